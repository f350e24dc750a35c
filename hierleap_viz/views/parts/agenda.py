"""Shares the server's one event loop among its pages.

Building a page and drawing a frame hold the loop, so they wait here and run one at a time. Between any two, the loop
does all else that has come in. That is what never waits here: clicks, followers, and the page that a class follows.
"""

import asyncio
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

FRAMES_SHARE = 0.2  # of the loop's time, while pages are being built
CROWD = 3  # pages that wait to be built, from which on the engines give way
IDLE_SECONDS = 0.003  # the loop has nothing to do if it gets round in this time
LONGEST_REST_SECONDS = 0.1
PATIENCE_SECONDS = 0.25  # for work that is waiting for its browser, and so does not hold the loop

T = TypeVar("T")


class Kind(IntEnum):
    """Of work. Frames get their share, and the others go in this order."""

    FRAME = 0
    CLICKED = 1  # a piece that somebody is waiting for
    PAGE = 2
    PIECE = 3


class Agenda:
    def __init__(self) -> None:
        self._lines: dict[Kind, deque[Callable[[], asyncio.Task[None]]]] = {kind: deque() for kind in Kind}
        self._owed = 0.0  # seconds, to frames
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

    async def _work_off(self) -> None:
        while waiting := [kind for kind, line in self._lines.items() if line]:
            builds = [kind for kind in waiting if kind is not Kind.FRAME]
            kind = waiting[0] if self._owed > 0 or not builds else builds[0]
            ENGINES.crowded = sum(len(self._lines[build]) for build in builds) >= CROWD
            started = perf_counter()
            await asyncio.wait([self._lines[kind].popleft()()], timeout=PATIENCE_SECONDS)
            await _until_idle()
            seconds = perf_counter() - started
            if kind is Kind.FRAME:
                self._owed = max(0.0, self._owed - seconds)
            else:
                self._owed = seconds * FRAMES_SHARE / (1 - FRAMES_SHARE)
        ENGINES.crowded = False


async def _until_idle() -> None:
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
    if first or not events.in_server():
        events.handler(action)()
        return
    document = pn.state.curdoc

    async def locked(_: object) -> None:
        with set_curdoc(document), pn.io.hold():
            action()

    async def work() -> None:
        if (context := document.session_context) is not None:  # or the page has closed meanwhile
            await context.with_locked_document(locked)

    agenda().add(kind, work)
