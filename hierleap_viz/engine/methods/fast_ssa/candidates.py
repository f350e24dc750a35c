"""Points drawn under the levels a batch ahead, so that memory is fetched while earlier events are worked on.

A batch stays a fair sample as bounds change. One that rises takes over each waiting point with the chance that its
new strip has. One that could fall is left until the batch is used up.
"""

import math
from typing import Annotated

import numpy as np

from hierleap_viz.engine.methods.fast_ssa.levels import LEVELS, Levels, build_levels, clear, level_for, move
from hierleap_viz.engine.network.network import rank
from hierleap_viz.engine.numerics.random import Stream, advanced, exponential, fraction, scramble, uniform
from hierleap_viz.engine.runtime.bits import JUST_BELOW, WIDTH, count_at_most, int64, prefetch, uint32, uint64
from hierleap_viz.engine.runtime.bundle import Array, Bundle, Floats, Indices, padded
from hierleap_viz.engine.runtime.jit import helper, inline

_BATCH = 64
_SLACK = 2  # levels that a site may stay above its own, so that it does not flit between two
_OCCUPIED = np.dtype([("below", "f8"), ("bound", "f8"), ("per_bound", "f8"), ("start", "u4"), ("last", "u4")])


class Candidates(Bundle):
    levels: Levels
    stream: Stream
    sites: Indices
    heights: Floats  # each under its site's bound
    falling: Indices  # sites that may go down a level
    shares: Floats  # scratch space
    running: Floats  # of the occupied levels' bounds
    marks: Floats  # every `WIDTH`-th of those, so that a search takes two steps
    occupied: Annotated[Array, _OCCUPIED, 1]
    next: int = 0
    count: int = 0
    falling_count: int = 0
    mark_count: int = 0


def build_candidates(sites: int, stream: Stream) -> Candidates:
    return Candidates(
        levels=build_levels(sites),
        stream=stream,
        sites=padded(_BATCH, np.uint32),
        heights=padded(_BATCH),
        falling=padded(4 * _BATCH, np.uint32),
        shares=padded(_BATCH),
        running=padded(min(sites, LEVELS) + WIDTH),
        marks=padded(min(sites, LEVELS) // WIDTH + WIDTH + 1),
        occupied=padded(min(sites, LEVELS), _OCCUPIED),
    )


@inline
def reset(batch: Candidates) -> None:
    clear(batch.levels)
    batch.next = batch.count = batch.falling_count = 0


@inline
def take(batch: Candidates) -> tuple[int, float]:
    batch.next += 1
    return batch.sites[uint64(batch.next - 1)], batch.heights[uint64(batch.next - 1)]


@inline
def reweigh(batch: Candidates, site: int, weight: float) -> None:
    seat, level = batch.levels.seats[site], level_for(weight)
    seat.wanted = level
    if uint64(int64(seat.level) - level) > _SLACK:
        _reseat(batch, int64(site))


@helper
def _reseat(batch: Candidates, site: int) -> None:
    levels, seat = batch.levels, batch.levels.seats[site]
    old = levels.table[seat.level].bound
    if seat.wanted < seat.level:
        batch.falling[batch.falling_count] = site
        batch.falling_count += 1
        if batch.falling_count == len(batch.falling) or 8 * old > levels.total:  # most points would now miss
            batch.count = batch.next
            _lower(batch)
        return
    move(levels, site, seat.wanted)
    if batch.next == batch.count:
        return
    strip = levels.table[seat.level].bound - old
    chance, place, gap = strip / levels.total, float(batch.next), exponential(batch.stream)
    if gap * (1 - chance) >= (batch.count - place) * chance:  # nearly always, and it saves the logarithm
        return
    stretch = -math.log1p(-min(chance, 1.0))
    place += np.floor(gap / stretch)
    while place < batch.count:
        batch.sites[int(place)], batch.heights[int(place)] = site, old + uniform(batch.stream) * strip
        place += 1 + np.floor(exponential(batch.stream) / stretch)


@helper
def _lower(batch: Candidates) -> None:
    for place in range(batch.falling_count):
        site = int64(batch.falling[place])
        seat = batch.levels.seats[site]
        if seat.wanted < seat.level:
            move(batch.levels, site, seat.wanted)
    batch.falling_count = 0


@helper
def refill(batch: Candidates) -> None:
    """Draw twice as many as were used of the last batch; none if no site has a finite weight above 0."""
    _lower(batch)
    levels, sites, heights, shares, position = (
        batch.levels,
        batch.sites,
        batch.heights,
        batch.shares,
        batch.stream.position,
    )
    if levels.changed:
        _list_occupied(batch)
    total, marks = levels.total * JUST_BELOW, batch.marks[: batch.mark_count]
    count = min(2 * batch.count + 1, _BATCH) if 0 < total < math.inf else 0
    batch.next, batch.count, batch.stream.position = 0, count, advanced(position, 2 * count)
    for place in range(count):
        shares[place] = fraction(scramble(advanced(position, place + 1))) * total
        heights[place] = fraction(scramble(advanced(position, count + place + 1)))
    for place in range(count):
        start = WIDTH * rank(marks, shares[place])
        level = batch.occupied[uint64(start + count_at_most(batch.running, start, shares[place]))]
        sites[place] = level.start + min(uint32((shares[place] - level.below) * level.per_bound), level.last)
        heights[place] *= level.bound
        prefetch(levels.members, int64(sites[place]))
    for place in range(count):
        sites[place] = levels.members[sites[place]]


@inline
def _list_occupied(batch: Candidates) -> None:
    """Also adds up the total afresh, so that it never drifts for long."""
    levels, total, count = batch.levels, 0.0, 0
    for number in range(levels.lowest, levels.highest + 1):
        level = levels.table[uint64(number)]
        if level.size:
            each = batch.occupied[uint64(count)]
            each.below, each.bound, each.per_bound = total, level.bound, level.per_bound
            each.start, each.last = level.start, level.size - 1
            total += level.size * level.bound
            batch.running[uint64(count)], batch.marks[uint64(count // WIDTH)], count = total, total, count + 1
    batch.mark_count, levels.changed = max(count - 1, 0) // WIDTH, False
    for place in range(WIDTH):
        batch.running[uint64(count + place)] = batch.marks[uint64(batch.mark_count + place)] = math.inf
    if levels.total == levels.total:
        levels.total = total
