"""Whole molecules in events: random draws, and rounding at any scale and in any cell."""

import numpy as np
import pytest
from scipy import stats

import hierleap_viz as hl
from hierleap_viz.method_names import METHODS
from hierleap_viz.models import ModelWarning

SIGNIFICANCE = 1e-6
BOX = 'size = ["1 um", "1 um", "2 um"]\nspacing = "100 nm"'


def with_event(assignments, species="A = 3, B = 0", grid="", more=""):
    text = f'reactions = ["Idle -> @ 1"]\nspecies = {{ Idle = 0, {species} }}\n{more}\n'
    return hl.loads(f"{text}[[events]]\nat = 1\nset = {{ {assignments} }}\n[grid]\n{grid}")


def after(model, **keywords):
    return hl.simulate(model, [2], seed=1, threads=1, progress=False, **keywords).isel(time=0)


def fits(values, law):
    edges = np.unique(law.ppf(np.linspace(0, 1, 12)[1:-1]))
    chances, seen = np.diff([0, *law.cdf(edges), 1]), np.bincount(np.searchsorted(edges, np.ravel(values)))
    return stats.chisquare(seen, chances[: len(seen)] / chances[: len(seen)].sum() * seen.sum()).pvalue > SIGNIFICANCE


@pytest.mark.parametrize(
    ("value", "at_one", "at_hundred"),
    [
        ("A + 10", 13, 1300),
        ("round(A + 10)", 13, 1300),
        ("round(A)", 3, 300),
        ("round(A / 2)", 2, 150),
        ("floor(A / 2)", 1, 150),
        ("ceil(A / 7)", 1, 43),
        ("A - floor(A / 2)", 2, 150),
        ("max(0, floor(A / 2))", 1, 150),
        ("2 * floor(A / 7)", 0, 84),
        ("if(A > 2, min(A, round(A / 7)), 0)", 0, 43),
        ("half + 1", 2, 250),
        ("A + floor(2.5)", 5, 550),
        ("A + floor(time / 0.4)", 5, 500),
        ("(A + 2) % 2", 1, 100),
    ],
)
def test_rounding_is_of_molecules_at_any_scale_and_depth(value, at_one, at_hundred):
    model = with_event(f'A = "{value}"', more='derived = { half = "floor(A / 2)" }')
    assert [int(after(model.scaled(scale), method="direct")["A"]) for scale in (1, 100)] == [at_one, at_hundred]


@pytest.mark.parametrize("scale", [1, 49, 100])
def test_a_remainder_means_the_same_at_any_scale(scale):
    model = with_event('A = "if(A % 2 == 1, A, 0)", B = "if(1 > mod(A, 2), A, 0)"').scaled(scale)
    result = after(model, method="direct")
    assert [int(result["A"]), int(result["B"])] == [3 * scale, 0]


def test_a_parameter_may_switch_a_draw_during_a_run():
    text = 'parameters.on = 0\nspecies.A = 0\nevents = [{ every = 1, set.A = "if(on, poisson(1000), 0)" }]'
    model = hl.loads(f'reactions = ["A -> @ 0"]\n{text}')
    sim = hl.Simulation(model, "direct", seed=1)
    for on in (0, 1, 0):
        sim.set_model(model.with_values(on=on))
        sim.advance(until=sim.time + 1)
        assert sim.counts["A"] == pytest.approx(1000 * on, rel=0.2)


def test_the_warning_gives_the_share_that_was_written_and_names_each_species():
    species = "A = { total = 1000 }, B = { total = 1000 }"
    with pytest.warns(ModelWarning, match=r"binomial\(A, 0.3\) keeps .* also changes B$") as caught:
        with_event('A = "round(0.3 * A)", B = "B / 2"', species, "shape = [50, 50]")
    assert len(caught) == 1


def test_a_law_rounds_molecules_too(propensities):
    model = hl.loads('reactions = ["A -> ; round(A) + floor(A / 7)"]\nspecies = { A = 3 }')
    assert propensities(model.scaled(100)) == [pytest.approx(342)]


@pytest.mark.parametrize("method", METHODS)
def test_draws_have_their_law_in_each_cell(method):
    model = with_event('A = "binomial(A, 0.3)", B = "B + poisson(2.5)"', "A = 20, B = 0", "shape = [40, 50]")
    result = after(model, method=method)
    assert fits(result["A"], stats.binom(20, 0.3)) and fits(result["B"], stats.poisson(2.5))


def test_each_run_and_each_draw_is_independent():
    result = after(with_event('A = "poisson(50)", B = "poisson(50)"'), runs=4000)
    assert fits(result["A"], stats.poisson(50)) and fits(result["A"] + result["B"], stats.poisson(100))


