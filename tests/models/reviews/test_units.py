import warnings

import pytest

import hierleap_viz as hl
from hierleap_viz.commands.cli import main
from hierleap_viz.models import preset_names
from hierleap_viz.models.reviews.units import review_units

SOUND = {
    "rate": "A -> B @ 1 /s",
    "A": 'total = 1000, diffusion = "1 um^2/s"',
    "parameters": "",
    "region": "x < 1 um",
    "event": 'at = "5 s"\nset = { B = 0 }',
}
MODEL = """
reactions = ["{rate}"]
parameters = {{ {parameters} }}
species = {{ A = {{ {A} }}, B = 0 }}
regions = {{ left = "{region}" }}
grid = {{ size = ["1 um", "1 um", "8 um"], spacing = "250 nm" }}
[[events]]
{event}
"""
pytestmark = pytest.mark.filterwarnings("ignore::hierleap_viz.models.errors.ModelWarning")


def model_with(**changes):
    return hl.loads(MODEL.format(**SOUND | changes))


def said_by(change):
    with warnings.catch_warnings(record=True, action="always") as caught:
        change()
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"A": "diffusion = 0.5"}, "0.5 in the diffusion of A is 0.03125 um^2/s. Write it"),
        ({"A": 'diffusion = "D"', "parameters": "D = 2"}, "D is 0.125 um^2/s"),
        ({"A": 'total = 9, initial = "x < 5"'}, "is 1.25 um. Write it with a unit: 1.25 um if that is meant, or"),
        ({"A": 'total = 9, initial = "exp(-x / 2)"'}, "2 in the initial count of A is 0.5 um"),
        ({"region": "hypot(x - (nx - 1) / 2, y) < 4"}, "4 in region left is 1 um"),
        ({"rate": "A -> B @ if(time % 24 < 12, k, 0)", "parameters": 'k = "1 /h"'}, "or else one such as 24 h"),
        ({"rate": "A -> B @ 1 /min", "event": "every = 5\nset = { B = 0 }"}, "is 5 s. Write"),
        ({"rate": "A -> B @ 0.1", "parameters": 'k = "1 /day"'}, "one such as 0.1 /day"),
        ({"rate": "-> A @ 100 in left"}, "such as 100 uM/s, or 100 /s for so many in all"),
        ({"rate": "A + B -> @ 0.01"}, "is 0.0941 /uM/s"),
        ({"rate": "-> A ; 1 uM/s / (1 + B / K)", "parameters": "K = 2"}, "K is 0.2125 uM"),
        ({"A": "initial = 10", "parameters": 'c = "1 uM"'}, "10 in the initial count of A is 1.063 uM"),
        ({"rate": "-> A ; k in left", "parameters": 'k = "100 /s"'}, "6,400 times a second in all; write @ 100 /s"),
        ({"rate": "-> A @ k * n", "parameters": 'k = "100 /s", n = 2'}, "102,400 times a second in all"),
        ({"rate": "A + B -> ; k * A * B", "parameters": 'k = "1 /s"'}, "each 1 /s in its rate is 9.41 /uM/s"),
        ({"rate": "A -> ; k * A", "parameters": 'k = "1 uM/s"'}, "dimension of uM^2/s, where uM/s is needed"),
        ({"rate": "A -> ; 2 * k * A", "parameters": 'k = "1 /M/s"'}, "dimension of /s, where uM/s is needed"),
        ({"rate": "A -> ; k * A", "parameters": 'k = "1 min"'}, "of s, where /s is needed, and is taken as written"),
        ({"rate": "A -> ; 2 * k * A", "parameters": 'k = "1 /m"'}, "check the unit of k in /m"),
        ({"A": 'initial = "7 / 2"', "parameters": 'c = "1 uM"'}, "7 / 2 in the initial count of A is 0.372 uM"),
        ({"rate": "-> A ; v * hill(B, K, 2)", "parameters": 'v = "1 uM/s", K = "1 um"'}, "'K' has the dimension of um"),
    ],
)
def test_one_warning_gives_the_meaning_in_units(changes, said):
    (warning,) = review_units(model := model_with(**changes))
    assert said in warning
    assert warning in model.warnings


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"rate": "A -> B @ 0.1", "event": "at = 5\nset = { B = 0 }"},  # all else is in seconds too
        {"rate": "2 A -> ; 1 /uM/s * A * (A - 1) / 2"},
        {"rate": "A -> B ; n * k * A * hill(B, K, n)", "parameters": 'k = "1 /min", K = "1 uM", n = 2.5'},
        {"rate": "-> B ; v / (1 + (A / K)^n) + 0.1 * v", "parameters": 'v = "1 uM/min", K = "1 uM", n = 2'},
        {"rate": "-> A @ 100 /h in left", "region": "x == 0"},
        {"A": 'initial = "1 uM * (x + 0.5) / nx"', "region": "x >= nx / 2"},
    ],
)
def test_what_holds_at_any_spacing_is_not_warned_of(changes):
    model = model_with(**changes)
    assert review_units(model) == review_units(model.with_spacing("125 nm")) == []


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"rate": "A + B -> @ 0.01"}, "was 0.0941 /uM/s and is now 0.01176 /uM/s"),
        ({"A": "initial = 10"}, "10 in the initial count of A was 1.063 uM and is now 8.502 uM"),
        ({"A": 'hop = "16 /s"'}, "was a diffusion of 1 um^2/s and is now a diffusion of 0.25 um^2/s"),
        ({"region": "x < 20"}, "20 in region left was 5 um and is now 2.5 um"),
        ({"rate": "-> A @ 1 uM/s in left", "region": "x == 0"}, "'x == 0' in region left was 0.25 um and is now"),
        ({"event": 'at = 1\nset = { B = "B + 50" }'}, "50 in event"),
        ({"event": 'when = "B > 5 molecules"\nset = { B = 0 }'}, "each count in '5 molecules'"),
    ],
)
def test_a_new_spacing_names_what_is_per_cell(changes, said):
    model = model_with(**changes)
    (warning,) = (text for text in said_by(lambda: model.with_spacing("125 nm")) if "per cell" in text)
    assert said in warning
    finer = model.with_spacing("125 nm")
    assert warning in finer.scaled(2).warnings  # which the page and the command show
    assert review_units(finer.with_spacing("250 nm")) == review_units(model)


