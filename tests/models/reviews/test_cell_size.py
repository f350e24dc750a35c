"""The factor in each warning about a cell's size is what a simulation shows, and the mend that it offers works."""

import os
import re
import warnings

import numpy as np
import pytest

import hierleap_viz as hl
from hierleap_viz.models.reviews.cell_size.occupancy import local_means
from hierleap_viz.models.reviews.cell_size.review import CAUSES

pytestmark = pytest.mark.filterwarnings("ignore::hierleap_viz.models.ModelWarning")

MICROMOLAR = 602.214  # molecules in a cubic micrometre
CUBE = 'size = ["1 um", "1 um", "1 um"], spacing = "100 nm"'
LARGE = 'size = ["2 um", "2 um", "2 um"], spacing = "200 nm"'
MOVING = 'initial = "0.2 uM", diffusion = "10 um^2/s"'
SATURATING = "V * michaelis_menten(S, K)"
WALL = 'regions = { all = "1", wall = { surface = "all" } }'


def law_text(law=SATURATING, start=MOVING, grid=CUBE, more=""):
    return f"""
        reactions = ["-> Y ; {law}"]
        parameters = {{ V = "50 uM/s", K = "0.2 uM", a = "1000 /s" }}
        species = {{ S = {{ {start} }}, Y = 0{more} }}
        grid = {{ {grid} }}
    """


def with_law(*parts, **keywords):
    return hl.loads(law_text(*parts, **keywords))


def read(pattern, model):
    [warning] = model.warnings
    return re.search(pattern, warning)[1]


def made(model):
    """In a second, on average."""
    return float(hl.simulate(model, [0.25], runs=4, seed=1, threads=1).Y.sum())


FULL = 50 * MICROMOLAR


@pytest.mark.parametrize(
    ("law", "keywords", "meant"),
    [
        (SATURATING, {}, FULL / 2),
        ("V * hill(S, K, 4)", {}, FULL / 2),
        ("V * (S / K)^2", {}, FULL),
        ("V * exp(-S / K)", {}, FULL / np.e),
        ("V * S / (K + I + S)", {"more": ', I = { initial = "1 uM", diffusion = "1 um^2/s" }'}, FULL / 7),
        ("100 * a * G * hill_repression(S, K / 5, 2)", {"more": ", G = { total = 1 }", "grid": LARGE}, 1e5 / 26),
        (SATURATING, {"start": 'initial = "0.2 uM"'}, FULL / 2),
        (SATURATING, {"grid": 'size = ["4 um", "4 um"], spacing = "100 nm"'}, 1.6 * FULL / 2),
    ],
)
def test_a_law_is_off_by_the_factor_given_and_not_at_the_spacing_offered(law, keywords, meant):
    model = with_law(law, **keywords)
    assert float(read(r"fires (\S+) times as fast", model)) == pytest.approx(made(model) / meant, rel=0.08)
    wider = model.with_spacing(read(r"spacing of (\S+ um)", model))
    assert not wider.warnings
    assert made(wider) == pytest.approx(meant, rel=0.12)


def test_a_law_that_should_be_off_is_given_its_rate():
    model = with_law("if(S > 2 * K, V, 0)")
    assert float(read(r"fires (\S+) times a second", model).replace(",", "")) == pytest.approx(made(model), rel=0.08)


def test_two_molecules_count_as_a_concentration_where_a_law_reads_them_so():
    start = 'total = 2, diffusion = "10 um^2/s"'
    assert float(read(r"fires (\S+) times", with_law(start=start))) == pytest.approx(0.11, abs=0.01)
    assert not with_law("if(S > 0, V, 0)", start).warnings


@pytest.mark.parametrize(
    "keywords",
    [
        {"law": "a * S"},
        {"law": "V * falling(S, 2) / K^2"},
        {"start": 'initial = "0.2 uM", constant = true'},
        {"start": 'initial = "200 uM", diffusion = "10 um^2/s"'},
        {"grid": 'volume = "0.001 fL"', "start": "initial = 1"},
        {"law": "michaelis_menten(S, 0.1)", "start": "total = 9, hop = 1", "grid": "shape = [10, 10]"},
    ],
)
def test_a_law_that_the_cells_do_not_change_gets_no_warning(keywords):
    text = law_text(**keywords)
    assert not hl.loads(text if "shape" not in text else re.sub("parameters.*", "", text)).warnings