def test_a_draw_that_a_function_repeats_is_drawn_once():
    result = after(with_event('A = "mod(poisson(50), 2)"'), runs=200)
    assert set(result["A"].values) == {0, 1}


def test_draws_may_be_nested_and_scaled():
    model = with_event('A = "binomial(poisson(A), 0.5)", B = "3 * poisson(2)"').scaled(10)
    result = after(model, runs=4000)
    assert fits(result["A"], stats.poisson(15)) and fits(result["B"] / 3, stats.poisson(20))


def test_a_draw_may_read_position_and_set_a_parameter():
    model = with_event('A = "poisson(100 * (x == 1))"', grid="shape = [3]")
    assert (after(model)["A"].values > 0).tolist() == [False, True, False]
    text = 'reactions = ["-> A @ k"]\nparameters.k = 0\nspecies.A = 0\nevents = [{ at = 1, set.k = "poisson(5)" }]'
    assert after(hl.loads(text), runs=4000)["A"].var() == pytest.approx(10, rel=0.15)


def test_halving_a_sparse_species_is_warned_of_and_a_draw_mends_it():
    species = 'A = { total = 1000, diffusion = "0.01 um^2/s" }'
    text = f'reactions = []\nspecies = {{ {species} }}\nevents = [{{ at = "1 s", set.A = "VALUE" }}]\n[grid]\n{BOX}'
    for value in ("floor(A / 2)", "A - ceil(A / 2)", "0.5 * A", "max(0, round(A / 2))"):
        with pytest.warns(ModelWarning, match=r"in place of 500; binomial\(A, 0.5\)") as caught:
            model = hl.loads(text.replace("VALUE", value))
        (warning,) = caught
        foretold = float(str(warning.message).split("about ")[1].split()[0].replace(",", ""))
        assert after(model)["A"].sum() == pytest.approx(foretold, abs=5 * np.sqrt(foretold))
    model = hl.loads(text.replace("VALUE", "binomial(A, 0.5)"))
    assert not model.warnings and abs(after(model)["A"].sum() - 500) < 5 * np.sqrt(250)
    assert hl.loads(model.to_toml()).kinetics.events == model.kinetics.events


def test_halving_a_crowded_species_is_not_warned_of():
    assert not with_event('A = "floor(A / 2)"', "A = 1000", "shape = [8]").warnings


def test_a_dose_inside_poisson_has_its_mean():
    text = 'reactions = []\nspecies.A = 0\nevents = [{ at = "1 s", set.A = "A + poisson(dose)" }]\n'
    model = hl.loads(f'{text}parameters.dose = "500 nM"\n[grid]\n{BOX}')
    assert not model.warnings and abs(after(model)["A"].sum() - 602.2) < 5 * np.sqrt(602)


def test_splitting_by_two_draws_is_warned_of():
    with pytest.warns(ModelWarning, match="draws from A twice"):
        with_event('B = "binomial(A, 0.5)", A = "A - binomial(A, 0.5)"')
    events = 'events = [{ at = 1, set.B = "binomial(A, 0.5)" }, { at = 1, set.A = "A - B" }]'
    result = after(hl.loads(f'reactions = ["A -> @ 0"]\nspecies = {{ A = 30, B = 0 }}\n{events}'), runs=50)
    assert (result["A"] + result["B"] == 30).all() and result["B"].std() > 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('reactions = ["-> A @ poisson(2)"]', "only in the values that an event sets"),
        ('reactions = ["A -> ; binomial(A, 0.5)"]', "only in the values"),
        ('reactions = []\nparameters.k = "2 * poisson(2)"', "only in the values"),
        ('reactions = []\nevents = [{ when = "poisson(A) > 1", set.A = 0 }]', "only in the values"),
        ('reactions = []\nevents = [{ at = 1, set.A = "binomial(A, 50)" }]', "from 0 to 1"),
        ('reactions = []\nevents = [{ at = 1, set.A = "poisson(-1)" }]', "given -1 molecules"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(hl.ModelError, match=cause):
        hl.loads(f"{text}\nspecies.A = 1")


def test_a_chance_that_goes_wrong_in_a_run_stops_it():
    with pytest.raises(ValueError, match="undefined or too large, at t = 1"):
        after(with_event('B = "binomial(5, A)"'))


def test_sbml_cannot_hold_a_draw():
    with pytest.raises(hl.ModelError, match="SBML has no random draws"):
        with_event('A = "poisson(3)"').to_sbml()


def test_a_user_may_still_call_something_poisson():
    model = with_event('A = "poisson + binomial"', more="parameters = { poisson = 2, binomial = 5 }")
    assert after(model)["A"] == 7
