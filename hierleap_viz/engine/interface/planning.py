"""What a method's description is told when it plans a run, and what it answers.

Costs are rough nanoseconds an event on one thread, with constants fitted to `hierleap-viz bench`. Only their ratios
matter, and no choice needs them closer than a third or so, because every optimum is broad.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hierleap_viz.engine.interface.method import Method, Plan
from hierleap_viz.engine.interface.survey import Survey, survey
from hierleap_viz.engine.network.network import Network
from hierleap_viz.engine.runtime.bundle import Array
from hierleap_viz.engine.state import State

ONE_AT_A_TIME = "It takes one event at a time."
ONE_BLOCK = np.zeros(1, np.int64)


@dataclass(frozen=True)
class StateSummary:
    """The few numbers about a state that the costs depend on."""

    cells: int
    axes: int
    terms: int
    channels: int  # of a cell
    nonlinear: bool  # whether any term is above second order, or a law
    found: Survey
    total: float  # propensity
    drift: float  # the share of points in doubt in a window that expects one event
    crowding: float  # how many times busier than the mean the cell of a typical event is
    gain: float  # the most that one event adds to the total
    every_gain: float  # what a cell's propensity gains if every species rises by its largest step
    hop_gain: float  # likewise if one of each hopping species arrives

    @classmethod
    def of(cls, net: Network, found: Survey, axes: int) -> "StateSummary":
        total = float(found.totals.sum())
        slopes = np.pad(found.steepest, (0, net.width - net.species))
        gains = (slopes[net.changes["species"]] * abs(net.changes["amount"])).sum(axis=1)
        return cls(
            cells=len(found.totals),
            axes=axes,
            terms=len(net.terms),
            channels=net.reactions + (len(net.terms) - net.reactions) * net.neighbours.shape[1],
            nonlinear=bool(net.nonlinear),
            found=found,
            total=total,
            drift=float(found.drifts.sum()) / total / total if total else 0.0,
            crowding=len(found.totals) * float(((found.totals / total) ** 2).sum()) if total else 1.0,
            gain=float(gains.max(initial=0)),
            every_gain=float(slopes @ net.most_added),
            hop_gain=float(slopes @ net.hops),
        )


@dataclass(frozen=True, eq=False)
class Situation:
    """A state, and what the caller has fixed. None means "choose"."""

    state: State
    axes: int
    leap: int | None
    blocks: int | Array | None
    labels: Callable[[int | Array], Array]  # from a number of blocks to the block of each cell or reaction
    whole_cells: Callable[[Array], Array]  # from given labels to those of cells; a split cell takes its first channel's
    penalties: Mapping[str, float]  # by method: how many times its estimated cost an event has lately cost

    @cached_property
    def summary(self) -> StateSummary:
        return StateSummary.of(self.state.net, survey(self.state), self.axes)

    @property
    def reason(self) -> str:
        chosen = [name for name, value in (("leap", self.leap), ("blocks", self.blocks)) if value is None]
        return f"The {' and the '.join(chosen)} came from the state, by formula." if chosen else "As given."


@dataclass(frozen=True, eq=False)
class Choice:
    kind: type[Method]
    plan: Plan
    reason: str
    cost: float = math.inf  # of an event, as estimated for `auto`


class Prediction(NamedTuple):
    acceptance: float  # of an attempt; for `hier-thin`, the share of points that are certain
    cost: float
    blocks: int


Acceptance = Callable[[Choice], float]
"""The chance that an attempt under a choice is accepted, from the method's own bounds."""


def leap_for(summary: StateSummary, growth: float, acceptance: float) -> int:
    """The leap at which bounds that part by `growth` an event are accepted so often."""
    square = -math.log(acceptance) * summary.total / growth if growth else math.inf
    return int(min(0.5 + math.sqrt(0.25 + square), 1e6))
