"""Methods that start from one state and take turns, so that each gets the same computing time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hierleap_viz.simulation.settings import Settings
from hierleap_viz.simulation.simulation import Simulation
from hierleap_viz.timing.stopwatch import Stopwatch

TURN_SECONDS, SHORTEST_TURN_SECONDS = 0.04, 0.01


class Lane(NamedTuple):
    method: str
    settings: Settings
    events: int
    seconds: float  # of computing, on cores of its own
    elapsed: float  # model time since the start
    counts: np.ndarray  # (cells, species)
    absorbed: bool
    rate: float  # events per second; NaN if it has had no event, or was over too soon


class Scratched(NamedTuple):
    """A method that cannot take this state."""

    method: str
    reason: str


def race(
    sim: Simulation, methods: Sequence[str], seconds: float, own_method: str
) -> Iterator[list[Lane] | Scratched | None]:
    """Yields the lanes after each round. `own_method` keeps the leap and blocks of `sim`; the others choose theirs."""
    watches = {}
    for method in methods:
        try:
            runner = sim.copy() if method == own_method else sim.copy(method=method, leap=None, blocks=None)
            watches[method] = Stopwatch(runner)
        except ValueError as error:
            yield Scratched(method, str(error))
        else:
            yield None
    if not watches:
        return
    start = sim.time
    yield [_lane(method, watch, start) for method, watch in watches.items()]
    for watch in watches.values():
        watch.warm_up(TURN_SECONDS / 2)
        yield None
    rounds = max(1, round(seconds / TURN_SECONDS))
    for done in range(1, rounds + 1):
        for watch in watches.values():
            # Time that was lost to other programs is made up, and a turn that overran is paid back from the next.
            while (owed := seconds * done / rounds - _seconds(watch)) > 0 and not watch.sim.absorbed:
                watch.lap(max(owed, SHORTEST_TURN_SECONDS))
                yield None
        yield [_lane(method, watch, start) for method, watch in watches.items()]
        if all(watch.sim.absorbed for watch in watches.values()):
            return


def _seconds(watch: Stopwatch) -> float:
    """The warm-up counts at the speed of the laps, so that how far a lane has got agrees with its speed."""
    timed = watch.timed
    return timed.seconds * (watch.sim.stats.events / timed.events if timed.events else 1)


def _lane(method: str, watch: Stopwatch, start: float) -> Lane:
    sim, settings = watch.sim, replace(watch.sim.settings, threads=watch.threads)
    covered = sim.stats.events, _seconds(watch), sim.time - start
    return Lane(method, settings, *covered, sim.cell_counts, sim.absorbed, watch.rate)
