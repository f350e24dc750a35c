"""Composition–rejection (Slepoy, Thompson and Plimpton, 2008): pick among many sites in constant time.

Each site sits on a level whose bound is a little above its weight. Points are drawn under the bounds, and time
passes for every one of them, so a site whose weight stays near its bound needs no bookkeeping at all.
"""

from typing import Annotated

import numpy as np

from hierleap_viz.engine.bits import bits_of
from hierleap_viz.engine.bundle import Array, Bundle, Indices, padded
from hierleap_viz.engine.jit import inline, part

_SHIFT = 50  # a level is a float's exponent and first two bits: four levels for each doubling
_LEVELS = 2047 << (52 - _SHIFT)
_SLACK = 2  # levels that a site may stay above its own, so that it does not flit between two
_SPARE = 4  # places for each level beyond its members
_DRIFT_LIMIT = 2.0**20

LEVEL = np.dtype([("mass", "f8"), ("bound", "f8"), ("start", "u4"), ("size", "u4"), ("room", "u4")], align=True)
SEAT = np.dtype([("level", "u4"), ("place", "u4")])


class Levels(Bundle):
    table: Annotated[Array, LEVEL, 1]  # level 0 is for weights of 0, and keeps no members
    seats: Annotated[Array, SEAT, 1]
    members: Indices
    used: int = 0  # of `members`
    lowest: int = 0
    highest: int = 0
    total: float = 0.0  # of all bounds; NaN once a weight was not finite
    drift: float = 0.0


def build_levels(sites: int) -> Levels:
    table = padded(_LEVELS, LEVEL)
    table["bound"] = (np.arange(_LEVELS) << _SHIFT).view(np.float64)
    members = padded(6 * sites + _SPARE * (min(sites, _LEVELS) + 4), np.uint32)
    return Levels(table=table, seats=padded(sites, SEAT), members=members)


@part
def clear(levels: Levels) -> None:
    for level in range(levels.lowest, levels.highest + 1):
        levels.table[level].size, levels.table[level].room, levels.table[level].mass = 0, 0, 0.0
    for site in range(len(levels.seats)):
        levels.seats[site].level = 0
    levels.used, levels.lowest, levels.highest, levels.total, levels.drift = 0, _LEVELS, 0, 0.0, 0.0


@inline
def pick(levels: Levels, height: float) -> tuple[int, float]:
    """The site under a height below the total, and its bound; a bound of 0 if rounding missed them all."""
    for number in range(levels.highest, levels.lowest - 1, -1):
        level = levels.table[np.uint64(number)]
        if height < level.mass:
            place = min(int(height / level.bound), level.size - 1)
            return np.int64(levels.members[np.uint64(level.start + place)]), level.bound  # type: ignore[return-value]
        height -= level.mass
    return 0, 0.0


@inline
def reweigh(levels: Levels, site: int, weight: float) -> None:
    level = (bits_of(abs(weight)) + (1 << _SHIFT) - 1 & (1 << 63) - 1) >> _SHIFT  # rounded up
    if np.uint64(np.int64(levels.seats[site].level) - level) > _SLACK or weight != weight:
        _move(levels, np.int64(site), level if weight == weight else _LEVELS)


@part
def _move(levels: Levels, site: np.int64, number: int) -> None:
    if number >= _LEVELS:
        levels.total = np.nan
        return
    seat = levels.seats[site]
    old, new = levels.table[seat.level], levels.table[number]
    if seat.level:
        old.size -= 1
        last = levels.members[old.start + old.size]
        levels.members[old.start + seat.place] = last
        levels.seats[last].place = seat.place
        old.mass = old.size * old.bound
        seat.level = 0
    if number:
        if new.size == new.room:
            _make_room(levels, number)
        seat.level, seat.place = number, new.size
        levels.members[new.start + new.size] = site
        new.size += 1
        new.mass = new.size * new.bound
        levels.lowest, levels.highest = min(levels.lowest, number), max(levels.highest, number)
    levels.drift += levels.total
    levels.total += new.bound - old.bound
    if old.size == 0 or levels.drift > _DRIFT_LIMIT * levels.total:
        _trim(levels)


@part
def _trim(levels: Levels) -> None:
    """Drop empty levels from the top, and add up the total afresh if it may have drifted."""
    while levels.highest >= levels.lowest and levels.table[levels.highest].size == 0:
        levels.table[levels.highest].room = 0
        levels.highest -= 1
    if levels.drift > _DRIFT_LIMIT * levels.total:
        levels.total = levels.drift = 0.0
        for number in range(levels.lowest, levels.highest + 1):
            levels.total += levels.table[number].mass


@part
def _make_room(levels: Levels, number: int) -> None:
    """Give a full level twice the room at the end of `members`, first packing the others if they leave too little."""
    level = levels.table[number]
    room = 2 * level.size + _SPARE
    if levels.used + room > len(levels.members):
        levels.used = 0
        for other in range(levels.lowest, levels.highest + 1):
            each = levels.table[other]
            each.start, each.room = levels.used, 2 * each.size
            levels.used += each.room
        for site in range(len(levels.seats)):
            seat = levels.seats[site]
            if seat.level:
                levels.members[levels.table[seat.level].start + seat.place] = site
    for place in range(level.size):
        levels.members[levels.used + place] = levels.members[level.start + place]
    level.start, level.room = levels.used, room
    levels.used += room
