"""The engine's own threads, used only where they are faster.

Numba's pool is left to the user's code: under its `workqueue` layer a second caller aborts the process, and under
GNU OpenMP so does a fork. Our helpers live inside a kernel and sleep on the interpreter's portable locks, so they
never wait for the GIL. No result depends on the number of threads, so the clock may choose it.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

import numba
import numpy as np
from numba import types

from hierleap_viz.engine.runtime.bundle import Array
from hierleap_viz.engine.runtime.jit import address_of, call_guarded, helper, kernel
from hierleap_viz.machine import cores

STAGE = (types.int64, types.int64)  # what a stage takes after its work: its thread, and the number of threads

# A helper's post: a lock that is released to call it, one that it releases when it is done, and what it is to run.
_CALLED, _DONE, _STAGE, _WORK, _THREADS = _POST = range(5)
_TRIES_AWAKE = 2_000  # at a lock before sleeping on it, which take about as long as being woken

_new_lock = types.ExternalFunction("PyThread_allocate_lock", types.intp())
_acquire = types.ExternalFunction("PyThread_acquire_lock", types.intc(types.intp, types.intc))  # (lock, wait)
_release = types.ExternalFunction("PyThread_release_lock", types.void(types.intp))

_one_at_a_time = threading.Lock()


def available_threads() -> int:
    """The machine's cores, unless NUMBA_NUM_THREADS says otherwise."""
    most = int(numba.config.NUMBA_NUM_THREADS)
    return most if "NUMBA_NUM_THREADS" in os.environ else min(most, cores())


@contextmanager
def borrowed_threads(wanted: int) -> Iterator[int]:
    """The number of threads that the caller may use now. One caller at a time gets the helpers."""
    wanted, lock = min(wanted, available_threads()), _one_at_a_time
    if wanted == 1 or not lock.acquire(blocking=False):
        yield 1
        return
    try:
        yield wanted
    finally:
        lock.release()


def on_each_thread(stage: int, work: int, threads: int) -> None:
    """Run `stage(work, thread, threads)` for every thread, at once as far as they wake in time.

    Call it within `borrowed_threads`. An exception ends only its own share, so a stage must mark that it has finished.
    """
    _lead(_staffed_posts(available_threads()), stage, work, threads)


def prepare_threads() -> None:
    """Start the helpers and load their kernels now, so that the first stage does not."""
    address_of(_lead, numba.typeof(_staffed_posts(available_threads())), *[types.int64] * 3)


@cache
def _staffed_posts(threads: int) -> Array:
    posts = np.zeros((threads, len(_POST)), np.int64)
    _make_locks(posts)
    address_of(_serve, numba.typeof(posts), types.int64)
    with suppress(RuntimeError):  # the system allows no more threads: the leader does their shares
        for thread in range(1, threads):
            threading.Thread(target=_serve, args=(posts, thread), name=f"hierleap-thread-{thread}", daemon=True).start()
    return posts


def _forget_helpers() -> None:
    """A forked process has only the thread that forked."""
    global _one_at_a_time
    _one_at_a_time = threading.Lock()
    _staffed_posts.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_helpers)


@kernel
def _make_locks(posts: Array) -> None:
    for thread in range(1, len(posts)):
        for lock in (_CALLED, _DONE):
            posts[thread, lock] = _new_lock()
            _acquire(posts[thread, lock], 0)


@kernel
def _lead(posts: Array, stage: int, work: int, threads: int) -> None:
    for thread in range(1, threads):
        posts[thread, _STAGE], posts[thread, _WORK], posts[thread, _THREADS] = stage, work, threads
        _release(posts[thread, _CALLED])
    call_guarded(stage, (work, numba.int64(0), threads))
    for thread in range(1, threads):
        if _acquire(posts[thread, _CALLED], 0):  # that thread has not woken, and now need not
            _run_thread(posts, thread)
    for thread in range(1, threads):
        _wait_for(posts[thread, _DONE])


@kernel
def _serve(posts: Array, thread: int) -> None:
    while posts[thread, _CALLED]:  # for ever
        _wait_for(posts[thread, _CALLED])
        _run_thread(posts, thread)


@helper
def _run_thread(posts: Array, thread: int) -> None:
    call_guarded(posts[thread, _STAGE], (posts[thread, _WORK], thread, posts[thread, _THREADS]))
    _release(posts[thread, _DONE])


@helper
def _wait_for(lock: int) -> None:
    for _ in range(_TRIES_AWAKE):
        if _acquire(lock, 0):
            return
    _acquire(lock, 1)


class Governor:
    """Times slices of work, keeps the fastest number of threads, and now and then tries another."""

    _SHORTEST_TRIAL = 0.003  # seconds; less is mostly noise
    _MOST_PATIENCE = 64

    def __init__(self, most: int) -> None:
        self.most = most
        self._choices = sorted({min(2**power, most) for power in range(most.bit_length() + 1)})
        self._best = self._present = len(self._choices) - 1
        self._best_cost = self._seconds = self._effort = 0.0
        self._patience, self._wait, self._direction = 3, 3, -1

    @property
    def threads(self) -> int:
        """How many the next slice should use."""
        return self._choices[self._present]

    @property
    def best(self) -> int:
        return self._choices[self._best]

    @property
    def slice_seconds(self) -> float:
        """A trial of fewer threads is kept short, as it usually loses. More threads need time to wake."""
        return 1.5 * self._SHORTEST_TRIAL if self._present < self._best else 0.02

    def record(self, seconds: float, effort: int) -> None:
        self._seconds += seconds
        self._effort += effort
        if len(self._choices) == 1 or self._seconds < self._SHORTEST_TRIAL or not self._effort:
            return
        cost, self._seconds, self._effort = self._seconds / self._effort, 0.0, 0.0
        if self._present != self._best:
            self._judge_trial(cost)
            return
        suddenly_slow = self._best > 0 and 0 < 2 * self._best_cost < cost
        self._best_cost = cost if not self._best_cost else (self._best_cost + cost) / 2
        self._wait -= 1
        if self._wait <= 0 or suddenly_slow:
            if not 0 <= self._best + self._direction < len(self._choices):
                self._direction = -self._direction
            self._present = self._best + self._direction

    def _judge_trial(self, cost: float) -> None:
        if cost < self._best_cost:
            self._best, self._best_cost, self._patience = self._present, cost, 2
        else:
            self._present, self._direction = self._best, -self._direction
            self._patience = min(4 * self._patience, self._MOST_PATIENCE)
        self._wait = self._patience
