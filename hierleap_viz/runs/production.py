"""Produce a job's frames in order, a piece at a time: one long run, or many runs, here or on an executor."""

import itertools
import math
import time
from collections import deque
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import Future
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hierleap_viz.machine import cores, memory_size
from hierleap_viz.models import Model
from hierleap_viz.results.dataset import method_attributes
from hierleap_viz.runs.batch import run_batch
from hierleap_viz.runs.executors import Workers, ends_soon
from hierleap_viz.runs.job import Job
from hierleap_viz.runs.single_run import Checkpoint, Frames, Report, SingleRun

PIECE_SECONDS = 2.0  # of an ensemble that is being stored: what a kill can lose
PIECE_BYTES = 32 * 2**20
IN_FLIGHT_BYTES = 256 * 2**20
TASKS_PER_WORKER = 8


class Task(NamedTuple):
    """Some runs of one model. Its numbers depend on nothing outside it, so it can run anywhere."""

    model: Model
    times: NDArray[np.float64]
    runs: range | None  # None is the one run of a plain `simulate`
    seed: int | None
    settings: Mapping[str, Any]
    threads: int | None


def perform(task: Task, report: Report = lambda share: None) -> tuple[Frames, Checkpoint]:
    if task.runs is None:
        job = Job(task.model, task.times, seed=task.seed, settings=task.settings, threads=task.threads)
        run = SingleRun(job, Checkpoint())
        return np.concatenate([*run.pieces(report)]), run.checkpoint()
    runs, ended = task.runs, 0

    def count(more: int) -> None:
        nonlocal ended
        ended += more
        report(ended / len(runs))

    batch = run_batch(
        task.model,
        task.times,
        runs,
        **task.settings,
        seed=task.seed,
        threads=task.threads,
        progress=count,
    )
    frames = batch.counts.reshape(-1, *batch.counts.shape[2:])
    return frames, Checkpoint(len(frames), batch.stats.events, batch.stats.seconds, asdict(batch.settings))


class ManyRuns:
    def __init__(self, job: Job, start: Checkpoint, executor: Any = None, *, short_pieces: bool = False) -> None:
        """`short_pieces` keeps pieces to a few seconds each, at the price of setting up more often."""
        self._job = job
        self._done = start
        self._workers = None if executor is None else Workers(executor)
        self._run_bytes = len(job.times) * job.frame_bytes
        if self._run_bytes > memory_size() / 4:
            raise ValueError(
                f"each of many runs is held in memory until it ends, and one takes {self._run_bytes / 2**30:,.1f} GB; "
                "ask for fewer times, or make the runs one by one"
            )
        lanes = min(job.threads or cores(), IN_FLIGHT_BYTES // self._run_bytes) if executor is None else 1
        self._most_runs = max(1, lanes, PIECE_BYTES // self._run_bytes)
        self._task_runs = max(1, lanes) if short_pieces else self._most_runs

    def pieces(self, report: Report) -> Generator[Frames, None, None]:
        outcomes = self._here(report) if self._workers is None else self._elsewhere(self._workers)
        try:
            for frames, part in outcomes:
                done = self._done
                self._done = Checkpoint(
                    done.frames + part.frames,
                    done.events + part.events,
                    done.seconds + part.seconds,
                    done.settings or part.settings,
                )
                report(self._done.frames / self._job.frames)
                yield frames
        finally:
            outcomes.close()

    def checkpoint(self) -> Checkpoint:
        return self._done

    def _tasks(self, threads: int | None) -> Iterator[Task]:
        job = self._job
        points_done, first = divmod(self._done.frames // len(job.times), job.runs or 1)
        for model in job.models(skip=points_done):
            while first < (job.runs or 1):
                runs = range(first, min(first + self._task_runs, job.runs or 1))
                yield Task(model, job.stops, runs if job.runs else None, job.seed, job.settings, threads)
                first = runs.stop
            first = 0

    def _here(self, report: Report) -> Generator[tuple[Frames, Checkpoint], None, None]:
        for task in self._tasks(self._job.threads):
            frames = len(task.runs or [0]) * len(task.times)

            def report_task(share: float, frames: int = frames) -> None:
                report((self._done.frames + share * frames) / self._job.frames)

            started = time.perf_counter()
            outcome = perform(task, report_task)
            if time.perf_counter() - started < PIECE_SECONDS / 2:
                self._task_runs = min(2 * self._task_runs, self._most_runs)
            yield outcome

    def _elsewhere(self, workers: Workers) -> Generator[tuple[Frames, Checkpoint], None, None]:
        all_runs = self._job.frames // len(self._job.times)
        tasks = self._tasks(self._job.threads or 1)  # the executor already fills the cores
        pending: deque[Future[tuple[Frames, Checkpoint]]] = deque()
        try:
            while True:
                present, expected = workers.count()  # asked again and again, as a cluster may grow
                self._task_runs = min(self._most_runs, math.ceil(all_runs / (TASKS_PER_WORKER * expected)))
                fitting = IN_FLIGHT_BYTES // (self._task_runs * self._run_bytes)
                room = max(present, min(fitting, TASKS_PER_WORKER * expected)) - len(pending)
                pending.extend(workers.executor.submit(perform, task) for task in itertools.islice(tasks, max(0, room)))
                if not pending:
                    return
                if ends_soon(pending[0]):
                    yield pending[0].result()
                    pending.popleft()
        finally:
            for future in pending:
                future.cancel()


def start_runs(job: Job, start: Checkpoint, executor: Any, *, short_pieces: bool = False) -> SingleRun | ManyRuns:
    if not job.is_single_run:
        return ManyRuns(job, start, executor, short_pieces=short_pieces)
    if executor is not None:
        raise ValueError("an executor shares out runs, so it needs runs= or sweep=; one run uses threads=")
    return SingleRun(job, start)


def attributes(job: Job, end: Checkpoint) -> dict[str, Any]:
    """How a result came about, in types that NetCDF can hold."""
    assert job.seed is not None
    return {
        **method_attributes(job.request(), dict(end.settings)),
        "seed": job.seed if job.seed < 2**63 else str(job.seed),
        "events": int(end.events),
        "seconds": float(end.seconds),
    }
