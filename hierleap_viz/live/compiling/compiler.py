"""Compiles kernels in other processes, which fill the disk cache.

Numba's compiler holds the GIL and cannot be interrupted: in a thread it would make every page stutter for a minute.
"""

import atexit
import contextlib
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

from hierleap_viz.equations import compiling as equations
from hierleap_viz.simulation import catalogue
from hierleap_viz.simulation.catalogue import DESCRIPTIONS, FIXED

PAUSE_SECONDS = 1.0  # before a quiet compilation, so that whoever waits for a further method asks first
START_SECONDS = 3.0  # for which the first page has the cores to itself
BASELINES = ("direct", "fast-ssa")
EQUATIONS = "equations"  # the rate equations' kernels are compiled as if they were a method


class Compilation:
    """One method's, in a process that reports the share done on each line. A quiet one gives way to other work."""

    def __init__(self, method: str, quiet: bool) -> None:
        self.method, self.quiet, self.share = method, quiet, 0.0
        search_path = filter(None, [str(Path(__file__).parents[3]), os.environ.get("PYTHONPATH")])
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "hierleap_viz.live.compiling.process", method, *["quietly"] * quiet],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(search_path)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )

    def follow(self) -> None:
        """Returns when the process ends."""
        with self.process:
            for line in self.process.stdout or ():
                with contextlib.suppress(ValueError):
                    self.share = max(self.share, float(line))


class Compiler:
    """Compiles one method at a time, so that no two processes write the same cache file."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._ready: set[str] = set()
        self._busy: Compilation | None = None
        self._later: list[str] = []
        atexit.register(self._close)

    def is_ready(self, method: str) -> bool:
        """Whether the method can start promptly."""
        with self._lock:
            if method not in self._ready and all(map(self._is_whole, _parts(method))):
                self._ready.add(method)
            return method in self._ready

    def ready(self, method: str) -> bool:
        """The same, but if not, it sets about compiling the method before all others: ask again later."""
        with self._lock:
            if self.is_ready(method):
                return True
            missing = [part for part in _parts(method) if not self._is_whole(part)]
            if self._busy and self._busy.quiet and self._busy.method not in missing:
                self._later.insert(0, self._busy.method)
                self._abandon()
            if self._busy is None and missing:
                self._begin(missing[0], quiet=False)
            return False

    def progress(self, method: str) -> float:
        """The share of the method's functions that are compiled."""
        busy, parts = self._busy, _parts(method)
        return sum(busy.share if busy and busy.method == part else self.is_ready(part) for part in parts) / len(parts)

    def compile_the_rest(self) -> None:
        """Quietly, once nothing is waited for."""
        with self._lock:
            self._later = [part for method in (*BASELINES, "auto", *FIXED, EQUATIONS) for part in _parts(method)]
            self._go_on()

    def _is_whole(self, part: str) -> bool:
        return part in self._ready or (not (self._busy and self._busy.method == part) and is_compiled(part))

    def _begin(self, method: str, quiet: bool) -> None:
        self._busy = Compilation(method, quiet)
        threading.Thread(target=self._see_through, args=(self._busy,), daemon=True).start()

    def _see_through(self, compilation: Compilation) -> None:
        compilation.follow()
        with self._lock:
            if compilation is self._busy:
                self._ready.add(compilation.method)  # also after a failure: the run then compiles for itself
                self._busy = None
                timer = threading.Timer(PAUSE_SECONDS, self._go_on)
                timer.daemon = True
                timer.start()

    def _go_on(self) -> None:
        with self._lock:
            while self._busy is None and self._later:
                if not self.is_ready(method := self._later.pop(0)):
                    self._begin(method, quiet=True)

    def _abandon(self) -> None:
        busy, self._busy = self._busy, None
        if busy:
            busy.process.kill()
            busy.process.wait()

    def _close(self) -> None:
        with self._lock:
            self._later = []
            self._abandon()


def is_compiled(part: str) -> bool:
    return equations.is_compiled() if part == EQUATIONS else catalogue.is_compiled(part)


def _parts(method: str) -> list[str]:
    """`auto` is made of the methods that it may choose."""
    if method == EQUATIONS:
        return [method]
    kinds = set(DESCRIPTIONS[method].kinds)
    return (
        [method]
        if method in FIXED
        else [name for name, description in FIXED.items() if kinds >= set(description.kinds)]
    )


COMPILER = Compiler()


def warm_up(method: str) -> None:
    """Loads a method into this process, or sets about compiling it, and then the others."""
    if COMPILER.ready(method):
        for kind in DESCRIPTIONS[method].kinds:
            kind.compile()
        time.sleep(START_SECONDS)
    COMPILER.compile_the_rest()
