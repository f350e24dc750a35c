"""Compartments that are mixed too finely to be drawn each have a share of every cell."""

import re
import tomllib

import numpy as np
import pytest

import hierleap_viz as hl
from hierleap_viz.results.summing import summed
from hierleap_viz.sharing.projections import capacity

MICROMOLAR = 602.214076
MIXED = """
reactions = []
parameters.dose = "30 uM"
events = [{ at = "1 s", set = { B = "B + dose", P = "300 /um^2" } }]
grid = { size = ["2 um", "4 um"], spacing = "1 um", thickness = "2 um" }
regions = { left = "x < nx / 2", right = "not left", wall = { between = ["left", "right"] } }
[species]
A = { initial = "1 uM", share = 0.85 }
B = { initial = "10 uM", share = 0.15 }
P = { initial = "100 /um^2", share = "20 /um" }
R = { initial = "500 /um^2", share = 3, region = "wall" }
"""


pytestmark = pytest.mark.filterwarnings("ignore::hierleap_viz.models.ModelWarning")


@pytest.mark.parametrize(("spacing", "scale"), [(1, 1), (0.5, 3)])
def test_a_concentration_is_that_within_the_share(spacing, scale):
    model = hl.loads(hl.loads(MIXED).with_spacing(spacing).scaled(scale).to_toml())
    result = hl.simulate(model, [0, 2], method="fast-ssa", seed=1)
    first = result.isel(time=0)
    counts = [16 * 0.85 * MICROMOLAR, 160 * 0.15 * MICROMOLAR, 1600 * 20, 1500 * model.areas("wall").sum()]
    assert [first[name].sum() for name in "ABPR"] == pytest.approx(scale * np.array(counts), abs=0.51)
    means = summed(result, ["y", "x"], [], concentration=True)
    for name, values, unit in (("A", [1, 1], "µM"), ("B", [10, 40], "µM"), ("P", [100, 300], "1/µm²")):
        assert (list(means[name]), means[name].attrs["units"]) == (pytest.approx(values, rel=1e-3), unit)
    assert list(means["R"]) == pytest.approx([500, 500], rel=1e-3)
    on_the_page = [first[name].sum() / capacity(model, name)[0].sum() for name in "ABPR"]
    assert on_the_page == pytest.approx([1, 10, 100, 500], rel=1e-3)


def test_an_earlier_release_refuses_a_file_with_a_share():
    assert tomllib.loads(hl.loads(MIXED).to_toml())["format_version"] == 3


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.85", "0", "species A: expected a fraction"),
        ("0.85", '"2 s"', "species A: .*20 /um"),
        ("share = 3", 'share = "3 /um"', "its region is a membrane"),
        ("reactions = []", 'reactions = ["A + B -> @ 1 /uM/s"]', "A has a share of each cell"),
    ],
)
def test_a_share_that_means_nothing_is_refused(old, new, cause):
    with pytest.raises(hl.ModelError, match=cause) as error:
        hl.loads(MIXED.replace(old, new))
    assert error.value.line


def with_share(statement):
    return hl.loads(f"""
        {statement}
        {"" if "reactions" in statement else "reactions = []"}
        parameters = {{ K = "10 uM", part = 0.15, used = "S / K", folded = "100 /um^2 * 20 /um" }}
        grid = {{ size = ["2 um", "2 um"], spacing = "1 um", thickness = "2 um" }}
        [species]
        S = {{ initial = "10 uM", share = 0.15 }}
        P = {{ initial = "100 /um^2", share = "20 /um" }}
        W = {{ initial = "10 uM" }}
    """)


@pytest.mark.parametrize(
    ("statement", "said"),
    [
        ('reactions = ["S -> ; 3 uM/s * S / (K + S)"]', "6.67 times as many; write S / 0.15 .* multiply the law by"),
        ('reactions = ["-> S ; 3 uM/s"]', "S has a share of 0.15 of each cell, but 3 uM/s"),
        ('reactions = ["W -> ; 1 /s * W * used"]', "but K counts"),
        ('events = [{ when = "S > 5 uM", set = { W = 0 } }]', "but 5 uM counts"),
        ('events = [{ at = "1 s", set = { W = "if(S > K, 0, W)" } }]', "but K counts"),
        ('derived.level = "S / K"', "level: S has a share"),
        ('derived.level = "P / (100 /um^2)"', "multiply each density by 20 /um"),
    ],
)
def test_a_concentration_that_leaves_out_a_share_is_warned_of(statement, said):
    (warning,) = (each for each in with_share(statement).warnings if "has a share" in each)
    assert re.search(said, warning)


@pytest.mark.parametrize(
    "statement",
    [
        'reactions = ["S -> ; 0.15 * 3 uM/s * S / 0.15 / (K + S / 0.15)"]',
        'reactions = ["S -> W @ 1 /s", "S -> ; 1 /s * S", "W -> ; 3 uM/s * W / (K + W)"]',
        'events = [{ when = "S / part > 5 uM", set = { S = "S + K" } }]',
    ],
)
def test_no_warning_where_the_share_is_there_or_does_not_matter(statement):
    assert not any("has a share" in each for each in with_share(statement).warnings)


def test_the_mends_for_a_share_give_the_concentration_within_it():
    model = with_share('derived = { s = "S / 0.15 / K", p = "P / folded" }')
    start = hl.simulate(model, [0], method="fast-ssa", seed=1)
    assert [start["s"].mean(), start["p"].mean()] == pytest.approx([1, 1], rel=1e-3)
    assert not any("has a share" in each for each in model.warnings)
