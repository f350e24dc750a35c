from types import SimpleNamespace

import pytest

from hierleap_viz.live.monitors import baselines
from hierleap_viz.simulation.stats import Stats


@pytest.mark.parametrize("copying", [0.0, 0.03, 2.0])
def test_bursts_take_a_tenth_of_the_time_at_most(monkeypatch, copying):
    """On the test's own clocks, with half a core, and copies that are free, cheap, or as dear as on a huge grid."""
    clock = SimpleNamespace(now=0.0, on_core=0.0)

    class Stand:
        model, absorbed = None, False

        def __init__(self, rate):
            self.rate, self.stats = rate, Stats()

        def copy(self, method, **_):
            clock.now += copying
            return Stand({"direct": 1e4, "fast-ssa": 1e7}[method])

        def prepare(self):
            pass

        def advance(self, seconds):
            clock.now += seconds
            clock.on_core += seconds / 2
            self.stats += Stats(events=round(self.rate * seconds / 2), seconds=seconds)

    monkeypatch.setattr(baselines, "perf_counter", lambda: clock.now)
    monkeypatch.setattr(baselines, "core_time", lambda: clock.on_core)
    monkeypatch.setattr(baselines.COMPILER, "is_ready", lambda *_: True)
    measured, running = baselines.Baselines(), 0.0
    while clock.now < 200:
        clock.now += 0.035
        running += 0.035
        measured.measure_if_due(Stand(0), clock.now)
    assert 0.9 < running / clock.now < 0.99
    assert measured.rates == pytest.approx({"direct": 1e4, "fast-ssa": 1e7})
