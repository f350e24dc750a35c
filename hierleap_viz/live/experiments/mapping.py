"""The jobs behind the tuning map. Both work on a copy of the present state."""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from hierleap_viz.live.history.frames import event_rate
from hierleap_viz.simulation.simulation import Simulation
from hierleap_viz.tuning.climb import Forecast, Point, Step, axes, climb, confirm, forecast, sweep, time_alone

ROUNDS = 2  # times that each point is measured, as one burst is at the mercy of the machine
BURST_SECONDS = 0.025
YARDSTICK = "fast-ssa"
POINTS_PER_YARDSTICK = 20  # so that it is measured all along, as the machine's speed drifts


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
    for number, point in enumerate(sweep(start, chart.leaps, chart.blocks, BURST_SECONDS, ROUNDS, guess=guess)):
        if number % POINTS_PER_YARDSTICK == 0:
            yield _yardstick(start)
        points[point[:2]] = point
        yield point
    yield from confirm(start, points.values(), BURST_SECONDS)


def tune_up(sim: Simulation, method: str, charted: bool) -> Iterator[Chart | Yardstick | Step | None]:
    start = sim.copy(method=method)
    if not charted:
        yield from _chart(start, method)
    for number, step in enumerate(climb(start)):
        if number % POINTS_PER_YARDSTICK == 0:
            yield _yardstick(start)
        yield step


def _chart(start: Simulation, method: str) -> Generator[Chart | None, None, Chart]:
    """Gives way after each row, as cutting a large network into blocks takes a while."""
    leaps, blocks = axes(start)
    rows = []
    for count in blocks:
        yield None
        rows.append(forecast(start, leaps, [count]))
    chart = Chart(method, start.time, leaps, blocks, *map(np.concatenate, zip(*rows, strict=True)))
    yield chart
    return chart


def _yardstick(start: Simulation) -> Yardstick:
    plain = start.copy(method=YARDSTICK, leap=None, blocks=None, threads=1)
    return Yardstick(1e9 / event_rate(time_alone(plain, BURST_SECONDS)))
