"""The past of a live run, in bounded memory."""

from collections import deque

import numpy as np

from hierleap_viz.live.frames import RECENT_SAMPLES, Mark, Moment, Sample

SAMPLES = 2400  # ten minutes
MOMENTS = 900  # half a minute
MARKS = 100
FILM_BYTES = 24e6
COURSE_BYTES = 6e6
ARCHIVE_BYTES = 12e6
MERGE_SECONDS = 1.0


class History:
    def __init__(self, start: Moment) -> None:
        size = 4 * start.counts.size
        self.samples: deque[Sample] = deque(maxlen=SAMPLES)
        self.marks: deque[Mark] = deque(maxlen=MARKS)
        courses = int(np.clip(COURSE_BYTES / start.counts[0].nbytes, 2, MOMENTS))
        self.totals: deque[Moment] = deque(maxlen=courses)
        self.probed: deque[Moment] = deque(maxlen=courses)
        self.film: deque[Moment] = deque(maxlen=int(np.clip(FILM_BYTES / size, 2, MOMENTS)))
        self.archive: list[Moment] = []
        self.probe: int | None = None
        self._film_stride = 1 if self.film.maxlen == MOMENTS else 3
        self._archive_length = int(np.clip(ARCHIVE_BYTES / size, 2, 2000))
        self._archive_stride = 1
        self._recorded = 0
        self.record(start)

    def record(self, moment: Moment) -> None:
        time, counts = moment
        self.totals.append(Moment(time, np.einsum("cs->s", counts)))
        if self.probe is not None:
            self.probed.append(Moment(time, counts[self.probe].copy()))
        for_film = self._recorded % self._film_stride == 0
        for_archive = self._recorded % self._archive_stride == 0
        self._recorded += 1
        if not (for_film or for_archive):
            return
        packed = Moment(time, counts.astype(np.min_scalar_type(counts.max(initial=0))))
        if for_film:
            self.film.append(packed)
        if for_archive:
            self.archive.append(packed)
            if len(self.archive) > self._archive_length:
                del self.archive[1::2]
                self._archive_stride *= 2

    def add_sample(self, sample: Sample) -> None:
        self.samples.append(sample)
        if len(self.samples) > RECENT_SAMPLES:  # counts by block can be as large as the grid
            old = self.samples[-RECENT_SAMPLES - 1]
            self.samples[-RECENT_SAMPLES - 1] = old._replace(stats=old.stats.without_blocks())

    def watch(self, cell: int | None) -> None:
        """Follows a cell from now on, and as far back as the film goes."""
        self.probe = cell
        self.probed.clear()
        if cell is not None:
            self.probed.extend(Moment(time, counts[cell].astype(np.int64)) for time, counts in self.film)

    def mark(self, mark: Mark) -> None:
        """Dragging a slider leaves one mark, where it came to rest."""
        if self.marks:
            last = self.marks[-1]
            if mark.clock - last.clock < MERGE_SECONDS and last.label.split()[0] == mark.label.split()[0]:
                self.marks.pop()
        self.marks.append(mark)
