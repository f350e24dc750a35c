"""Repeated events, periodic laws, and the habits that people bring from other tools."""

from fractions import Fraction

import numpy as np
import pytest

import hierleap_viz as hl
from hierleap_viz.models.expressions.evaluation import evaluate, ticks
from hierleap_viz.models.expressions.parser import parse

DOSES = 'reactions = ["A -> @ 1"]\n[parameters]\nnext = 1\n[species]\nA = 0\n[[events]]\n'
DOSE = '\nset = { A = "A + 10" }'


@pytest.mark.parametrize(
    ("when", "times"),
    [
        ("at = [1, 3, 2]", [1, 2, 3]),
        ("every = 1", [1, 2, 3]),
        ('every = "2 * next"\nat = 0.5', [0.5, 2.5]),
        ("every = 2\nat = [0, 0.25]", [0, 0.25, 2, 2.25]),
        ('every = "1500 ms"', [1.5, 3]),
        ('when = "time % 1.5 == 0.25"', [0.25, 1.75, 3.25]),
        ('when = "time % 2 >= 1"', [1, 3]),
    ],
)
def test_a_repeated_event_fires_at_its_times(when, times):
    model = hl.loads(DOSES + when + DOSE)
    moments = np.arange(0, 3.5, 0.125)
    counts = evaluate(model.kinetics.events[0].trigger, {"time": moments})
    assert moments[np.diff(counts, prepend=0) > 0].tolist() == times
    assert hl.loads(model.to_toml()).kinetics.events == model.kinetics.events
    assert model.to_toml().startswith("format_version = 2")


@pytest.mark.parametrize(
    "condition",
    [
        "time % 2 < 1",
        "1 <= mod(time, 3)",
        "(time - 0.7) % 2 < 0.5",
        "(time + 5.3) % 2 > 1.5",
        "time / 3 - floor(time / 3) < 0.25",
        "0.5 < time % 2 < 1.25",
        "floor(time / 0.5) % 7 < 5",
        "floor(time - 2.5) == 1",
        "time % 2 < 3",
        "2 - time % 2 < 0.5",
    ],
)
def test_a_periodic_law_is_as_written_between_its_breaks(rates, condition):
    model = hl.loads(f'reactions = ["-> A @ if({condition}, 2, 1)"]\n[species]\nA = 0')
    moments = np.arange(0.003, 12, 0.05)
    found = np.array([rates(model, time).item() for time in moments])
    assert np.array_equal(found, 1 + evaluate(parse(condition), {"time": moments}))
    passed = sum((ticks(moments, *period) for period in model.kinetics.periods), 0 * moments)
    assert np.diff(passed)[np.diff(found) != 0].all()


def test_ticks_come_at_the_floats_of_the_typed_decimals():
    counts = np.arange(20_000)
    for first, period in (("0", "0.1"), ("0.3", "0.7"), ("1e6", "1/3"), ("0.001", "0.0025")):
        moments = np.array([float(Fraction(first) + count * Fraction(period)) for count in counts.tolist()])
        times = float(Fraction(first)), float(Fraction(period))
        assert np.array_equal(ticks(moments, *times), counts + 1)
        assert np.array_equal(ticks(np.nextafter(moments, -1), *times), counts)


def counted(when, times, more="", **keywords):
    text = f'reactions = ["B -> @ 1"]\nspecies = {{ N = 0, B = 0 }}\nparameters.next = 0.1\n[[events]]\n{when}\n{more}'
    return hl.simulate(hl.loads(text), times, seed=1, progress=False, **keywords)["N"].values.tolist()


@pytest.mark.parametrize(
    "when",
    [
        'every = 0.1\nset.N = "N + 1"',
        'every = "100 ms"\nset.N = "N + 1"',
        'every = "0.3 / 3"\nat = 0.1\nset.N = "N + 1"',
        'every = 0.1\nset.N = "floor(time / 0.1)"',
        'when = "time % 0.1 == 0"\nat_start = false\nset.N = "N + 1"',
        'when = "time >= next"\nset = { N = "N + 1", next = "next + 0.1" }',
        'when = "time >= next"\nset = { N = "N + 1", next = "time + 0.1" }',
    ],
)
def test_a_repeated_event_is_in_the_frame_of_its_time(when):
    times = [k / 10 for k in range(1, 301)]
    assert counted(when, times) == list(range(1, 301))
    assert counted(when, times, runs=2) == [list(range(1, 301))] * 2
    assert counted(when, np.nextafter(times[2:4], 0)) == [2, 3]


@pytest.mark.parametrize("runs", [None, 1])
def test_so_it_is_where_numpy_makes_the_times(runs):
    times = np.arange(0, 30, 0.3)
    assert times[3] < 0.9
    assert np.ravel(counted('every = 0.3\nset.N = "N + 1"', times, runs=runs)).tolist() == list(range(100))


@pytest.mark.parametrize(("period", "step"), [("1/3", 1 / 3), ("pi", np.pi)])
def test_so_it_is_where_the_period_is_no_short_decimal(period, step):
    assert counted(f'every = "{period}"\nset.N = "N + 1"', np.arange(60) * step) == list(range(60))


