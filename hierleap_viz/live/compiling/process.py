"""The process that compiles one method or the rate equations, and prints the share of its functions that are done."""

import contextlib
import inspect
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from numba.core import event
from numba.core.dispatcher import Dispatcher

from hierleap_viz.engine.loop.driver import drive
from hierleap_viz.engine.runtime.jit import cache_folders
from hierleap_viz.equations import compiling as equations
from hierleap_viz.models import loads
from hierleap_viz.simulation.catalogue import DESCRIPTIONS
from hierleap_viz.simulation.simulation import Simulation

MODEL = """
reactions = ["-> X @ 5", "2 X -> @ 1"]
species.X = { initial = 5, hop = 1 }
grid.shape = [16, 16]
"""
LAWS = MODEL.replace("@ 5", "; 5 / (1 + X)")  # their kernels are compiled only when a model needs them


class Progress(event.Listener):
    def __init__(self, *kernels: Any) -> None:
        self._all: set[Dispatcher] = set()
        self._done: set[Dispatcher] = set()
        for kernel in kernels:
            self._gather(kernel)

    def _gather(self, function: Any) -> None:
        """With all that it calls, by name or through a module."""
        if isinstance(function, Dispatcher) and function not in self._all:
            self._all.add(function)
            names, known = function.py_func.__code__.co_names, function.py_func.__globals__
            for thing in filter(lambda thing: thing is not None, map(known.get, names)):
                for callee in map(vars(thing).get, names) if isinstance(thing, type(sys)) else [thing]:
                    self._gather(callee)

    def on_start(self, _: Any) -> None:
        pass

    def on_end(self, ended: Any) -> None:
        self._done.add(ended.data["dispatcher"])
        print(f"{0.9 * len(self._done & self._all) / len(self._all):.3f}", flush=True)  # machine code comes last


def main(method: str, quietly: str = "") -> None:
    if quietly and hasattr(os, "nice"):
        os.nice(10)
    if method not in DESCRIPTIONS:
        with event.install_listener("numba:compile", Progress(*equations.KERNELS)):
            equations.compile_kernels()
        return
    kernels = [kernel for kind in DESCRIPTIONS[method].kinds for kernel in (kind.restart, kind.advance)]
    with event.install_listener("numba:compile", Progress(drive, *kernels)):
        for text in (MODEL, LAWS) if quietly else (MODEL,):
            sim = Simulation(loads(text), method, seed=0, threads=1)
            sim.prepare()
            sim.advance(events=1)


@contextlib.contextmanager
def alone() -> Iterator[None]:
    """Waits for any other server's compilation, as with --num-procs, so that no two write the same cache file."""
    with contextlib.ExitStack() as held:
        if sys.platform != "win32":  # which has no --num-procs
            import fcntl

            with contextlib.suppress(OSError):  # a folder that cannot be written or locked
                folder = cache_folders(Path(inspect.getfile(inspect.unwrap(drive))))[-1]
                fcntl.flock(held.enter_context((folder / "compiling.lock").open("w")), fcntl.LOCK_EX)
        yield


if __name__ == "__main__":
    with alone():
        main(*sys.argv[1:])
