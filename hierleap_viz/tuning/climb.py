"""Finding the leap and the number of blocks at which an event costs least, from a simulation's present state.

The generators do one short burst of work for each item, so that a caller can show progress or stop. Every burst runs
on a fresh copy, which leaves the simulation itself untouched.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hierleap_viz.models import Model
from hierleap_viz.simulation.catalogue import DESCRIPTIONS, WITH_LEAP, leaping_method
from hierleap_viz.simulation.settings import whole_number
from hierleap_viz.simulation.simulation import Simulation
from hierleap_viz.simulation.stats import Stats
from hierleap_viz.timing.stopwatch import burst, event_cost, typical

BURST_SECONDS = 0.03

_MOST_MAPPED_BLOCKS = 9
_STRIDES = ((3.0, 4.0), (2**0.5, 2.0))  # factors of leap and of blocks: the climb's first steps, then its finer ones
_MOST_MOVES = 10  # at each stride; noise alone could wander for ever
_MARGINS = (1.6, 1.25, 1.12, 1.06)  # after each round of a contest, those dearer than this times the best drop out
_WORTH_A_MOVE = 0.97
_LEADERS, _LEADER_ROUNDS, _MOST_HEATS = 5, 6, 3


class Setting(NamedTuple):
    leap: int
    blocks: int


class Point(NamedTuple):
    """A setting, as measured."""

    leap: int
    blocks: int
    ns_per_event: float
    acceptance: float  # of attempts; for hier-thin, the share of points that were certain
    mean_leap: float  # far below `leap` where the engine had to shorten it


class Forecast(NamedTuple):
    acceptance: NDArray[np.float64]  # (blocks, leaps)
    cost: NDArray[np.float64]  # modelled nanoseconds an event


class Step(NamedTuple):
    tried: Point
    path: tuple[Point, ...]  # from the start to the best so far


@dataclass(frozen=True)
class Tuning:
    """The fastest settings that `tune` found.

    Attributes
    ----------
    method : str
        The method that was tuned.
    leap, blocks : int
        The fastest leap and number of blocks. Give them, with `method`, to `simulate` or `Simulation`.
    ns_per_event : float
        The time per event that was measured with these settings, in nanoseconds, by the processor's clock.
    path : tuple
        The settings through which the search moved, from its start to the fastest, with their measurements.
    points : tuple
        All the settings that it tried, with their measurements.

    Examples
    --------
    >>> import hierleap_viz as hl
    >>> model = hl.load("binding-10").with_grid((8, 8))
    >>> best = hl.tune(model, seconds=0.001)
    >>> result = hl.simulate(model, [1], method=best.method, leap=best.leap, blocks=best.blocks)
    """

    method: str
    leap: int
    blocks: int
    ns_per_event: float
    path: tuple[Point, ...]
    points: tuple[Point, ...]


def tune(
    model: Model | Simulation,
    method: str | None = None,
    *,
    seconds: float = BURST_SECONDS,
    seed: int | None = None,
    threads: int | None = None,
) -> Tuning:
    """Search for the leap and the number of blocks that run fastest on this machine.

    Parameters
    ----------
    model : Model or Simulation
        A model is tuned for its start. A simulation is tuned for its present state, and is left as it is.
    method : str, optional
        A method that leaps. By default it is the simulation's own method if that leaps, and otherwise `"hier-leap"`.
        Where rates change smoothly in time, `"hier-thin"` takes the place of that.
    seconds : float, default 0.03
        The length of one measurement. There are about a hundred. Make it longer for a steadier answer.
    seed : int, optional
        The seed of the trial runs. The answer can still vary, because it depends on the clock.
    threads : int, optional
        The most threads to use. By default it is the simulation's own limit, or all cores.

    Returns
    -------
    tuning
        The fastest `method`, `leap` and `blocks`, and their `ns_per_event`. It also has the `path` of the search, and
        all the `points` that were tried.

    Raises
    ------
    ValueError
        If the method does not leap, or nothing can happen in the state.

    Examples
    --------
    >>> import hierleap_viz as hl
    >>> sim = hl.Simulation(hl.load("binding-10").with_grid((8, 8)), "hier-leap")
    >>> best = hl.tune(sim, seconds=0.001)
    >>> sim.configure(leap=best.leap, blocks=best.blocks)
    """
    given = {name: value for name, value in (("seed", seed), ("threads", threads)) if value is not None}
    if isinstance(model, Simulation):
        sim = model.copy(method=method or leaping_method(model.model, model.settings.method), **given)
    else:
        sim = Simulation(model, method or (leaping_method(model) if isinstance(model, Model) else "auto"), **given)
    steps = list(climb(sim, seconds))
    path, points = steps[-1].path, {step.tried[:2]: step.tried for step in steps}
    return Tuning(sim.settings.method, *path[-1][:3], path, tuple(points.values()))


def axes(sim: Simulation) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Leaps and numbers of blocks for a map, evenly spaced in their logarithms around the engine's own choice."""
    centre, most = _own_choice(_tunable(sim, leap=None, blocks=None)), _most_blocks(sim)
    leaps = np.geomspace(max(centre.leap / 16, 1), max(centre.leap * 8, 32), 11)
    blocks = np.geomspace(
        max(min(centre.blocks / 64, most / 256), 1), min(most, centre.blocks * 64), _MOST_MAPPED_BLOCKS
    )
    return tuple(sorted({round(leap) for leap in leaps})), tuple(sorted({round(count) for count in blocks}))


