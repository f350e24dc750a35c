"""A part of the page with a script of its own, which sends messages."""

from typing import Any
from uuid import uuid4
from zlib import crc32

import panel as pn
import param
from panel.custom import JSComponent
from panel.io.state import set_curdoc

from hierleap_viz.views.parts import events
from hierleap_viz.views.store import Store


def _new_name(_: Store) -> str:
    return uuid4().hex


class Component(JSComponent):
    """A notebook's browser knows only the subclasses that were imported before the page was shown."""

    standalone = param.Boolean(default=True, doc="Whether the address bar and the keyboard are the page's own.")
    run = param.String(doc="The same for all components of one run, which may lie in several notebook cells.")

    __abstract = True
    _bundle_path = None  # or Panel would search the disk for one, at each page

    def __init__(self, store: Store, **params: Any) -> None:
        super().__init__(margin=0, standalone=store.standalone, run=store.one(_new_name), **params)
        self._store = store

    def _get_properties(self, document: Any) -> dict[str, Any]:
        """As a bundle, the script is spared the browser's translation from TypeScript, which slows the start."""
        return {**super()._get_properties(document), "bundle": f"{type(self).__name__}-{crc32(self._esm.encode())}"}

    def _server_event(self, document: Any, event: Any) -> None:
        """Panel would first apply the widgets' waiting changes, without the document's lock."""
        self._comm_event(document, event)

    def _process_bokeh_event(self, document: Any, event: Any) -> None:
        """Panel would mark the server as busy and idle again for each frame, which costs as much as a small frame."""
        with set_curdoc(document):
            self._process_event(event)

    def _handle_msg(self, message: Any) -> None:
        events.handler(self._obey)(message)
        pn.io.push_notebook(self)

    def _obey(self, message: Any) -> None:
        raise NotImplementedError
