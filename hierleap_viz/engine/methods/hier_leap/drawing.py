"""Each block on its own: its events, multinomial over its channels' upper bounds, and early block acceptance.

An event is a height under its block's bound given u. Lowest lie the channels' present propensities, which the
block's tree finds at once. Above those lies the thin *margin* between each one's propensity and its upper bound.
"""

from hierleap_viz.engine.methods.hier_leap.sites import (
    arrivals_at,
    fetch_site,
    reach,
    set_channel,
    site_under,
    term_in_site,
)
from hierleap_viz.engine.methods.hier_leap.work import (
    CHANNEL,
    DRAW,
    EARLY,
    REJECTED,
    UNDECIDED,
    ThreadWork,
    Work,
    blocks_of_thread,
    events_of_thread,
    uniform_for,
    work_of_thread,
)
from hierleap_viz.engine.network.network import LAW, SCALED, factor_of, places, propensity, propensity_range
from hierleap_viz.engine.numerics.sumtree import total_of
from hierleap_viz.engine.runtime.bits import int64, uint32, uint64
from hierleap_viz.engine.runtime.jit import helper, inline, kernel

AT_ONCE = 16  # places of `ThreadWork.block_at` that one instruction fills


@kernel
def draw_blocks(work: Work, number: int, _threads: int) -> int:
    """Each step runs over all of a thread's events, so that their cells are in the cache by the time they are read."""
    attempt, thread = work.attempt, work_of_thread(work, number)
    thread.crossing_count = thread.doubtful_count = thread.in_flight_count = 0
    mine, events = blocks_of_thread(attempt, number), events_of_thread(attempt, number)
    active = attempt.active[mine.start : mine.stop]
    for block in active:
        _open_turn(work, thread, block, events.start)
    for index in range(_find_sites(work, thread, events)):
        found = thread.found[uint64(index)]
        cell, term = term_in_site(work, found.site, found.height)
        _bound_event(work, thread, found.event, cell, term)
    for block in active:
        _accept_early(work, thread, block)
    thread.effort += 25 * len(events) + 10 * len(active)
    return 0


@inline
def _open_turn(work: Work, thread: ThreadWork, block: int, first_event: int) -> None:
    attempt, turn, quota = work.attempt, work.attempt.turns[block], work.attempt.quotas[block]
    turn.draw, turn.early, turn.chance = uniform_for(attempt, quota.first, DRAW), 1.0 - quota.stepped, 1.0
    turn.verdict, turn.played, turn.root, turn.next, turn.size, turn.pending = UNDECIDED, False, block, block, 1, False
    place, end = int64(quota.first) - first_event, int64(quota.first) - first_event + attempt.u[block]
    while place < end:  # what is written past the end, the next block overwrites
        for offset in range(AT_ONCE):
            thread.block_at[uint64(place + offset)] = block
        place += AT_ONCE


@inline
def _find_sites(work: Work, thread: ThreadWork, events: range) -> int:
    """Fill `thread.found`, and return its length.

    A stepped block's events are drawn only at their turn. Here they just fetch the site that they will likely meet.
    """
    attempt, count = work.attempt, 0
    for index in events:
        block = attempt.drawn[uint64(index)].block = thread.block_at[uint64(index - events.start)]
        quota, present = attempt.quotas[block], total_of(work.weights, block)
        height = uniform_for(attempt, index, CHANNEL) * (present if quota.stepped else quota.bound)
        if height < present:
            found = thread.found[uint64(count)]
            found.event, (found.site, found.height) = index, site_under(work, block, height)
            fetch_site(work, found.site)
            count += not quota.stepped
        elif not quota.stepped:
            _draw_in_margin(work, thread, index, height - present)
    return count


@helper
def _draw_in_margin(work: Work, thread: ThreadWork, index: int, height: float) -> None:
    net, blocks, block = work.state.net, work.blocks, work.attempt.drawn[index].block
    for at in places(blocks.patch_cells, blocks.patch[block]):
        cell = blocks.patch_cells.items[at]
        for place in places(blocks.terms, blocks.kind[block]):
            term = blocks.terms.items[place]
            high = _term_bounds(work, thread, block, cell, term)[1]
            height -= high - propensity(net, term, work.state.counts[cell])
            thread.effort += 4 + net.efforts[term]
            if height < 0 < high:
                _bound_event(work, thread, uint32(index), cell, term)
                return
    turn = work.attempt.turns[block]  # the bound has this much to spare above its channels, and nothing fires there
    turn.early, turn.chance, turn.verdict = 0.0, 0.0, REJECTED


@inline
def _bound_event(work: Work, thread: ThreadWork, index: int, cell: int, term: int) -> None:
    attempt, event = work.attempt, work.attempt.drawn[index]
    low, event.high = _term_bounds(work, thread, event.block, cell, term)
    attempt.turns[event.block].early *= low / event.high
    if attempt.recording:
        attempt.lows[index] = low
    set_channel(work, index, cell, term)
    if term >= work.state.net.reactions:
        thread.crossings[uint64(thread.crossing_count)] = index  # always written, and kept only if it leaves the block
        thread.crossing_count += work.blocks.block_of[event.target] != event.block


@inline
def _accept_early(work: Work, thread: ThreadWork, block: int) -> None:
    """Set a block's draw against the least that its chance can be, which is 0 if it is stepped."""
    turn = work.attempt.turns[block]
    accepted = turn.draw < turn.early
    turn.verdict = EARLY if accepted else turn.verdict
    thread.doubtful[uint64(thread.doubtful_count)] = block
    thread.doubtful_count += not accepted


@inline
def _term_bounds(work: Work, thread: ThreadWork, block: int, cell: int, term: int) -> tuple[float, float]:
    """A channel's lowest and highest propensity, given u."""
    each, row, arrivals = work.state.net.terms[term], work.state.counts[cell], arrivals_at(work, cell)
    if each.form > SCALED:
        return _general_bounds(work, thread, int64(block), int64(cell), int64(term), arrivals)
    first, second, rate = row[each.first], row[each.second] - each.repeat, each.rate * factor_of(each, row)
    first_down, first_up = reach(work, block, each.first, arrivals)
    second_down, second_up = reach(work, block, each.second, arrivals)
    low = rate * float(max(first - first_down, 0)) * float(max(second - second_down, 0))
    return low, rate * float(first + first_up) * float(second + second_up)


@helper
def _general_bounds(
    work: Work, thread: ThreadWork, block: int, cell: int, term: int, arrivals: int
) -> tuple[float, float]:
    """A law's interval bound may pass what its slopes allow, which is all that the block's bound has room for."""
    net, row, margin = work.state.net, work.state.counts[cell], 0.0
    for place in places(net.reads, term):
        species, slope = net.reads.items[place], work.laws.slopes[place]
        down, up = reach(work, block, species, arrivals)
        thread.low[species], thread.high[species] = max(row[species] - down, 0), row[species] + up
        margin += slope.rise * up + slope.fall * min(down, row[species])
    for place in places(net.field_reads, term):
        field = net.field_reads.items[place]
        thread.low[field] = thread.high[field] = row[field]
    low, high = propensity_range(net, term, thread.low, thread.high)
    thread.effort += 4 * net.efforts[term]
    if net.terms[term].form == LAW:
        high = min(high, propensity(net, term, row) + margin * factor_of(net.terms[term], row))
    return low, high
