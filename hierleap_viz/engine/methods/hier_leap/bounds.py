"""The tight block ceilings, the total floor, and the leap that they allow.

A *slope* is the most that one molecule more can make a cell's propensities `rise` or `fall`. Mass action is convex,
so its slopes at a patch's highest counts hold for all below. From them come a block's *gain*, the most that one event
adds to its propensity, and its *lifts*, the most that one event of each source adds to the sum of its upper bounds.

The paper keeps the largest gain in a priority queue. Here a patch's range of counts is given a little headroom, and
the gain stands until a count outgrows it, which costs one comparison an event.
"""

import math

from hierleap_viz.engine.interface.method import LEAST_ACCEPTANCE
from hierleap_viz.engine.methods.hier_leap.laws import STEEPEST
from hierleap_viz.engine.methods.hier_leap.work import CEILINGS, GAINS, ThreadWork, Work, power
from hierleap_viz.engine.network.network import LAW, factor_of, places, propensity
from hierleap_viz.engine.numerics.sumtree import add_up, place_weight, total_of
from hierleap_viz.engine.runtime.bits import int64
from hierleap_viz.engine.runtime.jit import call_for_int, helper, inline, kernel

BEST_ACCEPTANCE = 0.7  # what a chosen leap aims at
_HEADROOM_SHIFT = 4
_REVIEW_AFTER = 80  # times the effort of a review


@inline
def ceiling_of(work: Work, block: int) -> float:
    return total_of(work.weights, block) + (work.bounds.leap - 1) * work.bounds.gains[block]


@inline
def totals(work: Work) -> tuple[float, float, float]:
    """The floor of the total propensity over a leap, its present value, and the sum of the ceilings."""
    bounds = work.bounds
    ceiling = total_of(bounds.sums, CEILINGS)
    total = ceiling - (bounds.leap - 1) * total_of(bounds.sums, GAINS)
    return total - (bounds.leap - 1) * bounds.total_loss, total, ceiling


@inline
def acceptance(floor: float, ceiling: float, leap: int) -> float:
    return power(floor / ceiling, leap) if floor > 0 else 0.0


@kernel
def acceptance_of_leap(work: Work, leap: int) -> float:
    return _acceptance_at(work, _set_bounds(work, leap), leap)


@helper
def _acceptance_at(work: Work, total: float, leap: int) -> float:
    """By the formula, with the present slopes."""
    gain, loss = total_of(work.bounds.sums, GAINS), work.bounds.total_loss
    return acceptance(total - (leap - 1) * loss, total + (leap - 1) * gain, leap)


@kernel
def choose_leap(work: Work, may_grow: int) -> int:
    """Set up the bounds for the longest leap that is accepted often enough."""
    leap = work.bounds.leap
    if may_grow:
        most = len(work.attempt.drawn) if work.adaptive else work.wanted_leap
        leap = _longest_leap(work, totals(work)[1], min(4 * leap, most))
    while True:
        effort = work.thread.effort
        allowed = _longest_leap(work, _set_bounds(work, leap), leap)
        if allowed == leap or (work.adaptive and allowed > 0.85 * leap):
            break
        leap = min(leap - 1, int(math.sqrt(allowed * leap)))  # not `allowed`: a shorter leap has gentler slopes
    work.bounds.review_at = work.state.effort + _REVIEW_AFTER * (work.thread.effort - effort)
    return 0


@helper
def _longest_leap(work: Work, total: float, most: int) -> int:
    good, bad, leap = 1, most + 1, most
    while bad - good > 1:
        if _acceptance_at(work, total, leap) >= (BEST_ACCEPTANCE if work.adaptive else LEAST_ACCEPTANCE):
            good = leap
        else:
            bad = leap
        leap = max(good + 1, int(math.sqrt(good * bad)))
    return good


@helper
def _set_bounds(work: Work, leap: int) -> float:
    """Tighten everything for a leap, and return the total propensity."""
    work.bounds.leap, total = leap, 0.0
    for patch in range(len(work.bounds.ranges) - 1):
        _fit_range(work, work.thread, patch)
    call_for_int(work.stages.follow_ranges, (work, int64(True)))
    for block in range(work.blocks.count):
        total += total_of(work.weights, block)
    return total


@kernel
def refit(work: Work, thread: ThreadWork, patch: int, outgrown: int) -> int:
    """Bound a patch's blocks afresh, in a new range if the old one is `outgrown`. The trees' sums are left to mend."""
    if outgrown:
        _fit_range(work, thread, patch)
    for column in range(work.state.net.width):
        _open_column(work, thread, patch, column)
    for place in places(work.blocks.patch_blocks, patch):
        _bound_block(work, thread, int64(work.blocks.patch_blocks.items[place]))
    return 0


@kernel
def follow_ranges(work: Work, all_changed: int) -> int:
    """Make the whole's range hold the patches', and put right the bounds that rest on it."""
    net, bounds, thread, whole = work.state.net, work.bounds, work.thread, len(work.bounds.ranges) - 1
    for column in range(net.width):
        trough, peak = bounds.ranges[0, column].trough, bounds.ranges[0, column].peak
        for patch in range(1, whole):
            trough, peak = (
                min(trough, bounds.ranges[patch, column].trough),
                max(peak, bounds.ranges[patch, column].peak),
            )
        bounds.ranges[whole, column].trough, bounds.ranges[whole, column].peak = trough, peak
        _open_column(work, thread, whole, column)
    bounds.outgrown[whole] = False
    on_laws = call_for_int(work.laws.cover, (work.laws, thread.low, thread.high)) if work.laws.cover else 0
    thread.effort += on_laws + bounds.ranges.size + 100
    _bound_total(work)
    if all_changed or on_laws:
        for patch in range(whole):
            call_for_int(work.stages.refit, (work, thread, patch, int64(False)))
        for tree in (CEILINGS, GAINS):
            add_up(bounds.sums, tree)
    return 0


