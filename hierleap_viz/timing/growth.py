"""How the cost of an event grows with the number of channels, on the paper's model."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hierleap_viz.models import Model, load
from hierleap_viz.simulation.catalogue import EXACT_METHODS
from hierleap_viz.timing.race import Method, Workload, race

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
    """Yield each point as it is measured, small grids first. A point is the median of `rounds` turns of `seconds`."""
    for workload in workloads_of(axes, cells, seconds):
        for method in methods:
            for timing in race(workload, [Method(method, threads=threads)], rounds).values():
                yield ScalingPoint(workload.start.model.channels, method, timing.ns_per_event)


def workloads_of(axes: int, cells: Sequence[int], seconds: float) -> Iterator[Workload]:
    if axes not in (1, 2):
        raise ValueError(f"axes must be 1 or 2, not {axes!r}")
    for count in cells:
        model = paper_model((count,) if axes == 1 else (round(math.sqrt(count)),) * 2)
        yield Workload(f"{axes}D, {model.grid.cells:,} cells, {model.channels:,} channels", model, seconds, steady=True)
