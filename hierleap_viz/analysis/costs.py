"""What an event should cost under each method, in rough nanoseconds on one thread.

The constants were fitted to `hierleap-viz bench`. Only their ratios matter, and no choice needs them closer than
a third or so, because every optimum here is broad.
"""

import math
from dataclasses import dataclass

import numpy as np

from hierleap_viz.engine.methods.hier_leap.bounds import BEST_ACCEPTANCE
from hierleap_viz.engine.methods.hier_thin import window
from hierleap_viz.engine.network import Network
from hierleap_viz.engine.survey import Survey


@dataclass(frozen=True)
class Field:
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
    def of(cls, net: Network, found: Survey, axes: int) -> "Field":
        total = float(found.totals.sum())
        slopes = np.append(found.steepest, [0, 0])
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


def leap_for(field: Field, growth: float, acceptance: float) -> int:
    """The leap at which bounds that part by `growth` an event are accepted so often."""
    square = -math.log(acceptance) * field.total / growth if growth else math.inf
    return int(min(0.5 + math.sqrt(0.25 + square), 1e6))


def hier_leap_guess(field: Field, blocks: int) -> int:
    return leap_for(field, (blocks + 1) * field.gain, BEST_ACCEPTANCE)


def er_leap_guess(field: Field) -> int:
    return leap_for(field, 2 * field.cells * field.every_gain, 0.4)


def hier_leap_cost(field: Field, leap: int, blocks: int, acceptance: float) -> float:
    if acceptance <= 0:
        return math.inf
    each = leap / blocks * min(field.crowding, blocks)  # events in the block of a typical event
    active = leap * -math.expm1(-each) / each
    side = (field.cells / blocks) ** (1 / max(field.axes, 1))
    own = field.cells / blocks * field.every_gain
    foreign = field.cells / blocks * field.hop_gain * 2 * field.axes / side * (blocks > 1)
    room = (leap - 1) * field.gain
    margin, spread = (own + foreign) * each, math.hypot(own, foreign / 2) * math.sqrt(each)
    stepped = 0.5 * math.erfc((room - margin) / (spread * math.sqrt(2))) if spread and room else 0.0
    ordered = 1 - (1 - stepped) ** (1 + 2 * field.axes)
    coarse = acceptance ** ((1 - stepped) * max(0.0, 1 - margin / room)) if room else 1.0
    weigh = 10 + 1.2 * field.terms if field.cells > 1 else 60
    drawing = 30 * active + leap * (10 + weigh + ordered * (200 + 8 * weigh))
    attempt = 200 + (3 if blocks < leap else 12) * leap + 15 * active + coarse * drawing
    return attempt / (acceptance * leap) + weigh + 20 * active / leap


def er_leap_cost(field: Field, leap: int, acceptance: float) -> float:
    if acceptance <= 0:
        return math.inf
    return (field.cells / 3 + 10) * field.terms / leap + (40 + 3 * field.terms) * (1 + 1 / acceptance)


def best_block_count(field: Field, leap: int | None) -> int:
    """For HiER-leap on a grid: enough blocks that few are stepped, and no more, as each one loosens the ceiling."""
    powers = np.geomspace(1, field.cells, 100) ** (1 / field.axes)
    counts = sorted({min(round(side) ** field.axes, field.cells) for side in powers})

    def cost(blocks: int) -> float:
        length = leap or hier_leap_guess(field, blocks)
        parting = length * (length - 1) * (blocks + 1) * field.gain / field.total if field.total else 0.0
        return hier_leap_cost(field, length, blocks, math.exp(-min(parting, 50)))

    return min(counts, key=cost)


def by_cell_cost(field: Field) -> float:
    return (18 if field.cells == 1 else 45) + (3 if field.nonlinear else 1.6) * field.terms


def by_term_cost(field: Field) -> float:
    """It errs high, since one state of a single cell says little about how often its brackets will move."""
    return 35 + 22 * (float(field.found.rereads.sum()) / field.total if field.total else 1.0)


def least_thinned_cost(field: Field) -> float:
    """No leap or blocks get `Windows.cost` below this, and it is far quicker to work out."""
    return 2 * math.sqrt(window.WINDOW_COST * window.POINT_COST * field.drift)


class Windows:
    """The thinned leap's costs for one set of blocks, as a function of the leap."""

    def __init__(self, field: Field, labels: np.ndarray) -> None:
        found, total = field.found, field.total or 1.0
        self._field, self._block_shares = field, np.bincount(labels, found.totals) / total
        cell_cost = window.CELL_CHANNEL_COST * field.channels
        self._block_costs = window.BLOCK_TERM_COST * field.terms + cell_cost * np.bincount(labels)
        with np.errstate(divide="ignore", over="ignore"):
            self._turnover = found.turnovers.sum() / total  # for a leap of 1
            # Beyond this most windows would run away: the bounds would not close, or a strip would be too wide.
            self.safe_leap = max(
                1.0, field.total * min(np.sqrt(32 / found.drifts.max()), 1.5 / found.turnovers.max(), 1e300)
            )

    def doubtful(self, leap: float) -> float:
        """Expected points: those within the bounds that the counts give, and within their slack."""
        return self._field.drift * leap * leap + self._turnover * leap * 2 * min(3.0, self._in_a_cell(leap))

    def certain_share(self, leap: float) -> float:
        doubtful = self.doubtful(min(leap, self.safe_leap)) / min(leap, self.safe_leap)
        return max(0.0, 1 - doubtful / 2) / (1 + doubtful / 2)

    def cost(self, leap: float) -> float:
        leap, terms = min(leap, self.safe_leap), self._field.terms
        fixed = window.WINDOW_COST + float((self._block_costs * np.minimum(self._block_shares * leap, 1) + 5).sum())
        runaway = min(1.0, 1.5 * leap / self.safe_leap) ** 8
        widenings = 0.6 * leap * math.exp(-self._in_a_cell(leap) / 1.8) + self.doubtful(leap) ** 2 / (leap + 1)
        listed = window.POINT_COST * self.doubtful(leap) + window.WIDENING_TERM_COST * terms * widenings
        return (fixed + listed) / leap + 1 / 64 + 50 * terms * runaway

    def best_leap(self) -> int:
        return round(min(np.geomspace(1, min(self.safe_leap, 1e12), 48).tolist(), key=self.cost))

    def _in_a_cell(self, leap: float) -> float:
        return leap * self._field.crowding / self._field.cells


def thinned_block_count(field: Field) -> int:
    """About 256 cells a block fill the vector loops and stay in cache; a small grid still gets a few, for threads."""
    blocks = max(field.cells / 256, min(field.cells // 64, 4), 1)
    return 1 if blocks < 2 else 2 * round(blocks / 2)
