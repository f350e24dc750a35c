"""The present state of a run as a Param parameter, whose dataset is made only when somebody looks."""

import logging
import math
import threading
from collections.abc import Callable
from functools import cached_property
from time import monotonic
from typing import TYPE_CHECKING, Any

import param
from param.parameterized import Event

from hierleap_viz.live.history.frames import Frame
from hierleap_viz.sharing import exports
from hierleap_viz.views.serving.heartbeat import BEAT_SECONDS

if TYPE_CHECKING:
    import xarray as xr

PATIENCE_SECONDS = 2.0  # with a watcher that is busy on another thread

_log = logging.getLogger(__name__)


class StateParameter(param.Parameter):
    """Its value comes from the owner's `_live_state`."""

    __slots__ = ()

    def __get__(self, owner: Any, kind: Any = None) -> Any:
        live = getattr(owner, "_live_state", None)
        return live and live.read()


class _Reading:
    def __init__(self, frame: Frame) -> None:
        self.frame = frame

    @cached_property
    def dataset(self) -> "xr.Dataset":
        return exports.present(self.frame)


class LiveState:
    def __init__(self, owner: param.Parameterized, latest: Callable[[], Frame]) -> None:
        self._owner, self._latest = owner, latest
        self._present = self._told = self._for_watchers = _Reading(latest())
        self._taken_at = -math.inf
        self._taking, self._telling = threading.Lock(), threading.Lock()
        self._teller: int | None = None  # the thread that is calling the watchers
        self._failed: set[tuple[int, type]] = set()

    def read(self) -> "xr.Dataset":
        """Watchers all see the state that they were called for. Code that holds up the beat still sees time pass."""
        if self._teller == threading.get_ident():
            return self._for_watchers.dataset
        return (self._take() if monotonic() - self._taken_at > BEAT_SECONDS else self._present).dataset

    def update(self) -> None:
        """Takes the latest state, and calls the watchers with it. If they are busy, the next update does that."""
        present = self._take()
        if self._teller == threading.get_ident():  # a watcher has paused or changed the run, and may read the outcome
            self._for_watchers = present
        elif self._telling.acquire(timeout=PATIENCE_SECONDS):
            try:
                self._teller = threading.get_ident()
                old, self._told = self._told, self._present
                self._for_watchers = self._told
                if self._told is not old:
                    self._tell(old, self._told)
            finally:
                self._teller = None
                self._telling.release()

    def _take(self) -> _Reading:
        with self._taking:
            frame, held = self._latest(), self._present.frame
            if frame.state is not held.state or frame.setup is not held.setup:
                self._present = _Reading(frame)
            self._taken_at = monotonic()
            return self._present

    def _tell(self, old: _Reading, new: _Reading) -> None:
        """Param would stop at the first watcher that fails, and its batches of changes are not safe among threads."""
        owner = self._owner
        watchers = owner.param.watchers.get("state", {}).get("value", [])
        for watcher in sorted(watchers, key=lambda watcher: watcher.precedence):
            event = Event("value", "state", owner, type(owner), old.dataset, new.dataset, "changed")
            try:
                owner.param._execute_watcher(watcher, [event])
            except Exception as error:
                if (failure := (id(watcher), type(error))) not in self._failed:
                    self._failed.add(failure)
                    _log.exception("A watcher of the explorer's state failed. The run goes on; this is said only once.")
