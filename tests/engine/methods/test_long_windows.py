"""Windows of `hier-thin` that must be stepped through: no caller sees the middle of one, and they stay exact."""

import pytest
from scipy import stats

import hierleap_viz as hl
from hierleap_viz.engine.loop.runner import Runner
from hierleap_viz.engine.methods.hier_thin import method
from hierleap_viz.engine.methods.hier_thin.costs import costs_of
from hierleap_viz.engine.state import MIDWAY
from hierleap_viz.validation.cases import BINDING_PAIR
from hierleap_viz.validation.small_models import check_case

# Intervals cannot bound this law, although it is 0, so every window is stepped through. Nothing ends one early.
UNBOUNDED = """
    reactions = ["-> X @ 1e6", "-> Y ; if(X > 3e5, sqrt(X - X), 0)"]
    species = { X = { initial = 0 }, Y = 0 }
"""


@pytest.fixture
def unforeseen(monkeypatch):
    """Windows are not shortened beforehand, so that stepping through one takes long."""

    def trusting(net):
        costs = costs_of(net)
        costs.steppable = 2**60
        return costs

    monkeypatch.setattr(method, "costs_of", trusting)


def started():
    return hl.Simulation(hl.loads(UNBOUNDED), "hier-thin", leap=10**6, seed=1)


def test_the_path_does_not_depend_on_where_a_caller_stops():
    whole, paused, calls = started(), started(), 0
    whole.advance(until=2)
    while paused.time < 2:
        paused.advance(until=2, events=4999)
        calls += 1
    assert calls > 5 and paused.restart_point.epoch > 1
    assert paused.counts["X"] == whole.counts["X"] and paused.restart_point.time == whole.restart_point.time
    assert stats.poisson(2e6).ppf(1e-7) < whole.counts["X"] < stats.poisson(2e6).isf(1e-7)


def test_a_window_that_is_likely_to_be_stepped_through_is_kept_short():
    sim = started()
    sim.advance(events=1)
    assert sim.stats.events < 300_000


@pytest.mark.usefixtures("unforeseen")
def test_ctrl_c_comes_through_and_the_window_is_finished_before_anyone_looks(monkeypatch):
    whole, interrupted, handle = started(), started(), Runner.handle

    def press_once(runner, status):
        if status == MIDWAY:
            monkeypatch.setattr(Runner, "handle", handle)
            raise KeyboardInterrupt
        handle(runner, status)

    monkeypatch.setattr(Runner, "handle", press_once)
    with pytest.raises(KeyboardInterrupt):
        interrupted.advance(until=2)
    whole.advance(events=interrupted.stats.events)
    assert (interrupted.time, interrupted.counts["X"]) == (whole.time, whole.counts["X"])


@pytest.mark.parametrize("allowance", [200, 600])
def test_a_window_that_cannot_afford_its_points_is_still_exact(monkeypatch, allowance):
    def stingy(net):
        costs = costs_of(net)
        costs.allowance = allowance
        return costs

    monkeypatch.setattr(method, "costs_of", stingy)
    outcome = check_case(BINDING_PAIR, "hier-thin", 40_000, seed=0)
    assert outcome.verdict.passed, outcome.verdict
    assert outcome.stats.runaways > 0.1 * outcome.stats.windows


def test_a_window_ends_where_a_level_strays():
    model = hl.loads('reactions = ["-> X @ 1e4", "-> Y ; if(X > 3000, 1e12, 0)"]\nspecies = { X = 0, Y = 0 }')
    sim = hl.Simulation(model, "hier-thin", leap=10**9, seed=1)
    while sim.counts["X"] <= 3000:
        sim.advance(events=1)
    assert sim.counts["X"] == 3001 and sim.counts["Y"] == 0 and sim.stats.runaways
