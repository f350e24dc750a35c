"""How the cost of an event grows with the number of channels, on the paper's model."""

import math
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

from hierleap_viz.models import Model, load
from hierleap_viz.simulation.catalogue import EXACT_METHODS
from hierleap_viz.timing.race import Workload
from hierleap_viz.timing.stopwatch import burst, event_cost, typical

CELLS = (4, 16, 64, 225, 784, 2601, 8649)  # squares, evenly spread on a logarithmic axis


class ScalingPoint(NamedTuple):
    channels: int
    method: str
    ns_per_event: float


def paper_model(shape: tuple[int, ...]) -> Model:
    return load("wr-93").with_grid(shape)


def scaling(
    axes: int,
    methods: Sequence[str] = EXACT_METHODS,
    cells: Sequence[int] = CELLS,
    seconds: float = 0.05,
    rounds: int = 1,
    threads: int | None = None,
) -> Iterator[ScalingPoint]:
    """Yield each point as it is measured, small grids first. A point comes from `rounds` bursts of `seconds`."""
    for workload in workloads_of(axes, cells, seconds):
        start = workload.start
        for method in methods:
            if not start.refusal(method):
                copies = (start.copy(method=method, threads=threads, seed=seed) for seed in count(1))
                costs = [event_cost(burst(copies, seconds)) for _ in range(rounds)]
                yield ScalingPoint(start.model.channels, method, typical(costs))


def workloads_of(axes: int, cells: Sequence[int], seconds: float) -> Iterator[Workload]:
    if axes not in (1, 2):
        raise ValueError(f"axes must be 1 or 2, not {axes!r}")
    for size in cells:
        model = paper_model((size,) if axes == 1 else (round(math.sqrt(size)),) * 2)
        yield Workload(f"{axes}D, {model.grid.cells:,} cells, {model.channels:,} channels", model, seconds, steady=True)
