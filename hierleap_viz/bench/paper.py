"""The experiments of Orendorff and Mjolsness, J. Chem. Phys. 137, 214104 (2012), with its claims as the targets."""

import math
from collections.abc import Generator, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from hierleap_viz.bench import figures
from hierleap_viz.bench.peers import ECell4, Rebop, enter
from hierleap_viz.bench.rows import Check, Note, Options, Row, speed_up
from hierleap_viz.method_names import METHODS
from hierleap_viz.models import load
from hierleap_viz.simulation.simulation import Simulation
from hierleap_viz.timing import growth
from hierleap_viz.timing.race import Method, Timing, Workload, race, warm_copy
from hierleap_viz.tuning import climb

FIGURES = {"2D": "scaling-2d.png", "1D": "scaling-1d.png", "contour": "leap-and-blocks.png"}
MOST_ROUNDS = 3  # unless more effort is asked for: there are some two hundred points to measure
SLOPE_POINTS = 4  # the largest grids
FINE_STAGES = 50_000  # for a standard error near 0.0004, beside the paper's 0.995
FINE_SECONDS = 8.0  # at most, for each of the two grids
PLATEAU = 1.25  # times the best cost
DIP = 1.15  # how high a ridge must be to part two optima; less is noise


def paper(options: Options, cells: Sequence[int] = growth.CELLS) -> Iterator[Row]:
    """The paper's three figures, and its claims beside what this machine measures."""
    rounds = options.rounds if options.length > 1 else min(options.rounds, MOST_ROUNDS)
    for axes in (2, 1):
        curves = yield from _scaling(axes, cells, options, rounds)
        path = options.figures / FIGURES[f"{axes}D"]
        figures.draw_scaling(curves, axes, path)
        yield Note(f"Drew {path}.")
    yield from _contour(options, rounds)


def _scaling(axes: int, cells: Sequence[int], options: Options, rounds: int) -> Generator[Row, None, figures.Curves]:
    curves: figures.Curves = {}
    for workload in growth.workloads_of(axes, cells, 0.03 * options.length):
        peers, notes = enter(workload, (ECell4, Rebop) if options.peers else ())
        timings = race(workload, [*map(Method, METHODS), *peers], rounds)
        yield from timings.values()
        yield from notes
        for name, timing in timings.items():
            curves.setdefault(name, []).append((workload.start.model.channels, timing.ns_per_event))

    yield speed_up(timings, "hier-leap", "direct", at_least=100)
    yield speed_up(timings, "hier-leap", "er-leap", at_least=10)
    yield from (speed_up(timings, method, "fast-ssa") for method in ("hier-leap", "hier-thin"))
    slopes = {name: _slope(curve) for name, curve in curves.items()}
    for name, slope in slopes.items():
        yield Check(f"{axes}D: log–log slope of {name}, over its {SLOPE_POINTS} largest grids", slope, "")
    lowest = min(slopes["direct"], slopes["er-leap"])
    yield Check(
        f"{axes}D: hier-leap's slope is lower by", lowest - slopes["hier-leap"], "", "direct and er-leap", at_least=0
    )
    yield early_fine_acceptance(workload, round(FINE_STAGES * options.length), FINE_SECONDS * options.length)
    return curves


def early_fine_acceptance(workload: Workload, stages: int, seconds: float) -> Check:
    """Over one run of `hier-leap` from the start, to so many fine stages unless that takes longer than `seconds`."""
    sim = warm_copy(workload.start, method="hier-leap", seed=0)
    reached = 0
    while reached < max(1, stages) and (not reached or sim.stats.seconds < seconds):
        sim.advance(events=100 * sim.settings.leap)
        reached = sim.stats.fine_early + sim.stats.fine_late + sim.stats.fine_rejected
    share = sim.stats.fine_early / reached
    error = math.sqrt(share * (1 - share) / reached)
    basis = f"{sim.stats.fine_early:,} of {reached:,} fine stages: {share:.4f} ± {error:.4f}"
    return Check(f"{workload.name}: early fine acceptance", 100 * share, "%", basis, at_least=99.5)


def _slope(curve: Sequence[tuple[float, float]]) -> float:
    channels, costs = np.log(curve[-SLOPE_POINTS:]).T
    return float(np.polyfit(channels, costs, 1)[0]) if len(curve) > 1 else math.nan


def _contour(options: Options, rounds: int) -> Iterator[Row]:
    sim = Simulation(load("wr-line"), method="hier-leap", seed=0)
    leaps, blocks = climb.axes(sim)
    measured = climb.sweep(sim, leaps, blocks, seconds=0.03 * options.length, rounds=rounds)
    points = {(point.blocks, point.leap): point for point in measured}  # the last of each covers all its rounds
    cost = np.array([[points[count, leap].ns_per_event for leap in leaps] for count in blocks])
    shortened = np.array([[points[count, leap].mean_leap < leap / 2 for leap in leaps] for count in blocks])
    for point in sorted(points.values(), key=lambda point: (point.blocks, point.leap)):
        yield Timing("wr-line", "hier-leap", [point.ns_per_event], point._asdict())

    best = min(points.values(), key=lambda point: point.ns_per_event)
    where = f"leap {best.leap}, {best.blocks} blocks"
    yield Check("wr-line: cost of an event at the best point", best.ns_per_event, "ns", where)
    optima = count_optima(np.where(shortened, np.inf, cost))
    yield Check("wr-line: optima, where the leap is not cut short", optima, "", at_most=1)
    near = (cost <= PLATEAU * best.ns_per_event).sum()
    yield Check(f"wr-line: points within {PLATEAU - 1:.0%} of the best", int(near), "", f"{cost.size} points")
    path = options.figures / FIGURES["contour"]
    figures.draw_contour(leaps, blocks, cost, shortened, (sim.settings.leap, sim.settings.blocks), path)
    yield Note(f"Drew {path}.")


def count_optima(cost: NDArray[np.float64]) -> int:
    """The best point, and every other from which all ways to a better one climb by more than `DIP`."""
    from scipy import ndimage

    optima = 0
    for place in np.ndindex(cost.shape):
        basins, _ = ndimage.label(cost <= DIP * cost[place], np.ones((3, 3)))
        basin = np.where(basins == basins[place], cost, np.inf)
        optima += np.unravel_index(basin.argmin(), cost.shape) == place
    return int(optima)
