"""Methods that start from one state and take turns, so that each gets the same computing time."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hierleap_viz.simulation.settings import Settings
from hierleap_viz.simulation.simulation import Simulation

TURN_SECONDS = 0.04


class Lane(NamedTuple):
    method: str
    settings: Settings
    events: int
    seconds: float  # of computing
    elapsed: float  # model time since the start
    counts: np.ndarray  # (cells, species)
    absorbed: bool

    @property
    def rate(self) -> float:
        return self.events / self.seconds if self.events else float("nan")


class Scratched(NamedTuple):
    """A method that cannot take this state."""

    method: str
    reason: str


def race(
    sim: Simulation, methods: Sequence[str], seconds: float, own_method: str
) -> Iterator[list[Lane] | Scratched | None]:
    """Yields the lanes after each round. `own_method` keeps the leap and blocks of `sim`; the others choose theirs."""
    runners = {}
    for method in methods:
        try:
            runner = sim.copy() if method == own_method else sim.copy(method=method, leap=None, blocks=None)
            runner.prepare()
        except ValueError as error:
            yield Scratched(method, str(error))
        else:
            runners[method] = runner
            yield None
    if not runners:
        return
    start = sim.time
    rounds = max(1, round(seconds / TURN_SECONDS))
    for done in range(rounds + 1):
        for runner in runners.values():
            # A turn that overran is paid back from the next.
            if (owed := seconds * done / rounds - runner.stats.seconds) > 0:
                runner.advance(seconds=owed)
                yield None
        yield [_lane(method, runner, start) for method, runner in runners.items()]
        if all(runner.absorbed for runner in runners.values()):
            return


def _lane(method: str, runner: Simulation, start: float) -> Lane:
    stats, elapsed = runner.stats, runner.time - start
    return Lane(method, runner.settings, stats.events, stats.seconds, elapsed, runner.cell_counts, runner.absorbed)
