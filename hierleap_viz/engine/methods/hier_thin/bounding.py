"""From the points revealed so far, bounds on every species, and the levels that those bounds call for.

Points under a term's *floor* are mere counts. Those between it and its *ceiling* are listed. Nothing is known
above that. Both follow from a cell's bounds, so they are never stored.
"""

from typing import NamedTuple

from hierleap_viz.engine.methods.hier_thin.proposing import open_block
from hierleap_viz.engine.methods.hier_thin.samplers import tabled
from hierleap_viz.engine.methods.hier_thin.work import ThreadWork, Work, channels_of
from hierleap_viz.engine.network.network import places, propensity, propensity_range
from hierleap_viz.engine.runtime.bits import bits_of, int64
from hierleap_viz.engine.runtime.bundle import Floats, Floats2
from hierleap_viz.engine.runtime.jit import helper, inline, kernel

WIDEST_STRIP = 48.0  # expected points; a wider one is left unrevealed, and the window has run away
_SLACK = 3  # events that a cell's bounds can take before they must widen


class Levels(NamedTuple):
    floor: float
    ceiling: float


@kernel
def bound(work: Work, _thread: ThreadWork, index: int) -> int:
    for term in range(work.state.net.reactions, len(work.state.net.terms)):
        arriving = work.window.arriving[index, work.state.net.terms[term].first] = _may_receive(work, index, term)
        if arriving:
            if not work.layout.blocks[index].awake:
                open_block(work, index)
            _add_arrivals(work, index, term)
    if work.layout.blocks[index].awake:
        _set_bounds(work, index)
    return 0


@helper
def wake(work: Work, index: int) -> None:
    """For a block with no counts of its own and none arriving."""
    if not work.layout.blocks[index].awake:
        open_block(work, index)
        _set_bounds(work, index)


@inline
def _may_receive(work: Work, index: int, term: int) -> bool:
    counted, adjacent = work.window.counted, work.layout.adjacent
    found = counted[index, term]
    for place in places(adjacent, index):
        found |= counted[adjacent.items[place], term]
    return found


@inline
def _add_arrivals(work: Work, index: int, term: int) -> None:
    layout, block = work.layout, work.layout.blocks[index]
    sent = work.window.counts[channels_of(work, term).start :]
    gains = work.window.gains[work.state.net.terms[term].first, block.first : block.last]
    for side in range(len(layout.beside)):
        beside, facing = layout.beside[side, block.first :], layout.facing[side, block.first :]
        for cell in range(len(gains)):
            gains[cell] += sent[facing[cell], beside[cell]]


@helper
def _set_bounds(work: Work, index: int) -> None:
    net, window, block = work.state.net, work.window, work.layout.blocks[index]
    first, last = block.first, block.last
    for species in range(net.species):
        counts = work.columns[species, first:last]
        lows, highs = window.lows[species, first:], window.highs[species, first:]
        gains, losses = window.gains[species, first:], window.losses[species, first:]
        steps = float(net.most_removed[species]), float(net.most_added[species])
        for cell in range(len(counts)):
            lows[cell], highs[cell] = with_slack(counts[cell], gains[cell], losses[cell], steps)


@inline
def with_slack(count: float, gain: float, loss: float, steps: tuple[float, float]) -> tuple[float, float]:
    """Bounds on a species, given its largest steps down and up. One that has not moved gets no slack."""
    low = max(count - loss - min(gain + loss, _SLACK * steps[0]), 0.0)
    return low, count + gain + min(gain + loss, _SLACK * steps[1])


@inline
def holds(work: Work, place: int, species: int) -> bool:
    window, count = work.window, work.columns[species, place]
    least, most = max(count - window.losses[species, place], 0.0), count + window.gains[species, place]
    return (window.lows[species, place] <= least) & (most <= window.highs[species, place])


@inline
def levels_for(proposed: float, low: float, high: float) -> Levels:
    """The floor and ceiling for bounds on a propensity. Where one would be too far off, it stays at the proposal."""
    floor = min(low, proposed) if proposed - low <= WIDEST_STRIP else proposed
    return Levels(floor, max(high, proposed) if high - proposed <= WIDEST_STRIP else proposed)


@inline
def is_too_wide(proposed: float, low: float, high: float) -> bool:
    return not ((proposed - low <= WIDEST_STRIP) & (high - proposed <= WIDEST_STRIP))


@helper
def proposed_level(work: Work, thread: ThreadWork, place: int, term: int) -> float:
    net = work.state.net
    for at in places(net.reads, term):
        thread.low_row[net.reads.items[at]] = int64(work.columns[net.reads.items[at], place])
    _copy_fields(work, thread, place, term)
    span = work.window.span * work.layout.blocks[work.layout.block_at[place]].proposes
    return tabled(propensity(net, term, thread.low_row) * span)


@inline
def level_range(work: Work, thread: ThreadWork, place: int, term: int) -> tuple[float, float]:
    """The lowest and highest level that a term can reach within a cell's bounds."""
    net, window = work.state.net, work.window
    for at in places(net.reads, term):
        species = net.reads.items[at]
        thread.low_row[species] = int64(window.lows[species, place])
        thread.high_row[species] = int64(window.highs[species, place])
    _copy_fields(work, thread, place, term)
    low, high = propensity_range(net, term, thread.low_row, thread.high_row)
    return low * window.span, high * window.span


@inline
def _copy_fields(work: Work, thread: ThreadWork, place: int, term: int) -> None:
    reads = work.state.net.field_reads
    for at in places(reads, term):
        thread.low_row[reads.items[at]] = thread.high_row[reads.items[at]] = bits_of(
            work.columns[reads.items[at], place]
        )


@kernel
def fill_levels(work: Work, place: int, propensities: Floats, levels: Floats2) -> None:
    """For a window that is over, given a cell's propensities at its start."""
    index = int64(work.layout.block_at[place])
    wake(work, index)
    for term in range(len(propensities)):
        proposed = tabled(propensities[term] * work.window.span * work.layout.blocks[index].proposes)
        low, high = level_range(work, work.thread, place, term)
        levels[0, term], levels[1, term] = low, max(high, proposed)
