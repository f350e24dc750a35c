"""How many cores and how much memory this process may use."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

_MEMBERSHIPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
_MOST_HEAPS = -8  # glibc's M_ARENA_MAX


@cache
def cores() -> int:
    """Those that it may be scheduled on, and no more than a container's quota pays for."""
    process = psutil.Process()
    counts = [len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1]
    for quota, period in (*_limits("cpu", "cpu.max"), *_limits("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")):
        counts.append(math.ceil(quota / period))
    return min(counts)


@cache
def memory_size() -> int:
    """In bytes: the machine's, or the share of a container or a batch job."""
    shares = (*_limits("memory", "memory.max"), *_limits("memory", "memory.limit_in_bytes"))
    return min([psutil.virtual_memory().total, *(share for (share,) in shares)])


def share_one_heap() -> None:
    """Linux's usual allocator gives each new thread a heap, whose free end it keeps even when asked for it."""
    if "MALLOC_ARENA_MAX" not in os.environ:
        _ask_allocator("mallopt", _MOST_HEAPS, 1)


def give_back_memory() -> None:
    """That allocator keeps what has been freed, until it is asked for it."""
    _ask_allocator("malloc_trim", 0)


def _ask_allocator(function: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            getattr(ctypes.CDLL(None), function)(*arguments)


def _limits(controller: str, *files: str) -> Iterator[list[int]]:
    """The numbers in these files, for each of Linux's control groups that holds this process and sets a limit.

    psutil knows nothing of them, and the libraries that do miss a limit on an enclosing group.
    """
    with suppress(OSError):
        for line in _MEMBERSHIPS.read_text(encoding="utf-8", errors="replace").splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers and controller not in controllers.split(","):  # version 2 names none
                continue
            group = PurePosixPath(path.lstrip("/"))
            for folder in (_GROUPS / controllers / each for each in (group, *group.parents)):
                with suppress(OSError, ValueError):  # no limit reads "max"
                    numbers = [int(word) for file in files for word in (folder / file).read_bytes().split()]
                    if min(numbers) > 0:
                        yield numbers
