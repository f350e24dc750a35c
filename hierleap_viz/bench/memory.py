"""The suites that measure memory and large grids. Each probe runs in a process of its own."""

import json
import math
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Iterator, Sequence
from pathlib import Path

from hierleap_viz.bench.rows import Check, Options, Row
from hierleap_viz.bench.speed import across
from hierleap_viz.models import Model, load
from hierleap_viz.simulation.catalogue import EXACT_METHODS
from hierleap_viz.simulation.simulation import Simulation
from hierleap_viz.timing.growth import paper_model
from hierleap_viz.timing.race import Workload

SCALABLE = ("fast-ssa", "hier-leap", "hier-thin")


def memory(options: Options, large_side: int = 1000) -> Iterator[Row]:
    """Peak memory of a whole process on the paper's grid, and building and running a grid of a million cells."""
    for method in EXACT_METHODS:
        _warm(method)  # compiling takes memory too, but only once ever
    able = [method for method in EXACT_METHODS if not Simulation(paper_model((93, 93))).refusal(method)]
    peak = probe("wr-93", (93, 93), able, 0.2 * options.length)["peak_bytes"]
    yield Check("wr-93: peak memory, every method that can run it in turn", peak / 1e6, "MB", at_most=500)
    for method in SCALABLE:
        large = probe("wr-93", (large_side, large_side), [method], options.length)
        name = f"{large_side} × {large_side}, {method}"
        yield Check(f"{name}: time to build", large["build_seconds"], "s", at_most=10)
        yield Check(f"{name}: peak memory", large["peak_bytes"] / 1e9, "GB", at_most=4)
        yield Check(f"{name}: cost of an event", large["ns_per_event"], "ns")


def size(options: Options, sides: tuple[int, int] = (93, 300)) -> Iterator[Row]:
    """Time and memory for each cell, from 93 × 93 to 300 × 300."""
    models = [paper_model((side, side)) for side in sides]
    workloads_of = [Workload(str(model.grid), model, 0.4 * options.length, steady=True) for model in models]
    for method in SCALABLE:
        # Every cell has the same events in a unit of model time, so time for a cell goes as time for an event.
        small, large = across(workloads_of, method, options.rounds)
        yield from (small, large)
        name, limit = f"{large.workload}, {method}", 1.5 if method == "hier-thin" else None
        yield Check(f"{name}: time a cell", large.ns_per_event / small.ns_per_event, "×", small.workload, at_most=limit)
        less, more = (bytes_per_cell(model, method, 0.2 * options.length) for model in models)
        yield Check(f"{name}: memory a cell", more / less, "×", f"{small.workload}: {less:,.0f} bytes", at_most=limit)


def bytes_per_cell(model: Model, method: str, seconds: float) -> float:
    """The peak of all that Python, NumPy and the kernels allocate. A process's size would mostly show its libraries."""
    _warm(method)
    tracemalloc.start()
    try:
        Simulation(model, method=method, seed=0).advance(seconds=seconds)
        return tracemalloc.get_traced_memory()[1] / model.grid.cells
    finally:
        tracemalloc.stop()


def probe(preset: str, shape: Sequence[int], methods: Sequence[str], seconds: float) -> dict[str, float]:
    package_root = Path(__file__).resolve().parents[2]  # found from there whether or not it is installed
    command = [sys.executable, "-m", __name__, json.dumps([preset, shape, methods, seconds])]
    done = subprocess.run(command, cwd=package_root, capture_output=True, text=True, check=False)
    if done.returncode:
        cause = done.stderr.strip().splitlines()[-1:] or ["it was killed, perhaps for lack of memory"]
        raise ChildProcessError(f"the run on {' × '.join(map(str, shape))} cells failed: {cause[0]}")
    return json.loads(done.stdout)


def _probe_here(preset: str, shape: Sequence[int], methods: Sequence[str], seconds: float) -> dict[str, float]:
    for method in methods:
        _warm(method)
        began = time.perf_counter()
        sim = Simulation(load(preset).with_grid(shape), method=method, seed=0)
        sim.prepare()
        sim.advance(events=1)
        built, before = time.perf_counter(), sim.stats.events
        sim.advance(seconds=seconds)
        cost = 1e9 * (time.perf_counter() - built) / (sim.stats.events - before)
        cells = sim.model.grid.cells
        del sim
    return {"cells": cells, "build_seconds": built - began, "ns_per_event": cost, "peak_bytes": _peak_bytes()}


def _warm(method: str) -> None:
    Simulation(paper_model((4, 4)), method=method, seed=0).prepare()


def _peak_bytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage starts from the size of the parent process
        return 1024 * float(status.read_text().partition("VmHWM:")[2].split()[0])
    if sys.platform == "win32":
        return math.nan
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


if __name__ == "__main__":
    print(json.dumps(_probe_here(*json.loads(sys.argv[1]))))
