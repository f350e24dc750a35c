"""Sharing a stage among threads that are already at hand.

A leap's stages last microseconds. Opening a parallel region for each costs as much again, and on a busy machine
a whole time slice. So one region spans many leaps: a leader offers each member of its team a share of a stage, and does
that share itself if the member has not taken it.
"""

from hierleap_viz.engine.runtime.bits import read_shared, step_if, write_shared
from hierleap_viz.engine.runtime.bundle import Bundle, Ints, padded
from hierleap_viz.engine.runtime.jit import FAULT, call_for_int, call_guarded, helper, inline

_IDLE, _OFFERED, _TAKEN, _DISMISSED = range(4)  # taking a share steps its signal on by one
_APART = 16  # words between two threads' signals, so that each has a cache line to itself
_STAGE, _WORK, _THREADS, _RESULT = range(1, 5)  # what follows a signal


class ThreadTeam(Bundle):
    signals: Ints  # the first counts the threads that have joined
    most: int  # threads that it has room for
    size: int = 1
    # For measuring: the address of a kernel `(memory, stage, work, threads)` that runs every share in its place.
    stand_in: int = 0
    stand_in_memory: int = 0


def build_team(most: int) -> ThreadTeam:
    return ThreadTeam(signals=padded(most * _APART, int), most=most, size=1)


def assemble(team: ThreadTeam, size: int) -> None:
    team.signals[:], team.size = _IDLE, size


@inline
def join(team: ThreadTeam) -> int:
    """This thread's place; 0 leads. By arrival, since a threading layer need not start its threads in order."""
    place = 0
    while not step_if(team.signals, 0, place):
        place += 1
    return place


@inline
def help_out(team: ThreadTeam, thread: int) -> None:
    signal = _IDLE
    while signal != _DISMISSED:
        signal = read_shared(team.signals, thread * _APART)
        if signal == _OFFERED:
            _take_share(team, thread)


@inline
def dismiss(team: ThreadTeam) -> None:
    for thread in range(1, team.size):
        write_shared(team.signals, thread * _APART, _DISMISSED)


@helper
def run_stage(team: ThreadTeam, stage: int, work: int, threads: int) -> None:
    """Run `stage(work, thread, threads)` for every thread, and wait for them all."""
    if threads == 1:
        call_for_int(stage, (work, 0, 1))
        return
    if team.stand_in:
        call_for_int(team.stand_in, (team.stand_in_memory, stage, work, threads))
        return
    signals = team.signals
    for at in range(_APART, threads * _APART, _APART):
        signals[at + _STAGE], signals[at + _WORK], signals[at + _THREADS] = stage, work, threads
        write_shared(signals, at, _OFFERED)
    failed = call_guarded(stage, (work, 0, threads)) == FAULT
    for thread in range(1, threads):
        _take_share(team, thread)
    for thread in range(1, threads):
        while read_shared(signals, thread * _APART) != _IDLE:
            pass
        failed |= signals[thread * _APART + _RESULT] == FAULT
    if failed:
        raise RuntimeError("a shared stage failed")


@inline
def _take_share(team: ThreadTeam, thread: int) -> None:
    signals, at = team.signals, thread * _APART
    if signals[at] == _OFFERED and step_if(signals, at, _OFFERED):  # a look first, which leaves the line shared
        signals[at + _RESULT] = call_guarded(
            signals[at + _STAGE], (signals[at + _WORK], thread, signals[at + _THREADS])
        )
        write_shared(signals, at, _IDLE)
