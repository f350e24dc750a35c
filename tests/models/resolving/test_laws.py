"""What the engine is told: laws, mass action in disguise, constant species, time and events."""

import itertools
import math

import pytest

import hierleap_viz as hl
from hierleap_viz.models import load_bytes
from hierleap_viz.simulation.lowering import lower

pytestmark = pytest.mark.filterwarnings("ignore::hierleap_viz.models.ModelWarning")


def model_of(reaction, rest=""):
    species = "A = 5\nB = 3\nS = { initial = 4, constant = true }"
    return hl.loads(f'reactions = ["{reaction}"]\n[parameters]\nk = 0.3\n[species]\n{species}\n{rest}')


@pytest.mark.parametrize(
    ("equation", "law", "orders"),
    [
        ("A ->", "k * A", {0: 1}),
        ("2 A -> B", "k * A * (A - 1) / 2", {0: 2}),
        ("2 A -> B", "k * (A**2 - A)", {0: 2}),
        ("2 A -> B", "k * A * A - k * A", {0: 2}),
        ("2 A -> B", "(A / 7) * ((A - 1) / 7) / k", {0: 2}),
        ("A -> B", "(A - 2) * k * A * (A - 1)", {0: 3}),
        ("-> A", "k * B", {1: 1}),
        ("A + B ->", "B * A * exp(-k) + 2 * A * B", {0: 1, 1: 1}),
        ("S -> A", "k * S**2", {}),
        ("2 A -> B", "k * A * A", None),
        ("2 A -> B", "k * A", None),
        ("2 A -> B", "A * (A - 0.9999999999999999)", None),
        ("A + B ->", "k * A", None),
        ("A ->", "k", None),
        ("A ->", "k * A + 1", None),
        ("A ->", "k * A / (1 + B)", None),
        ("A ->", "A * (A - 2) * (A - 1) * (A - 1)", None),
        ("A ->", "A * (B > 1) + (A != 2) - (not B or A >= 3 and B <= 1) / 2 + 1", None),
    ],
)
def test_mass_action_is_recognised_only_where_it_is_equal(equation, law, orders, propensities):
    model = model_of(f"{equation} ; {law}")
    (reaction,) = lower(model).reactions
    assert (dict(reaction.needs) if reaction.mass_action else None) == orders
    for a, b in itertools.product(range(5), repeat=2):
        values = {"A": a, "B": b, "S": 4, "k": 0.3, "exp": math.exp}
        short = any(values[name] < count for name, count in model.reactions[0].reactants.items())
        assert propensities(model, A=a, B=b) == pytest.approx([0 if short else eval(law, values)])


@pytest.mark.parametrize(
    ("law", "value"),
    [
        ("hill(A, 2, 2.5)", 5**2.5 / (2**2.5 + 5**2.5)),
        ("hill_repression(A, B, 2)", 9 / 34),
        ("umbral_hill(A, 2, 3)", 60 / 68),
        ("michaelis_menten(A, k)", 5 / 5.3),
        ("if(A > B, min(A, B, 9), 0) + max(A, B) + abs(-A) + A % B", 15),
        ("floor(A / 2) + ceil(A / 2) + round(A / 2) + factorial(B) + hypot(B, 4)", 19),
        ("log10(A) + log2(A) + sqrt(A) + exp(-A)", math.log10(5) + math.log2(5) + math.sqrt(5) + math.exp(-5)),
        ("tan(B) + sinh(B) + cosh(A) + tanh(B)", math.tan(3) + math.sinh(3) + math.cosh(5) + math.tanh(3)),
    ],
)
def test_functions_reach_the_engine_and_sbml(law, value, propensities):
    model = model_of(f"-> A ; {law}")
    assert propensities(model) == pytest.approx([value])
    assert propensities(load_bytes(model.to_sbml().encode(), "m.xml")) == pytest.approx([value])