@inline
def _bound_total(work: Work) -> None:
    """The largest gain and loss of the total propensity, with the thread's rows opened to the whole's range."""
    net, bounds, thread = work.state.net, work.bounds, work.thread
    bounds.total_gain = bounds.total_loss = 0.0
    for term in range(len(net.terms)):
        _add_slopes(work, thread, term)
    for term in range(len(net.terms)):
        gain, loss = _gain_and_loss(work, thread, term)
        bounds.total_gain, bounds.total_loss = max(bounds.total_gain, gain), max(bounds.total_loss, loss)
    for species in range(net.species):
        _clear_slope(thread, species)


@inline
def _bound_block(work: Work, thread: ThreadWork, block: int) -> None:
    """Its gain is the largest over every channel that changes what it reads, in whichever block."""
    net, blocks, bounds, kind, gain = work.state.net, work.blocks, work.bounds, work.blocks.kind[block], 0.0
    for place in places(blocks.terms, kind):
        _add_slopes(work, thread, int64(blocks.terms.items[place]))
    for place in places(blocks.inputs, kind):
        for mover in places(net.movers, blocks.inputs.items[place]):
            gain = max(gain, _gain_and_loss(work, thread, int64(net.movers.items[mover]))[0])
    for place in places(blocks.sources, block):
        link, in_one_cell = blocks.links[place], 0.0
        for at in range(link.first, link.last):
            move, slope = blocks.moves[at], thread.slopes[blocks.moves[at].species]
            in_one_cell += slope.rise * move.added + slope.fall * move.removed
        bounds.lifts[place] = link.cells * in_one_cell
        thread.effort += 2 * int64(link.last - link.first)
    for place in places(blocks.inputs, kind):
        _clear_slope(thread, blocks.inputs.items[place])
    bounds.gains[block] = gain
    place_weight(bounds.sums, GAINS, block, gain)
    place_weight(bounds.sums, CEILINGS, block, ceiling_of(work, block))


@helper
def _fit_range(work: Work, thread: ThreadWork, patch: int) -> None:
    net, bounds, cells, counts = work.state.net, work.bounds, work.blocks.patch_cells, work.state.counts
    whole = len(bounds.ranges) - 1
    spare = bounds.leap // 8 + (2 if whole == 1 else 0)  # the refit of a sole patch is the dearest
    bounds.outgrown[patch] = False
    thread.effort += net.species * (5 + len(places(cells, patch)))
    for species in range(net.species):
        least = most = counts[cells.items[cells.start[patch]], species]
        for place in places(cells, patch):
            count = counts[cells.items[place], species]
            least, most = min(least, count), max(most, count)
        own, overall, headroom = bounds.ranges[patch, species], bounds.ranges[whole, species], most >> _HEADROOM_SHIFT
        own.trough = least - headroom - spare if net.in_a_law[species] else 0  # mass action needs no trough
        own.peak = most + headroom + spare
        if own.trough < overall.trough or own.peak > overall.peak:
            bounds.outgrown[whole] = True


@inline
def _open_column(work: Work, thread: ThreadWork, patch: int, column: int) -> None:
    """Put into a thread's rows the counts that can be met before a leap's last event."""
    net, earlier, allowed = work.state.net, work.bounds.leap - 1, work.bounds.ranges[patch, column]
    thread.low[column] = max(allowed.trough - earlier * net.most_removed[column], 0)
    thread.high[column] = allowed.peak + earlier * net.most_added[column]


@helper
def _add_slopes(work: Work, thread: ThreadWork, term: int) -> None:
    net = work.state.net
    thread.effort += 10
    for place in places(net.reads, term):
        species = net.reads.items[place]
        if net.terms[term].form == LAW:
            factor = factor_of(net.terms[term], thread.high)
            rise, fall = work.laws.slopes[place].rise * factor, work.laws.slopes[place].fall * factor
        else:
            at_top = propensity(net, term, thread.high)
            thread.high[species] -= 1
            rise, fall = abs(at_top - propensity(net, term, thread.high)), 0.0
            thread.high[species] += 1
        thread.slopes[species].rise += rise if rise < STEEPEST else STEEPEST
        thread.slopes[species].fall += fall if fall < STEEPEST else STEEPEST


@helper
def _gain_and_loss(work: Work, thread: ThreadWork, term: int) -> tuple[float, float]:
    net, gain, loss = work.state.net, 0.0, 0.0
    thread.effort += 2 * net.changes.shape[1]
    for k in range(net.changes.shape[1]):
        slope, amount = thread.slopes[net.changes[term, k].species], net.changes[term, k].amount
        gain += slope.rise * max(amount, 0) + slope.fall * max(-amount, 0)
        loss += slope.fall * max(amount, 0) + slope.rise * max(-amount, 0)
    if term >= net.reactions:  # the molecule lands somewhere
        slope = thread.slopes[net.terms[term].first]
        gain, loss = gain + slope.rise, loss + slope.fall
    return gain, loss


@inline
def _clear_slope(thread: ThreadWork, species: int) -> None:
    thread.slopes[species].rise = thread.slopes[species].fall = 0.0
