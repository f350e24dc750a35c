"""Each block on its own: v, multinomial over its channels' upper bounds, and early block acceptance."""

import numpy as np

from hierleap_viz.engine.bits import int64, uint32, uint64
from hierleap_viz.engine.crew import share
from hierleap_viz.engine.jit import inline, kernel, part
from hierleap_viz.engine.methods.hier_leap.blocks import sways_of
from hierleap_viz.engine.methods.hier_leap.coarse import events_before
from hierleap_viz.engine.methods.hier_leap.sites import channel_in_site, site_under
from hierleap_viz.engine.methods.hier_leap.work import EARLY, REJECTED, UNDECIDED, Lane, Work, events_of, lane_of
from hierleap_viz.engine.network import PAIR, places, propensity, propensity_range
from hierleap_viz.engine.random import subkey, uniform
from hierleap_viz.engine.state import draw_target, fetch_row
from hierleap_viz.engine.sumtree import total_of

_IN_MARGIN = 2**32 - 1  # stands for the site of a draw above a block's present propensity


@kernel
def draw_blocks(work: Work, number: int, lanes: int) -> int:
    """In two passes, so that the cells that the first picks are in the cache for the second."""
    attempt, lane = work.attempt, lane_of(work, number)
    lane.crossing_count = lane.doubtful_count = 0
    first, last = share(attempt.active_count, number, lanes)
    for index in range(first, last):
        _draw_sites(work, lane, uint32(attempt.active[index]))
    for index in range(first, last):
        block = uint32(attempt.active[index])
        if not attempt.quotas[block].stepped:
            _draw_channels(work, lane, block)
        if attempt.turns[block].verdict != EARLY:
            lane.doubtful[lane.doubtful_count] = block
            lane.doubtful_count += 1
    return 0


@inline
def _draw_sites(work: Work, lane: Lane, block: int) -> None:
    """A channel's upper bound is its present propensity and a thin margin, so most draws need only the former.

    For now an event's `cell` is its site, and `high` the height drawn within that site or within the margin.
    """
    attempt, blocks, turn, quota = work.attempt, work.blocks, work.attempt.turns[block], work.attempt.quotas[block]
    lane.stream.position, present, bound = subkey(attempt.key, block), total_of(work.weights, block), quota.bound
    turn.draw, turn.early, turn.chance, turn.verdict = uniform(lane.stream), 0.0, 1.0, UNDECIDED
    for place in events_of(attempt, block):
        event = attempt.drawn[uint64(place)]
        event.key, event.block, height = 1 - uniform(lane.stream), block, uniform(lane.stream) * bound
        if quota.stepped:
            event.high = np.nan
        elif height >= present:
            event.cell, event.high = _IN_MARGIN, height - present
        else:
            event.cell, event.high = site_under(work, block, height)
            if not blocks.by_reaction:
                fetch_row(work.state.counts, int64(event.cell))
                fetch_row(blocks.foreign, int64(event.cell))


@inline
def _draw_channels(work: Work, lane: Lane, block: int) -> None:
    attempt, turn, early = work.attempt, work.attempt.turns[block], 1.0
    lane.stream.position = subkey(attempt.key, work.blocks.count + block)
    set_reach(work, lane, block)
    for place in events_of(attempt, block):
        event = attempt.drawn[uint64(place)]
        if event.cell != _IN_MARGIN:
            cell, term = channel_in_site(work, event.cell, event.high)
        else:
            cell, term = _channel_in_margin(work, lane, block, event.high)
            if term < 0:
                turn.chance, turn.verdict = 0.0, REJECTED
                for rest in range(place, events_of(attempt, block).stop):
                    attempt.drawn[rest].high = np.nan
                return
        event.cell, event.term = cell, term
        low, event.high = channel_bounds(work, lane, event.cell, event.term)
        early *= low / event.high
        if attempt.recording:
            attempt.lows[place] = low
        event.target = draw_target(work.state, lane.stream, event.cell, event.term)
        if event.target != event.cell:
            lane.crossings[lane.crossing_count] = place
            lane.crossing_count += work.blocks.block_of[event.target] != block
    turn.early, turn.verdict = early, EARLY if turn.draw < early else UNDECIDED


@inline
def set_reach(work: Work, lane: Lane, block: int) -> None:
    """How far u lets each of the block's inputs move."""
    blocks = work.blocks
    if not blocks.by_reaction:
        net, earlier = work.state.net, events_before(work, block, block)
        for species in range(net.species):
            lane.up[species], lane.down[species] = (
                earlier * net.most_added[species],
                earlier * net.most_removed[species],
            )
        return
    for place in places(blocks.inputs, block):
        lane.up[blocks.inputs.items[place]] = lane.down[blocks.inputs.items[place]] = 0
    for place in sways_of(blocks, block):
        sway = blocks.sways[place]
        earlier = events_before(work, block, sway.source)
        lane.up[sway.species] += earlier * sway.added
        lane.down[sway.species] += earlier * sway.removed


@inline
def channel_bounds(work: Work, lane: Lane, cell: int, term: int) -> tuple[float, float]:
    """A channel's lowest and highest propensity, given u."""
    net, row, arrivals = work.state.net, work.state.counts[cell], 0
    for side in range(work.blocks.foreign.shape[1]):
        arrivals += work.attempt.u[work.blocks.foreign[cell, side]]
    each = net.terms[term]
    if each.form == PAIR:
        a, b = each.first, each.second
        low = float(max(row[a] - lane.down[a], 0)) * float(max(row[b] - lane.down[b] - each.repeat, 0))
        high_a, high_b = row[a] + _rise(work, lane, a, arrivals), row[b] + _rise(work, lane, b, arrivals)
        return each.rate * low, each.rate * float(high_a) * float(high_b - each.repeat)
    for place in places(net.reads, term):
        species = net.reads.items[place]
        lane.low[species] = max(row[species] - lane.down[species], 0)
        lane.high[species] = row[species] + _rise(work, lane, species, arrivals)
    return propensity_range(net, term, lane.low, lane.high)


@inline
def _rise(work: Work, lane: Lane, species: int, arrivals: int) -> int:
    """A block on two sides of a cell is counted twice in `arrivals`, which must not pass what the slopes cover."""
    net = work.state.net
    return min(lane.up[species] + arrivals * net.hops[species], (work.bounds.leap - 1) * net.most_added[species])


@part
def _channel_in_margin(work: Work, lane: Lane, block: int, height: float) -> tuple[int, int]:
    """The term is −1 in what the block's bound has to spare above its channels: an event that cannot fire."""
    net, blocks = work.state.net, work.blocks
    for place in places(blocks.sites, block):
        site = int64(blocks.sites.items[place])
        cell, first, last = (0, site, site + 1) if blocks.by_reaction else (site, 0, len(net.terms))
        for term in range(first, last):
            high = channel_bounds(work, lane, cell, term)[1]
            height -= high - propensity(net, term, work.state.counts[cell])
            if height < 0 < high:
                return cell, term
    return 0, -1
