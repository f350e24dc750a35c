"""Full block acceptance: blocks whose drawn events touch are put in one order and played through together.

Most attempts that get here are accepted, so what was played stays in the state, unless `take_back` is called.
"""

from hierleap_viz.engine.methods.hier_leap.sites import play_event, set_channel, site_under, term_in_site
from hierleap_viz.engine.methods.hier_leap.work import (
    CHANNEL,
    EARLY,
    LATE,
    REJECTED,
    Attempt,
    Work,
    events_of,
    key_of,
    uniform_for,
    work_of_thread,
)
from hierleap_viz.engine.network.network import places, propensity
from hierleap_viz.engine.numerics.sorting import sort_by
from hierleap_viz.engine.numerics.sumtree import total_of
from hierleap_viz.engine.runtime.bits import uint32, uint64
from hierleap_viz.engine.runtime.jit import helper, inline, kernel


@helper
def find_components(work: Work, threads: int) -> int:
    """List the components that were not accepted early, and return the number of their events."""
    attempt, blocks, events = work.attempt, work.blocks, 0
    work.tally.component_sizes[1] += attempt.active_count
    if blocks.by_reaction:
        _join_by_species(work)
    for number in range(threads):
        thread = work_of_thread(work, number)
        for index in thread.crossings[: thread.crossing_count]:
            _join(work, attempt.drawn[index].block, blocks.block_of[attempt.drawn[index].target])
        for block in thread.doubtful[: thread.doubtful_count]:
            if attempt.quotas[block].stepped:  # its events are not known yet
                for place in places(blocks.affected, block):
                    _join(work, block, blocks.affected.items[uint64(place)])
    for number in range(threads):
        thread = work_of_thread(work, number)
        for block in thread.doubtful[: thread.doubtful_count]:
            if not attempt.turns[attempt.turns[block].root].pending:
                events = _add_pending(attempt, attempt.turns[block].root, events)
    return events


@inline
def _join_by_species(work: Work) -> None:
    attempt, changes, reading = work.attempt, work.state.net.changes, work.blocks.reading
    for index in range(attempt.leap if attempt.active_count > 1 else 0):
        event = attempt.drawn[index]
        if not attempt.quotas[event.block].stepped:
            for k in range(changes.shape[1]):
                for place in places(reading, changes[event.term, k].species):
                    _join(work, event.block, reading.items[place])


@inline
def _join(work: Work, block: int, other: int) -> None:
    turns = work.attempt.turns
    if (work.attempt.u[other] > 0) & (turns[block].root != turns[other].root):
        _merge(work, turns[block].root, turns[other].root)


@helper
def _merge(work: Work, one: int, another: int) -> None:
    """The smaller ring takes the root of the larger, and swapping two links makes one ring of them."""
    turns, sizes = work.attempt.turns, work.tally.component_sizes
    large, small = (one, another) if turns[one].size >= turns[another].size else (another, one)
    member = small
    for _ in range(turns[small].size):
        turns[member].root, member = large, turns[member].next
    turns[large].next, turns[small].next = turns[small].next, turns[large].next
    sizes[min(turns[large].size, len(sizes) - 1)] -= 1
    sizes[min(turns[small].size, len(sizes) - 1)] -= 1
    turns[large].size += turns[small].size
    sizes[min(turns[large].size, len(sizes) - 1)] += 1


@inline
def _add_pending(attempt: Attempt, root: int, first: int) -> int:
    """Give a component the places in `order` from `first` on, and return where they end."""
    component, member, last = attempt.pending[uint64(attempt.pending_count)], root, first
    for _ in range(attempt.turns[root].size):
        last, member = last + attempt.u[member], attempt.turns[member].next
    component.root, component.first, component.last, component.reached = root, first, last, first
    attempt.turns[root].pending = True
    attempt.pending_count += 1
    return last


@kernel
def settle_components(work: Work, number: int, threads: int) -> int:
    attempt, thread = work.attempt, work_of_thread(work, number)
    for place in range(number, attempt.pending_count, threads):
        component = attempt.pending[uint64(place)]
        _shuffle(attempt, component.root, component.first)
        while component.reached < component.last and _passes(work, uint32(attempt.order[component.reached])):
            index = uint32(attempt.order[component.reached])
            play_event(work, thread, index, 1, _lands_at_once(work, index))
            thread.in_flight[uint64(thread.in_flight_count)] = index
            thread.in_flight_count += not _lands_at_once(work, index)
            component.reached += 1
        if component.reached == component.last:
            for at in range(component.first, component.last):
                turn = attempt.turns[attempt.drawn[uint64(attempt.order[at])].block]
                turn.played, turn.verdict = True, EARLY if turn.verdict == EARLY else LATE
        thread.effort += 60 * (component.last - component.first)
    return 0


@inline
def _shuffle(attempt: Attempt, root: int, first: int) -> None:
    member, last = root, uint64(first)
    for _ in range(attempt.turns[root].size):
        for index in events_of(attempt, member):
            attempt.keys[last], attempt.order[last], last = key_of(attempt, index), index, last + uint64(1)
        member = attempt.turns[member].next
    if last - first > 1:
        sort_by(attempt.keys[first:last], attempt.order[first:last])


@inline
def _passes(work: Work, index: int) -> bool:
    """Whether a block's chance stays above its draw with this event. A stepped block's event is drawn now."""
    state, attempt, event = work.state, work.attempt, work.attempt.drawn[index]
    turn, quota, present = attempt.turns[event.block], attempt.quotas[event.block], total_of(work.weights, event.block)
    if quota.stepped:
        turn.chance *= present / quota.ceiling
    else:
        turn.chance *= propensity(state.net, event.term, state.counts[event.cell]) / event.high
    if turn.verdict != EARLY and not turn.draw < turn.chance:
        turn.verdict = REJECTED
        return False
    if quota.stepped:
        site, height = site_under(work, event.block, uniform_for(attempt, index, CHANNEL) * present)
        cell, term = term_in_site(work, site, height)
        set_channel(work, index, cell, term)
    return True


@inline
def _lands_at_once(work: Work, index: int) -> bool:
    """A hop into a block without events must wait: none reads it, and another component may hop there too."""
    event = work.attempt.drawn[index]
    return (event.target == event.cell) | (work.attempt.u[work.blocks.block_of[event.target]] > 0)


@helper
def take_back(work: Work) -> None:
    """Leave the state as it was before the attempt."""
    attempt = work.attempt
    for component in attempt.pending[: attempt.pending_count]:
        for at in range(component.reached - 1, component.first - 1, -1):
            index = uint32(attempt.order[at])
            play_event(work, work.thread, index, -1, _lands_at_once(work, index))
    attempt.pending_count = 0
