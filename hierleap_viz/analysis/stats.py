"""Counters of what a simulation has done."""

import math
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from hierleap_viz.engine.state import COMPONENT_SIZES, State


@dataclass(frozen=True, eq=False)
class Stats:
    """Totals since the start. `later - earlier` gives those of the time between."""

    events: int = 0
    seconds: float = 0.0  # of wall time in `advance`, compiling left out

    # Attempts at a whole leap. Each ends as one of the five outcomes that follow `predicted`.
    attempts: int = 0
    leaps: int = 0  # accepted
    leap_sum: float = 0.0  # the leaps really tried (or the windows' expected events), added up
    predicted: float = 0.0  # the formula's chance of acceptance, added up over attempts
    coarse_rejected: int = 0
    block_stage_rejected: int = 0
    fine_rejected: int = 0
    fine_early: int = 0
    fine_late: int = 0

    # Blocks with events, in attempts that passed the coarse stage.
    block_early: int = 0
    block_late: int = 0
    block_rejected: int = 0
    stepped: int = 0
    # [n] counts components of n blocks, and the last place all larger ones too
    component_sizes: np.ndarray = field(default_factory=lambda: np.zeros(COMPONENT_SIZES, np.int64), repr=False)
    # since the blocks last changed; under hier-thin, refused points
    rejections_by_block: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64), repr=False)

    # The thinned leap.
    windows: int = 0
    certain: int = 0
    doubtful_fired: int = 0
    doubtful_refused: int = 0
    doubtful_crossings: int = 0  # doubtful hops from one block to another
    runaways: int = 0  # windows that had to be stepped through
    buffer_growths: int = 0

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

    def without_blocks(self) -> "Stats":
        return replace(self, rejections_by_block=np.zeros(0, np.int64))


_NAMES = [each.name for each in fields(Stats)]
_TALLIED = [name for name in _NAMES if name not in ("events", "seconds")]


def read_stats(state: State, seconds: float = 0.0) -> Stats:
    values = {name: getattr(state.tally, name) for name in _TALLIED}
    copies: dict[str, Any] = {name: value.copy() for name, value in values.items() if isinstance(value, np.ndarray)}
    return Stats(events=state.events, seconds=seconds, **(values | copies))


def _combine(later: Stats, earlier: Stats, sign: int) -> Stats:
    if earlier.rejections_by_block.shape != later.rejections_by_block.shape:
        earlier = replace(earlier, rejections_by_block=np.zeros_like(later.rejections_by_block))
    values = {name: getattr(later, name) + sign * getattr(earlier, name) for name in _NAMES}
    values["rejections_by_block"] = np.maximum(values["rejections_by_block"], 0)
    return Stats(**values)


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan
