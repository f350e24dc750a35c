"""What more cores than this machine's would gain. One thread plays every member of a large team in turn, timed."""

import ctypes
import math
import statistics
import time
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numba
from numba import types

from hierleap_viz.bench.rows import Check, Note, Options, Row
from hierleap_viz.engine.runtime.bundle import Bundle
from hierleap_viz.engine.runtime.jit import address_of, call_for_int
from hierleap_viz.engine.runtime.team import assemble, build_team
from hierleap_viz.models import Model, load
from hierleap_viz.simulation.planning import Planner
from hierleap_viz.simulation.settings import Request
from hierleap_viz.simulation.system import System

CORES = (2, 8, 32)
_EFFORT = 4 * 10**7  # of one measurement

_clock = ctypes.CFUNCTYPE(ctypes.c_int64)(time.perf_counter_ns)


class _Stopwatch(Bundle):
    """Nanoseconds."""

    overhead: float = 0.0  # of reading the clock
    last: int = 0  # when a stage last ended
    serial: float = 0.0  # between stages
    shared: float = 0.0  # in all threads
    longest: float = 0.0  # in the slowest thread of each stage


@numba.njit
def _rehearse(watch: _Stopwatch, stage: int, work: int, threads: int) -> int:
    before, longest = _clock(), 0.0
    if watch.last:
        watch.serial += before - watch.last - watch.overhead
    for thread in range(threads):
        call_for_int(stage, (work, thread, threads))
        now = _clock()
        watch.shared += now - before - watch.overhead
        longest, before = max(longest, now - before - watch.overhead), now
    watch.longest, watch.last = watch.longest + longest, before
    return 0


@numba.njit
def _clock_overhead(readings: int) -> float:
    first = last = _clock()
    for _ in range(readings):
        last = _clock()
    return (last - first) / readings


@cache
def _stand_in() -> int:
    return address_of(_rehearse, _Stopwatch._numba_type_, types.int64, types.int64, types.int64)


class Rehearsal(NamedTuple):
    threads: int  # that the method would use
    serial: float  # the share of the time that one thread works alone
    balance: float  # in the rest, the mean of the threads' times over the longest

    @property
    def gain(self) -> float:
        return 1 / (self.serial + (1 - self.serial) / (self.threads * self.balance))


def rehearse(model: Model, method: str, cores: int, effort: int = _EFFORT, seed: int = 0) -> Rehearsal:
    system, request = System(model), Request(method)
    runner = system.runner(system.start(seed), request, None)
    state = runner.state
    state.team, state.stream.position = build_team(cores), seed
    runner.respond()
    choice = Planner(model).choose(runner, request, None)
    runner.use(choice.kind, choice.plan)
    assert runner.method is not None
    threads = min(cores, runner.method.useful_threads())
    if threads == 1:
        return Rehearsal(1, 1.0, 1.0)
    assemble(state.team, threads)
    watches = [_Stopwatch(overhead=min(_clock_overhead(200) for _ in range(5))) for _ in ("warming up", "timed")]
    for watch in watches:
        state.team.stand_in, state.team.stand_in_memory = _stand_in(), watch.address
        runner.run(math.inf, effort_limit=state.effort + effort)
    if not watch.longest:
        return Rehearsal(1, 1.0, 1.0)
    return Rehearsal(threads, watch.serial / (watch.serial + watch.shared), watch.shared / threads / watch.longest)


def suite(options: Options) -> Iterator[Row]:
    """The serial share and the balance of both leaps, and the gain that they predict for more cores."""
    for name, method in (("wr-93", "hier-leap"), ("wr-93", "hier-thin"), ("binding-1000", "hier-thin")):
        model, effort = load(name), round(_EFFORT * options.length)
        for cores in CORES:
            rounds = [rehearse(model, method, cores, effort, seed) for seed in range(options.rounds)]
            threads, serial, balance = map(statistics.median_low, zip(*rounds, strict=True))
            about = f"{name}: {method} on {cores} cores"
            yield Check(f"{about}, threads used", threads, "")
            yield Check(f"{about}, serial share", 100 * serial, "%")
            yield Check(f"{about}, balance", 100 * balance, "%")
            yield Check(f"{about}, predicted gain", Rehearsal(threads, serial, balance).gain, "×", "one thread")
    yield Note(
        "Gains are predictions, not measurements: 1 / (serial + (1 − serial) / (threads × balance)). They leave out "
        "the time that signals and data take between cores, which lowers a gain, and that an idle thread of hier-thin "
        "takes over another's blocks, which raises it. `threads` measures two cores."
    )
