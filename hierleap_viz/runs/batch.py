"""Runs of an ensemble, as plain arrays."""

from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import replace
from threading import Event
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from hierleap_viz.engine.interface.planning import Choice
from hierleap_viz.engine.loop.ensemble import fill_runs
from hierleap_viz.engine.loop.runner import NO_LIMIT, Runner
from hierleap_viz.models import Model
from hierleap_viz.simulation.blocks import Blocks, resolve
from hierleap_viz.simulation.catalogue import YARDSTICK, method_of
from hierleap_viz.simulation.planning import Planner
from hierleap_viz.simulation.settings import (
    DEFAULT_METHOD,
    PILOT,
    RUN_STARTS,
    RUNS,
    Request,
    Settings,
    generator,
    stream_key,
)
from hierleap_viz.simulation.simulation import Simulation
from hierleap_viz.simulation.stats import Stats, read_stats
from hierleap_viz.simulation.system import Snapshot, System

_TRIAL_EFFORT = 3 * 10**7  # beside a longer run, setting up a `Simulation` costs little
_LONGEST_SHORT_RUN = 3 * _TRIAL_EFFORT  # one that takes longer has met something that the trial did not
_LOOK_SECONDS = 0.05  # between looks at Ctrl-C


class Batch(NamedTuple):
    counts: np.ndarray  # (runs, times, cells, species)
    stats: Stats
    settings: Settings


def run_batch(
    model: Model,
    times: Any,
    runs: range,
    *,
    method: str = DEFAULT_METHOD,
    leap: int | None = None,
    blocks: Any = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Callable[[int], object] | None = None,
) -> Batch:
    """Run i depends on the seed and on i alone. `progress` is told how many more runs have ended, 0 included."""
    request, system = Request(method, leap, blocks, threads), System(model)
    start, resolved, times = system.start(seed), resolve(model, blocks), np.array(times, float)
    if times.ndim != 1 or not len(times) or not np.isfinite(times).all() or (np.diff(times, prepend=0) < 0).any():
        raise ValueError("times must be a list of finite numbers that rise from 0 or later")
    counts = np.empty((len(runs), len(times), *start.counts.shape), np.int64)
    counts[:, 0] = start.counts
    if model.noisy:
        for place, run in enumerate(runs):
            counts[place, 0] = model.initial_counts(generator(start.seed, RUN_STARTS, run))

    report, at_once = progress or (lambda _: None), max(1, min(request.most_threads, len(runs)))
    choice = _choose(system, start, request, resolved, until=times[-1])
    if choice is None:
        starts = (replace(start, seed=_seed_of_run(start, run)) for run in runs)
        stats = _fill_by_paths(model, request, starts, times, counts, at_once, report)
        return Batch(counts, stats, replace(Simulation.resume(model, start, **vars(request)).settings, threads=at_once))
    runners = [system.runner(start, request, resolved) for _ in range(at_once)]
    for runner in runners:
        runner.use(choice.kind, choice.plan)
    shaped, started = counts.reshape(len(runs), len(times), *runners[0].counts.shape), perf_counter()
    taken_over: list[Stats] = []

    def take_over(runner: Runner, place: int, frame: int) -> None:
        """From where the run stands. To draw it again, because of what it has met, would be a bias."""
        at = system.snapshot(runner, _seed_of_run(start, runs[place]), 0, Stats())
        sim = Simulation.resume(model, at, **vars(request))
        taken_over.append(_fill_frames(sim, times[frame:], counts[place, frame:], lambda: False))

    most_effort = _LONGEST_SHORT_RUN if request.method == "auto" else NO_LIMIT
    fill_runs(runners, times, shaped, runs, stream_key(start.seed, RUNS), report, take_over, most_effort)
    stats = replace(Stats.total([*map(read_stats, runners), *taken_over]), seconds=perf_counter() - started)
    return Batch(
        counts, stats, Settings(method_of(choice.kind), choice.plan.leap, choice.plan.blocks, at_once, choice.reason)
    )


def _seed_of_run(start: Snapshot, run: int) -> int:
    return stream_key(start.seed, RUNS, run) % 2**53


def _choose(system: System, start: Snapshot, request: Request, blocks: Blocks, until: float) -> Choice | None:
    """The one method for a whole run. For `auto`, that is settled by trial runs; None if those are too long."""
    planner, scout = Planner(system.model), system.runner(start, request, blocks)
    scout.respond()
    if request.method != "auto":
        return planner.choose(scout, request, blocks)

    def trial(choice: Choice, until: float, effort: int) -> Runner:
        runner = system.runner(start, request, blocks)
        runner.use(choice.kind, choice.plan)
        runner.state.stream.position = stream_key(start.seed, PILOT)
        runner.run(until, effort_limit=effort)
        return runner

    plain = planner.choose(scout, Request(YARDSTICK), None)
    later = planner.choose(trial(plain, until / 2, _TRIAL_EFFORT // 4), request, blocks)
    best = planner.choose(scout, replace(request, method=method_of(later.kind)), blocks)
    best = replace(best, reason=later.reason, plan=replace(best.plan, provisional=True))
    tried = trial(best, until, _TRIAL_EFFORT).state
    if best.kind is not plain.kind and trial(plain, until, tried.effort * 2 // 3).state.time >= until:
        return replace(plain, reason="A trial run found nothing quicker.")
    return best if tried.time >= until else None


def _fill_by_paths(
    model: Model,
    request: Request,
    starts: Iterable[Snapshot],
    times: np.ndarray,
    counts: np.ndarray,
    at_once: int,
    report: Callable[[int], object],
) -> Stats:
    """Each long run is a `Simulation`, which chooses its method again as its state changes."""
    given_up, keywords = Event(), vars(replace(request, threads=1))

    def fill(start: Snapshot, frames: np.ndarray) -> Stats:
        sim = Simulation.resume(model, replace(start, counts=frames[0].copy()), **keywords)
        return _fill_frames(sim, times, frames, given_up.is_set)

    with ThreadPoolExecutor(at_once) as pool:
        try:
            waiting = {pool.submit(fill, start, frames) for start, frames in zip(starts, counts, strict=True)}
            stats = Stats()
            while waiting:
                ended, waiting = wait(waiting, _LOOK_SECONDS, FIRST_EXCEPTION)
                stats = Stats.total([stats, *(each.result() for each in ended)])
                report(len(ended))
        finally:
            given_up.set()
            pool.shutdown(cancel_futures=True)
    return replace(stats, seconds=stats.seconds / at_once)


def _fill_frames(sim: Simulation, times: np.ndarray, frames: np.ndarray, is_given_up: Callable[[], bool]) -> Stats:
    for time, frame in zip(times, frames, strict=True):
        while not is_given_up():
            sim.advance(until=time, seconds=_LOOK_SECONDS)
            if sim.time == time:
                break
        frame[:] = sim.cell_counts
    return sim.stats