def test_a_number_that_is_given_anew_is_for_the_new_cells():
    finer = model_with(A="initial = 8, hop = 1").with_spacing("125 nm")
    assert said_by(lambda: finer.with_initial(A=1)) == []
    (warning,) = review_units(finer.with_initial(A=1))
    assert "hop rate" in warning and "initial" not in warning


def test_a_change_that_brings_a_plain_number_warns_once():
    model = model_with(A="total = 9")
    (warning,) = said_by(lambda: model.with_diffusion(A="2 * 1"))
    assert "0.125 um^2/s" in warning
    plain = model_with(A='diffusion = "D"', parameters="D = 2")
    assert said_by(lambda: plain.with_values(D=3)) == []


def test_the_command_names_them_too(tmp_path, capsys):
    model_with(A="initial = 10").save(tmp_path / "a.toml")
    warnings.simplefilter("always")
    assert main(["convert", str(tmp_path / "a.toml"), "--spacing", "125nm", "--out", str(tmp_path / "b.toml")]) == 0
    assert "was 1.063 uM and is now 8.502 uM" in capsys.readouterr().err


def test_a_count_in_molecules_or_over_the_scale_is_meant_as_it_stands():
    assert review_units(model_with(parameters='c = "1 uM"', A='initial = "7 molecules"')) == []
    assert review_units(model_with(parameters='c = "1 uM"').scaled(12.5).with_initial(A="7 / 12.5")) == []


def test_with_no_size_a_source_says_if_it_is_not_shared():
    text = (
        'reactions = ["-> A @ k * n"]\nparameters = { k = "1 /h", n = 2 }\nspecies = { A = 0 }\ngrid = { shape = [8] }'
    )
    assert "runs in every cell by itself" in review_units(hl.loads(text))[0]
    assert review_units(hl.loads(text.replace("@", ";"))) == review_units(hl.loads(text.replace("* n", "* 2"))) == []


def test_a_density_in_a_trigger_needs_the_area():
    text = MODEL.format(**SOUND | {"event": 'when = "B > 100 /um^2"\nset = { A = 0 }', "rate": "B -> @ 1 /s"})
    text = text.replace("left =", 'wall = { surface = "left" }, left =').replace("B = 0", 'B = { region = "wall" }')
    assert "multiply it by area(membrane)" in review_units(hl.loads(text))[0]
    assert review_units(hl.loads(text.replace("100 /um^2", "100 /um^2 * area(wall)"))) == []


def test_a_scale_says_that_a_derived_concentration_does_not_follow():
    model = hl.loads('species = { A = 600 }\nderived = { c = "A / 1 uM" }\ngrid = { volume = "1 fL" }')
    assert "10 times the concentration" in said_by(lambda: model.scaled(10))[0]


@pytest.mark.parametrize("name", preset_names())
def test_no_preset_is_warned_of_at_any_spacing(name):
    model = hl.load(name)
    assert review_units(model) == []
    if model.grid.spacing:
        assert review_units(model.with_spacing(model.grid.spacing * 2)) == []


@pytest.mark.filterwarnings("ignore::hierleap_viz.models.ModelWarning")
@pytest.mark.parametrize("law", ["-> A ; if(x < {}, 1 uM/s, 0)", "A -> ; 1 /s * A * (x < {})"])
def test_a_rate_that_is_half_a_cell_off_is_warned_of(law):
    for length, is_warned_of in (("near", True), ("0.12 um", False), ("far", False)):
        model = hl.loads(f"""
            reactions = ["{law.format(length)}"]
            parameters = {{ near = "0.12 um", far = "1.52 um" }}
            species.A = {{ initial = "1 mM" }}
            grid = {{ size = ["0.2 um", "2 um"], spacing = "100 nm" }}
        """)
        assert any("centre of the first cell" in each for each in model.warnings) == is_warned_of


@pytest.mark.filterwarnings("ignore::hierleap_viz.models.ModelWarning")
@pytest.mark.parametrize(
    ("diffusion", "value"), [("1 um^2/s * (x < near)", "A"), ("1 um^2/s", "poisson(if(x < near, A, 1 mM))")]
)
def test_so_is_a_diffusion_or_an_event(diffusion, value):
    model = hl.loads(f"""
        reactions = []
        parameters.near = "0.12 um"
        events = [{{ at = "1 s", set.A = "{value}" }}]
        species.A = {{ initial = "1 mM", diffusion = "{diffusion}" }}
        grid = {{ size = ["0.2 um", "2 um"], spacing = "100 nm" }}
    """)
    assert any("centre of the first cell" in each for each in model.warnings)


def test_a_source_that_reads_position_is_not_told_to_become_a_number():
    text = (
        'reactions = ["-> A ; k * (x < 0.2 um)"]\nparameters.k = "50 /min"\nspecies.A = 0\n'
        'grid = { size = ["2 um", "2 um"], spacing = "100 nm" }'
    )
    (warning,) = review_units(hl.loads(text))
    assert warning.endswith("give the rate in uM/s")
    assert review_units(hl.loads(text.replace("50 /min", "1 uM/s"))) == []
