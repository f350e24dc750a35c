"""Counters of what a simulation has done."""

import math
from collections.abc import Iterable
from dataclasses import field, make_dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from hierleap_viz.engine.loop.runner import Runner
from hierleap_viz.simulation.catalogue import FIXED

_BLANK: dict[str, Any] = {"events": 0, "seconds": 0.0}  # of wall time in `advance`, compiling left out
for _entry in FIXED.values():
    _BLANK |= _entry.tally.blank().read() if _entry.tally else {}


def _declaration(name: str, blank: Any) -> tuple[str, type, Any]:
    is_array = isinstance(blank, np.ndarray)
    return name, type(blank), field(default_factory=blank.copy, repr=False) if is_array else field(default=blank)


_Counters: Any = make_dataclass("_Counters", [_declaration(*item) for item in _BLANK.items()], frozen=True, eq=False)


class Stats(_Counters):
    """Totals since the start: `events`, `seconds`, and the counters that each method's `Tally` explains.

    `later - earlier` gives those of the time between.
    """

    @property
    def mean_leap(self) -> float:
        return _ratio(self.leap_sum, self.attempts + self.windows)

    @property
    def acceptance(self) -> float:
        return _ratio(self.leaps, self.attempts)

    @property
    def predicted_acceptance(self) -> float:
        return _ratio(self.predicted, self.attempts)

    @property
    def coarse_acceptance(self) -> float:
        return _ratio(self.attempts - self.coarse_rejected, self.attempts)

    @property
    def block_acceptance(self) -> float:
        """Of the attempts that passed the coarse stage."""
        return _ratio(self.leaps + self.fine_rejected, self.attempts - self.coarse_rejected)

    @property
    def fine_acceptance(self) -> float:
        """Of the attempts that passed the block stage."""
        return _ratio(self.leaps, self.leaps + self.fine_rejected)

    def __add__(self, later: "Stats") -> "Stats":
        return _combine(later, self, 1)

    def __sub__(self, earlier: "Stats") -> "Stats":
        return _combine(self, earlier, -1)

    @classmethod
    def total(cls, parts: Iterable["Stats"]) -> "Stats":
        return reduce(cls.__add__, parts, cls())

    def without_blocks(self) -> "Stats":
        return replace(self, rejections_by_block=np.zeros(0, np.int64))


def read_stats(runner: Runner, seconds: float = 0.0) -> Stats:
    return Stats(events=runner.state.events, seconds=seconds, **(runner.method.counters() if runner.method else {}))


def _combine(later: Stats, earlier: Stats, sign: int) -> Stats:
    """An array that changed its size, as one by block does with the blocks, has started again."""
    values = {}
    for name, blank in _BLANK.items():
        new, old = getattr(later, name), getattr(earlier, name)
        if isinstance(blank, np.ndarray):
            values[name] = np.maximum(new + sign * old, 0) if new.shape == old.shape else new
        else:
            values[name] = new + sign * old
    return Stats(**values)


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan
