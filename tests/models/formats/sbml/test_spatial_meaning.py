"""A spatial file keeps its sizes, its positions and its concentrations, and says what it had to assume."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import hierleap_viz as hl
from hierleap_viz.commands import cli
from hierleap_viz.models import DecisionNeeded
from hierleap_viz.results.summing import summed
from tests.models.formats.sbml.test_spatial import assert_near, line, means, read, starts
from tests.models.formats.spatial_files import (
    IN_MOLECULES,
    bound,
    diffusion,
    editor,
    field,
    math,
    parameter,
    reaction,
    spatial_file,
    species,
    tag,
)

pytestmark = pytest.mark.filterwarnings("ignore::hierleap_viz.models.ModelWarning")

MICROMOLAR = 602.214076
IN_DECIMETRES = 'lengthUnits="dm" volumeUnits="litre" substanceUnits="item" timeUnits="second"'
IN_MILLIMOLES = 'lengthUnits="um" volumeUnits="um3" substanceUnits="mmol" timeUnits="second"'


def reopened(model):
    return hl.loads(model.to_toml())


def total(model, name="A"):
    return hl.Simulation(model, "fast-ssa", seed=1).counts[name].sum()


def said(change):
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        change()
    return [str(each.message) for each in given]


def mixed(*contents, length=1.0, order=1, **keywords):
    """Cytosol, a reticulum and its membrane in one domain of 4 µm³. `length` is the file's unit, in µm."""
    shares = [("cyt", 3, 0.85), ("er", 3, 0.15), ("erm", 2, 20 * length)]
    compartments = "".join(
        f'<compartment id="{name}" spatialDimensions="{dimensions}" constant="true">'
        f"{tag('compartmentMapping', id=f'{name}_m', domainType='cyt_t', unitSize=size)}</compartment>"
        for name, dimensions, size in shares[::order]
    )
    amounts = [("A", "cyt", MICROMOLAR * length**3), ("B", "er", 10 * MICROMOLAR * length**3)]
    amounts.append(("P", "erm", 100 * length**2))
    contents = [*(species(*each) for each in amounts[::order]), *contents]
    box = [(0, side / length) for side in (2, 2, 1)]
    text = spatial_file(box, {"cyt": 1}, contents, picture=field("picture", np.ones((1, 2, 2), int)), **keywords)
    return re.sub("<compartment .*</compartment>", compartments, text)


def concentrations(model, times=(0,)):
    result = hl.simulate(reopened(model), times, method="fast-ssa", seed=1)
    shown = summed(result, ["y", "x"], [], concentration=True)
    return [float(shown[name][-1]) for name in "ABP"]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("length", "units"), [(1, IN_MOLECULES), (1e5, IN_DECIMETRES)])
def test_a_compartment_has_its_share_of_its_domain(order, length, units):
    model = read(mixed(length=length, order=order, units=units))
    counts = [4 * 0.85 * MICROMOLAR, 40 * 0.15 * MICROMOLAR, 400 * 20]
    assert [starts(model)[name].sum() for name in "ABP"] == pytest.approx(counts)
    for each in (model, model.with_spacing(0.5), read(mixed(length=length, order=order, units=units), volume="10 fL")):
        assert concentrations(each) == pytest.approx([1, 10, 100], rel=1e-3)
    changed = model.with_initial(A="2 uM", B="3 uM", P="40 /um^2")
    assert concentrations(changed) == pytest.approx([2, 3, 40], rel=1e-3)


def test_a_start_from_a_field_has_its_share():
    text = mixed(bound("f", "level"), fields=[field("level", [2])], starts={"B": f"f * {MICROMOLAR}", "P": "30 * f"})
    assert concentrations(read(text)) == pytest.approx([1, 2, 60], rel=1e-3)


@pytest.mark.parametrize("place", ["erm", None])
def test_a_flux_through_a_folded_membrane_has_its_area(place):
    model = read(mixed(reaction("leak", "B -> A", "0.005 * B", place)))
    assert_near(means(model, 1)["B"].sum(), 6 * MICROMOLAR * np.exp(-0.005 * 20 / 0.15))