def forecast(sim: Simulation, leaps: Sequence[int], blocks: Sequence[int]) -> Forecast:
    """The map by formula, with nothing run."""
    sim = _tunable(sim)
    sim.prepare()  # or every prediction would set up the state anew
    table = np.array([[sim.predict(leap, count)[:2] for leap in leaps] for count in blocks], np.float64)
    return Forecast(table[..., 0], table[..., 1])


def sweep(
    sim: Simulation,
    leaps: Sequence[int],
    blocks: Sequence[int],
    seconds: float = BURST_SECONDS,
    rounds: int = 1,
    guess: Forecast | None = None,
) -> Iterator[Point]:
    """The map as measured, most promising point first. Each round yields every point anew, over all rounds so far.

    `guess` is the map's forecast, if the caller has it already.
    """
    meter, settings = Meter(sim, seconds), [Setting(leap, count) for count in blocks for leap in leaps]
    order = np.argsort((guess or forecast(sim, leaps, blocks)).cost, axis=None, kind="stable")
    for _ in range(whole_number("rounds", rounds, least=1)):
        for index in order:
            meter.burst(settings[index])
            yield meter.point(settings[index])


def confirm(sim: Simulation, points: Iterable[Point], seconds: float) -> Iterator[list[Point] | None]:
    """Measures a map's leaders again, as the lowest of a hundred figures is partly luck. Yields each heat, best first.

    They take turns, and only the new bursts count. If that leaves others ahead, those meet the winner in a new heat.
    """
    waiting, holder = sorted(points, key=lambda point: point.ns_per_event), list[Point]()
    for _ in range(_MOST_HEATS):
        meter, running = Meter(sim, seconds), [Setting(*point[:2]) for point in (*holder, *waiting[:_LEADERS])]
        for turn in range(_LEADER_ROUNDS):
            for setting in running[::-1] if turn % 2 else running:
                meter.burst(setting)
                yield None
        heat = sorted(map(meter.point, running), key=lambda point: point.ns_per_event)
        yield heat
        holder, waiting = heat[:1], [point for point in waiting[_LEADERS:] if point.ns_per_event < heat[0].ns_per_event]
        if not waiting:
            return


def climb(sim: Simulation, seconds: float = BURST_SECONDS) -> Iterator[Step]:
    """From the simulation's present settings, move to the best neighbour for as long as one is clearly better.

    Neighbours include the diagonal ones, because the best leap grows with the blocks and so the hill is a ridge. Far
    from the top it is flat enough to stall on, so the engine's own choice is a neighbour for all of the finer steps.
    """
    meter, most = Meter(sim, seconds), _most_blocks(sim)
    path, by_formula = [_own_choice(_tunable(sim))], _own_choice(_tunable(sim, leap=None, blocks=None))
    for strides, far_off in zip(_STRIDES, (set(), {by_formula}), strict=True):
        for _ in range(_MOST_MOVES):
            rivals = sorted((_around(path[-1], strides, most) | far_off) - {*path})
            winner = yield from _contest(meter, path, rivals)
            if winner == path[-1]:
                break
            path.append(winner)
    yield Step(meter.point(path[-1]), tuple(map(meter.point, path)))


