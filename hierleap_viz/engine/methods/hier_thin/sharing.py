"""Who works on which block. Nothing but the speed depends on it."""

from hierleap_viz.engine.methods.hier_thin.work import Work, work_of_thread
from hierleap_viz.engine.runtime.bits import step_if
from hierleap_viz.engine.runtime.jit import call_for_int, helper, inline, kernel
from hierleap_viz.engine.runtime.team import run_stage


@inline
def share_out(work: Work) -> None:
    """Give each thread a run of blocks with about as many busy cells, and its part of the points."""
    blocks, busy = work.layout.blocks, 0.0
    threads = work.threads_in_use = work.state.team.size
    for index in range(len(blocks) if threads > 1 else 0):
        busy += _busy_cells(work, index)
    index, passed, room = 0, 0.0, len(work.window.points) // threads
    for number in range(threads):
        thread = work_of_thread(work, number)
        thread.first_block = index
        while number < threads - 1 and index < len(blocks):
            if passed + _busy_cells(work, index) / 2 > busy * (number + 1) / threads:
                break
            passed, index = passed + _busy_cells(work, index), index + 1
        thread.last_block = index if number < threads - 1 else len(blocks)
        thread.next_point, thread.end_point = number * room, (number + 1) * room
        thread.outgrown_count = thread.waiting_count = thread.overflowed = thread.too_large = 0
        thread.revealed = thread.listed = thread.settling = thread.fired = thread.refused = thread.widenings = 0
        thread.widest = 0.0


@inline
def _busy_cells(work: Work, index: int) -> float:
    block = work.layout.blocks[index]
    return (block.last - block.first) * min(block.total * work.window.span, 1.0)


@helper
def for_each_block(work: Work, stage: int) -> None:
    """Run `stage(work, thread, block)` on every block."""
    if work.threads_in_use == 1:
        for index in range(len(work.layout.blocks)):
            call_for_int(stage, (work, work.thread, index))
        return
    work.stage = stage
    run_stage(work.state.team, work.stages.take_blocks, work.address, work.threads_in_use)
    work.shared_stages += 1


@kernel
def take_blocks(work: Work, number: int, threads: int) -> int:
    """A thread's own blocks from the front, as they are in its cache; then what is left of others' from the back."""
    thread, stage, stamp = work_of_thread(work, number), work.stage, work.shared_stages
    for offset in range(1 if work.state.team.stand_in else threads):  # threads that run in turn would leave nothing
        owner = work_of_thread(work, (number + offset) % threads)
        first, last = owner.first_block, owner.last_block
        for index in range(last - 1, first - 1, -1) if offset else range(first, last, 1):
            if not step_if(work.visits, index, stamp):
                break
            call_for_int(stage, (work, thread, index))
    return 0