@pytest.mark.parametrize(
    ("b", "p", "expected"),
    [
        ("3 * uM", "50", [3, 50]),
        ("B + 3 * uM", "P + 50", [13, 150]),
        ("A + uM", "P / 2", [2, 50]),
        ("max(B, 20 * uM)", "piecewise(7, P > 50, 9)", [20, 7]),
        ("f * uM", "10 * f + 5", [2, 25]),
    ],
)
def test_an_event_sets_the_concentration_within_the_share(b, p, expected):
    pairs = (f'<eventAssignment variable="{name}">{math(v)}</eventAssignment>' for name, v in (("B", b), ("P", p)))
    event = f"<trigger>{math('time >= 1')}</trigger><listOfEventAssignments>{''.join(pairs)}</listOfEventAssignments>"
    more = f"<listOfEvents><event>{event}</event></listOfEvents>"
    text = mixed(parameter("uM", MICROMOLAR), bound("f", "level"), fields=[field("level", [2])], more=more)
    assert concentrations(read(text), [2])[1:] == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize(("length", "units"), [(1, IN_MOLECULES), (1e5, IN_DECIMETRES)])
def test_results_lie_where_the_file_says(length, units):
    peak = f"1000 * {length}^3 * exp(-((x * {length} - 2)^2 + (y * {length} - 11)^2) / 0.1)"
    box = [(-5 / length, 5 / length), (10 / length, 14 / length)]
    model = read(spatial_file(box, {"c": "1"}, [species("A", "c")], starts={"A": peak}, units=units))
    for each in (model, model.with_spacing(0.2)):
        counts = hl.simulate(reopened(each.with_grid(thickness="100 um")), [0], seed=1)["A"]
        assert [(counts * counts[axis]).sum() / counts.sum() for axis in "xy"] == pytest.approx([2, 11], abs=0.01)


def test_an_axis_with_one_sample_has_no_origin():
    text = spatial_file([(1, 2), (-3, 0), (7, 9)], {"c": 1}, [species("A", "c")], picture=field("picture", [[[1]]] * 2))
    assert read(text).grid.origin == (7,)


@pytest.mark.parametrize(
    ("samples", "kind", "more", "expected"),
    [
        ([0, 1000], "linear", "", {0: 5, 24: 245, 99: 995}),
        ([0, 1000, 0], "linear", "", {24: 490, 75: 490}),
        ([1, 2, 3], "nearestNeighbor", "", {24: 1, 25: 2, 74: 2, 75: 3}),
        ([0, 1000], "linear", editor(), {24: 0, 25: 10, 99: 1000}),
        ([1, 2, 3], "nearestNeighbor", editor(), {32: 1, 33: 2, 66: 2, 67: 3}),
    ],
)
def test_samples_lie_on_the_edges_of_the_box_but_for_the_editors_pixels(samples, kind, more, expected):
    fields = [field("ramp", samples, dataType="double", interpolationType=kind)]
    contents = [species("A", "c"), bound("f", "ramp")]
    start = starts(read(spatial_file([(0, 100)], {"c": "1"}, contents, fields=fields, starts={"A": "f"}, more=more)))
    assert {cell: start["A"][cell] for cell in expected} == pytest.approx(expected)


@pytest.mark.parametrize("shape", [(3,), (5, 5), (4, 7), (60, 60), (5, 9, 9)])
def test_a_picture_on_the_edges_keeps_its_volumes(shape):
    """A sample on an edge stands for half as much as one inside."""
    labels = np.full(shape, 2)
    labels[(slice(1, -1),) * len(shape)] = 1
    box = [(0, length - 1) for length in shape[::-1]]
    contents = [species("A", "one", 1), species("B", "two", 1)]
    model = read(spatial_file(box, {"one": 1, "two": 2}, contents, picture=field("picture", labels)))
    inner, whole = np.prod(np.subtract(shape, 2)), np.prod(np.subtract(shape, 1))
    assert [start.sum() for start in starts(model).values()] == pytest.approx([inner, whole - inner], rel=0.01)


@pytest.mark.parametrize(("shape", "more"), [((41, 21), ""), ((41, 14), editor()), ((11, 33, 33), editor())])
def test_a_membrane_does_not_follow_the_steps_of_samples_that_are_no_cubes(shape, more):
    axes = [(np.arange(n) + 0.5) * 20 / n if more else np.linspace(0, 20, n) for n in shape]
    picture = field("picture", 1 + (sum((x - 10) ** 2 for x in np.meshgrid(*axes, indexing="ij")) > 7.3**2))
    box, contents = [(0, 20)] * len(shape), [species("M", "wall", 1)]
    text = spatial_file(box, {"a": 1, "b": 2}, contents, picture=picture, walls={"wall": ("a", "b")}, more=more)
    true = 2 * np.pi * 7.3 if len(shape) == 2 else 4 * np.pi * 7.3**2
    assert read(text).areas("wall").sum() == pytest.approx(true, rel=0.04)


