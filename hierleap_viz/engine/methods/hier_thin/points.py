"""Listing points: those in a strip above the counts, and those among the counts that are not certain after all.

Both samplers find the points of a Poisson process of rate 1 along a stretch of line. They are given the `gap` to its
next point, and return the gap from the stretch's end. As an exponential has no memory, that serves the next
stretch, whichever sampler has it. So a stretch without a point costs a subtraction, and no random number.
"""

import math

import numpy as np

from hierleap_viz.engine.methods.hier_thin.bounding import Levels, holds, wake
from hierleap_viz.engine.methods.hier_thin.costs import EVENTS_A_NANOSECOND, PAIR_COST
from hierleap_viz.engine.methods.hier_thin.work import (
    NONE,
    TIME_BITS,
    UNSETTLED,
    ThreadWork,
    Work,
    breadth_of,
    channels_of,
    draw_side,
)
from hierleap_viz.engine.network.network import places
from hierleap_viz.engine.numerics.random import exponential, next_word
from hierleap_viz.engine.runtime.bits import int64, uint64
from hierleap_viz.engine.runtime.jit import helper, inline

_LONGEST_STRETCH = 1000.0  # an exponential never gets that far
_MOST_EARLIER = 2**16 - 1


@inline
def stretch_per_point(old_floor: float, floor: float) -> float:
    """A counted point's height is `old_floor × exp(−depth)`, with an exponential depth.

    It is above `floor` only if its depth is below log(old_floor / floor), and so below this, which needs no log.
    """
    share = (old_floor - floor) / abs(floor)  # x (x − 1) is −0.0 at x = 0
    return min(share, _LONGEST_STRETCH) if old_floor > floor else 0.0


@helper
def list_points(work: Work, thread: ThreadWork, place: int, term: int, old: Levels, new: Levels, gap: float) -> float:
    """Move a term's ceiling up and its floor down."""
    gap = _list_strip(work, thread, uint64(place), term, old.ceiling, new.ceiling, gap)
    return _squeeze(work, thread, uint64(place), term, old.floor, new.floor, gap)


@inline
def _list_strip(work: Work, thread: ThreadWork, place: int, term: int, bottom: float, top: float, gap: float) -> float:
    """The stretch is the strip's area, from its bottom up."""
    breadth = breadth_of(work, term, place)
    area = (top - bottom) * breadth
    thread.widest = max(thread.widest, area)
    while gap < area:
        _add_point(
            work, thread, place, term, draw_side(work, thread.stream, place, term), bottom + gap / breadth, False
        )
        gap += exponential(thread.stream)
    return gap - area


@inline
def _squeeze(
    work: Work, thread: ThreadWork, place: int, term: int, old_floor: float, floor: float, gap: float
) -> float:
    """Each counted point has a stretch of its own. A gap that ends within it gives that point's depth."""
    counts, stretch = work.window.counts, stretch_per_point(old_floor, floor)
    for side, channel in enumerate(channels_of(work, term)):
        unseen = float(counts[channel, place])
        while gap < unseen * stretch:
            passed = np.floor(gap / stretch)
            depth = gap - passed * stretch
            height = old_floor * math.exp(-depth)
            if height >= floor:
                counts[channel, place] -= 1
                _add_point(work, thread, place, term, side, height, True)
            unseen, gap = unseen - passed - 1, exponential(thread.stream)
        gap -= unseen * stretch
    return gap


@inline
def _add_point(work: Work, thread: ThreadWork, place: int, term: int, side: int, height: float, counted: bool) -> None:
    net, window, layout, index = work.state.net, work.window, work.layout, thread.next_point
    if index == thread.end_point:
        thread.overflowed = True
        return
    thread.next_point += 1
    point = window.points[uint64(index)]
    point.time, point.height = next_word(thread.stream) >> uint64(64 - TIME_BITS), height
    point.place, point.target, point.term, point.fate, point.counted = place, place, term, UNSETTLED, counted
    point.next_here, window.here[place] = window.here[place], index
    _count_cost(work, thread, index)
    if not counted:
        thread.revealed += 1
        fits = True
        for k in range(net.changes.shape[1]):
            change = net.changes[term, k]
            if change.amount:
                window.gains[change.species, place] += max(change.amount, 0)
                window.losses[change.species, place] += max(-change.amount, 0)
                fits &= holds(work, place, change.species)
        _note_unless(thread, fits, point.place)
    if term >= net.reactions:
        point.target = layout.beside[side, place]
        if layout.block_at[point.target] == layout.block_at[place]:
            deliver(work, thread, index)
        else:
            window.crossings[thread.next_crossing] = index
            thread.next_crossing += 1


@inline
def _count_cost(work: Work, thread: ThreadWork, index: int) -> None:
    """Settling a point goes through its cell's list, and tosses a coin for each certain point that it depends on."""
    reads, window, point = work.state.net.reads, work.window, work.window.points[uint64(index)]
    point.earlier, moved = 0, 0.0
    if point.next_here != NONE:
        point.earlier = min(window.points[uint64(point.next_here)].earlier + 1, _MOST_EARLIER)
    for at in places(reads, point.term):
        moved += window.gains[reads.items[at], point.place] + window.losses[reads.items[at], point.place]
    coins = int(min(moved, window.expected))
    thread.listed += 1
    thread.settling += work.costs.points[point.term] + PAIR_COST * point.earlier + coins // EVENTS_A_NANOSECOND


@inline
def deliver(work: Work, thread: ThreadWork, index: int) -> None:
    """Tell a hop's target of it."""
    window, point = work.window, work.window.points[uint64(index)]
    point.next_there, window.there[point.target] = window.there[point.target], index
    if not point.counted:
        species = work.state.net.terms[point.term].first
        window.gains[species, point.target] += 1
        _note_unless(thread, holds(work, point.target, species), point.target)


@helper
def deliver_across(work: Work, thread: ThreadWork, index: int) -> None:
    wake(work, int64(work.layout.block_at[work.window.points[index].target]))
    deliver(work, thread, index)


@inline
def _note_unless(thread: ThreadWork, fits: bool, place: int) -> None:
    """Without a branch: the place is always written, and kept only if its bounds are broken."""
    thread.outgrown[thread.outgrown_count] = place
    thread.outgrown_count += not fits
