"""Propose: each channel's count of points under a level close to its present propensity."""

import numpy as np

from hierleap_viz.engine.methods.hier_thin.samplers import (
    LARGEST_MEAN,
    bulk_of,
    draw_bulk,
    look_up,
    table_for,
    tabled,
    tabled_below,
)
from hierleap_viz.engine.methods.hier_thin.work import (
    NONE,
    PROPOSING,
    Links,
    ThreadWork,
    Work,
    channels_of,
    key_for,
)
from hierleap_viz.engine.network.columns import evaluate_term
from hierleap_viz.engine.network.network import NO_FACTOR
from hierleap_viz.engine.numerics.random import advanced, exponential, scramble
from hierleap_viz.engine.runtime.bundle import Floats
from hierleap_viz.engine.runtime.jit import helper, inline, kernel, summing

_FAINT = 1.0  # expected points below which a block draws no counts


@kernel
def propose(work: Work, thread: ThreadWork, index: int) -> int:
    block = work.layout.blocks[index]
    proposed_before, block.proposes = block.proposes, block.total * work.window.span > _FAINT
    block.awake = block.runaway = block.first_point = block.last_point = block.last_crossing = 0
    block.points = 0.0
    if block.proposes:
        open_block(work, index)
        thread.stream.position = key_for(work, PROPOSING, index)
    if block.proposes or proposed_before:
        for term in range(len(work.state.net.terms)):
            _propose_term(work, thread, index, term)
    return 0


@helper
def open_block(work: Work, index: int) -> None:
    window, block = work.window, work.layout.blocks[index]
    block.awake = True
    window.here[block.first : block.last] = NONE
    window.there[block.first : block.last] = NONE
    for species in range(len(window.gains)):
        window.gains[species, block.first : block.last] = 0.0
        window.losses[species, block.first : block.last] = 0.0


@inline
def _propose_term(work: Work, thread: ThreadWork, index: int, term: int) -> None:
    net, window, block = work.state.net, work.window, work.layout.blocks[index]
    first, last = block.first, block.last
    values = thread.values[: last - first]
    evaluate_term(net, term, work.columns, first, thread.low_row, values)
    span = window.span * block.proposes  # 0 for a faint block, which so clears its counts
    any_table, any_bulk = _choose_tables(thread, values, span)
    was_counted, window.counted[index, term] = window.counted[index, term], any_table or any_bulk
    if not window.counted[index, term]:
        for channel in channels_of(work, term) if was_counted else range(0, 0):
            window.counts[channel, first:last] = 0
        return
    is_hop = term >= net.reactions
    for side, channel in enumerate(channels_of(work, term)):
        counts = window.counts[channel, first:last]
        if is_hop and net.terms[term].factor != NO_FACTOR:
            _draw_shares(work, thread, counts, work.layout.shares[net.side_table[term], side, first:last])
        else:
            _draw_counts(work, thread, counts)
            if any_bulk:
                _add_bulks(work, thread, counts, values, span)
        thread.revealed += _keep_open_sides(counts, work.layout.breadths[int(is_hop), first:last], side)
        for k in range(net.changes.shape[1]):
            change = net.changes[term, k]
            if change.amount:
                moved = window.gains if change.amount > 0 else window.losses
                _add_times(moved[change.species, first:last], counts, float(abs(change.amount)))


@inline
def _choose_tables(thread: ThreadWork, values: Floats, span: float) -> tuple[bool, bool]:
    """For means of value × span. Returns whether any has a table other than that of 0, and whether any has a bulk."""
    tables, any_table, any_bulk = thread.tables, 0, False
    for cell in range(len(values)):
        mean = values[cell] * span
        table = table_for(mean - bulk_of(mean))
        tables[cell], any_table, any_bulk = table, any_table | table, any_bulk | (mean > LARGEST_MEAN)
    return any_table > 0, any_bulk


@inline
def _draw_counts(work: Work, thread: ThreadWork, counts: Links) -> None:
    words, tables, position, poisson = thread.words, thread.tables, thread.stream.position, work.poisson
    for cell in range(len(counts)):
        words[cell] = scramble(advanced(position, cell + 1))
    thread.stream.position = advanced(position, len(counts))
    for cell in range(len(counts)):
        counts[cell] = look_up(poisson, tables[cell], words[cell])


@helper
def _add_bulks(work: Work, thread: ThreadWork, counts: Links, values: Floats, span: float) -> None:
    for cell in range(len(counts)):
        counts[cell] += draw_bulk(work.poisson, thread.stream, bulk_of(values[cell] * span))


@helper
def _draw_shares(work: Work, thread: ThreadWork, counts: Links, shares: Floats) -> None:
    """For a side with weights. Its share of the term's level is no tabled mean, so the rest is drawn point by point."""
    values, means, span = thread.values, thread.means[: len(counts)], work.window.span
    for cell in range(len(counts)):
        means[cell] = tabled_below(tabled(values[cell] * span) * shares[cell])
    _choose_tables(thread, means, 1.0)
    _draw_counts(work, thread, counts)
    _add_bulks(work, thread, counts, means, 1.0)
    gap = exponential(thread.stream)
    for cell in range(len(counts)):
        gap -= tabled(values[cell] * span) * shares[cell] - means[cell]
        while gap < 0:
            counts[cell] += 1
            gap += exponential(thread.stream)


@summing
def _keep_open_sides(counts: Links, sides: Floats, side: int) -> int:
    """Clear the counts of cells that have no such side, and return the sum of the others."""
    total = 0
    for cell in range(len(counts)):
        count = counts[cell] * (side < sides[cell])
        counts[cell], total = count, total + count
    return total


@inline
def _add_times(totals: Floats, counts: Links, amount: float) -> None:
    for cell in range(len(totals)):
        totals[cell] += amount * np.float64(counts[cell])