@pytest.mark.parametrize("kind", ["linear", "nearestNeighbor"])
@pytest.mark.parametrize("peak", [0, 300, 305])
def test_a_narrow_peak_in_a_field_keeps_its_molecules(kind, peak):
    fields = [field("spike", 1000 * (np.arange(1001) == peak), dataType="double", interpolationType=kind)]
    text = spatial_file(
        [(0, 100)], {"c": "1"}, [species("A", "c"), bound("f", "spike")], fields=fields, starts={"A": "f"}
    )
    assert starts(read(text))["A"].sum() == pytest.approx(100 if peak else 50)


def test_an_amount_is_that_of_the_whole_share():
    text = mixed().replace(f'initialConcentration="{10 * MICROMOLAR}"', 'initialAmount="777"')
    assert total(read(text), "B") == 777


def flat(axes=2, density=1e17):
    box = [(0, 4e-5), (0, 2e-5)][:axes]
    contents = [species("A", "c", density), reaction("r", "A ->", "1e-17 * A^2", "c")]
    return spatial_file(
        box, {"c": 1}, contents, picture=field("picture", np.ones((2, 4)[-axes:], int)), units=IN_DECIMETRES
    )


def test_a_missing_axis_is_named_with_what_changes_it():
    model = read(flat())
    (message,) = (each for each in model.warnings if "thick" in each)
    assert "10 cm thick" in message and 'with_grid(thickness="1 um")' in message
    assert total(model) == total(reopened(model)) == 8e7 and message in model.with_spacing(0.5).warnings
    thin = model.with_grid(thickness="10 um")
    assert total(thin) == 8000 and not any("thick" in each for each in thin.warnings)
    assert_near(means(thin, 1)["A"].sum(), 4000)


def test_the_question_of_the_volume_names_the_missing_axes():
    text = flat(axes=1, density=1e17 / 6.02214076e20).replace('"item"', '"mmol"')
    with pytest.raises(DecisionNeeded, match=r"lacks two axes.*10 cm thick") as error:
        read(text)
    assert total(read(text, volume=re.search(r"volume=(\S+) gives", str(error.value))[1])) == 400


def test_a_micrometre_or_a_depth_that_the_file_gives_goes_unsaid():
    deep = read(flat().replace('unitSize="1"', 'unitSize="1e-5"'))
    assert total(deep) == 800
    assert not any("thick" in each for model in (deep, read(line(species("A", "c", 5)))) for each in model.warnings)


@pytest.mark.parametrize("again", [lambda model: model, reopened])
@pytest.mark.parametrize("volume", ["0.001 fL", "0.37 fL", "50 fL"])
def test_a_total_on_a_scaled_import_says_how_to_get_exactly_so_many(again, volume):
    model = again(read(line(species("A", "c", 1e-17), units=IN_MILLIMOLES), volume=volume))
    assert not any("scale" in each for each in model.warnings)
    (message,) = said(lambda: model.with_totals(A=123))
    assert f"a scale of {model.scale:.4g}" in message
    mend = re.search(r'with_totals\(A="(.*?)"\)', message)[1]
    assert said(lambda: model.with_totals(A=mend)) == [] and total(reopened(model.with_totals(A=mend))) == 123
    (message,) = (each for each in said(lambda: model.with_initial(A=7)) if "a scale of" in each)
    assert total(model.with_initial(A=re.search(r'with_initial\(A="(.*?)"\)', message)[1])) == 7 * 8


def test_the_command_warns_until_its_flags_mend_the_cause(tmp_path, monkeypatch, capsys):
    def warned(flags):
        printed = " ".join(said(lambda: cli.main(f"convert m.xml --out m.toml --overwrite {flags}".split())))
        return printed + capsys.readouterr().err

    monkeypatch.chdir(tmp_path)
    Path("m.xml").write_text(flat())
    assert "--thickness 1um" in warned("")
    assert "thick" not in warned("--thickness 1um") and total(hl.load("m.toml")) == 800
    mend = re.search(r'--total "(.*?)"', warned("--volume 1e-15 --total A=50"))[1]
    assert "a scale of" not in warned(f"--volume 1e-15 --total {mend}") and total(hl.load("m.toml")) == 50


