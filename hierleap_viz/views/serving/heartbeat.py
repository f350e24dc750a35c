"""A call a few times a second, browser or not, made where it is safe to touch widgets."""

import asyncio
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from typing import Any

import panel as pn

from hierleap_viz.views.parts import events
from hierleap_viz.views.parts.agenda import Kind, in_turn

BEAT_SECONDS = 0.25


def ipython() -> Any:
    return sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None


class Heartbeat:
    """It beats under a server's lock of the page, or on a notebook's loop, or else on a thread of its own.

    A slow beat is followed by as long a rest, so it leaves half of the time to others, and none is made up for.
    """

    def __init__(self, beat: Callable[[], None]) -> None:
        self._beat = beat
        self._stopped = threading.Event()
        self._due = 0.0
        self._in_line = False
        self.on_loop = True

    def start(self) -> None:
        if events.in_server():
            pn.state.curdoc.add_periodic_callback(self._line_up, 1000 * BEAT_SECONDS)
            return
        if ipython() is not None:  # a script may hold a loop that never turns
            with suppress(RuntimeError):
                asyncio.get_running_loop().call_later(BEAT_SECONDS, self._beat_on_loop)
                return
        self.on_loop = False
        threading.Thread(target=self._beat_on_thread, name="hierleap-heartbeat", daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    def _line_up(self) -> None:
        if not self._in_line:
            self._in_line = True
            in_turn(Kind.FRAME, self._beat_if_due)

    def _beat_if_due(self) -> None:
        self._in_line = False
        if (started := monotonic()) >= self._due and not self._stopped.is_set():
            self._beat()
            self._due = 2 * monotonic() - started

    def _beat_on_loop(self) -> None:
        if not self._stopped.is_set():
            asyncio.get_running_loop().call_later(BEAT_SECONDS, self._beat_on_loop)
            self._beat_if_due()

    def _beat_on_thread(self) -> None:
        while not self._stopped.wait(BEAT_SECONDS):
            self._beat_if_due()
