"""Composition–rejection (Slepoy, Thompson and Plimpton, 2008): pick among many sites in constant time.

Each site sits on a level whose bound is a little above its weight. Points are drawn under the bounds, and time
passes for every one of them, so a site whose weight stays near its bound needs no bookkeeping at all.
"""

from typing import Annotated

import numpy as np

from hierleap_viz.engine.runtime.bits import bits_of, int64
from hierleap_viz.engine.runtime.bundle import Array, Bundle, Indices, padded
from hierleap_viz.engine.runtime.jit import helper, inline

_SHIFT = 50  # a level is a float's exponent and first two bits: four levels for each doubling
LEVELS = 2047 << (52 - _SHIFT)
_LOWEST = 8  # the reciprocals of the bounds below it would overflow
_SPARE = 4  # places for each level beyond its members

LEVEL = np.dtype([("bound", "f8"), ("per_bound", "f8"), ("start", "u4"), ("size", "u4"), ("room", "u4")], align=True)
SEAT = np.dtype([("level", "u2"), ("wanted", "u2"), ("place", "u4")])


class Levels(Bundle):
    table: Annotated[Array, LEVEL, 1]  # level 0 is for weights of 0, and keeps no members
    seats: Annotated[Array, SEAT, 1]
    members: Indices
    used: int = 0  # of `members`
    changed: int = 0  # set by every move
    lowest: int = 0
    highest: int = 0
    total: float = 0.0  # of all bounds; NaN once a weight was not finite


def build_levels(sites: int) -> Levels:
    table = padded(LEVELS, LEVEL)
    table["bound"] = (np.arange(LEVELS) << _SHIFT).view(np.float64)
    table["per_bound"][_LOWEST:] = 1 / table["bound"][_LOWEST:]
    members = padded(6 * sites + _SPARE * (min(sites, LEVELS) + 4), np.uint32)
    return Levels(table=table, seats=padded(sites, SEAT), members=members)


@helper
def clear(levels: Levels) -> None:
    for level in range(levels.lowest, levels.highest + 1):
        levels.table[level].size = levels.table[level].room = 0
    for site in range(len(levels.seats)):
        levels.seats[site].level = 0
    levels.used, levels.lowest, levels.highest, levels.total, levels.changed = 0, LEVELS, 0, 0.0, True


@inline
def level_for(weight: float) -> int:
    """The lowest whose bound is not below the weight; `LEVELS` or more if that is not finite."""
    return ((bits_of(abs(weight)) - 1) >> _SHIFT) + 1


@helper
def move(levels: Levels, site: int, number: int) -> None:
    if number >= LEVELS:
        levels.total = np.nan
        return
    seat, levels.changed = levels.seats[site], True
    old, new = levels.table[seat.level], levels.table[number]
    if seat.level:
        old.size -= 1
        last = levels.members[old.start + old.size]
        levels.members[old.start + seat.place] = last
        levels.seats[last].place, seat.level = seat.place, 0
    if number:
        if new.size == new.room:
            _make_room(levels, number)
        seat.level, seat.place = number, new.size
        levels.members[new.start + new.size] = site
        new.size += 1
        levels.lowest, levels.highest = min(levels.lowest, int64(number)), max(levels.highest, int64(number))
    levels.total += new.bound - old.bound
    while levels.highest >= levels.lowest and levels.table[levels.highest].size == 0:
        levels.table[levels.highest].room = 0
        levels.highest -= 1


@helper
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