def test_a_compartment_that_the_usual_grid_misses_gets_a_finer_one():
    model = read(spatial_file([(0, 10)], {"c": "1", "slit": "abs(x - 5) < 0.025"}, [species("A", "slit", 1000)]))
    assert starts(model)["A"].sum() == pytest.approx(50)
    assert f"a spacing of {model.grid.spacing:g} um was chosen" in model.warnings[0]


@pytest.mark.parametrize(("volume", "start"), [("{}", "1000"), ("y > 3 || {}", "piecewise(1000, y < 3, 0)")])
def test_a_thin_shape_is_warned_of_with_a_spacing_that_keeps_its_molecules(volume, start):
    volumes = {"out": "1", "c": volume.format("y < 3 && abs(x - 5) < 0.13")}
    model = read(spatial_file([(0, 10)] * 2, volumes, [species("A", "c")], starts={"A": start}))
    assert starts(model)["A"].sum() == pytest.approx(600)
    (message,) = (each for each in model.warnings if "23% less volume" in each)
    assert reopened(model).warnings[0].endswith(message)
    finer = model.with_spacing(re.search(r'spacing = "(.*?)"', message)[1])
    assert starts(finer)["A"].sum() == pytest.approx(780, rel=0.05)
    assert not any("volume" in each for each in finer.warnings)


def walled(volumes, sides=("a", "b")):
    contents = [species("A", "a", 1), species("M", "wall", 1), reaction("r", "A -> M", "A", "wall")]
    return spatial_file([(0, 3)], volumes, contents, picture=field("picture", [1, 2, 3]), walls={"wall": sides})


PLAIN = spatial_file([(0, 4), (0, 2)], {"c": "1"}, [species("A", "c", 1), diffusion("A", 1)])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (spatial_file([(0, 4)], {"c": "1"}, []), "a geometry but no species"),
        (spatial_file([(0, 4)], {"c": "1"}, [species("A", "c", 1, 'constant="true"')]), "no species that can change"),
        (PLAIN.replace('"cartesian"', '"Cartesian"'), 'early draft.*"Cartesian"'),
        (PLAIN.replace('s:id="Xaxis" s:type', 's:spatialId="Xaxis" s:componentType'), "early draft"),
        (PLAIN.replace('"cartesian"', '"polar"'), "coordinateSystem 'polar'"),
        (PLAIN.replace('s:coordinateSystem="cartesian"', ""), "has no coordinateSystem"),
        (PLAIN.replace('unitSize="1"', 'unitSize="0,85"'), "unitSize '0,85', which is no number"),
        (spatial_file([(0, 4)], {"c": "x > 5"}, [species("A", "c", 1)]), "its formula holds nowhere"),
        (walled({"a": 7, "b": 2}), "no sample of the picture has its value"),
        (walled({"a": 1, "b": 3}), "a and b never meet"),
        (walled({"a": 1, "b": 2}, sides=()), "no adjacentDomains put that beside one"),
        (walled({"a": 1, "b": 2}, sides=("b",)), "adjacentDomains, it borders only on b"),
        (PLAIN[:1500], "cut short"),
        ("<!DOCTYPE html><html></html>", "a web page"),
        ("version 1 of a pointer to the file", "starts with the plain text 'version 1"),
        (PLAIN.replace('"isotropic"', '"isotopic"'), "type of the diffusion of A is missing or misspelt"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_a_refusal_names_the_true_cause(text, cause):
    with pytest.raises(hl.ModelError, match=cause) as error:
        read(text)
    assert error.value.line


def test_an_imported_law_has_its_shares_and_is_not_warned_of():
    model = mixed(reaction("pump", "A -> B", "P * A / (100 + A)", "erm"))
    assert not any("has a share" in each for each in reopened(read(model)).warnings)


def test_an_amount_that_a_new_spacing_changes_is_warned_of():
    contents = [
        species("A", "sheet", 8000).replace("initialConcentration", "initialAmount"),
        species("B", "sheet", 900),
    ]
    model = read(spatial_file([(0, 10), (0, 2)], {"all": "true", "sheet": "x > 4.93 && x < 5.07"}, contents))
    assert total(model) == 8000
    (warning,) = (each for each in said(lambda: model.with_spacing("10 nm")) if "amount of" in each)
    finer = model.with_spacing("10 nm")
    assert total(finer) == 5600 and "8,000 molecules" in warning and "with 5,600; with_totals(A=8000)" in warning
    assert "goes for" not in warning
    for meant in (finer.with_totals(A=8000), finer.with_initial(A=3), model.with_grid(thickness="3 um").scaled(2)):
        assert not any("amount of" in each for each in meant.warnings)
