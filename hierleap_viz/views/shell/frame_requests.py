"""The browser asks for each frame when it has room for one. So frames are dropped, never queued, on a slow line too."""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any

import panel as pn
import param

from hierleap_viz.models import Model
from hierleap_viz.sharing import links
from hierleap_viz.views.following import followers
from hierleap_viz.views.parts import events, scripts
from hierleap_viz.views.parts.agenda import Agenda, Kind, agenda, in_turn
from hierleap_viz.views.parts.component import Component
from hierleap_viz.views.store import Store

CONTROLS = ["running", "model", "method", "leap", "blocks", "pace"]


class FrameRequests(Component):
    served = param.Boolean(default=True, doc="Whether a server answers, and not a notebook's kernel.")

    _esm = scripts.with_imports("shell/frame_requests.js")

    def __init__(self, store: Store) -> None:
        super().__init__(store, served=store.standalone or events.in_server(), width=0, height=0)
        self._asked: int | None = None  # the latest request that has no answer yet
        store.param.watch(lambda *_: self._tell_agenda(Agenda.hold_back), CONTROLS)

    def _tell_agenda(self, news: Callable[[Agenda], None]) -> None:
        if self._store.leading:
            with suppress(RuntimeError):  # there is no loop in one of Panel's threads
                news(agenda())

    def _handle_msg(self, message: Any) -> None:
        match message:
            case {"kind": "ask", "number": int(number)}:
                waiting, self._asked = self._asked is not None, number
                if _still_loading():
                    pn.state.onload(self._line_up)
                elif not waiting:
                    self._line_up()
                pn.io.push_notebook(self)
            case _:
                super()._handle_msg(message)

    def _line_up(self) -> None:
        in_turn(Kind.FRAME, self._answer, first=self._store.leading)

    def _obey(self, message: Any) -> None:
        store = self._store
        match message:
            case {"kind": "open", "address": str(address), "fragment": str(fragment)} if self.standalone:
                store.address = address
                if not fragment:
                    store.start(waiting=False)  # which changes no widget, and so need not wait for the page
                pn.state.onload(partial(in_turn, Kind.CLICKED, partial(self._arrive, fragment)))
            case {"kind": "key", "action": "run"}:
                store.run_or_pause()
            case {"kind": "key", "action": "step"}:
                store.step()
            case {"kind": "key", "action": "reset"}:
                store.reset()

    def _answer(self) -> None:
        number, self._asked = self._asked, None
        if number is not None:
            try:
                self._store.refresh()
            finally:
                self._send_msg(number)
                self._tell_agenda(Agenda.note_leaders_frame)

    def _arrive(self, fragment: str) -> None:
        """The engine starts only now, as a mere request for the page should start none."""
        if fragment.startswith(links.PREFIX):
            events.after(partial(links.decode, fragment, self._store.limits), self._open_link)
            return
        if fragment.startswith(followers.COPY_PREFIX):
            with self._store.reporting():
                self._store.load(**followers.copy_of(fragment))
        self._store.start()

    def _open_link(self, decoded: Future[tuple[Model, dict[str, Any]]]) -> None:
        if isinstance(refusal := decoded.exception(), links.RefusedLink):
            self._store.param.update(refused_link=refusal, tab="Model")
        with self._store.reporting():
            model, settings = decoded.result()
            settings.setdefault("compare", False)  # an earlier release's link does not say
            self._store.load(model, **settings)
        self._store.start()


def _still_loading() -> bool:
    """Panel drops changes that are held before the browser has reported the page ready."""
    return events.in_server() and not pn.state.loaded
