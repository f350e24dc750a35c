"""`simulate`: from a model and output times to a labelled result."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hierleap_viz.files import checked_target, user_path
from hierleap_viz.models import Model
from hierleap_viz.results import dataset, storage
from hierleap_viz.runs import streaming
from hierleap_viz.runs.doubts import Doubts
from hierleap_viz.runs.job import Job, checked_sweep, checked_times
from hierleap_viz.runs.production import attributes, start_runs
from hierleap_viz.runs.progress import Progress, reporter
from hierleap_viz.runs.single_run import Checkpoint
from hierleap_viz.simulation import blocks as blocking
from hierleap_viz.simulation.settings import DEFAULT_METHOD, Request, settle_seed, whole_number

if TYPE_CHECKING:
    import xarray as xr


def simulate(
    model: Model,
    times: ArrayLike,
    *,
    method: str = DEFAULT_METHOD,
    leap: int | None = None,
    blocks: ArrayLike | None = None,
    seed: int | None = None,
    threads: int | None = None,
    runs: int | None = None,
    sweep: Mapping[str, ArrayLike] | None = None,
    executor: Any = None,
    progress: Progress = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> xr.Dataset:
    """Run `model` from t = 0 and return its exact state at each of `times`.

    In a model with units, `times` are seconds, or quantities such as "5 min", durations or dates.

    The result has a variable for each species and derived quantity, with dimensions
    ([swept parameters,] [run,] time, [z,] [y,] [x]), and the model, settings and seed in its `attrs`.

    Args:
        method, leap, blocks, seed, threads: as for `Simulation`.
        runs: the size of an ensemble. Run i depends on the seed and i alone.
        sweep: numbers or quantities for some parameters. Every combination is run, each with the same seed.
        executor: a `concurrent.futures` executor or a Dask client that shares out the runs. The numbers stay the same.
        progress: True or False for a bar, or a function that takes the share done. By default slow runs show a bar.
        out: a `.nc` file to stream to, in bounded memory and with checkpoints. The result is then read from it lazily.
        resume: go on from the checkpoint of `out`, if there is one.
        overwrite: replace `out` or its checkpoint, if there is one.
    """
    job = make_job(
        model, times, method=method, leap=leap, blocks=blocks, seed=seed, threads=threads, runs=runs, sweep=sweep
    )
    if out is not None:
        target = checked_target(out, overwrite, (".nc",), may_exist=resume)
        streaming.run_to_file(job, target, executor=executor, progress=progress, resume=resume, overwrite=overwrite)
        return storage.open_netcdf(target)
    if resume or overwrite:
        raise ValueError(f"{'resume' if resume else 'overwrite'}=True needs out=, the file that the run is stored in")
    return _run_in_memory(job, executor, progress)


def open_result(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a stored result (`.nc`), or what an unfinished run has reached (its `.partial` folder)."""
    source = user_path(path)
    if not source.exists() and (folder := streaming.journal_folder(source)).is_dir():
        raise FileNotFoundError(f"{source} does not exist yet: the run is unfinished, and {folder} opens what it has")
    return streaming.open_unfinished(source) if source.is_dir() else storage.open_netcdf(source)


def make_job(
    model: Model,
    times: ArrayLike,
    *,
    seed: int | None,
    threads: int | None,
    runs: int | None,
    sweep: Mapping[str, ArrayLike] | None,
    method: str = DEFAULT_METHOD,
    leap: int | None,
    blocks: ArrayLike | None,
) -> Job:
    if not isinstance(model, Model):
        raise ValueError(f"model must be a Model, such as load() or loads() returns, not {model!r:.80}")
    request = Request(method, leap, blocks, threads)
    blocking.resolve(model, blocks)  # bad blocks are refused before a file is touched or a task sent
    return Job(
        model,
        checked_times(model, times),
        seed=None if seed is None else settle_seed(seed),
        runs=None if runs is None else whole_number("runs", runs, least=1),
        sweep=checked_sweep(model, sweep),
        settings={"method": request.method, "leap": request.leap, "blocks": request.blocks},
        threads=request.threads,
    )


def _run_in_memory(job: Job, executor: Any, progress: Progress) -> xr.Dataset:
    dataset.check_fits_in_memory(job)
    job = dataclasses.replace(job, seed=settle_seed(job.seed))
    runs, doubts = start_runs(job, Checkpoint(), executor), Doubts(job)
    doubts.warn_of_sweep()
    cells, species = job.frame_shape
    counts = np.moveaxis(np.empty((species, job.frames, cells), np.int64), 0, -1)  # each species is contiguous
    filled = 0
    with reporter(progress, "Simulating") as report, closing(runs.pieces(report)) as pieces:
        for piece in pieces:
            counts[filled : filled + len(piece)] = piece
            filled += len(piece)
    doubts.warn_of_states(lambda first, count: counts[first : first + count], runs.checkpoint().settings["method"])
    return dataset.assemble(job, counts, attributes(job, runs.checkpoint()))
