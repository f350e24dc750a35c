"""Regions, and rates and hops that vary in space."""

import pickle

import numpy as np
import pytest

import hierleap_viz as hl
from hierleap_viz.commands.cli import main

LINE = """
reactions = [
  "A -> B @ k",
  "-> A @ 2 in left",
]
[parameters]
k = 3
edge = 2
[species]
A = { initial = 4, hop = 1 }
B = { initial = 5, hop = 2, region = "right" }
[regions]
left = "x < edge"
right = "not left"
[grid]
shape = [5]
"""
X = np.arange(5.0)


def test_species_and_reactions_keep_to_their_regions(rates, hop_matrix):
    model = hl.loads(LINE)
    assert model.initial_counts().T.tolist() == [[4] * 5, [0, 0, 5, 5, 5]]
    assert rates(model).tolist() == [[0, 0, 12, 12, 12], [2, 2, 0, 0, 0]]
    assert hop_matrix(model, "B").toarray()[1:4, 1:4].tolist() == [[0, 0, 0], [0, -2, 2], [0, 2, -4]]
    assert model.allowed("A") is None
    assert model.shaping == {"edge"}
    assert model.with_values(edge=4).allowed("B").tolist() == [False] * 4 + [True]
    assert hl.loads(model.to_toml()) == pickle.loads(pickle.dumps(model)) == model


@pytest.mark.parametrize(
    ("reaction", "expected", "mass_action"),
    [
        ("A -> @ k * exp(-x)", 12 * np.exp(-X), True),
        ("A -> ; A * k / (1 + x / nx)", 12 / (1 + X / 5), True),
        ("A -> @ -k * (x - 9)", 12 * (9 - X), True),
        ("2 A -> @ if(left, k, 1)", np.where(X < 2, 36, 12), True),
        ("A -> @ if(time < 1, x, 2)", 4 * X, False),
        ("A -> ; A / (x + A) in right", (X >= 2) * 4 / (X + 4), False),
        ("A -> ; if(x > 0, A * A * (1 / x) + 1, 0)", [0, *(16 / X[1:] + 1)], False),
        ("A -> ; A * (2 + atan(x - 3) * A / 9)", 4 * (2 + np.arctan(X - 3) * 4 / 9), False),
        ("A -> @ 1 / x in right", [0, 0, *(4 / X[2:])], True),
        ("A + Faint -> @ 1e12", 4 * X, True),
        ("-> A ; 10 * Fade", 10 * np.exp(-X), True),
        ("A -> @ Steps", 4 * X, False),
    ],
)
def test_rates_may_depend_on_position_and_are_never_rounded(rates, reaction, expected, mass_action):
    constants = {"Fade": "exp(-x)", "Faint": "1e-12 * x", "Steps": "x"}
    species = "".join(f'{name} = {{ initial = "{start}", constant = true }}\n' for name, start in constants.items())
    text = LINE.replace("A -> B @ k", reaction).replace("[regions]", species + "[regions]")
    model = hl.loads(text)
    assert rates(model)[0] == pytest.approx(expected, rel=1e-12)
    assert model.kinetics.propensities[0].mass_action == mass_action
    assert all(np.isfinite(field).all() for field in model.kinetics.fields.values())


def test_equal_fields_are_shared_and_a_uniform_model_has_none():
    model = hl.loads(LINE.replace("A -> B @ k", "A -> @ k in left"))
    assert len(model.kinetics.fields) == 1
    kinetics = hl.load("turing-spots").kinetics
    assert not kinetics.fields and not kinetics.side_factors
    assert hl.load("min-oscillation").with_species_regions(MinE="cell").kinetics.hops[2].sides is None


def test_a_hop_follows_parameters_and_takes_the_harmonic_mean(hop_matrix):
    model = hl.loads(LINE).with_hops(A="k / 2", B=0)
    assert model.with_values(k=8).hop_rates == {"A": 4, "B": 0}
    assert (model.hopping, model.mobilities) == (("A",), {"B": (0, "")})
    matrix = hop_matrix(model.with_hops(A="k * if(left, 1, 3)"), "A").toarray()
    assert np.diag(matrix, 1) == pytest.approx([3, 4.5, 9, 9])
    assert np.array_equal(matrix, matrix.T)
    assert np.diag(hop_matrix(model.with_hops(A="-(x - 2) * left"), "A").toarray(), 1) == pytest.approx(
        [4 / 3, 0, 0, 0]
    )
    switched = hl.loads(LINE.replace("hop = 1", 'hop = "k * (1 + x)"') + "[[events]]\nat = 1\nset = { k = 0 }")
    assert str(switched.kinetics.hops[0].rate) == "k"
    with pytest.raises(hl.ModelError, match=r"hop rate of A: it may read .* not B"):
        model.with_hops(A="B")


