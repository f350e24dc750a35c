"""The jobs behind the tuning map. Both work on a copy of the present state."""

from collections.abc import Generator, Iterator
from itertools import count
from typing import NamedTuple, TypeVar

import numpy as np

from hierleap_viz.simulation.simulation import Simulation
from hierleap_viz.timing.stopwatch import burst_rate, typical
from hierleap_viz.tuning.climb import Forecast, Point, Step, axes, climb, confirm, forecast, sweep

ROUNDS = 2  # times that each point is measured, as one burst is at the mercy of the machine
BURST_SECONDS = 0.02
YARDSTICK = "fast-ssa"
# It is measured all along, as the machine's speed drifts, and most often beside the figures that it is set against.
STEPS_PER_YARDSTICK = {"map": 20, "climb": 10, "leaders": 6}

T = TypeVar("T")


class Chart(NamedTuple):
    """What the formulas say. The arrays are (blocks, leaps)."""

    method: str
    time: float
    leaps: tuple[int, ...]
    blocks: tuple[int, ...]
    acceptance: np.ndarray
    cost: np.ndarray


class Yardstick(NamedTuple):
    ns_per_event: float


def map_out(sim: Simulation, method: str) -> Iterator[Chart | Yardstick | Point | list[Point] | None]:
    """Ends with lists of the leaders, measured again and best first."""
    start, points = sim.copy(method=method), {}
    chart = yield from _chart(start, method)
    guess = Forecast(chart.acceptance, chart.cost)
    swept = sweep(start, chart.leaps, chart.blocks, BURST_SECONDS, ROUNDS, guess=guess)
    for result in _with_yardstick(start, swept, "map"):
        if isinstance(result, Point):
            points[result[:2]] = result
        yield result
    yield from _with_yardstick(start, confirm(start, points.values(), BURST_SECONDS), "leaders")


def tune_up(sim: Simulation, method: str, charted: bool) -> Iterator[Chart | Yardstick | Step | None]:
    start = sim.copy(method=method)
    if not charted:
        yield from _chart(start, method)
    yield from _with_yardstick(start, climb(start, BURST_SECONDS), "climb")


def _chart(start: Simulation, method: str) -> Generator[Chart | None, None, Chart]:
    """Gives way after each row, as cutting a large network into blocks takes a while."""
    leaps, blocks = axes(start)
    rows = []
    for number in blocks:
        yield None
        rows.append(forecast(start, leaps, [number]))
    chart = Chart(method, start.time, leaps, blocks, *map(np.concatenate, zip(*rows, strict=True)))
    yield chart
    return chart


def _with_yardstick(start: Simulation, steps: Iterator[T], stage: str) -> Iterator[T | Yardstick]:
    """Times it between the steps, just as they are timed. Each figure is over all its bursts so far."""
    copies = (start.copy(method=YARDSTICK, leap=None, blocks=None, threads=1) for _ in count())
    costs = []
    for number, step in enumerate(steps):
        if number % STEPS_PER_YARDSTICK[stage] == 0 and (rate := burst_rate(copies, BURST_SECONDS)) > 0:
            costs.append(1e9 / rate)
            yield Yardstick(typical(costs))
        yield step
