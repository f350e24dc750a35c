"""Lets only so many engines compute at once, in order of arrival, so that a class of them cannot starve the pages."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Turns:
    """After `patience` seconds an engine goes ahead anyway, as one before it may be compiling."""

    def __init__(self, at_once: int, patience: float = 1.0) -> None:
        self._at_once, self._patience = at_once, patience
        self._line: list[object] = []
        self._moved = threading.Condition()

    @contextmanager
    def take(self) -> Iterator[None]:
        ticket = object()
        with self._moved:
            self._line.append(ticket)
            self._moved.wait_for(lambda: self._line.index(ticket) < self._at_once, self._patience)
        try:
            yield
        finally:
            with self._moved:
                self._line.remove(ticket)
                self._moved.notify_all()