def _contest(meter: "Meter", path: list[Setting], rivals: list[Setting]) -> Generator[Step, None, Setting]:
    """The end of the path and its rivals take turns. A machine's speed drifts, so only this contest's bursts count."""
    holder = path[-1]
    running, costs = [holder, *rivals], defaultdict[Setting, list[float]](list)
    for turn, margin in enumerate((*_MARGINS, 1.0)):
        for setting in running[::-1] if turn % 2 else running:
            costs[setting].append(meter.burst(setting))
            yield Step(meter.point(setting), tuple(map(meter.point, path)))
        cost = {setting: typical(costs[setting]) for setting in running}
        best = min(running, key=cost.__getitem__)
        # One burst can be spoilt by another program, so a rival that has had only one must be hopeless to drop out.
        running = [s for s in running if s == holder or cost[s] <= margin ** (1 if turn else 2) * cost[best]]
        if running == [holder]:
            break
    return best if cost[best] < _WORTH_A_MOVE * cost[holder] else holder


def _around(centre: Setting, strides: tuple[float, float], most_blocks: int) -> set[Setting]:
    def near(value: int, stride: float, most: float) -> set[int]:
        lower, higher = min(round(value / stride), value - 1), max(round(value * stride), value + 1)
        return {max(lower, 1), value, int(min(higher, most))}

    leaps, blocks = near(centre.leap, strides[0], math.inf), near(centre.blocks, strides[1], most_blocks)
    return set(itertools.starmap(Setting, itertools.product(leaps, blocks)))


class Meter:
    """Times settings in short bursts, each from the same state, and remembers what it found."""

    def __init__(self, sim: Simulation, seconds: float) -> None:
        if isinstance(seconds, bool) or not isinstance(seconds, int | float) or not 0 < seconds < math.inf:
            raise ValueError(f"seconds must be a number above 0, not {seconds!r}")
        self._start, self._seconds, self._seeds = _tunable(sim), seconds, itertools.count(sim.seed)
        self._costs = defaultdict[Setting, list[float]](list)
        self._stats = defaultdict[Setting, Stats](Stats)
        probe = self._start.copy()
        probe.advance(events=1)
        if not probe.stats.events:
            raise ValueError(f"nothing can happen in {sim.model.name} from this state, so there is nothing to time")

    def burst(self, setting: Setting) -> float:
        """Nanoseconds an event. It ends on time however hopeless the setting, and starts over if the model dies out."""
        stats = burst((self._start.copy(**setting._asdict(), seed=seed) for seed in self._seeds), self._seconds)
        self._stats[setting] += stats
        self._costs[setting].append(event_cost(stats))
        return self._costs[setting][-1]

    def point(self, setting: Setting) -> Point:
        stats = self._stats[setting]
        points = stats.certain + stats.doubtful_fired + stats.doubtful_refused
        acceptance = stats.certain / points if points else stats.acceptance
        return Point(*setting, typical(self._costs[setting]), acceptance, stats.mean_leap)


def _tunable(sim: Simulation, **keywords: Any) -> Simulation:
    """A copy that keeps to the method now in use, also where `auto` chose it."""
    if sim.settings.method not in WITH_LEAP:
        raise ValueError(f"{sim.settings.method} has no leap or blocks to tune; choose one of {', '.join(WITH_LEAP)}")
    return sim.copy(method=sim.settings.method, **keywords)


def _own_choice(sim: Simulation) -> Setting:
    """What the engine settles on, which for a leap that it chooses or shortens shows only once it has run a little."""
    sim.advance(events=1)
    return Setting(max(sim.settings.leap, 1), sim.settings.blocks)


def _most_blocks(sim: Simulation) -> int:
    method, model = sim.settings.method, sim.model
    if not DESCRIPTIONS[method].blocks:
        return 1
    if model.grid.cells > 1 or DESCRIPTIONS[method].blocks == "cells":
        return model.grid.cells
    return max(len(model.reaction_labels), 1)
