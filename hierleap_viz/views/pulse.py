"""The browser asks for each frame when it has room for one. So frames are dropped, never queued, on a slow line too."""

from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from hierleap_viz.live import links
from hierleap_viz.views.store import Store


class Pulse(JSComponent):
    answered = param.Integer(default=0)
    standalone = param.Boolean(default=True, doc="Whether the address bar and the keyboard are the page's own.")

    _esm = "pulse.js"

    def __init__(self, store: Store, **params: Any) -> None:
        super().__init__(width=0, height=0, margin=0, **params)
        self._store = store

    def _handle_msg(self, message: Any) -> None:
        store = self._store
        match message:
            case {"kind": "ask", "number": int(number)}:
                with pn.io.hold():
                    try:
                        store.refresh()
                    finally:
                        self.answered = number
                pn.io.push_notebook(self)
            case {"kind": "open", "address": str(address), "fragment": str(fragment)} if self.standalone:
                store.address = address
                if fragment.startswith(links.PREFIX):
                    with store.reporting():
                        store.open_link(fragment)
                store.start()  # only now, as a mere request for the page should start no engine
            case {"kind": "key", "action": "run"}:
                store.running = not store.running
            case {"kind": "key", "action": "step"}:
                store.step()
            case {"kind": "key", "action": "reset"}:
                store.reset()
