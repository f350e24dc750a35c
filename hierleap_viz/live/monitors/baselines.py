"""The speed of the two event-by-event methods, measured in short bursts on copies of the present state.

The run's own method joins them while its slices are too short to judge it by, as under Pace or after Step.
"""

import math
from collections import defaultdict, deque
from contextlib import suppress
from itertools import count
from time import perf_counter

from hierleap_viz.live.compiling.compiler import BASELINES, COMPILER
from hierleap_viz.simulation.simulation import Simulation
from hierleap_viz.timing.stopwatch import burst_rate, typical

FIRST_SHARE, SHARE = 0.08, 0.03  # of the run's time, copying included: until all are timed, and from then on
BURST_SECONDS = 0.02
LOADING_SECONDS = 0.5  # at most, for a method's kernels


class Baselines:
    """In a round all methods start from one state, a burst after each slice so that the picture does not stall."""

    def __init__(self) -> None:
        self.rates: dict[str, float] = {}  # events per second; NaN for a method whose copies end too soon
        self._recent = defaultdict[str, deque[float]](
            lambda: deque(maxlen=3)
        )  # seconds an event, since the last change
        self._loaded: set[str] = set()
        self._start: Simulation | None = None  # of the present round
        self._waiting: list[str] = []
        self._began, self._cost = 0.0, BURST_SECONDS  # of the last round

    def renew(self, *, settings: bool = False) -> None:
        """After a change the baselines stand until they are timed again. Other `settings` void the run's own figure."""
        self._recent.clear()
        self._start, self._waiting = None, []
        if settings:
            self.rates = {method: rate for method, rate in self.rates.items() if method in BASELINES}

    def measure_if_due(self, sim: Simulation, clock: float, with_own: bool = False) -> None:
        """Runs the next burst if a run that has been going for `clock` seconds can afford it."""
        started = perf_counter()
        if self._start is None:
            methods = [*dict.fromkeys([*[sim.settings.method] * with_own, *filter(COMPILER.is_ready, BASELINES)])]
            share = SHARE if self._recent.keys() >= {*methods} else FIRST_SHARE
            if not methods or clock < self._began + self._cost / share:
                return
            self._start, self._waiting, self._began, self._cost = sim.copy(), methods, clock, 0.0
            wanted = {*methods, sim.settings.method}
            self.rates = {method: rate for method, rate in self.rates.items() if method in wanted}
        method, start = self._waiting.pop(0), self._start
        self._start = start if self._waiting else None
        plain = {"leap": None, "blocks": None, "threads": 1} if method in BASELINES else {}
        recent = self._recent[method]
        with suppress(ValueError):  # a fault of the model, which the run reports if it gets there too
            if (rate := burst_rate((start.copy(method=method, **plain) for _ in count()), BURST_SECONDS)) > 0:
                recent.append(1 / rate)
        self.rates[method] = 1 / typical(recent) if recent else math.nan
        # A method's first burst also loads its kernels, which is no part of measuring.
        spent = perf_counter() - started
        self._cost += spent if method in self._loaded else max(spent - LOADING_SECONDS, min(spent, BURST_SECONDS))
        self._loaded.add(method)
