"""Shares the server's one event loop among its pages.

Building a page and drawing a frame hold the loop, so they wait here and run one at a time. Between any two, the loop
does all else that has come in. That is what never waits here: clicks, followers, and the page that a class follows.
"""

import asyncio
import gc
import logging
import math
from collections import deque
from collections.abc import Awaitable, Callable
from enum import IntEnum
from time import perf_counter
from typing import TypeVar
from weakref import WeakKeyDictionary

import panel as pn
from panel.io.state import set_curdoc

from hierleap_viz.live.admission.turns import ENGINES
from hierleap_viz.views.parts import events

BREATHER = 0.25  # of the time that a piece took, in which no other is built, and frames get through
CROWD = 3  # pages that wait to be built, from which on the engines give way
CROWD_SECONDS = 2.0  # for which they go on doing so
HOLD_SECONDS = 0.15
# Nothing is built if the teacher's last frame is this old. A page, the longest piece, needs one that is half as old.
OVERDUE_SECONDS = 0.25
HIDDEN_SECONDS = 1.5  # from which on their page is taken to ask for none
FRAMES_SECONDS = 0.03  # of frames, one after another
RARER_SEARCHES = 30, 1, 30  # for garbage in each generation, of which the oldest is all memory
IDLE_SECONDS = 0.003  # the loop has nothing to do if it gets round in this time
LONGEST_REST_SECONDS = 0.1
PATIENCE_SECONDS = 0.25  # for work that is waiting for its browser, and so does not hold the loop

T = TypeVar("T")
_log = logging.getLogger(__name__)


class Kind(IntEnum):
    """Of work. Frames go between the others, which go in this order."""

    FRAME = 0
    CLICKED = 1  # a piece that somebody is waiting for
    PAGE = 2
    PIECE = 3


class Agenda:
    def __init__(self) -> None:
        self._lines: dict[Kind, deque[Callable[[], asyncio.Task[None]]]] = {kind: deque() for kind in Kind}
        self._next_build = self._crowded_until = self._rested = 0.0
        self._led = -math.inf
        self._working: asyncio.Task[None] | None = None

    def add(self, kind: Kind, work: Callable[[], Awaitable[T]]) -> asyncio.Future[T]:
        outcome: asyncio.Future[T] = asyncio.get_running_loop().create_future()

        async def run() -> None:
            try:
                outcome.set_result(await work())
            except Exception as error:
                outcome.set_exception(error)

        self._lines[kind].append(lambda: asyncio.create_task(run()))
        if self._working is None or self._working.done():
            self._working = asyncio.create_task(self._work_off())
        return outcome

    def note_leaders_frame(self) -> None:
        self._led = perf_counter()

    def hold_back(self) -> None:
        """Builds nothing for a moment, in which the teacher sees what a control has done."""
        self._next_build = max(self._next_build, perf_counter() + HOLD_SECONDS)

    def _may_build(self, kind: Kind, now: float) -> bool:
        is_overdue = OVERDUE_SECONDS / (2 if kind is Kind.PAGE else 1) < now - self._led < HIDDEN_SECONDS
        return now >= self._next_build and not is_overdue

    async def _work_off(self) -> None:
        while any(self._lines.values()):
            builds = [kind for kind, line in self._lines.items() if line and kind is not Kind.FRAME]
            started = perf_counter()
            if sum(len(self._lines[kind]) for kind in builds) >= CROWD:
                self._crowded_until = started + CROWD_SECONDS
            _give_way(bool(builds) and started < self._crowded_until)
            kind = builds[0] if builds and self._may_build(builds[0], started) else Kind.FRAME
            if not self._lines[kind]:
                await until_idle()
                continue
            await asyncio.wait([self._lines[kind].popleft()()], timeout=PATIENCE_SECONDS)
            now = perf_counter()
            if kind is not Kind.FRAME:
                self._next_build = max(self._next_build, now + BREATHER * (now - started))
            if any(self._lines.values()) and (kind is not Kind.FRAME or now - self._rested > FRAMES_SECONDS):
                await until_idle()
                self._rested = perf_counter()
        _give_way(False)


def _give_way(crowded: bool) -> None:
    """To a crowd. Its new widgets would set off one search for garbage after another."""
    if crowded != ENGINES.crowded:
        ENGINES.crowded = crowded
        thresholds = zip(gc.get_threshold(), RARER_SEARCHES, strict=True)
        gc.set_threshold(*(count * factor if crowded else count // factor for count, factor in thresholds))


async def until_idle() -> None:
    """One message takes the loop many rounds, and would otherwise wait for a piece of work in each."""
    last = perf_counter() + LONGEST_REST_SECONDS
    while (started := perf_counter()) < last:
        await asyncio.sleep(IDLE_SECONDS / 3)
        if perf_counter() - started < IDLE_SECONDS:
            return


_agendas: WeakKeyDictionary[asyncio.AbstractEventLoop, Agenda] = WeakKeyDictionary()


def agenda() -> Agenda:
    return _agendas.setdefault(asyncio.get_running_loop(), Agenda())


def in_turn(kind: Kind, action: Callable[[], object], first: bool = False) -> None:
    """Calls `action` as a handler of the present page, when its turn comes. Outside a server there is no line."""
    if first or not events.in_server() or asyncio._get_running_loop() is None:  # none in one of Panel's threads
        events.handler(action)()
        return
    document = pn.state.curdoc

    async def locked(_: object) -> None:
        with set_curdoc(document), pn.io.hold():
            action()

    async def work() -> None:
        if (context := document.session_context) is not None:  # or the page has closed meanwhile
            try:
                await context.with_locked_document(locked)
            except Exception:
                _log.exception("Unexpected failure in a page")

    agenda().add(kind, work)
