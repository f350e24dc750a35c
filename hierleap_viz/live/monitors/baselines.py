"""The speed of the two event-by-event methods, measured in short bursts on a copy of the present state.

Whether the browser takes the core during so short a burst is luck. So bursts are timed by the processor's clock, and
a run then credits them with the same share of the core that it had itself.
"""

import math
import sys
import time
from collections import deque
from statistics import median
from time import perf_counter

from hierleap_viz.live.compiling.compiler import BASELINES, COMPILER
from hierleap_viz.simulation.simulation import Simulation

FIRST_SHARE, SHARE = 0.08, 0.03  # of the run's time, copying included: until both are known, and from then on
WARM_UP_SECONDS = 0.006
BURST_SECONDS = 0.02

core_time = perf_counter if sys.platform == "win32" else time.thread_time  # there it ticks only every 16 ms


def burst_rate(copy: Simulation) -> float:
    """Events a second on a core of its own; NaN if the copy runs out of events, or into a fault of the model."""
    try:
        copy.advance(seconds=WARM_UP_SECONDS)
        events, started = copy.stats.events, core_time()
        copy.advance(seconds=BURST_SECONDS)
    except ValueError:
        return math.nan  # the run reports it if it gets there too
    seconds, events = core_time() - started, copy.stats.events - events
    return events / seconds if events and not copy.absorbed else math.nan


class Baselines:
    def __init__(self) -> None:
        self.rates: dict[str, float] = {}  # events per second of a core
        self._spent = 0.0
        self._cost = WARM_UP_SECONDS + BURST_SECONDS
        self._recent: dict[str, deque[float]] = {method: deque(maxlen=3) for method in BASELINES}
        self._bursts = 0

    def measure_if_due(self, sim: Simulation, clock: float) -> None:
        """Runs the next burst if a run that has been going for `clock` seconds can afford it."""
        method = BASELINES[self._bursts % len(BASELINES)]
        allowed = SHARE * clock if len(self.rates) == len(BASELINES) else FIRST_SHARE * clock
        if self._spent + self._cost > allowed or not COMPILER.is_ready(method):
            return
        started = perf_counter()
        copy = sim.copy(method=method, leap=None, blocks=None, threads=1)
        copied = perf_counter()
        copy.prepare()
        # A method's first burst also loads its kernels, which is no part of measuring.
        loading = perf_counter() - copied if self._bursts < len(BASELINES) else 0.0
        if (rate := burst_rate(copy)) > 0:
            self._recent[method].append(rate)
            self.rates[method] = median(self._recent[method])
        self._cost = perf_counter() - started - loading
        # Time that was not used while kernels compiled is not saved up, or the run would stand still to spend it.
        self._spent = max(self._spent, SHARE * (clock - 3)) + self._cost
        self._bursts += 1
