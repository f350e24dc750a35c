"""The present propensities, by site and by block, and every step that depends on what a site is."""

from hierleap_viz.engine.methods.hier_leap.work import SIDE, ThreadWork, Work, uniform_for
from hierleap_viz.engine.network.network import accumulate, places, propensity, rank, side_at
from hierleap_viz.engine.numerics.sumtree import pick, set_weight, total_of
from hierleap_viz.engine.runtime.bits import JUST_BELOW, int64, prefetch, uint32, uint64
from hierleap_viz.engine.runtime.jit import call_for_float, helper, inline, kernel
from hierleap_viz.engine.state import fetch_row

TREE_EFFORT = 12  # of putting a site's weight into its block's tree


@inline
def weight_of_cell(work: Work, cell: int) -> float:
    return accumulate(work.state.net, work.state.counts[cell], work.running[cell])


@inline
def weigh(work: Work, thread: ThreadWork, site: int) -> float:
    """Work out a site's propensity afresh, and return by how much it has changed."""
    net, blocks, block = work.state.net, work.blocks, work.blocks.block_of[site]
    before = total_of(work.weights, block)
    if blocks.by_reaction:
        weight, effort = propensity(net, site, work.state.counts[0]), net.efforts[site]
    else:
        weight, effort = weight_of_cell(work, site), net.cell_effort
    set_weight(work.weights, block, blocks.seat[site], weight)
    thread.effort += TREE_EFFORT + effort
    return total_of(work.weights, block) - before


@inline
def site_under(work: Work, block: int, height: float) -> tuple[int, float]:
    """The site at a height below a block's present propensity, and the height within it."""
    seat, rest = pick(work.weights, block, height)
    return work.blocks.sites.items[uint64(work.blocks.sites.start[block] + seat)], rest


@inline
def fetch_site(work: Work, site: int) -> None:
    if not work.blocks.by_reaction:
        fetch_row(work.running, int64(site))
        fetch_row(work.state.counts, int64(site))
        prefetch(work.blocks.foreign, int64(site) * work.blocks.foreign.shape[1])
        prefetch(work.state.net.neighbours, int64(site) * work.state.net.neighbours.shape[1])


@inline
def term_in_site(work: Work, site: int, height: float) -> tuple[int, int]:
    """The cell and the term."""
    if work.blocks.by_reaction:
        return uint32(0), uint32(site)
    running = work.running[site]
    highest = running[uint64(len(work.state.net.terms) - 1)] * JUST_BELOW  # which rounding may have passed
    return uint32(site), uint32(rank(running, min(height, highest)))


@inline
def set_channel(work: Work, index: int, cell: int, term: int) -> None:
    """Make it an event's, and draw where a hop lands."""
    net, event = work.state.net, work.attempt.drawn[index]
    event.cell, event.target, event.term = cell, cell, term
    if term >= net.reactions:
        side = side_at(net, term, cell, work.state.counts[cell], uniform_for(work.attempt, index, SIDE))
        event.target = net.neighbours[cell, side]
        fetch_site(work, event.target)


@inline
def events_before(work: Work, block: int, source: int) -> int:
    """The most events of `source` that can come before one of `block`."""
    return int64(work.attempt.u[source]) - (source == block)


@inline
def arrivals_at(work: Work, cell: int) -> int:
    """The events of the other blocks beside a cell, each of which might be a hop into it."""
    arrivals = 0
    for side in range(work.blocks.foreign.shape[1]):
        arrivals += work.attempt.u[work.blocks.foreign[cell, side]]
    return arrivals


@inline
def reach(work: Work, block: int, species: int, arrivals: int) -> tuple[int, int]:
    """How far u lets a count fall and rise before one of a block's events."""
    net = work.state.net
    if work.blocks.by_reaction:
        return _reach_by_reaction(work, int64(block), int64(species))
    own = int64(work.attempt.u[block]) - 1
    return own * net.most_removed[species], own * net.most_added[species] + arrivals * net.hops[species]


@helper
def _reach_by_reaction(work: Work, block: int, species: int) -> tuple[int, int]:
    blocks, down, up = work.blocks, 0, 0
    for place in places(blocks.moving, species):
        move = blocks.moves[blocks.moving.items[place]]
        earlier = events_before(work, block, int64(move.source))
        down, up = down + earlier * move.removed, up + earlier * move.added
    return down, up


@inline
def add_to(work: Work, cell: int, species: int, amount: int) -> None:
    """Change a count, and note if that takes it out of its patch's range."""
    count, patch = work.state.counts[cell, species] + amount, work.blocks.patch_of[cell]
    work.state.counts[cell, species], allowed = count, work.bounds.ranges[patch, species]
    if not allowed.trough <= count <= allowed.peak:
        work.bounds.outgrown[patch] = True


@inline
def change_cell(work: Work, cell: int, term: int, times: int) -> None:
    changes = work.state.net.changes
    for k in range(changes.shape[1]):
        add_to(work, cell, changes[term, k].species, times * changes[term, k].amount)


@kernel
def play(work: Work, thread: ThreadWork, index: int, times: int, arrive: int) -> float:
    """Fire a drawn event, or take it back with `times` = −1, and return the change in the total propensity.

    A hop's molecule lands only if `arrive`.
    """
    net, event = work.state.net, work.attempt.drawn[uint64(index)]
    if work.attempt.recording and times > 0:
        work.attempt.actuals[index] = propensity(net, event.term, work.state.counts[event.cell])
    change_cell(work, event.cell, event.term, times)
    if not work.blocks.by_reaction:
        change = weigh(work, thread, event.cell)
        return change + land(work, thread, uint32(index), times) if arrive and event.target != event.cell else change
    change = 0.0
    for k in range(net.changes.shape[1]):
        for place in places(net.readers, net.changes[event.term, k].species):
            change += weigh(work, thread, net.readers.items[place])
    return change


@inline
def play_event(work: Work, thread: ThreadWork, index: int, times: int, arrive: bool) -> float:
    """`play`, through its address, so that it is compiled once for all its callers."""
    return call_for_float(work.stages.play, (work, thread, int64(index), int64(times), int64(arrive)))


@helper
def land(work: Work, thread: ThreadWork, index: int, times: int) -> float:
    """The second half of a hop."""
    event = work.attempt.drawn[index]
    add_to(work, event.target, work.state.net.terms[event.term].first, times)
    return weigh(work, thread, event.target)
