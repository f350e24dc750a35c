"""How views are told of changes: always on the server's event loop, and with their own changes held.

Panel reports a widget's change on that loop. From Bokeh 3.10 on, clicks and messages come on other threads, where they
would change the store at the same time.
"""

import asyncio
from collections.abc import Callable
from typing import Any

import panel as pn
import param


def handler(action: Callable[..., object]) -> Callable[..., None]:
    """`action` as a callback for Panel or Bokeh. It may change the store, and Bokeh's own models."""

    def call(*arguments: Any) -> None:
        with pn.io.hold():  # the loop does not have the document's lock, and held changes wait for it
            action(*arguments)

    def route(*arguments: Any) -> None:
        async def on_loop() -> None:
            call(*arguments)

        if in_server() and not _loop_is_here():
            pn.state.execute(on_loop)
        else:
            call(*arguments)

    return route


def watch(owner: param.Parameterized, names: str | list[str], action: Callable[[], object], **options: Any) -> None:
    """Calls `action` as a handler whenever one of these parameters changes."""
    owner.param.watch(handler(lambda *_: action()), names, **options)


def in_server() -> bool:
    document = pn.state.curdoc
    return document is not None and document.session_context is not None


def _loop_is_here() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True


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