def test_the_mend_fits_the_law():
    assert "falling(X, 2)" in with_law("V * (S / K)^2").warnings[0]
    assert "elementary steps" in with_law("V * hill(S, K, 2)").warnings[0]
    assert "no spacing that fits" in with_law("a * min(S, K)").warnings[0]
    thinned = with_law(grid=CUBE.replace("100 nm", "500 nm")).scaled(0.1)
    assert not thinned.scaled(float(read(r"scaled\((\d+)\)", thinned))).warnings


def test_a_law_is_warned_of_just_where_its_poisson_mean_is_a_tenth_off():
    from scipy.stats import poisson

    rng, counts, warned = np.random.default_rng(1), np.arange(2000), set()
    for _ in range(60 * int(os.environ.get("HIERLEAP_TEST_LENGTH", "1"))):
        level, order = 10 ** rng.uniform(-1.5, 2), int(rng.integers(1, 5))
        half, sign = level * 10 ** rng.uniform(-0.7, 0.7), rng.choice([-1, 1])
        law = f"V * {'hill' if sign > 0 else 'hill_repression'}(S, {half / 0.602214} * 5 * K, {order})"
        model = with_law(law, f'initial = "{level / 0.602214} uM", diffusion = "1 um^2/s"')
        rate = lambda count: (count if sign > 0 else half) ** order / (half**order + count**order)  # noqa: B023, E731
        factor = poisson.pmf(counts, level) @ rate(counts.astype(float)) / rate(level)
        found = [re.search(r"fires (\S+) times", warning) for warning in model.warnings if "too few" in warning]
        if abs(abs(factor - 1) - 0.1) > 0.002:
            assert len(found) == (abs(factor - 1) > 0.1), (law, level)
        assert all(float(one[1].replace(",", "")) == pytest.approx(factor, rel=0.06) for one in found), (law, level)
        warned.add(bool(found))
    assert warned == {True, False}


def test_counts_are_pooled_where_they_are_even_and_keep_an_edge():
    means = np.where(np.arange(64) < 32, 0.2, 20.0) * np.ones((64, 1))
    assert local_means(np.random.default_rng(1).poisson(means) * 1.0, np.ones((64, 64))) == pytest.approx(
        means, rel=0.2
    )


def with_pair(constant, grid, catalysts, diffusion=10, region=""):
    place = f', region = "{region}"' if region else ""
    return hl.loads(f"""
        reactions = ["A + B -> B @ {constant}"]
        species.A = {{ total = 4000, diffusion = "{diffusion} um^2/s"{place} }}
        species.B = {{ total = {catalysts}, diffusion = "{diffusion} um^2/s"{place} }}
        grid = {{ {grid} }}
        {WALL if region else ""}
    """)


def share_of(model, meant):
    left = hl.simulate(model, np.array([0.3, 1.3]) / meant, runs=4, seed=1, threads=1).A
    first, last = left.sum([name for name in left.dims if name != "time"]).values
    return np.log(first / last)


PAIRING = 1000 / MICROMOLAR  # 1e9 /M/s, in µm³/s
FINE_CUBE = CUBE.replace("100 nm", "50 nm")


@pytest.mark.parametrize(
    ("constant", "grid", "catalysts", "meant"),
    [
        ("1e9 /M/s", FINE_CUBE + ', boundary = "periodic"', 20, PAIRING * 20),
        ("1e9 /M/s", FINE_CUBE, 20, PAIRING * 20),
        ("1e9 /M/s", 'size = ["4 um", "4 um"], spacing = "100 nm"', 40, PAIRING * 40 / 1.6),
        ("1e8 /M/s", 'size = ["100 um"], spacing = "200 nm"', 200, PAIRING / 10 * 200 / 4),
    ],
)
def test_a_pair_is_slowed_by_the_factor_given_and_not_at_the_spacing_offered(constant, grid, catalysts, meant):
    model = with_pair(constant, grid, catalysts)
    assert float(read(r"runs at (\S+) of", model)) == pytest.approx(share_of(model, meant), abs=0.04)
    wider = model.with_spacing(read(r"spacing of (\S+ um)", model))
    assert not wider.warnings
    assert share_of(wider, meant) > 0.89


