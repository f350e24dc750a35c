"""The tight block ceilings, the total floor, and the leap that they allow.

Mass action is convex, so its slopes at a block's highest counts bound the gain of any event below them. The
paper keeps the largest gain in a priority queue. Here the highest counts are given a little headroom, and the
gain stands until a count outgrows it, which costs one comparison an event.
"""

import math

from hierleap_viz.engine.bits import int64
from hierleap_viz.engine.jit import inline, kernel, part
from hierleap_viz.engine.method import LEAST_ACCEPTANCE
from hierleap_viz.engine.methods.hier_leap.blocks import sways_of
from hierleap_viz.engine.methods.hier_leap.work import Lane, Work
from hierleap_viz.engine.network import LAW, places, propensity, propensity_range
from hierleap_viz.engine.sumtree import add_up, place_weight, total_of

BEST_ACCEPTANCE = 0.7  # what a chosen leap aims at
_HEADROOM_SHIFT = 4
_STEEPEST = 1e200  # stands for an infinite slope, which only a leap of 1 survives


@inline
def ceiling_of(work: Work, block: int) -> float:
    return total_of(work.weights, block) + (work.bounds.leap - 1) * work.bounds.gains[block]


@inline
def totals(work: Work) -> tuple[float, float, float]:
    """The floor of the total propensity over a leap, its present value, and the sum of the ceilings."""
    bounds = work.bounds
    ceiling = total_of(bounds.ceilings, 0)
    total = ceiling - (bounds.leap - 1) * bounds.gain_sum
    return total - (bounds.leap - 1) * bounds.total_loss, total, ceiling


@inline
def acceptance(floor: float, ceiling: float, leap: int) -> float:
    return math.pow(floor / ceiling, float(leap)) if floor > 0 else 0.0


@kernel
def acceptance_of_leap(work: Work, leap: int) -> float:
    total, bounds = set_bounds(work, leap), work.bounds
    return acceptance(total - (leap - 1) * bounds.total_loss, total + (leap - 1) * bounds.gain_sum, leap)


@part
def choose_leap(work: Work, leap: int) -> None:
    """Set up the bounds for this leap, or for the longest shorter one that is accepted often enough."""
    while True:
        total = set_bounds(work, leap)
        allowed = longest_leap(work, total, leap)
        if allowed == leap or (work.adaptive and allowed > 0.85 * leap):
            return
        leap = min(leap - 1, int(math.sqrt(allowed * leap)))  # not `allowed`: a shorter leap has gentler slopes


@part
def longest_leap(work: Work, total: float, most: int) -> int:
    """By the acceptance formula with the present slopes."""
    bounds, least = work.bounds, BEST_ACCEPTANCE if work.adaptive else LEAST_ACCEPTANCE
    good, bad, leap = 1, most + 1, most
    while bad - good > 1:
        floor, ceiling = total - (leap - 1) * bounds.total_loss, total + (leap - 1) * bounds.gain_sum
        if acceptance(floor, ceiling, leap) >= least:
            good = leap
        else:
            bad = leap
        leap = max(good + 1, int(math.sqrt(good * bad)))
    return good


@part
def set_bounds(work: Work, leap: int) -> float:
    """Tighten everything for a leap, and return the total propensity."""
    state, blocks, bounds, total = work.state, work.blocks, work.bounds, 0.0
    bounds.leap, bounds.gain_sum = leap, 0.0
    _fit_range(work, len(bounds.peaks) - 1, 0, len(state.counts))
    for block in range(blocks.count):
        bound_block(work, work.lane, block)
        bounds.summed_gains[block] = bounds.gains[block]
        bounds.gain_sum += bounds.gains[block]
        total += total_of(work.weights, block)
        place_weight(bounds.ceilings, 0, block, ceiling_of(work, block))
    add_up(bounds.ceilings, 0)
    bound_total(work)
    cost = 2 * state.counts.size + 20 * len(state.net.terms) * len(bounds.peaks) + 10 * len(blocks.sways)
    state.effort += cost
    bounds.review_at = state.effort + 80 * cost
    return total


@part
def bound_block(work: Work, lane: Lane, block: int) -> None:
    """A block's slopes, and its largest gain over every channel that changes what it reads."""
    net, blocks, bounds = work.state.net, work.blocks, work.bounds
    first, last = int64(blocks.sites.start[block]), int64(blocks.sites.start[block + 1])
    if not blocks.by_reaction:
        _fit_range(work, block, first, last)
    region = 0 if blocks.by_reaction else block
    for place in places(blocks.inputs, block):
        _open_column(work, lane, region, int64(blocks.inputs.items[place]))
    for index in range(last - first if blocks.by_reaction else len(net.terms)):
        _add_slopes(work, lane, int64(blocks.sites.items[first + index]) if blocks.by_reaction else index)
    gain = 0.0
    for place in places(blocks.inputs, block):
        species = blocks.inputs.items[place]
        bounds.slopes[place] = lane.slopes[species]
        for mover in places(net.movers, species):
            gain = max(gain, _gain_and_loss(work, lane, int64(net.movers.items[mover]))[0])
    for place in places(blocks.inputs, block):
        _clear_slope(lane, blocks.inputs.items[place])
    bounds.gains[block] = gain
    pull = bounds.pulls[block]
    pull.own = pull.arrival = 0.0
    for place in sways_of(blocks, block):
        sway = blocks.sways[place]
        pull.own += (sway.source == block) * pull_of(work, place) * (1 if blocks.by_reaction else last - first)
        pull.arrival += net.hops[sway.species] * (bounds.slopes[sway.input].rise + bounds.slopes[sway.input].swing)


