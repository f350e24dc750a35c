import math
import warnings

import numpy as np
import pytest

import hierleap_viz as hl
from hierleap_viz.models.expressions.tree import Quantity
from hierleap_viz.models.inputs.quantities import MICROMOLAR, as_value

pytestmark = pytest.mark.filterwarnings("error::hierleap_viz.models.errors.ModelWarning")
LINE = '\n[grid]\nsize = ["10 um"]\nspacing = "1 um"\n'


@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("x<5um", "x < 5 um"),
        ("time % 24 h < 12 h", "mod(time, 24 h) < 12 h"),
        ("0.1 /s * M", "0.1 /s * M"),  # M is a species here, and not molar
        ("3 uM/s*A / (10 µM + A)", "3 uM/s * A / (10 µM + A)"),
        ("A * 2.5 µm² s⁻¹", "A * 2.5 µm^2 s^-1"),
        ("2 um2 s-1 * A", "2 um2 s-1 * A"),
        ("A * 1 /(uM*s)", "A * 1 /(uM*s)"),
        ("if(x > -2 um and y < 1 um, 2 /s, 0)", "if(x > -2 um and y < 1 um, 2 /s, 0)"),
        ("x^2 < (2 um)^2", "x^2 < (2 um)^2"),
        ("1 uM / A", "(1 uM) / A"),
        ("A / (2 /s)", "A / (2 /s)"),
        ("log(2) / 10 min", "log(2) / 10 min"),
        ("0.1 /min * min(A, 2) + 2/min(A, 1)", "0.1 /min * min(A, 2) + 2 / min(A, 1)"),
        ("A^2/s + 10 /nx + 2 /k", "A^2 / s + 10 / nx + 2 / k"),
    ],
)
def test_where_a_unit_ends(text, read):
    names = {"A", "M", "k"}
    assert str(as_value(text, names)) == read
    assert as_value(read, names) == as_value(text, names)


@pytest.mark.parametrize(
    ("text", "value", "unit"),
    [("8*pi um", 8 * math.pi, "um"), ("(1/4) h", 0.25, "h"), ("1/50 /s", 0.02, "/s"), ("2 * 10^-3 um / 4", 5e-4, "um")],
)
def test_numbers_and_one_unit_are_a_quantity(text, value, unit):
    assert as_value(text) == Quantity.of(value, unit)


def test_a_grid_may_be_so_many_pi_long():
    model = hl.loads('species = { A = 0 }\ngrid = { size = ["8*pi um"], shape = [100] }')
    assert model.grid.spacing == pytest.approx(0.08 * math.pi)


@pytest.mark.parametrize(
    ("rate", "cause"),
    [
        ("0.5 /Min", "'Min' is a megainch; did you mean 'min'"),
        ("A * 0.5 /Min", "did you mean 'min'"),
        ("1e-6 Ms^-1", "megasecond.*'M/s'"),
        ("1 uMs^-1", "'uM/s'"),
        ("1 /s * A * A / (2 Mm + A)", "'mm' or 'mM'"),
        ("1 /s * A * A / (2 um + A)", "dimension of uM, where um is needed"),
        ("if(time < 5 um, 1, 0)", "'5 um' has the dimension of um, where s is needed"),
        ("x < 1/2 um", "'1 / 2 um' has the dimension of /um, where um is needed"),
        ("exp(-x / 5 s)", "where a pure number is needed"),
        ("A * 2 h", "h may be the model's own name or a unit.*write hour"),
        ("A * 2 um/h", "h may be the model's own name"),
        ("2 A * h", "an operator, such as \\*, is missing"),
    ],
)
def test_what_cannot_be_meant_is_refused(rate, cause):
    with pytest.raises(hl.ModelError, match=cause) as error:
        hl.loads(f'\nreactions = ["-> A ; {rate}"]\nparameters = {{ h = 2 }}\nspecies = {{ A = 0 }}' + LINE)
    assert error.value.line == 2


def test_an_unknown_function_is_answered_with_all_that_there_are():
    with pytest.raises(hl.ModelError, match=r"abs, .*michaelis_menten.* umbral_hill\)$"):
        as_value("qqq(1)")


@pytest.mark.parametrize("origin", [0, -3])
@pytest.mark.parametrize(
    ("rule", "holds"),
    [
        ("x < 5 um", lambda x, _: x < 5),
        ("x > 5000 nm", lambda x, _: x > 5),
        ("1 um <= x <= 4 um", lambda x, _: (x >= 1) & (x <= 4)),
        ("abs(x - L) < 1 um", lambda x, _: abs(x - 2) < 1),
        ("x^2 < (2 um)^2", lambda x, _: abs(x) < 2),
        ("x / 2 um < 1.8", lambda x, _: x < 3.6),
        ("r < 1 um", lambda x, _: abs(x) < 1),
        ("x == 3.2 um", lambda x, _: x == 3.5),
        ("abs(x - (nx - 1) / 2) < 2 um", lambda _, cell: abs(cell - 4.5) < 2),
        ("x == 0 or x > 6 um", lambda x, cell: (cell == 0) | (x > 6)),
    ],
)
def test_beside_a_length_x_is_the_position_that_results_show(origin, rule, holds):
    text = f"""parameters = {{ L = "2 um", r = "abs(x)" }}
        species = {{ A = {{ initial = "{rule}", total = 1000 }} }}
        regions = {{ here = "{rule}" }}{LINE}origin = ["{origin} um"]"""
    model = hl.loads(text)
    expected = holds(model.grid.centres(0), np.arange(10)).tolist()
    assert model.geometry.regions["here"].tolist() == expected
    assert (model.initial_counts(np.random.default_rng(0))[:, 0] > 0).tolist() == expected
    assert model.with_regions(here="1", there=rule).geometry.regions["there"].tolist() == expected
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the mask has .* more volume")  # these cells are coarse
        assert model.with_grid(mask=rule).grid.mask.tolist() == expected