@pytest.mark.parametrize(("slowed", "count"), [(0.08, 0), (0.12, 1)])
def test_a_pair_is_warned_of_from_a_tenth(slowed, count):
    constant = slowed / (1 - slowed) * 20 * 0.05 / 0.2527
    assert len(with_pair(f"{constant} um^3/s", FINE_CUBE + ', boundary = "periodic"', 20).warnings) == count


def test_on_a_membrane_the_mend_is_faster_diffusion():
    model = with_pair("1 um^2/s", CUBE.replace("1 um", "2 um"), 100, diffusion=1, region="wall")
    meant = 100 / model.areas("wall").sum()
    assert float(read(r"runs at (\S+) of", model)) == pytest.approx(share_of(model, meant), abs=0.04)
    times = float(read(r"(\S+) times the diffusion", model))
    assert not model.with_diffusion(A=times, B=times).warnings


@pytest.mark.parametrize("size", ['"2 um", "2 um"', '"4 um"'])
def test_where_no_spacing_fits_a_thickness_is_offered(size):
    model = with_pair("1e9 /M/s", f'size = [{size}], spacing = "0.5 um"', 5, diffusion=0.1)
    assert "no spacing that fits the region" in model.warnings[0]
    assert not model.with_grid(thickness=read(r"thickness of (\S+ um)", model)).warnings


def test_no_spacing_is_wider_than_the_region():
    text = law_text(start='total = 10, diffusion = "1 um^2/s", region = "rod"', grid=CUBE.replace("1 um", "2 um"))
    rod = 'regions.rod = "hypot(y - (ny - 1) / 2, z - (nz - 1) / 2) < R"\n'
    assert "use a spacing" in hl.loads(rod.replace("R", "nx") + text).warnings[-1]
    assert "no spacing that fits" in hl.loads(rod.replace("R", "nx / 13") + text).warnings[-1]


TRIGGER = f"""
reactions = ["-> P @ 1 uM/s"]
parameters.thr = "500 nM"
species = {{ P = {{ diffusion = "1 um^2/s" }}, Fired = 0 }}
events = [{{ when = "P > thr", set = {{ Fired = 1 }} }}]
grid = {{ {CUBE} }}
"""


def test_a_concentration_in_a_trigger_is_warned_of_where_it_is_a_few_molecules():
    model = hl.loads(TRIGGER)
    assert float(read(r"is (\S+) molecules of P", model)) == 0.3
    past = (hl.simulate(model, [0.25], runs=8, seed=1, threads=1).P > 0.3).mean()
    assert float(read(r"(\S+)% of the cells", model)) == pytest.approx(100 * past, abs=1.5)
    assert "trigger" not in " ".join(model.with_spacing(read(r"spacing of (\S+ um)", model)).warnings)
    assert not model.with_values(thr="500 uM").warnings
    assert not hl.loads(TRIGGER.replace("P > thr", read(r"such as (P \S+ \d+)", model))).warnings


@pytest.mark.parametrize(
    "text",
    [
        law_text(),
        law_text().replace('"]', '", "-> Y ; V * hill(S, K, 2)", "-> Y ; V * hill_repression(S, K, 2)"]', 1),
        law_text("10 uM/s * michaelis_menten(S, 0.2 uM)"),
        TRIGGER,
        TRIGGER.replace("P > thr", "P > 500 nM"),
        law_text().replace(f"-> Y ; {SATURATING}", "2 S -> Y @ 1e10 /M/s"),
    ],
    ids=["law", "three laws", "quantities in a law", "trigger", "a quantity in a trigger", "pair"],
)
def test_a_fault_gives_one_warning_from_loading_to_the_end_of_a_sweep(text):
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = hl.loads(text)
        hl.simulate(model, [0.01, 0.02], runs=2, sweep={list(model.parameters)[-1]: [100, 200]}, seed=1, threads=1)
    assert [str(warning.message) for warning in caught] == list(model.warnings)
    assert len(caught) == 1 and model.warnings[0].startswith(CAUSES)
