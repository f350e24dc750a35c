"""Lets only so many engines compute at once, in order of arrival, so that a class of them cannot starve the pages."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

from hierleap_viz.machine import cores

CROWDED_REST = 3.0  # times as long as the turn before it
LONGEST_REST_SECONDS = 0.2
FEW_CORES = 2  # on which even a leading engine must leave room for building pages


class Turns:
    """If the line has stood still for `patience` seconds an engine goes ahead anyway, as one may be compiling."""

    def __init__(self, at_once: int, patience: float = 1.0) -> None:
        self.crowded = False  # while many pages are being built, which then get most of the cores
        self._at_once, self._patience = at_once, patience
        self._line: list[threading.Event] = []
        self._lock = threading.Lock()
        self._moves = 0
        self._led = -math.inf  # when a leading engine last began

    @contextmanager
    def take(self, call: threading.Event | None = None, leading: bool = False) -> Iterator[None]:
        """A leading engine skips the line. Setting `call` lets another go ahead, to get to what it has been asked."""
        call = call or threading.Event()
        if leading:
            self._led = perf_counter()
        else:
            self._wait(call)
        started = perf_counter()
        try:
            yield
        finally:
            call.clear()
            if self.crowded and not (leading and self._at_once > FEW_CORES):
                call.wait(min(CROWDED_REST * (perf_counter() - started), LONGEST_REST_SECONDS))
            if not leading:
                self._leave(call)
            call.clear()

    def _wait(self, call: threading.Event) -> None:
        with self._lock:
            self._line.append(call)
            if len(self._line) <= self._places:
                return
        moves = self._moves
        while not call.wait(self._patience) and moves != self._moves:
            moves = self._moves

    def _leave(self, call: threading.Event) -> None:
        with self._lock:
            self._line.remove(call)
            self._moves += 1
            for engine in self._line[: self._places]:
                engine.set()

    @property
    def _places(self) -> int:
        return max(1, self._at_once - (perf_counter() - self._led < self._patience))


ENGINES = Turns(cores())