def test_a_parameter_is_measured_as_it_was_unless_there_is_an_origin():
    with pytest.warns(UserWarning, match="region far: .*centre of the first cell, which changes it by 25%"):
        model = hl.loads('parameters = { L = "5 um" }\nspecies = { A = 0 }\nregions = { far = "x > L" }' + LINE)
    mended = model.with_regions(far="x + 0.5 > L", near="x < L")
    assert (mended.geometry.regions["far"].sum(), mended.warnings) == (5, ())
    assert model.geometry.regions["far"].sum() == 4
    assert model.with_grid(origin=["2 um"]).geometry.regions["far"].sum() == 7


DAILY = """
reactions = ["-> A @ if(time % 24 h < 12 h, 100 /h, 0)", "B -> ; 2 uM/h * B / (5 uM + B)"]
species = { A = 0, B = "10 uM" }
derived = { level = "B / 1 uM" }
grid = { volume = "1 fL" }
[[events]]
when = "B < 1 uM and time >= 30 min"
set = { B = "round(B + 2 uM)" }
"""


def test_quantities_in_laws_events_and_derived_ones_are_run_saved_typeset_and_exported(rates, tmp_path):
    model = hl.loads(DAILY)
    model.save(tmp_path / "daily.xml")
    for one in (model, hl.loads(model.to_toml()), hl.load(tmp_path / "daily.xml")):
        half = 2 * MICROMOLAR / 3600 * 3000 / (5 * MICROMOLAR + 3000)
        assert rates(one, time=11.9 * 3600, B=3000)[:, 0] == pytest.approx([100 / 3600, half])
        assert rates(one, time=12.1 * 3600)[0] == 0
        result = hl.simulate(one, np.array([12, 24, 36]) * 3600, method="direct", seed=1)
        made = result["A"].values
        assert abs(made[0] - 1200) < 5 * 1200**0.5 and made[1] == made[0] and abs(made[2] - 2400) < 5 * 2400**0.5
        assert result["level"].values == pytest.approx(result["B"].values / MICROMOLAR)
        assert ((result["level"] >= 1) & (result["level"] < 3.01)).all()
    assert hl.loads(model.to_toml()) == model
    assert model.to_toml().startswith("format_version = 3")
    assert r"\mathrm{mod}\left(\mathrm{time}, 24\,\mathrm{h}\right) < 12\,\mathrm{h}" in model.reactions[0].latex()


def test_a_new_name_cannot_hide_a_unit_inside_an_expression():
    with pytest.raises(hl.ModelError, match="hides a unit"):
        hl.loads('reactions = ["A -> ; A * 2 /h"]\nspecies = { A = 1 }' + LINE).with_regions(h="x < 2 um")


SOURCES = """
reactions = ["-> A @ 100 /s", "-> A @ 2 * k in left", "-> Bound @ k"]
parameters = { k = "30 /min" }
species = { A = 0, Bound = { region = "wall" } }
regions = { left = "x < 1 um", disc = "hypot(x - 2 um, y - 2 um) < 1.5 um", wall = { surface = "disc" } }
grid = { size = ["4 um", "4 um"], spacing = "250 nm", thickness = "1 um" }
"""


@pytest.mark.parametrize("spacing", ["250 nm", "100 nm"])
def test_a_source_in_molecules_a_second_is_shared_by_volume_or_by_area(rates, spacing):
    model = hl.loads(SOURCES).with_spacing(spacing)
    everywhere, left, wall = rates(model)
    assert everywhere == pytest.approx(100 / model.grid.cells)
    assert left == pytest.approx(model.geometry.regions["left"] * 4 / model.grid.cells)
    assert wall == pytest.approx(0.5 * model.areas("wall") / model.areas("wall").sum())
    assert rates(model.scaled(10)).sum() == pytest.approx(1015)


def test_such_a_source_cannot_vary_with_position():
    with pytest.raises(hl.ModelError, match="per second, so it cannot vary with position"):
        hl.loads(SOURCES.replace("100 /s", "100 /s * left"))


def test_with_no_size_every_constant_may_be_in_a_unit_of_time(rates):
    model = hl.loads('reactions = ["-> A @ 100 /h", "2 A -> @ 3 /min"]\nspecies = { A = 5 }')
    assert rates(model)[:, 0] == pytest.approx([100 / 3600, 1])
    assert model.to_toml().startswith("format_version = 3")


def test_what_an_earlier_release_reads_keeps_its_format():
    text = 'reactions = ["A -> @ 1 /h"]\nspecies = { A = 5 }\n[[events]]\nat = "2 h"\nset = { A = 0 }'
    assert hl.loads(text).to_toml().startswith("format_version = 2")
