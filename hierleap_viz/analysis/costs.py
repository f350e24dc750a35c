"""What an event should cost under each method, in rough nanoseconds on one thread.

The constants were fitted to `hierleap-viz bench`. Only their ratios matter, and no choice needs them closer than
a third or so, because every optimum here is broad.
"""

import math
from dataclasses import dataclass

import numpy as np

from hierleap_viz.engine.methods.hier_leap.bounds import BEST_ACCEPTANCE
from hierleap_viz.engine.network import Network
from hierleap_viz.engine.survey import Survey


@dataclass(frozen=True)
class Field:
    """The few numbers about a state that the costs depend on."""

    cells: int
    axes: int
    terms: int
    total: float  # propensity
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
            total=total,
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
    weigh = 8 + 0.8 * field.terms if field.cells > 1 else 60
    attempt = 120 + 7 * leap + 25 * active + coarse * (30 * active + leap * (25 + ordered * (90 + 4 * weigh)))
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
