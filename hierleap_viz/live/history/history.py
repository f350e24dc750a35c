"""The past of a live run, in bounded memory."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from hierleap_viz.live.history.frames import (
    RECENT_SAMPLES,
    Derived,
    Driven,
    Mark,
    Moment,
    PackedSamples,
    Paired,
    Sample,
    alone,
    equations_of,
)
from hierleap_viz.live.history.places import Places
from hierleap_viz.models import Model
from hierleap_viz.simulation.system import Snapshot

SAMPLES = 240  # a minute, of those that are not packed
PACK, PACKS = 60, 36  # nine more minutes
MOMENTS = 900  # half a minute
MOST_ARCHIVED = 2000
MARKS = 100
MOST_DERIVED = 12
FILM_BYTES = 24e6
TIME_SERIES_BYTES = 8e6
ARCHIVE_BYTES = 12e6
MOST_BYTES = FILM_BYTES + TIME_SERIES_BYTES + ARCHIVE_BYTES
MERGE_SECONDS = 1.0
MOST_IN_FLOAT32 = 2**20  # up to here it resolves a tenth of a molecule


Item = TypeVar("Item")
Readouts = Callable[[Snapshot], dict[str, float]]


def derived_totals(model: Model) -> Readouts | None:
    """What works them out from a state. In one cell none is needed, since the sums are the whole state."""
    readouts = {name: model.readouts[name] for name in model.derived_totals[:MOST_DERIVED] if model.grid.shape}

    def of(state: Snapshot) -> dict[str, float]:
        counts = dict(zip(model.species_names, state.counts.T, strict=True))
        return {name: np.asarray(readout.of(counts, state.time)).item() for name, readout in readouts.items()}

    return of if readouts else None


class History:
    def __init__(self, places: Places, start: Snapshot, readouts: Readouts | None = None) -> None:
        self._places, self.readouts = places, readouts
        self.derived: deque[Derived] = deque()
        self.samples: deque[Sample] = deque()
        self.older_samples: deque[PackedSamples] = deque(maxlen=PACKS)
        self.marks: deque[Mark] = deque(maxlen=MARKS)
        self.inputs: deque[Driven] = deque(maxlen=MARKS)
        self.sums: deque[Moment] = deque()
        self.probed: deque[Moment] = deque()
        self.solved_sums: deque[Moment] = deque()  # the same two, of the rate equations
        self.solved_probed: deque[Moment] = deque()
        self.film: deque[Snapshot] = deque()
        self.archive: list[Snapshot] = []
        self.probe: int | None = None
        self.spot: np.ndarray | None = None
        self._watched: np.ndarray | None = None
        self._film_stride = self._archive_stride = 1
        self._recorded = 0
        self.record(start)

    def record(self, state: Snapshot) -> None:
        if self.archive and self.archive[-1].time == state.time:  # painted over; a result has one state for a time
            self.archive.pop()
            self._recorded = 0
        sums = _packed(self._places.add_up(state.counts))
        solved = _packed(self._places.add_up(state.equations.counts)) if isinstance(state, Paired) else sums[:0]
        _append(self.sums, Moment(state.time, sums), _room(TIME_SERIES_BYTES, sums.nbytes + solved.nbytes))
        if self._watched is not None:
            _append(self.probed, self._watched_in(state), len(self.sums))
        if isinstance(state, Paired):
            _append(self.solved_sums, Moment(state.time, solved), len(self.sums))
            if self._watched is not None:
                _append(self.solved_probed, self._watched_in(state.equations), len(self.sums))
        if self.readouts:
            of_equations = self.readouts(state.equations) if isinstance(state, Paired) else {}
            _append(self.derived, Derived(state.time, self.readouts(state), of_equations), len(self.sums))
        for_film = self._recorded % self._film_stride == 0
        for_archive = self._recorded % self._archive_stride == 0
        self._recorded += 1
        if not (for_film or for_archive):
            return
        state = replace(state, counts=_packed(state.counts), stats=state.stats.without_blocks())
        size = state.counts.nbytes + state.triggered.nbytes
        if isinstance(state, Paired):
            state = replace(state, equations=replace(state.equations, counts=_packed(state.equations.counts)))
            size += state.equations.counts.nbytes + state.equations.triggered.nbytes
        if for_film:
            _append(self.film, state, _room(FILM_BYTES, size))
            self._film_stride = 1 if _room(FILM_BYTES, size) > MOMENTS / 3 else 3
        if for_archive:
            self.archive.append(state)
            while len(self.archive) > _room(ARCHIVE_BYTES, size, MOST_ARCHIVED):
                del self.archive[1::2]
                self._archive_stride *= 2

    def return_to(self, state: Snapshot) -> None:
        """Forgets what came after a state."""
        for record in (
            self.marks,
            self.sums,
            self.probed,
            self.derived,
            self.solved_sums,
            self.solved_probed,
            self.film,
            self.archive,
        ):
            while record and record[-1].time >= state.time:
                record.pop()
        self._recorded = 0
        self._archive_stride = self._archive_stride if self.archive else 1
        self.record(state)

    def forget_equations(self) -> None:
        self.solved_sums.clear()
        self.solved_probed.clear()
        self.derived = deque(one._replace(solved={}) for one in self.derived)
        self.film, self.archive = deque(map(alone, self.film)), list(map(alone, self.archive))

    def drive(self, driven: Driven) -> None:
        while self.inputs and self.inputs[-1].time >= driven.time:
            self.inputs.pop()
        self.inputs.append(driven)

    def add_sample(self, sample: Sample) -> None:
        self.samples.append(sample)
        if len(self.samples) > RECENT_SAMPLES:  # counts by block can be as large as the grid
            old = self.samples[-RECENT_SAMPLES - 1]
            self.samples[-RECENT_SAMPLES - 1] = old._replace(stats=old.stats.without_blocks())
        if len(self.samples) >= SAMPLES + PACK:
            self.older_samples.append(PackedSamples([self.samples.popleft() for _ in range(PACK)]))

    def watch(self, cell: int | np.ndarray | None) -> None:
        """Follows a cell, or a spot of cells, from now on and as far back as the film goes."""
        self.probe, self.spot = (None, cell) if isinstance(cell, np.ndarray) else (cell, None)
        self._watched = None if cell is None else np.atleast_1d(cell)
        self.probed.clear()
        self.solved_probed.clear()
        if cell is not None:
            self.probed.extend(map(self._watched_in, self.film))
            if self.solved_sums:
                self.solved_probed.extend(self._watched_in(equations_of(state)) for state in self.film)

    def _watched_in(self, state: Snapshot) -> Moment:
        counts = state.counts[self._watched]
        return Moment(state.time, counts.sum(axis=0, dtype=np.int64 if counts.dtype.kind in "iu" else None))

    def mark(self, mark: Mark) -> None:
        """Dragging a slider leaves one mark, where it came to rest."""
        if self.marks:
            last = self.marks[-1]
            if mark.clock - last.clock < MERGE_SECONDS and last.label.split()[0] == mark.label.split()[0]:
                self.marks.pop()
        self.marks.append(mark)


def _packed(counts: np.ndarray) -> np.ndarray:
    if counts.dtype.kind == "f":
        return counts.astype(np.float32 if counts.max(initial=0) < MOST_IN_FLOAT32 else np.float64)
    return counts.astype(np.min_scalar_type(counts.max(initial=0)))


def _room(allowed: float, size: int, most: int = MOMENTS) -> int:
    return min(max(int(allowed / size), 2), most)


def _append(record: deque[Item], item: Item, most: int) -> None:
    record.append(item)
    while len(record) > most:
        record.popleft()
