"""HiER-leap's main loop. Any rejection restarts the whole leap."""

from hierleap_viz.engine.interface.method import LEAST_ACCEPTANCE
from hierleap_viz.engine.methods.hier_leap.applying import apply_leap
from hierleap_viz.engine.methods.hier_leap.bounds import BEST_ACCEPTANCE, acceptance, totals
from hierleap_viz.engine.methods.hier_leap.coarse import accept_coarse, draw_block_counts
from hierleap_viz.engine.methods.hier_leap.components import find_components, take_back
from hierleap_viz.engine.methods.hier_leap.fine import accept_fine
from hierleap_viz.engine.methods.hier_leap.laws import forget_box
from hierleap_viz.engine.methods.hier_leap.sites import weigh
from hierleap_viz.engine.methods.hier_leap.work import EARLY, LATE, REJECTED, UNDECIDED, Work, work_of_thread
from hierleap_viz.engine.numerics.random import erlang, next_key
from hierleap_viz.engine.runtime.bits import int64, uint32
from hierleap_viz.engine.runtime.jit import call_for_int, helper, inline, kernel
from hierleap_viz.engine.runtime.team import run_stage
from hierleap_viz.engine.state import PAUSED, RUNNING, leap_within_reach, may_go_on, status_of

EVENTS_PER_THREAD = 64  # fewer are not worth waking it
LONGEST_ATTEMPT = 2 * 10**7  # of effort; no leap is so long that it could take more
_MOST_LOCAL_RETRIES = 200  # as printed they never end if u is infeasible


@kernel
def restart(work: Work) -> int:
    for site in range(len(work.blocks.block_of)):
        weigh(work, work.thread, uint32(site))
    forget_box(work.laws)
    work.bounds.leap, work.bounds.review_at, work.thread.effort = work.wanted_leap, -1, 0
    return RUNNING


@kernel
def advance(work: Work) -> int:
    state, status = work.state, RUNNING
    while status == RUNNING and may_go_on(state):
        status = _set_up_attempt(work)
        threads = _threads_for(work, work.attempt.leap)
        if status == RUNNING and _is_accepted(work, threads):
            work.tally.leaps += 1
            status = apply_leap(work, threads)
        _collect_effort(work, threads)
    return PAUSED if status == RUNNING else status


@inline
def _collect_effort(work: Work, threads: int) -> None:
    for number in range(threads):
        thread = work_of_thread(work, number)
        work.state.effort, thread.effort = work.state.effort + thread.effort, 0


@inline
def _threads_for(work: Work, events: int) -> int:
    return max(min(work.state.team.size, len(work.threads), events // EVENTS_PER_THREAD), 1)


@inline
def _set_up_attempt(work: Work) -> int:
    """Settle the leap, and with it the chance that this attempt is accepted."""
    state, bounds, attempt = work.state, work.bounds, work.attempt
    floor, total, ceiling = totals(work)
    chance = acceptance(floor, ceiling, bounds.leap)
    too_long = not chance >= (BEST_ACCEPTANCE**3 if work.adaptive else LEAST_ACCEPTANCE)
    if too_long or state.effort >= bounds.review_at:
        call_for_int(work.stages.choose_leap, (work, int64(not too_long and bounds.review_at >= 0)))
        floor, total, ceiling = totals(work)
        chance = acceptance(floor, ceiling, bounds.leap)
    if status_of(total) != RUNNING:
        return status_of(total)
    attempt.leap = leap_within_reach(state, total, bounds.leap, work.adaptive > 0)
    attempt.floor, attempt.total, attempt.ceiling = floor, total, ceiling
    if attempt.leap < bounds.leap:
        chance = acceptance(floor, ceiling, attempt.leap)
    work.tally.attempts += 1
    work.tally.leap_sum += attempt.leap
    work.tally.predicted += chance
    return RUNNING


@inline
def _is_accepted(work: Work, threads: int) -> bool:
    state, attempt, tally = work.state, work.attempt, work.tally
    attempt.span, attempt.fine_verdict = erlang(state.stream, attempt.leap) / attempt.floor, UNDECIDED
    draw_block_counts(work, threads)
    state.effort += 100
    if not accept_coarse(work, threads):
        tally.coarse_rejected += 1
        return False
    tries, give_up = _MOST_LOCAL_RETRIES if work.local_retry else 1, state.effort + LONGEST_ATTEMPT
    while not _accept_blocks(work, threads):
        take_back(work)
        _collect_effort(work, threads)
        tries -= 1
        if not tries or state.effort > give_up:
            tally.block_stage_rejected += 1
            return False
    attempt.fine_verdict = accept_fine(work)
    tally.fine_early += attempt.fine_verdict == EARLY
    tally.fine_late += attempt.fine_verdict == LATE
    tally.fine_rejected += attempt.fine_verdict == REJECTED
    return attempt.fine_verdict != REJECTED


@inline
def _accept_blocks(work: Work, threads: int) -> bool:
    state, attempt = work.state, work.attempt
    attempt.key, attempt.pending_count, attempt.ordered = next_key(state.stream), 0, False
    run_stage(state.team, work.stages.draw_blocks, work.address, threads)
    attempt.joined = not _any_rejected(work, threads)
    events = find_components(work, threads) if attempt.joined else 0
    if events:
        sharers = min(_threads_for(work, events), attempt.pending_count)
        run_stage(state.team, work.stages.settle_components, work.address, sharers)
    _count_verdicts(work, threads)
    return not _any_rejected(work, threads)


@helper
def _any_rejected(work: Work, threads: int) -> bool:
    rejected = False
    for number in range(threads):
        thread = work_of_thread(work, number)
        for block in thread.doubtful[: thread.doubtful_count]:
            rejected |= work.attempt.turns[block].verdict == REJECTED
    return rejected


@inline
def _count_verdicts(work: Work, threads: int) -> None:
    tally = work.tally
    tally.block_early += work.attempt.active_count
    for number in range(threads):
        thread = work_of_thread(work, number)
        tally.block_early -= thread.doubtful_count
        for block in thread.doubtful[: thread.doubtful_count]:
            verdict = work.attempt.turns[block].verdict
            tally.stepped += work.attempt.quotas[block].stepped
            tally.block_late += verdict == LATE
            tally.block_rejected += verdict == REJECTED
            tally.rejections_by_block[block] += verdict == REJECTED
