"""The main loop: one span of candidates after another, under bounds that hold until a candidate breaks them.

Candidates are the points of a Poisson process, and need no times of their own. A span that is cut short ends at a
stopping time, after which the process starts afresh, so nothing is biased.
"""

from hierleap_viz.engine.methods.molecule_ssa.bounds import deal_slots, scan, update_bounds
from hierleap_viz.engine.methods.molecule_ssa.candidates import play_candidates
from hierleap_viz.engine.methods.molecule_ssa.stepping import step_directly
from hierleap_viz.engine.methods.molecule_ssa.tickets import (
    fill_lists,
    is_filled,
    make_seats,
    read_counts,
    write_counts,
)
from hierleap_viz.engine.methods.molecule_ssa.work import Work
from hierleap_viz.engine.random import erlang, uniform
from hierleap_viz.engine.runtime.jit import inline, kernel
from hierleap_viz.engine.state import (
    PAUSED,
    REACHED,
    RUNNING,
    leap_within_reach,
    may_go_on,
    reach_stop,
    time_left,
    wait,
)

_SHORTEST_SPAN, _LONGEST_SPAN = 8, 8192
_VECTOR = 32  # candidates that the compiler draws at once
_CANDIDATE_EFFORT = 6
_SPAN_EFFORT = 10**6  # the most, were every candidate to work out a whole cell


@kernel
def restart(work: Work) -> int:
    read_counts(work)
    work.listed, work.span, work.until_scan, work.events_at_scan = -1, _SHORTEST_SPAN, 0, -1
    return RUNNING


@kernel
def advance(work: Work) -> int:
    status = RUNNING
    while status == RUNNING:
        if not may_go_on(work.state):
            status = PAUSED
        elif not is_filled(work):
            status = fill_lists(work)
        else:
            status = _run_span(work)
    write_counts(work)
    _count_candidates(work)
    return status


@inline
def _run_span(work: Work) -> int:
    status = make_seats(work)
    if status != RUNNING:
        return status  # nothing was drawn, so the path does not depend on how much room there was
    idle = work.until_scan <= 0 and work.events_at_scan == work.state.events
    if work.until_scan <= 0 or (work.caps_changed and not update_bounds(work)):
        scan(work)
        update_bounds(work)
        if _is_mostly_dead(work):
            work.listed = -1
            return RUNNING
    rate = deal_slots(work)
    if idle or not rate > 0:
        return step_directly(work)
    return _play_span(work, rate)


@inline
def _is_mostly_dead(work: Work) -> bool:
    """The tickets of a species that is seldom drawn would pile up."""
    live, dead = 0, 0
    for each in work.lists:
        live, dead = live + each.live * each.listed, dead + each.dead * each.listed
    return 2 * dead > live + len(work.entries) // 8


@inline
def _play_span(work: Work, rate: float) -> int:
    """Draw when the span's last candidate comes. Given that, the others lie evenly before it."""
    state, stream = work.state, work.state.stream
    count = leap_within_reach(state, rate, work.span, True)
    length, left = erlang(stream, count) / rate, time_left(state)
    gaps, cut = count, length >= left  # between the span's start, its candidates and its end
    if cut:
        earlier, count = count - 1, 0
        for _ in range(earlier):
            count += uniform(stream) * length < left
        length, gaps = left, count + 1
    work.ahead = _batch_size(work)
    played, status = play_candidates(work, count)
    state.effort += 100 + _CANDIDATE_EFFORT * played
    work.tally.candidates += played
    work.until_scan -= played + _SHORTEST_SPAN
    if cut and not work.interrupt:
        reach_stop(state)
        return REACHED
    if played < gaps:
        before = erlang(stream, played)
        length *= before / (before + erlang(stream, gaps - played))
    work.span = max(_SHORTEST_SPAN, min(2 * played, _longest_span(work)))
    return status if wait(state, length) or status != RUNNING else REACHED


@inline
def _tickets(work: Work) -> int:
    tickets = 0
    for each in work.lists:
        tickets += each.size
    return tickets


@inline
def _batch_size(work: Work) -> int:
    """A candidate whose ticket moves earlier in its batch is slow, so few tickets get short batches.

    Many get long ones, which leave time to fetch them from memory.
    """
    return min(_VECTOR * (1 + (_tickets(work) >> 14)), len(work.batch))


@inline
def _longest_span(work: Work) -> int:
    """A small system gets short spans, so that it can be stopped after a few events."""
    dearest = work.state.net.cell_effort + work.state.schedule.effort + work.most_made
    return min(_LONGEST_SPAN, 2 * (_tickets(work) + len(work.state.counts)), _SPAN_EFFORT // (1 + dearest // 8))


@inline
def _count_candidates(work: Work) -> None:
    for kind in work.kinds:
        work.tally.candidates_by_reaction[min(kind.term, work.state.net.reactions)] += kind.drawn
        kind.drawn = 0
