"""How the product sees `hier-thin`, and what a window costs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hierleap_viz.engine.interface.description import MethodDescription, Shares
from hierleap_viz.engine.interface.method import Plan
from hierleap_viz.engine.interface.planning import ONE_BLOCK, Acceptance, Choice, Prediction, Situation, StateSummary
from hierleap_viz.engine.methods.hier_thin import costs, window
from hierleap_viz.engine.methods.hier_thin.bounding import WIDEST_STRIP
from hierleap_viz.engine.methods.hier_thin.foresight import foresee
from hierleap_viz.engine.methods.hier_thin.method import HierThin
from hierleap_viz.engine.methods.hier_thin.work import WindowTally
from hierleap_viz.engine.state import State

_THREADS = 32  # that blocks are chosen for, whatever the machine has, since they decide the path
_USUAL_EVENT = 60.0  # a dearer one is passing: absent species will soon be many, and meanwhile upset any window
_THREADS_BONUS = 1.4  # blocks gain nothing on one thread, and nearly twofold on two


def least_thinned_cost(summary: StateSummary) -> float:
    """No leap or blocks get `Windows.cost` below this, and it is far quicker to work out."""
    return 2 * math.sqrt(costs.WINDOW_COST * costs.POINT_COST * summary.drift)


class Windows:
    """The thinned leap's costs for one set of blocks, as a function of the leap."""

    def __init__(self, state: State, summary: StateSummary, labels: np.ndarray) -> None:
        found, total = summary.found, summary.total or 1.0
        self._state, self._field, self._block_shares = state, summary, np.bincount(labels, found.totals) / total
        self._costs = costs.costs_of(state.net)
        self._block_costs = self._costs.block + self._costs.cell * np.bincount(labels)
        self._point_cost = float(self._costs.points.mean()) if summary.terms else costs.POINT_COST
        with np.errstate(divide="ignore", over="ignore"):
            self._turnover = found.turnovers.sum() / total  # for a leap of 1
            # Beyond this most windows would run away: the bounds would not close, or a strip would be too wide.
            safe_span = min(np.sqrt(32 / found.drifts.max()), 1.5 / found.turnovers.max(), 1e300)
            self.safe_leap = max(1.0, min(summary.total * safe_span, window.MOST_EVENTS))

    def doubtful(self, leap: float) -> float:
        """Expected points: those within the bounds that the counts give, and within their slack."""
        return self._field.drift * leap * leap + self._turnover * leap * 2 * min(3.0, self._in_a_cell(leap))

    def certain_share(self, leap: float) -> float:
        doubtful = self.doubtful(min(leap, self.safe_leap)) / min(leap, self.safe_leap)
        return max(0.0, 1 - doubtful / 2) / (1 + doubtful / 2)

    def cost(self, leap: float, foreseen: float = 0.0) -> float:
        """`foreseen` doubtful points count in place of the formula's, if they are more."""
        leap = min(leap, self.safe_leap)
        doubtful, runaway = max(self.doubtful(leap), foreseen), min(1.0, 1.5 * leap / self.safe_leap) ** 8
        widenings = 0.6 * leap * math.exp(-self._in_a_cell(leap) / 1.8) + doubtful * doubtful / (leap + 1)
        listed = self._point_cost * doubtful + self._costs.widening * widenings
        stepped = self._costs.step * (leap + self._field.cells) * runaway
        return (self._fixed(leap) + listed + stepped) / leap + 1 / costs.EVENTS_A_NANOSECOND

    def best_leap(self) -> int:
        return round(min(np.geomspace(1, self.safe_leap, 48).tolist(), key=self.cost))

    def look_ahead(self, leap: float, chosen: bool) -> tuple[float, float]:
        """Shorten a leap until its bounds hold no surprise. Returns it, and its doubtful points."""
        leap = min(leap, self.safe_leap)
        while self._field.total:
            doubtful, widest = foresee(self._state, leap / self._field.total)
            usual = 3 * max(self._fixed(leap), self._point_cost * self.doubtful(leap)) if chosen else math.inf
            excess = max(
                widest / (2 * WIDEST_STRIP), self._point_cost * doubtful / min(usual, self._costs.allowance / 3)
            )
            if excess <= 1 or leap == 1:
                return leap, doubtful
            leap = max(leap / min(max(math.sqrt(excess), 1.5), 16), 1.0)
        return leap, 0.0

    def _fixed(self, leap: float) -> float:
        awake = np.minimum(self._block_shares * leap, 1)
        return costs.WINDOW_COST + float((self._block_costs * awake + costs.IDLE_BLOCK_COST).sum())

    def _in_a_cell(self, leap: float) -> float:
        return leap * self._field.crowding / self._field.cells


