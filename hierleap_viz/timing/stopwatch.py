"""The time that a method would take on cores of its own, however busy the machine is.

The speed card, Tune, Race and its scaling plot all measure with this, so their figures can be compared.
"""

import math
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from functools import partial
from statistics import fmean
from typing import NamedTuple

from hierleap_viz.simulation.simulation import Simulation
from hierleap_viz.simulation.stats import Stats

WARM_UP = 0.3  # of a lap; kernels load, caches fill, and a method sets up what it has left to its first step
TICK_SECONDS = 1 / 64 if sys.platform == "win32" else 0.0  # by which a thread's clock may lag
FIRST_EFFORT, GROWTH = 25_000, 4  # what an effort takes on the clock is only known once it is tried
UNDISTURBED = 0.95  # of the wall's time on the core
SHORTEST_SECONDS = 0.001  # of a run that dies out; less would time the call and not the method

core_time = time.perf_counter if TICK_SECONDS else time.thread_time  # for work that is far shorter than a tick


class Lap(NamedTuple):
    work: Stats  # whose seconds are never too few
    true: bool  # or else they may be too many


def time_lap(sim: Simulation, advance: Callable[[], None]) -> Lap:
    """One thread is timed by its own clock, which stands still while other programs, pages or the server have the core.

    A team is timed by the wall, which is true only if nothing came between. Its threads' clocks would not do: added up
    they count the spinning and lose the gain, and singly they invent a gain, as any thread may lead while others wait.
    """
    before, began, on_core = sim.stats, time.perf_counter(), -time.thread_time()
    advance()
    on_core += time.thread_time() + TICK_SECONDS
    wall, work = time.perf_counter() - began, sim.stats - before
    if sim.most_threads > 1:
        return Lap(work, on_core >= UNDISTURBED * wall)
    return Lap(replace(work, seconds=min(work.seconds, on_core)), True)  # its own seconds leave out compiling


class Stopwatch:
    """Advances a simulation in laps, and adds up their work and their time.

    A team is also timed as one thread. A lap counts at that speed if it did worse, as when a thread lost its core and
    kept the others spinning. So a gain from threads is credited only where it was seen.
    """

    def __init__(self, sim: Simulation) -> None:
        sim.prepare()
        self.sim = sim
        self._warm_up, self._laps = Stats(), Stats()
        # Seconds for a unit of effort, a steadier measure of work than events, which come a leap at a time.
        self._alone = self._together = math.inf
        self._team_lost = False
        self._last_call = FIRST_EFFORT, 0.0  # effort and seconds
        self._by_threads = defaultdict[int, float](float)

    @property
    def timed(self) -> Stats:
        """The work of the laps. The warm-up counts only if it has had all the events."""
        return self._laps if self._laps.events else self._warm_up + self._laps

    @property
    def threads(self) -> int:
        """The number that most of the time stands for."""
        return max(self._by_threads, key=self._by_threads.__getitem__, default=self.sim.settings.threads)

    @property
    def rate(self) -> float:
        """Events a second; NaN if there were none, or if the run was over too soon."""
        work = self.timed
        too_brief = self.sim.absorbed and work.seconds < SHORTEST_SECONDS
        return work.events / work.seconds if work.events and not too_brief else math.nan

    def warm_up(self, lap_seconds: float) -> None:
        self._warm_up = self._advance(WARM_UP * lap_seconds)[0].work
        if self.sim.most_threads > 1:
            self._warm_up += self._advance_alone(lap_seconds / 2)

    def lap(self, seconds: float) -> None:
        """Takes about so many seconds of the wall clock, or as long as it needs to have half of them on the core."""
        if self._team_lost:
            work, threads, self._team_lost = self._advance_alone(seconds), 1, False
        else:
            (work, true), effort = self._advance(seconds)
            if self.sim.most_threads > 1 and effort:
                cost = work.seconds / effort
                if true:
                    self._together = cost
                cost = min(cost, self._together)  # a disturbed lap counts as the last true one
                self._team_lost = self._alone < cost
                work = replace(work, seconds=effort * min(cost, self._alone))
            threads = 1 if self._team_lost else self.sim.settings.threads
        self._laps += work
        self._by_threads[threads] += work.seconds

    def _advance(self, seconds: float) -> tuple[Lap, int]:
        """Also gives the effort.

        Calls are cut by effort. Cut by the wall, they would shrink while other threads hold the interpreter, until
        waiting for it were most of what the thread does.
        """
        sim, began, total, all_true = self.sim, time.perf_counter(), Stats(), True
        first = sim.effort
        while total.seconds < 0.4 * seconds or time.perf_counter() - began < 0.8 * seconds:
            (effort, took), before = self._last_call, sim.effort
            effort = math.ceil(effort * (min(seconds / 2 / took, GROWTH) if took else GROWTH))
            work, true = time_lap(sim, partial(sim.spend, effort))
            total, all_true = total + work, all_true and true
            if sim.absorbed or sim.effort == before:
                break
            self._last_call = sim.effort - before, work.seconds
        return Lap(total, all_true), sim.effort - first

    def _advance_alone(self, seconds: float) -> Stats:
        with self.sim.on_one_thread():
            (work, _), effort = self._advance(seconds)
        if effort:
            self._alone = work.seconds / effort
        return work


def burst_rate(copies: Iterable[Simulation], seconds: float) -> float:
    """Events a second in one lap, of the first copy of a state that lasts long enough; NaN if none soon does."""
    deadline = time.perf_counter() + seconds
    for copy in copies:
        watch = _one_lap(copy, seconds)
        if watch.rate > 0:
            return watch.rate
        if time.perf_counter() > deadline:
            break
    return math.nan


def burst(copies: Iterable[Simulation], seconds: float) -> Stats:
    """One lap of a copy of a state, or as many as it takes to have an event. If it dies out, the next takes over."""
    stats, deadline = Stats(), time.perf_counter() + seconds
    for copy in copies:
        watch = _one_lap(copy, seconds)
        while not (watch.timed.events or copy.absorbed):
            watch.lap(seconds)
        stats += watch.timed
        if stats.events and (not copy.absorbed or time.perf_counter() > deadline):
            break
    return stats


def _one_lap(sim: Simulation, seconds: float) -> Stopwatch:
    watch = Stopwatch(sim)
    watch.warm_up(seconds)
    watch.lap(seconds)
    return watch


def event_cost(stats: Stats) -> float:
    """In nanoseconds."""
    return 1e9 * stats.seconds / stats.events


def typical(costs: Collection[float]) -> float:
    """The mean of the faster half: other programs only ever add time, but the very fastest burst is partly luck."""
    return fmean(sorted(costs)[: (len(costs) + 1) // 2])