@pytest.mark.parametrize(
    ("reaction", "warning"),
    [
        ("A -> ; 5", "ignores A"),
        ("A + A -> B ; 0.5 * A * A", r"A*(A-1) in place of A^2"),
        ("A -> ; 1 + A", "not 0 without A"),
        ("A -> B ; michaelis_menten(A, 2)", None),
        ("2 A -> B ; umbral_hill(A, 3, 2)", None),
        ("S -> A ; 5", None),
    ],
)
def test_warnings(reaction, warning):
    warnings = model_of(reaction).warnings
    assert [warning in text for text in warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    "name", ["lambda", "yield", "E", "t", "x", "nx", "run", "self", "pi", "exp", "time", "Ba", "λ"]
)
def test_no_name_collides(name):
    def spec(species, parameter):
        model = hl.loads(
            f'reactions = ["2{species} -> B ; {parameter}*hill({species}, B, 2)", "B -> {species} @ {parameter}"]\n'
            f'[parameters]\n{parameter} = 1\n[species]\n{species} = 1\nB = "{parameter}"'
        )
        model = model.with_values(**{parameter: 2}).with_initial(**{species: 7})
        return [(r.needs, r.change, r.rate) for r in lower(model).reactions], model.initial_counts().tolist()

    assert spec(name, "k") == spec("A", name) == spec("A", "k")


def test_constant_species(propensities):
    model = model_of("2 S + A -> B + S @ k")
    (reaction,) = lower(model).reactions
    assert (reaction.needs, reaction.change) == ({0: 1}, {0: -1, 1: 1})
    assert propensities(model) == pytest.approx([0.3 * 12 * 5])
    assert propensities(model_of("S -> A ; k").with_initial(S=0)) == [0.3]
    assert propensities(model_of("S -> A @ k").with_initial(S=0.5)) == [0.15]
    assert lower(hl.load("calibayes-1-01", constant="X")).reactions[0].change == {}


def test_a_constant_species_that_varies_in_space_is_read_in_each_cell():
    (reaction,) = lower(model_of("S -> A @ k").with_grid(3).with_initial(S="x")).reactions
    assert (reaction.needs, reaction.change) == ({2: 1}, {0: 1})


def test_what_events_assign_becomes_a_variable(run):
    model = model_of("S -> A @ k", '[[events]]\nwhen = "A > 9"\nset = { k = "k + time", S = 0.5, B = "A" }')
    spec = lower(model)
    (event,) = spec.events
    assert spec.variables == (0, 0.3, 4)
    assert run(spec.reactions[0].rate, [], [0, 2, 10]) == 20
    assert [run(event.trigger, [count], []) for count in (9, 10)] == [0, 1]
    assert {index: run(value, [7], [2, 3]) for index, value in event.set_variables.items()} == {1: 5, 2: 0.5}
    assert {index: run(value, [7], [2, 3]) for index, value in event.set_species.items()} == {1: 7, 2: 0.5}


def test_a_constant_species_that_each_cell_sets_stays_a_count():
    spec = lower(model_of("S -> A @ k", '[[events]]\nwhen = "A > 9"\nset = { S = 0 }').with_grid(3))
    assert (spec.variables, spec.reactions[0].needs, list(spec.events[0].set_species)) == ((0,), {2: 1}, [2])


@pytest.mark.parametrize(
    ("condition", "breaks", "truths"),
    [
        ("time > 2", [2], [0, 1]),
        ("2 <= time", [2], [0, 1]),
        ("time <= 2", [2], [1, 0]),
        ("time == 2", [2], [0, 1]),
        ("1 < time < 3", [1, 3], [0, 1, 0]),
        ("2 * (time - S) > 3", [5.5], [0, 1]),
        ("5 - time > 0 and A > 1", [5], [1, 0]),
        ("time >= -1", [], [1]),
    ],
)
def test_comparisons_with_time_hold_from_each_break_to_the_next(condition, breaks, truths, run):
    spec = lower(model_of("A -> @ k", f'[[events]]\nwhen = "{condition}"\nset = {{ A = 1 }}'))
    assert list(spec.breaks) == breaks
    assert [run(spec.events[0].trigger, [5], [time]) for time in (0, *breaks)] == truths


def test_a_trigger_that_turns_just_after_the_start_fires():
    def fires(condition):
        event = f'[[events]]\nwhen = "{condition}"\nset = {{ A = 1 }}\nat_start = false'
        return lower(model_of("A -> @ k", event)).events[0].fires_at_start

    assert fires("time > 0")
    assert not fires("time >= 0")