def test_a_derived_quantity_may_read_a_region():
    model = hl.loads(LINE + '[derived]\nthere = "A * left"')
    assert model.derive({"A": np.full((2, 5), 3), "B": 0})["there"].tolist() == [[3, 3, 0, 0, 0]] * 2


@pytest.mark.parametrize(
    ("right", "wrong", "cause", "line"),
    [
        ("x < edge", "x < -1", "region left: it holds none.*Widen", 13),
        ("x < edge", "A > 1", "but not A", 13),
        ("x < edge", "right", "in terms of itself", 13),
        ('"not left"', '{ surface = "lft" }', "did you mean 'left'", 14),
        ('"not left"', '{ between = ["left"] }', "expected two regions", 14),
        ('"not left"', '{ between = ["left", "far"] }\nfar = "x > 3"', "do not touch", 14),
        ('region = "right"', 'region = "rite"', "unknown region 'rite'", 11),
        ("in left", "in lef", "unknown region 'lef'", 4),
        ("-> A @ 2", "-> B @ 2", "B has nowhere to be.*between", 4),
        ("@ k", "@ k * (3 - x)", "negative at x = 4", 3),
        ("@ k", "@ area(left)", "name of a membrane", 3),
        ("shape = [5]", 'shape = [5]\nmask = "right"', "wholly outside the mask", 13),
        ("shape = [5]", 'shape = [5]\nmask = "r > 1"', "unknown name 'r'", 17),
        ("shape = [5]", "", "well-mixed cell has no regions", 12),
        ("shape = [5]", "shape = [5]\n[[events]]\nat = 1\nset = { edge = 3 }", "shapes a region", 19),
        ("shape = [5]", 'shape = [5]\n[[events]]\nat = 1\nset = { k = "x" }', "whole grid", 19),
    ],
)
def test_an_error_names_its_line_and_mend(right, wrong, cause, line):
    with pytest.raises(hl.ModelError, match=cause) as error:
        hl.loads(LINE.replace(right, wrong, 1))
    assert error.value.line == line


def test_a_membrane_in_pieces_is_warned_of():
    text = '[species]\nB = 0\n[regions]\ntwo = "x != 4"\nwall = { surface = "two" }\n[grid]\nshape = [9, 9]'
    bound = text.replace("B = 0", 'B = { hop = 1, region = "wall" }')
    for written, who in ((text, "what is bound to it"), (bound, "B")):
        with pytest.warns(UserWarning, match=f"line 5: region wall is in 2 pieces, and {who} cannot pass"):
            hl.loads(written)
    assert not hl.loads(bound.replace("9, 9", "9")).warnings  # a line has two ends


def test_a_shell_that_traps_molecules_is_warned_of_and_separate_bodies_are_not():
    model = hl.loads(LINE).with_grid((9, 9))
    with pytest.warns(UserWarning, match=r"pieces.*\{ surface"):
        model.with_regions(right="3 < hypot(x - 4, y - 4) < 3.7")
    assert not model.with_regions(right="x != 4").warnings


def test_the_flags_are_the_with_methods(tmp_path):
    flags = "--spacing 100nm --set attach=0.05 --set exchange=30/min --total MinE=900 --scale 2 --hop MinDE=hydrolyse"
    flags += " --diffusion MinE=1um^2/s --region pole=x<5 --region cap=surface:pole --species-region MinE=cell"
    assert main(["convert", "min-oscillation", "--out", str(tmp_path / "m.toml"), *flags.split()]) == 0
    model = hl.load("min-oscillation").with_spacing("100 nm").with_values(attach=0.05, exchange="30 /min").scaled(2)
    model = model.with_totals(MinE=900).with_hops(MinDE="hydrolyse").with_diffusion(MinE="1 um^2/s")
    model = model.with_regions(pole="x < 5", cap={"surface": "pole"}).with_species_regions(MinE="cell")
    assert hl.load(tmp_path / "m.toml") == model
