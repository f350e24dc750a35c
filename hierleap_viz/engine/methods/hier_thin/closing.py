"""Close and squeeze: list every point that the bounds leave in doubt, and widen the bounds until they hold them all."""

from hierleap_viz.engine.methods.hier_thin.bounding import (
    Levels,
    holds,
    is_too_wide,
    level_range,
    levels_for,
    proposed_level,
    wake,
    with_slack,
)
from hierleap_viz.engine.methods.hier_thin.costs import POINT_COST
from hierleap_viz.engine.methods.hier_thin.points import deliver_across, list_points, stretch_per_point
from hierleap_viz.engine.methods.hier_thin.samplers import tabled
from hierleap_viz.engine.methods.hier_thin.work import (
    CLOSING,
    REVEALING,
    ThreadWork,
    Work,
    channels_of,
    key_for,
)
from hierleap_viz.engine.network.columns import bound_term, evaluate_term
from hierleap_viz.engine.numerics.random import exponential
from hierleap_viz.engine.runtime.bundle import Floats
from hierleap_viz.engine.runtime.jit import helper, inline, kernel, summing

_FEW_CELLS = 16  # a block may widen each of its cells twice in any case, and a small one so many more


@kernel
def reveal(work: Work, thread: ThreadWork, index: int) -> int:
    """A block on its own. Listed hops into other blocks are set aside for `close`."""
    block = work.layout.blocks[index]
    if not (block.awake or block.total):
        return 0
    thread.stream.position = key_for(work, REVEALING, index)
    gap = exponential(thread.stream)
    was_awake = block.awake
    if not was_awake and gap >= block.total * work.window.span:
        return 0  # the whole area under its propensities is empty
    wake(work, index)
    block.first_point = thread.next_crossing = thread.next_point
    for term in range(len(work.state.net.terms)):
        area, points = _measure_term(work, thread, index, term)
        block.points += points * was_awake  # whether the others get here depends on their gaps
        gap = _reveal_term(work, thread, index, term, gap) if gap < area and not thread.overflowed else gap - area
    _widen_outgrown(work, thread, _spent(work, thread) + _budget_of(work, index))
    block.last_point, block.last_crossing = thread.next_point, thread.next_crossing
    return 0


@kernel
def close(work: Work) -> int:
    """On one thread: deliver the hops between blocks, and follow up the few bounds that they break."""
    thread, window = work.thread, work.window
    thread.stream.position = key_for(work, CLOSING, 0)
    window.first_late = thread.next_crossing = delivered = thread.next_point
    for block in work.layout.blocks:
        for place in range(block.first_point, block.last_crossing):
            deliver_across(work, thread, window.crossings[place])
    limit = _spent(work, thread) + work.costs.allowance
    while thread.outgrown_count:
        _widen_outgrown(work, thread, limit)
        while delivered < thread.next_crossing:
            deliver_across(work, thread, window.crossings[delivered])
            delivered += 1
    window.last_late, window.last_late_crossing = thread.next_point, thread.next_crossing
    return 0


@inline
def _measure_term(work: Work, thread: ThreadWork, index: int, term: int) -> tuple[float, float]:
    """Fill a thread's rows for a term. Returns the sum of its `areas`, and about how many points they hold."""
    net, window, block = work.state.net, work.window, work.layout.blocks[index]
    first, size, rows = block.first, block.last - block.first, (thread.low_row, thread.high_row)
    bound_term(net, term, (window.lows, window.highs, first), rows, thread.low[:size], thread.high)
    breadths = work.layout.breadths[work.layout.breadth_row[term], first : block.last]
    if window.counted[index, term]:
        evaluate_term(net, term, work.columns, first, thread.low_row, thread.values[:size])
        _count_points(work, term, first, thread.counted[:size])
        area, points, too_wide = _areas_beside_counts(thread, breadths, window.span)
    else:
        area, too_wide = _areas_without_counts(thread, breadths, window.span)
        points = area
    block.runaway |= too_wide
    return area, points


@inline
def _reveal_term(work: Work, thread: ThreadWork, index: int, term: int, gap: float) -> float:
    """Walk the gap through the cells' areas, and list the points of those in which it ends."""
    block, span, areas = work.layout.blocks[index], work.window.span, thread.areas
    for cell in range(block.last - block.first):
        if gap < areas[cell]:
            proposed = thread.proposed[cell] if work.window.counted[index, term] else 0.0
            levels = levels_for(proposed, thread.low[cell] * span, thread.high[cell] * span)
            gap = list_points(work, thread, block.first + cell, term, Levels(proposed, proposed), levels, gap)
        else:
            gap -= areas[cell]
    return gap


