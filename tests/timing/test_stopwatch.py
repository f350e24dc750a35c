"""All on the clocks of a simulated machine."""

import math
from contextlib import contextmanager
from itertools import count
from types import SimpleNamespace

import pytest

import hierleap_viz as hl
from hierleap_viz.live.experiments.race import race
from hierleap_viz.live.monitors import baselines
from hierleap_viz.simulation.settings import Settings
from hierleap_viz.simulation.stats import Stats
from hierleap_viz.timing import stopwatch
from hierleap_viz.timing.stopwatch import Stopwatch, burst_rate

RATES = {"direct": 1e5, "fast-ssa": 1e7, "hier-leap": 4e6}


@pytest.fixture
def machine(monkeypatch):
    """`share` is the caller's of its core. A team does `gain` times the work of one thread with a whole core."""
    clocks = SimpleNamespace(wall=0.0, core=0.0, share=1.0, gain=1.0, copying=0.0, waiting=0.0, life=math.inf)
    clocks.perf_counter, clocks.thread_time = lambda: clocks.wall, lambda: clocks.core
    monkeypatch.setattr(stopwatch, "time", clocks)
    monkeypatch.setattr(stopwatch, "TICK_SECONDS", 0.0)
    monkeypatch.setattr(baselines, "perf_counter", clocks.perf_counter)
    monkeypatch.setattr(baselines.COMPILER, "is_ready", lambda *_: True)
    return clocks


class Stand:
    """A simulation whose first call also sets up. After each call it may be `waiting` for the interpreter."""

    cell_counts = None

    def __init__(self, machine, method="hier-leap", threads=1, state=0):
        self.machine, self.method, self.most_threads, self.state = machine, method, threads, state
        self.stats, self.effort, self.time, self.absorbed = Stats(), 0, 0.0, False

    @property
    def settings(self):
        return Settings(self.method, 1, 1, self.most_threads, "")

    def copy(self, method=None, threads=None, **_):
        self.machine.wall += self.machine.copying
        self.machine.copied = method, self.state
        return Stand(self.machine, method or self.method, threads or self.most_threads, self.state)

    def prepare(self):
        pass

    @contextmanager
    def on_one_thread(self):
        threads, self.most_threads = self.most_threads, 1
        yield
        self.most_threads = threads

    def spend(self, effort):
        machine = self.machine
        rate = RATES[self.method] * (machine.gain if self.most_threads > 1 else machine.share)
        events = max(1, round(effort * RATES[self.method] / 1e9))
        seconds = events / rate + 0.002 * (not self.effort and machine.life == math.inf)
        self.absorbed = self.stats.seconds + seconds >= machine.life
        machine.wall += seconds
        machine.core += seconds * machine.share
        self.stats += Stats(events=events, seconds=seconds)
        self.effort += round(events * 1e9 / RATES[self.method])
        machine.wall += machine.waiting
        machine.core += machine.waiting / 20
        self.time += events


@pytest.mark.parametrize(
    ("threads", "share", "gain", "credited"),
    [(1, 1, 1, 1), (1, 0.2, 1, 1), (2, 1, 1.7, 1.7), (2, 1, 0.3, 1), (2, 0.2, 0.9, 1)],
    ids=["quiet", "busy", "a true gain", "the caller spins", "a helper leads"],
)
def test_other_programs_change_no_speed_and_invent_no_gain(machine, threads, share, gain, credited):
    machine.share, machine.gain = share, gain
    assert burst_rate([Stand(machine, threads=threads)], 0.02) == pytest.approx(credited * 4e6, rel=0.01)


def test_waiting_for_the_interpreter_hardly_counts(machine):
    machine.share, machine.waiting = 0.5, 0.006
    assert burst_rate([Stand(machine)], 0.02) == pytest.approx(4e6, rel=0.1)


def test_spending_effort_does_not_change_the_path():
    spent, plain = (hl.Simulation(hl.load("binding-10").with_grid(8), "hier-leap", seed=1) for _ in range(2))
    for effort in (1, 10**4, 10**6):
        before = spent.effort
        spent.spend(effort)
        assert effort <= spent.effort - before < effort + 10**5
    for sim in (spent, plain):
        sim.advance(events=20_000 - sim.stats.events)
    assert spent.time == plain.time and (spent.cell_counts == plain.cell_counts).all()


def test_a_gain_that_was_seen_outlasts_a_disturbance(machine):
    machine.gain, watch = 1.7, Stopwatch(Stand(machine, threads=2))
    watch.warm_up(0.02)
    watch.lap(0.02)
    machine.share, machine.gain = 0.5, 0.8
    watch.lap(0.2)
    assert (watch.rate, watch.threads) == (pytest.approx(1.7 * 4e6, rel=0.01), 2)


def test_a_coarse_clock_is_exact_on_a_quiet_machine_and_never_flatters(machine, monkeypatch):
    monkeypatch.setattr(stopwatch, "TICK_SECONDS", 1 / 64)
    machine.thread_time = lambda: math.floor(64 * machine.core) / 64
    assert [burst_rate([Stand(machine)], 0.02) for _ in range(9)] == pytest.approx([4e6] * 9)
    machine.share = 0.1
    assert all(0.2 * 4e6 < burst_rate([Stand(machine)], 0.1) <= 4e6 for _ in range(9))


def test_a_model_that_dies_out_at_once_has_no_speed(machine):
    machine.life = 1e-4
    assert math.isnan(burst_rate((Stand(machine) for _ in count()), 0.02))


def test_racers_get_the_same_time_on_the_core_and_go_as_far_as_their_speeds_say(machine):
    for step in race(Stand(machine), ["fast-ssa", "hier-leap"], 2, "hier-leap"):
        machine.share = 0.2 if machine.share == 1 else 1
        lanes = step
    assert [lane.rate for lane in lanes] == pytest.approx([1e7, 4e6], rel=0.001)
    assert [lane.events for lane in lanes] == pytest.approx([2e7, 8e6], rel=0.01)


@pytest.mark.parametrize("copying", [0.0, 0.03, 2.0])
def test_the_baselines_take_a_tenth_of_the_time_at_most(machine, copying):
    """With half a core, and copies that are free, cheap, or as dear as on a huge grid."""
    machine.share, machine.copying = 0.5, copying
    measured, running = baselines.Baselines(), 0.0
    while machine.wall < 200:
        machine.wall += 0.035
        running += 0.035
        measured.measure_if_due(Stand(machine), machine.wall)
    assert 0.9 < running / machine.wall < 0.99
    assert measured.rates == pytest.approx({"direct": 1e5, "fast-ssa": 1e7})


def test_a_round_times_the_run_and_the_baselines_on_one_state(machine):
    measured, copied = baselines.Baselines(), []
    for state in range(3):
        measured.measure_if_due(Stand(machine, state=state), 1.0, with_own=True)
        copied.append(machine.copied)
    assert copied == [("hier-leap", 0), ("direct", 0), ("fast-ssa", 0)] and measured.rates == pytest.approx(RATES)
    measured.renew(settings=True)
    assert set(measured.rates) == {"direct", "fast-ssa"}
