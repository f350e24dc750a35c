"""The counts and the lists of tickets: filling them, changing them, and handing the counts back to the state."""

from typing import Any

from hierleap_viz.engine.methods.molecule_ssa.work import MOST_DEAD, MOST_IN_A_CELL, Work
from hierleap_viz.engine.runtime.bits import either, int64, uint64
from hierleap_viz.engine.runtime.jit import inline, part
from hierleap_viz.engine.state import NEEDS_ROOM, OUTGROWN, PAUSED, RUNNING

_FILLED_AT_ONCE = 2**20  # tickets and entries
_TICKETS_PER_EFFORT = 6  # in a list so long that filling it takes a while, each candidate misses the cache too
_TILE = 256  # cells whose rows stay in the first cache while each species is copied


@inline
def first_entry(work: Work, species: int) -> int:
    return work.lists[uint64(species)].first_entry


@inline
def entry_of(work: Work, species: int, cell: int) -> Any:
    return work.entries[uint64(first_entry(work, species) + int64(cell))]


@part
def read_counts(work: Work) -> None:
    counts = work.state.counts
    for first in range(0, len(counts), _TILE):
        for species in range(len(work.lists)):
            for cell in range(first, first if work.lists[species].unread else min(first + _TILE, len(counts))):
                entry_of(work, species, cell).live = min(counts[uint64(cell), uint64(species)], MOST_IN_A_CELL + 1)
    work.events_written = work.state.events


@part
def write_counts(work: Work) -> None:
    counts = work.state.counts
    for first in range(0, len(counts) * (work.state.events != work.events_written), _TILE):
        for species in range(len(work.lists)):
            for cell in range(first, first if work.lists[species].unread else min(first + _TILE, len(counts))):
                counts[uint64(cell), uint64(species)] = entry_of(work, species, cell).live
    work.events_written = work.state.events


@inline
def write_row(work: Work, cell: int) -> None:
    """Bring the state's row of one cell up to date."""
    for species in range(len(work.lists)):
        if not work.lists[species].unread:
            work.state.counts[cell, species] = entry_of(work, species, cell).live


@part
def count_up(work: Work) -> None:
    for species in range(len(work.lists)):
        live, peak = 0, 0
        for cell in range(len(work.state.counts)):
            count = int64(entry_of(work, species, cell).live)
            live, peak = live + count, max(peak, count)
        each = work.lists[species]
        each.live, each.peak, each.dead = live, peak, each.size - live


@inline
def seats_for(size: int) -> int:
    """A few more than the tickets, so that a list seldom outgrows them within a span."""
    return size + min(size >> 3, 8) + (size >> 8) + (size > 0)


@part
def _check_room(work: Work) -> int:
    """`RUNNING` if the lists can take one more event past their seats."""
    fits, seats = True, 0
    for species in range(len(work.lists)):
        each = work.lists[species]
        if each.peak > MOST_IN_A_CELL:
            return OUTGROWN
        seats += each.seats * each.listed
        fits &= not each.listed or each.seats + work.state.net.most_added[species] < each.room
    return OUTGROWN if seats > work.most_seats else RUNNING if fits else NEEDS_ROOM


@part
def make_seats(work: Work) -> int:
    """Empty ones after each list, and one more for the candidates that fall past them. `RUNNING` if there is room."""
    for each in work.lists:
        each.seats = seats_for(each.size)
    status = _check_room(work)
    if status != RUNNING:
        return status
    for each in work.lists:
        for seat in range(max(each.swept, each.size), each.seats + 1):
            work.tickets[each.start + seat] = each.empty
        each.swept = max(each.swept, each.seats + 1)
    return RUNNING


@inline
def is_filled(work: Work) -> bool:
    return work.listed == len(work.lists) * len(work.state.counts)


@part
def fill_lists(work: Work) -> int:
    """A ticket for each molecule, a bounded number at a call: memory that is new can be very slow to touch."""
    cells, filled = len(work.state.counts), 0
    if work.listed < 0:
        count_up(work)
        for each in work.lists:
            each.swept, each.size, each.seats = 0, 0, seats_for(each.live)
        status = _check_room(work)
        if status != RUNNING:
            return status
        work.listed = work.listed_in_entry = 0
    while not is_filled(work) and filled < _FILLED_AT_ONCE:
        each = work.lists[work.listed // cells]
        first = work.listed % cells
        for cell in range(first, cells):
            entry, start = work.entries[uint64(each.first_entry + cell)], each.start + each.size
            left = int64(entry.live) * each.listed - work.listed_in_entry
            count = min(left, _FILLED_AT_ONCE)
            for seat in range(start, start + count):
                work.tickets[uint64(seat)] = each.first_entry + cell
            entry.dead, each.size, filled = 0, each.size + count, filled + count + 12
            work.listed_in_entry = (work.listed_in_entry + count) * (count < left)
            work.listed += count == left
            if filled >= _FILLED_AT_ONCE:
                break
    work.state.effort += 20 + filled // _TICKETS_PER_EFFORT
    return RUNNING if is_filled(work) else PAUSED


@inline
def drop_ticket(work: Work, each: Any, seat: int, dropped: bool) -> None:
    """If `dropped`, the list's last ticket takes the seat. If not, the seat is written back as it is."""
    each.size -= dropped
    last = uint64(either(dropped, each.start + each.size, seat))
    mover = int64(work.tickets[last])
    work.tickets[uint64(seat)] = mover
    work.tickets[last] = either(dropped, each.empty, mover)


@inline
def change_count(work: Work, species: int, cell: int, step: int, seat: int, seated: bool) -> None:
    """By one molecule. It is the same code for all cases, as which comes next cannot be foreseen.

    One that goes takes its ticket along if that is `seated` at `seat`, and else leaves it dead. One that comes takes
    over a dead ticket of its cell, or else gets a new one.
    """
    each = work.lists[uint64(species)]
    entry = work.entries[uint64(each.first_entry + cell)]
    live, dead = int64(entry.live) + step, int64(entry.dead)
    killed, revived = (step < 0) & (not seated), (step > 0) & (dead > 0)
    issued = (step > 0) & (dead == 0) & each.listed
    entry.live, entry.dead = live, dead + killed - revived
    drop_ticket(work, each, seat, (step < 0) & seated)
    work.tickets[uint64(each.start + each.size)] = either(issued, each.first_entry + cell, each.empty)
    each.size += issued
    if (each.size > each.seats) | (live > each.cap) | (dead + killed >= MOST_DEAD):
        _break_bounds(work, int64(species), live, dead + killed)


@part
def _break_bounds(work: Work, species: int, live: int, dead: int) -> None:
    work.tally.grown_lists += work.lists[species].size > work.lists[species].seats
    keep_cap(work, species, live)
    work.interrupt = True
    if dead >= MOST_DEAD:
        work.listed = -1


@inline
def cap_for(count: int) -> int:
    return min(count + (count > 0) + (count >> 4), MOST_IN_A_CELL)


@inline
def keep_cap(work: Work, species: int, count: int) -> None:
    each = work.lists[uint64(species)]
    if count > each.cap:
        each.cap, each.peak = cap_for(count), count
        work.tally.raised_caps += 1
        work.interrupt = work.caps_changed = True
