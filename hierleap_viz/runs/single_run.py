"""One long run, frame by frame, and the checkpoints from which any run goes on."""

from collections.abc import Callable, Generator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hierleap_viz.models import Model
from hierleap_viz.runs.job import Job
from hierleap_viz.simulation.simulation import Simulation
from hierleap_viz.simulation.system import Snapshot

Frames = NDArray[np.int64]  # (frames, cells, species)
Report = Callable[[float], None]  # takes the share of the job that is done

SLICE_SECONDS = 0.1  # between looks at Ctrl-C and the progress bar


@dataclass(frozen=True)
class Checkpoint:
    """All that is needed to go on from the first `frames` frames. Stored by name, so a new field needs a default."""

    frames: int = 0
    events: int = 0
    seconds: float = 0.0
    settings: Mapping[str, Any] = field(default_factory=dict)  # those in use, as opposed to those asked for
    snapshot: Snapshot | None = None  # within a single run
    written: int | None = None  # the frames that were on the disk by then: those past `frames` follow the snapshot


class SingleRun:
    def __init__(self, job: Job, start: Checkpoint) -> None:
        self._job = job
        self._frames = start.frames
        self._keywords = {**job.settings, "seed": job.seed, "threads": job.threads}
        if start.snapshot is None:
            self._sim = Simulation(job.model, **self._keywords)
        else:
            self._sim = Simulation.resume(job.model, start.snapshot, **self._keywords)

    def pieces(self, report: Report) -> Generator[Frames, None, None]:
        """Yield each frame, and an empty piece now and then while the next is far off."""
        sim, times = self._sim, self._job.stops
        nothing = np.empty((0, *self._job.frame_shape), np.int64)
        while self._frames < len(times):
            until = float(times[self._frames])
            sim.advance(until=until, seconds=SLICE_SECONDS)
            report(sim.time / times[-1] if times[-1] else 1.0)
            if sim.time < until:
                yield nothing
            else:
                self._frames += 1
                yield sim.cell_counts[np.newaxis]

    def catch_up(self, frames: int, read: Callable[[int, int], Frames]) -> None:
        """Run through the frames that were written after the snapshot, which stay as they are.

        Another version or machine may draw others. The run then goes on from the last stored one, with fresh random
        numbers, which is just as exact. The model must be one that `counts_are_its_state`.
        """
        same, pieces = True, self.pieces(lambda _share: None)
        while self._frames < frames:
            if len(piece := next(pieces)):
                same = same and np.array_equal(piece, read(self._frames - 1, 1))
        if not same:
            model, here = self._job.model, self._sim.copy().restart_point
            # A trigger that counts as having been true cannot fire again, and is set right at once if it is false.
            watched = np.array([bool(event.trigger.names & model.kinetics.counted) for event in model.kinetics.events])
            counts, triggered = read(frames - 1, 1)[0], np.logical_or(here.triggered, watched)
            stored = replace(here, counts=counts, triggered=triggered, stats=self._sim.stats)
            self._sim = Simulation.resume(model, stored, **self._keywords)

    def checkpoint(self) -> Checkpoint:
        sim = self._sim
        if self._frames == len(self._job.times):
            return Checkpoint(self._frames, sim.stats.events, sim.stats.seconds, asdict(sim.settings))
        snapshot = sim.restart_point
        frames = int(np.searchsorted(self._job.stops, snapshot.time))
        return Checkpoint(frames, snapshot.stats.events, snapshot.stats.seconds, snapshot=snapshot)


def counts_are_its_state(model: Model) -> bool:
    """Whether a frame and its time decide the future: no count or draw decides when or how a parameter is set."""
    kinetics = model.kinetics
    return not any(
        (event.trigger.names | value.names) & kinetics.counted or event.draws
        for event in kinetics.events
        for name, value in event.assignments.items()
        if name not in kinetics.counted
    )
