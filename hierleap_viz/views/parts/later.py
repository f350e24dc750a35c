"""Widgets are slow to make, so those that nobody needs in the first second come after the first pictures."""

from collections import deque
from collections.abc import Callable
from typing import Any

import panel as pn

from hierleap_viz.views.parts import events
from hierleap_viz.views.parts.agenda import Kind, in_turn
from hierleap_viz.views.store import Store

Step = Callable[[], object]


class Backlog:
    """One piece at a time, so that frames and other visitors get through in between."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.waiting: deque[Step] = deque()
        self.urgent: deque[Step] = deque()
        self.clicked: deque[Step] = deque()
        self.is_answering = False  # while a piece of `clicked` is built
        self._in_line: set[Kind] = set()
        store.param.watch(self.go_on, "refreshed")

    def go_on(self, *_: Any) -> None:
        steps = self.clicked or self.urgent or self.waiting
        kind = Kind.CLICKED if self.clicked else Kind.PAGE if self.urgent else Kind.PIECE
        if steps and kind not in self._in_line and (self.clicked or self._store.under_way):
            self._in_line.add(kind)
            in_turn(kind, lambda: self._build(kind, steps.popleft()), first=self._store.leading)

    def _build(self, kind: Kind, step: Step) -> None:
        self.is_answering = kind is Kind.CLICKED
        try:
            step()
        finally:
            self.is_answering = False
            self._in_line.remove(kind)
        if events.in_server() and not self._store.leading:  # the others take one piece with each frame
            self.go_on()


def soon(store: Store, step: Step) -> None:
    """For what a click has asked for. It goes before other pieces, and so do those that it leaves for `later`."""
    backlog = store.one(Backlog)
    backlog.clicked.append(step)
    if events.in_server() and pn.state.loaded and not backlog.is_answering:
        backlog.go_on()


def later(store: Store, build: Callable[[], Any], **options: Any) -> pn.Column:
    backlog = store.one(Backlog)
    return _place(backlog.clicked if backlog.is_answering else backlog.waiting, build, options)


def next_of_all(store: Store, build: Callable[[], Any]) -> pn.Column:
    """The same for a piece that a page cannot do without. It goes before the later pieces of every page."""
    return _place(store.one(Backlog).urgent, build, {})


def _place(line: deque[Step], build: Callable[[], Any], options: dict[str, Any]) -> pn.Column:
    styles = {"min-width": "0", "max-width": "100%"}
    place = pn.Column(**{"margin": 0, "sizing_mode": "stretch_width", "styles": styles} | options)
    line.append(lambda: place.append(build()))
    return place
