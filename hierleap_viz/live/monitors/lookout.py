"""Looks now and then at the states of a live run, for what `simulate` would warn of."""

import math
from time import perf_counter

from hierleap_viz.live.history.frames import Frame
from hierleap_viz.models import Model
from hierleap_viz.models.reviews.cell_size.review import (
    MOST_STATES,
    Reached,
    cause_of,
    evenly,
    has_sized_cells,
    review_cells,
)

LEAST_SECONDS = 2.0  # between looks, and from a start or a change to the first look
SHARE = 0.01  # of the time, at most, goes into looking


class Lookout:
    """For one loaded model. It tells each cause once, whatever restarts and sliders follow."""

    def __init__(self, loaded: Model) -> None:
        self._known = set(map(cause_of, loaded.warnings))
        self._due = 0.0

    def takes(self, frame: Frame) -> bool:
        """Whether to `look` at this frame. If so, it takes no other until that is done."""
        settled = frame.absorbed or frame.clock >= (frame.marks[-1].clock if frame.marks else 0.0) + LEAST_SECONDS
        if is_due := has_sized_cells(frame.model) and settled and perf_counter() >= self._due:
            self._due = math.inf
        return is_due

    def look(self, frame: Frame) -> list[str]:
        """New warnings. It reads nothing but the frame, so it can run on any thread while the engine goes on."""
        started, since = perf_counter(), frame.marks[-1].time if frame.marks else 0.0
        states = evenly(
            [*(state for state in frame.archive if since <= state.time < frame.time), frame.state], MOST_STATES
        )
        found = review_cells(frame.model, (Reached(s.time, s.counts, s.variables) for s in states), self._known)
        self._known.update(map(cause_of, found))
        self._due = perf_counter() + max(LEAST_SECONDS, (perf_counter() - started) / SHARE)
        return found