@inline
def _count_points(work: Work, term: int, first: int, totals: Floats) -> None:
    totals[:] = 0.0
    for channel in channels_of(work, term):
        counts = work.window.counts[channel, first:]
        for cell in range(len(totals)):
            totals[cell] += counts[cell]


@summing
def _areas_beside_counts(thread: ThreadWork, breadths: Floats, span: float) -> tuple[float, float, bool]:
    """A cell's area is its strip and the stretches of its counted points. However long, a stretch lists one point."""
    values, lows, highs, counted = thread.values, thread.low, thread.high, thread.counted
    proposals, areas, total, points, too_wide = thread.proposed, thread.areas, 0.0, 0.0, 0
    for cell in range(len(breadths)):
        proposed, low, high = tabled(values[cell] * span), lows[cell] * span, highs[cell] * span
        floor, ceiling = levels_for(proposed, low, high)
        strip, stretch = (ceiling - proposed) * breadths[cell], stretch_per_point(proposed, floor)
        area, points = strip + counted[cell] * stretch, points + strip + counted[cell] * min(stretch, 1.0)
        proposals[cell], areas[cell] = proposed, area
        total, too_wide = total + area, too_wide | is_too_wide(proposed, low, high)
    return total, points, too_wide > 0


@summing
def _areas_without_counts(thread: ThreadWork, breadths: Floats, span: float) -> tuple[float, bool]:
    """The same for a term that proposed nothing."""
    highs, areas, total, too_wide = thread.high, thread.areas, 0.0, 0
    for cell in range(len(breadths)):
        high = highs[cell] * span
        areas[cell] = area = levels_for(0.0, 0.0, high).ceiling * breadths[cell]
        total, too_wide = total + area, too_wide | is_too_wide(0.0, 0.0, high)
    return total, too_wide > 0


@inline
def _budget_of(work: Work, index: int) -> int:
    """What a block's widenings may cost. Its share goes by its cells or by its events, whichever give it more."""
    block, costs = work.layout.blocks[index], work.costs
    of_events = block.total * work.window.span / max(work.window.expected, 1.0)
    cells = block.last - block.first
    share = max(cells / len(work.layout.cell_at), of_events)
    return int(share * costs.allowance) + 2 * (cells + _FEW_CELLS) * (costs.widening + POINT_COST)


@inline
def _spent(work: Work, thread: ThreadWork) -> int:
    return thread.settling + work.costs.widening * thread.widenings


@helper
def _widen_outgrown(work: Work, thread: ThreadWork, limit: int) -> None:
    """One widening can set off more and more. Once the thread has spent up to a limit, that counts as a runaway."""
    while thread.outgrown_count:
        thread.outgrown_count -= 1
        place = thread.outgrown[thread.outgrown_count]
        block, fits = work.layout.blocks[work.layout.block_at[place]], True
        for species in range(work.state.net.species):
            fits &= holds(work, place, species)
        if not (fits or block.runaway or thread.overflowed):
            block.runaway = _spent(work, thread) > limit or not _widen(work, thread, place)


@inline
def _widen(work: Work, thread: ThreadWork, place: int) -> bool:
    """Give a cell new bounds and list the points that they put in doubt, or change nothing if those are too many."""
    net, window, before = work.state.net, work.window, thread.before
    for term in range(len(net.terms)):
        before[term].proposed = proposed_level(work, thread, place, term)
        before[term].low, before[term].high = level_range(work, thread, place, term)
    for species in range(net.species):
        steps = float(net.most_removed[species]), float(net.most_added[species])
        moves = window.gains[species, place], window.losses[species, place]
        low, high = with_slack(work.columns[species, place], moves[0], moves[1], steps)
        thread.old_bounds[0, species], window.lows[species, place] = window.lows[species, place], low
        thread.old_bounds[1, species], window.highs[species, place] = window.highs[species, place], high
    too_wide = False
    for term in range(len(net.terms)):
        before[term].new_low, before[term].new_high = level_range(work, thread, place, term)
        too_wide |= is_too_wide(before[term].proposed, before[term].new_low, before[term].new_high)
    if too_wide:
        for species in range(net.species):
            window.lows[species, place] = thread.old_bounds[0, species]
            window.highs[species, place] = thread.old_bounds[1, species]
        return False
    thread.widenings += 1
    gap = exponential(thread.stream)
    for term in range(len(net.terms)):
        old = levels_for(before[term].proposed, before[term].low, before[term].high)
        new = levels_for(before[term].proposed, before[term].new_low, before[term].new_high)
        if new.floor < old.floor or new.ceiling > old.ceiling:
            widened = Levels(min(new.floor, old.floor), max(new.ceiling, old.ceiling))
            gap = list_points(work, thread, place, term, old, widened, gap)
    return True