@pytest.mark.parametrize("when", ['at = "3 * 0.1"', 'at = "next + 0.2"', 'when = "time >= 3 * next"'])
def test_a_time_that_is_worked_out_is_in_the_frame_of_its_decimal(when):
    assert counted(f"{when}\nset.N = 1", [0.29, 0.3]) == [0, 1]


@pytest.mark.parametrize(
    ("value", "at_tick"),
    [
        ("time % 0.3 == 0", lambda k: k % 3 == 0),
        ("time % 0.3 < 0.1", lambda k: k % 3 < 1),
        ("0.1 >= time % 0.3", lambda k: k % 3 <= 1),
        ("(time + 0.1) % 0.7 != 0.2", lambda k: (k + 1) % 7 != 2),
        ("floor(time / 0.3)", lambda k: k // 3),
        ("ceil(time / 0.3)", lambda k: -(-k // 3)),
        ("round(time / 0.2)", lambda k: (k + 1) // 2),
    ],
)
def test_what_an_event_sets_counts_periods_as_typed_also_through_sbml(value, at_tick, tmp_path):
    model = hl.loads(f'reactions = ["N -> @ 0"]\nspecies.N = 0\nevents = [{{ every = 0.1, set.N = "1 * ({value})" }}]')
    assert not model.warnings
    (tmp_path / "model.xml").write_text(model.to_sbml(), encoding="utf-8")
    for each in (model, hl.load(tmp_path / "model.xml")):
        result = hl.simulate(each, np.arange(1, 100) / 10, method="direct", progress=False)
        assert result["N"].values.tolist() == [at_tick(k) for k in range(1, 100)]


def test_repeated_events_that_meet_fire_in_the_listed_order():
    reset = "[[events]]\nevery = 0.3\nset.N = 0"
    assert counted('every = 0.1\nset.N = "N + 1"', np.arange(1, 50) * 0.3 + 0.05, reset) == [0] * 49


def test_a_periodic_rate_turns_at_the_typed_decimals(rates):
    model = hl.loads('reactions = ["-> A @ if(time % 0.3 < 0.1, 2, 1)"]\n[species]\nA = 0')
    assert [rates(model, k / 10).item() for k in range(300)] == [2, 1, 1] * 100


@pytest.mark.parametrize(("when", "alarm"), [("time >= next", 1), ("time - next > 4", 5), ("2^next <= time / 3", 6)])
def test_time_may_be_compared_with_what_an_event_sets(when, alarm):
    kinetics = hl.loads(DOSES + f'when = "{when}"\nset = {{ next = "next + 1" }}').kinetics
    assert [evaluate(moment, kinetics.variables) for moment in kinetics.alarms] == [pytest.approx(alarm)]
    assert kinetics.events[0].trigger.arguments[1] == kinetics.alarms[0]


@pytest.mark.parametrize(
    ("when", "cause"),
    [
        ("every = 0", "the time 0 is 0"),
        ("at = [1, -2]", "negative"),
        ("at = [1, 1]", "listed twice"),
        ("at = []", "expected a number"),
        ("every = 1e-12\nat = 5", "too short"),
        ('every = "A"', "cannot change"),
        ('every = 1\nwhen = "A > 1"', "give either"),
        ('when = "time % 2 <= 0"', "every = period"),
        ('when = "sin(time) > 0"', "time % period"),
    ],
)
def test_refusals(when, cause):
    with pytest.raises(hl.ModelError, match=cause) as error:
        hl.loads(DOSES + when + DOSE)
    assert error.value.line in (6, 7)


@pytest.mark.parametrize(
    ("value", "warns"),
    [
        *((value, True) for value in ("A / 2", "0.3 * A", "2.5", "sqrt(A)", "A + next / 4", "if(A > 1, A / 3, 0)")),
        *((value, False) for value in ("floor(A / 2)", "round(A / 2)", "2 * A + next", "max(A - 3, 0)", "A^2")),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_an_assignment_that_can_be_a_fraction_is_warned_of(value, warns):
    model = hl.loads(DOSES + f'at = 1\nset = {{ A = "{value}", next = "next + 1" }}')
    assert any("halves up" in message for message in model.warnings) == warns


def test_repeated_events_are_saved_as_sbml():
    for when, moments in (("every = 2\nat = 0.5", [0.5]), ("at = [1, 2]", [1, 2])):
        copy = hl.models.load_bytes(hl.loads(DOSES + when + DOSE).to_sbml().encode(), "doses.xml").kinetics
        assert [*(evaluate(alarm, copy.variables) for alarm in copy.alarms), *sorted(copy.breaks)] == moments


def test_habits_are_understood():
    lines = ["A -> null @ 1 # decay; fast", "Nothing -> A @ 2", "# only a remark", "A -> empty @ 3", "A -> ∅ @ 4"]
    text = f'reactions = {lines}\nspecies = {{ A = 1, empty = 0 }}\ngrid = {{ shape = [3], boundary = "Periodic" }}'
    model = hl.loads(text)
    assert [reaction.text for reaction in model.reactions] == ["A -> @ 1", "-> A @ 2", "A -> empty @ 3", "A -> @ 4"]
    assert model.grid.boundary == "periodic"