@inline
def pull_of(work: Work, place: int) -> float:
    """The most that one event of a sway's source adds, through that input, to the upper bounds of one cell."""
    sway = work.blocks.sways[place]
    slope = work.bounds.slopes[sway.input]
    return slope.rise * sway.added + slope.swing * (sway.added + sway.removed)


@part
def bound_total(work: Work) -> None:
    """The largest gain and loss of the total propensity."""
    net, bounds, lane = work.state.net, work.bounds, work.lane
    whole = len(bounds.peaks) - 1
    for species in range(net.species):
        for block in range(whole):
            bounds.peaks[whole, species] = max(bounds.peaks[whole, species], bounds.peaks[block, species])
            bounds.troughs[whole, species] = min(bounds.troughs[whole, species], bounds.troughs[block, species])
        _open_column(work, lane, whole, species)
    bounds.total_gain, bounds.total_loss, bounds.outgrown = 0.0, 0.0, False
    for term in range(len(net.terms)):
        _add_slopes(work, lane, term)
    for term in range(len(net.terms)):
        gain, loss = _gain_and_loss(work, lane, term)
        bounds.total_gain, bounds.total_loss = max(bounds.total_gain, gain), max(bounds.total_loss, loss)
    for species in range(net.species):
        _clear_slope(lane, species)


@inline
def is_within(work: Work, region: int, cell: int, species: int) -> bool:
    count = work.state.counts[cell, species]
    return (work.bounds.troughs[region, species] <= count) & (count <= work.bounds.peaks[region, species])


@part
def _fit_range(work: Work, region: int, first: int, last: int) -> None:
    """Troughs and peaks around the counts of some of `sites`, or of the one cell."""
    net, blocks, bounds, counts = work.state.net, work.blocks, work.bounds, work.state.counts
    whole = len(bounds.peaks) - 1
    for species in range(net.species):
        least = most = counts[0 if blocks.by_reaction else blocks.sites.items[first], species]
        for place in range(first + 1, last if region < whole else 0):  # `bound_total` widens the whole's
            count = counts[blocks.sites.items[place], species]
            least, most = min(least, count), max(most, count)
        headroom = (most >> _HEADROOM_SHIFT) + bounds.leap // 8
        trough = least - headroom if net.in_a_law[species] else 0  # mass action needs no trough
        bounds.troughs[region, species], bounds.peaks[region, species] = trough, most + headroom
        if trough < bounds.troughs[whole, species] or most + headroom > bounds.peaks[whole, species]:
            bounds.outgrown = True


@inline
def _open_column(work: Work, lane: Lane, region: int, species: int) -> None:
    """The counts that can be met before a leap's last event."""
    net, bounds = work.state.net, work.bounds
    lane.low[species] = max(bounds.troughs[region, species] - (bounds.leap - 1) * net.most_removed[species], 0)
    lane.high[species] = bounds.peaks[region, species] + (bounds.leap - 1) * net.most_added[species]


@part
def _add_slopes(work: Work, lane: Lane, term: int) -> None:
    net, swing = work.state.net, 0.0
    if net.terms[term].form == LAW:
        least, most = propensity_range(net, term, lane.low, lane.high)
        swing = most - least
    for place in places(net.reads, term):
        species, rise = net.reads.items[place], 0.0
        if net.terms[term].form != LAW:
            for step in (1, -1):
                rise += step * propensity(net, term, lane.high)
                lane.high[species] -= step
        lane.slopes[species].rise += abs(rise) if rise < _STEEPEST else _STEEPEST
        lane.slopes[species].swing += swing if swing < _STEEPEST else _STEEPEST


@inline
def _gain_and_loss(work: Work, lane: Lane, term: int) -> tuple[float, float]:
    net, gain, loss = work.state.net, 0.0, 0.0
    for k in range(net.changes.shape[1]):
        slope, amount = lane.slopes[net.changes[term, k].species], net.changes[term, k].amount
        gain += slope.rise * max(amount, 0) + slope.swing * abs(amount)
        loss += slope.rise * max(-amount, 0) + slope.swing * abs(amount)
    if term >= net.reactions:  # the molecule lands somewhere
        slope = lane.slopes[net.terms[term].first]
        gain, loss = gain + slope.rise + slope.swing, loss + slope.swing
    return gain, loss


@inline
def _clear_slope(lane: Lane, species: int) -> None:
    lane.slopes[species].rise = lane.slopes[species].swing = 0.0