def thinned_block_count(summary: StateSummary) -> int:
    """About 256 cells a block fill the vector loops best. A grid with 64 for each thread makes do with fewer."""
    for_threads = max(_THREADS, min(summary.cells / 128, 2 * _THREADS)) if summary.cells >= 64 * _THREADS else 0
    blocks = max(summary.cells / 256, for_threads, min(summary.cells // 64, 4), 1)
    unit = _THREADS if blocks >= _THREADS else 2
    return 1 if blocks < 2 else unit * round(blocks / unit)


def _labels(situation: Situation) -> np.ndarray:
    if situation.summary.cells == 1:
        return ONE_BLOCK
    if isinstance(situation.blocks, np.ndarray):
        return situation.whole_cells(situation.blocks)
    return situation.labels(situation.blocks or thinned_block_count(situation.summary))


def choose(situation: Situation) -> Choice:
    """With its cost, and for `auto` its reason."""
    labels, chosen = _labels(situation), situation.leap is None
    windows = Windows(situation.state, situation.summary, labels)
    wanted = situation.leap or windows.best_leap()
    first, doubtful = windows.look_ahead(wanted, chosen)
    reason = f"Counts are high enough that about {windows.certain_share(first):.0%} of events need no check."
    return Choice(HierThin, Plan(wanted, chosen, labels, first), reason, windows.cost(first, doubtful))


def predict(situation: Situation, _acceptance: Acceptance) -> Prediction:
    labels = _labels(situation)
    windows = Windows(situation.state, situation.summary, labels)
    leap = situation.leap or windows.best_leap()
    return Prediction(windows.certain_share(leap), windows.cost(leap), Plan(labels=labels).blocks)


def estimate(situation: Situation, to_beat: float) -> Choice | None:
    """The number of threads has no say, as it must not change the path."""
    summary, to_beat = situation.summary, min(to_beat, _USUAL_EVENT)
    if situation.state.schedule.watched and summary.cells > 1:
        return None
    if not summary.total or least_thinned_cost(summary) >= to_beat * _THREADS_BONUS:
        return None
    if predict(situation, lambda _choice: 1.0).cost >= to_beat * _THREADS_BONUS:  # looking ahead only adds to it
        return None
    choice = choose(situation)
    cost = choice.cost / (_THREADS_BONUS if choice.plan.blocks > 1 else 1)
    return replace(choice, cost=cost) if cost < to_beat else None


def _shares(stats: Any, _reactions: Sequence[str]) -> dict[str, float]:
    points = (stats.certain + stats.doubtful_fired + stats.doubtful_refused) or math.nan
    return {
        "certain": stats.certain / points,
        "doubtful and fired": stats.doubtful_fired / points,
        "doubtful and refused": stats.doubtful_refused / points,
    }


DESCRIPTION = MethodDescription(
    help="Exact. It refuses single events, not leaps.",
    colour="#009E73",
    kinds=(HierThin,),
    choose=lambda situation: replace(choose(situation), reason=situation.reason),
    leaps="window",
    blocks="cells",
    tally=WindowTally,
    shares=Shares("Shares of the proposed events. Certain ones cost almost nothing.", _shares),
    predict=predict,
    estimate=estimate,
)
