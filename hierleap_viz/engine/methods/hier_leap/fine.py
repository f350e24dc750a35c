"""The fine stage: the waiting times were drawn at the floor's rate, and this makes up the difference."""

import math

from hierleap_viz.engine.methods.hier_leap.components import take_back
from hierleap_viz.engine.methods.hier_leap.sites import play_event
from hierleap_viz.engine.methods.hier_leap.work import EARLY, LATE, REJECTED, Work, key_of
from hierleap_viz.engine.numerics.random import uniform
from hierleap_viz.engine.numerics.sorting import sort_by
from hierleap_viz.engine.runtime.bundle import Floats
from hierleap_viz.engine.runtime.jit import helper, inline, kernel


@inline
def accept_fine(work: Work) -> int:
    attempt = work.attempt
    highest = attempt.total + (work.bounds.leap - 1) * work.bounds.total_gain
    attempt.fine_early = math.exp(-attempt.span * (highest - attempt.floor))
    attempt.fine_draw = uniform(work.state.stream)
    early = attempt.fine_draw < attempt.fine_early
    if attempt.recording or not early:
        attempt.fine_chance = _fine_chance(work)
    return EARLY if early else LATE if attempt.fine_draw < attempt.fine_chance else REJECTED


@helper
def order_in_time(work: Work) -> None:
    """Go back to the leap's start, sort all its events, and give them their times.

    Given their sum, the waits cut it at uniform points, as the keys do below the largest of them.
    """
    attempt, keys = work.attempt, work.attempt.keys[: work.attempt.leap]
    if attempt.ordered:
        return
    take_back(work)
    for index in range(attempt.leap):
        keys[index], attempt.order[index] = key_of(attempt, index), index
    sort_by(keys, attempt.order)
    for place in range(attempt.leap):
        attempt.times[place] = keys[place] / keys[attempt.leap - 1] * attempt.span
    attempt.ordered = True
    work.state.effort += 60 * attempt.leap


@kernel
def fill_keys(work: Work, keys: Floats) -> None:
    for index in range(len(keys)):
        keys[index] = key_of(work.attempt, index)


@helper
def _fine_chance(work: Work) -> float:
    attempt, total, excess, before = work.attempt, work.attempt.total, 0.0, 0.0
    order_in_time(work)
    for place in range(attempt.leap):
        excess += (attempt.times[place] - before) * (total - attempt.floor)
        attempt.totals[place], before = total, attempt.times[place]
        total += play_event(work, work.thread, attempt.order[place], 1, True)
    for place in range(attempt.leap - 1, -1, -1):
        play_event(work, work.thread, attempt.order[place], -1, True)
    return math.exp(-excess)
