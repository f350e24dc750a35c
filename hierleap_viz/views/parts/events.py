"""How views are told of changes: one at a time, on the server's event loop, and with the document's lock."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import Context
from functools import partial
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import panel as pn
import param

from hierleap_viz.live.background import in_background

T = TypeVar("T")


class _AtOnce(ThreadPoolExecutor):
    """Runs the calls of the page's libraries on the thread that submits them. A user's own still get a thread."""

    def submit(self, function: Callable[..., T], /, *arguments: Any, **keywords: Any) -> Future[T]:
        if _package_of(function) not in ("bokeh", "panel", "param", "hierleap_viz"):
            return super().submit(function, *arguments, **keywords)
        outcome: Future[T] = Future()
        try:
            outcome.set_result(function(*arguments, **keywords))
        except Exception as error:
            outcome.set_exception(error)
        return outcome


def _package_of(function: Any) -> str:
    """Where its code stands, whatever name a wrapper has borrowed. `to_thread` wraps it in a context's `run`."""
    while isinstance(function, partial):
        function = function.args[0] if isinstance(getattr(function.func, "__self__", None), Context) else function.func
    return str(getattr(function, "__globals__", {}).get("__name__", type(function).__module__)).partition(".")[0]


_executors: WeakKeyDictionary[asyncio.AbstractEventLoop, _AtOnce] = WeakKeyDictionary()


def keep_to(loop: asyncio.AbstractEventLoop) -> None:
    """From Bokeh 3.10 on, pages are built and the browser's changes applied by the loop's executor, on other threads.

    Panel is not safe there. A widget unlocks a constant parameter for its whole class, and another page's widget may
    lock it again too soon. And a change that comes while the loop holds back the document's events is lost.
    """
    loop.set_default_executor(_executors.setdefault(loop, _AtOnce()))


def handler(action: Callable[..., object]) -> Callable[..., None]:
    """`action` as a callback for a click or a message. It may change the store, and Bokeh's own models."""

    def take(*arguments: Any) -> None:
        async def on_loop() -> None:
            _together(action, *arguments)

        if in_server():
            pn.state.execute(pn.io.with_lock(on_loop))
        else:
            _together(action, *arguments)

    return take


def watch(owner: param.Parameterized, names: str | list[str], action: Callable[[], object], **options: Any) -> None:
    """Calls `action`, which may change Bokeh's own models, whenever one of these parameters changes."""
    owner.param.watch(lambda *_: _together(action), names, **options)


def after(work: Callable[[], T], then: Callable[[Future[T]], object]) -> None:
    """Does slow work away from the loop, and hands its outcome to `then` as a handler."""
    outcome: Future[T] = Future()

    async def wait() -> None:
        try:
            outcome.set_result(await in_background(work))
        except Exception as error:
            outcome.set_exception(error)
        handler(then)(outcome)

    pn.state.execute(wait)


def in_server() -> bool:
    document = pn.state.curdoc
    return document is not None and document.session_context is not None


def _together(action: Callable[..., object], *arguments: Any) -> None:
    with pn.io.hold():
        action(*arguments)


class Showing:
    """True while a view sets its own widgets, so that their watchers can tell that from a user's choice."""

    def __init__(self) -> None:
        self._depth = 0

    def __enter__(self) -> None:
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1

    def __bool__(self) -> bool:
        return self._depth > 0
