"""The Share tab: a link to the set-up, downloads, and Python that repeats it."""

from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.viewable import Viewer

from hierleap_viz.live import exports
from hierleap_viz.live.frames import Frame
from hierleap_viz.live.movies import Scene
from hierleap_viz.views import theme
from hierleap_viz.views.download import download
from hierleap_viz.views.store import Store

SHOWN_LETTERS = 6000
# `navigator.clipboard` is missing where a class is served over plain HTTP.
COPY = """
const box = document.body.appendChild(document.createElement("textarea"))
box.value = field.data.value
box.select()
document.execCommand("copy")
box.remove()
"""


class Share(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._link = pmui.TextInput(label="Link", size="small", margin=0, sizing_mode="stretch_width", max_length=10**8)
        self._copy = pmui.Button(label="Copy", size="small", margin=0, disable_elevation=True)
        self._copy.js_on_click(args={"field": self._link}, code=COPY)
        self._copy.on_click(lambda _: self._copy.param.update(label="Copied"))
        self._code = theme.html(margin=(8, 0, 0, 0), sizing_mode="stretch_both", styles={"overflow": "auto"})
        self._shown: object = None
        store.param.watch(self._update, ["tab", "beat", "running"])
        self._update()

    def __panel__(self) -> pn.Column:
        store = self._store
        files: list[tuple[str, str, str, Callable[[], Callable[[], bytes]]]] = [
            ("State and history (NetCDF)", "Counts from time 0 on, thinned, up to the present.", ".nc",
             lambda: partial(exports.netcdf, self._frame())),
            ("Statistics (CSV)", "Speed and acceptance over the last ten minutes.", "-statistics.csv",
             lambda: partial(exports.statistics, self._frame())),
            ("Picture (PNG)", "The present state, as Watch shows it.", ".png", lambda: self._scene().png),
            ("Animation (GIF)", "Up to the last half minute, as Watch shows it.", ".gif", lambda: self._scene().gif),
            ("Python script", "The script below, in full.", ".py", lambda: exports.snippet(self._frame()).encode),
        ]  # fmt: skip
        fitted = {"sizing_mode": "stretch_width"}
        return theme.stack(
            theme.card(
                "A link to this set-up",
                "It holds the model, the settings and the seed, but no brush strokes, and starts at time 0.",
                theme.row(self._link, self._copy, margin=(10, 0, 4, 0)),
                visible=bool(store.address),
                **fitted,
            ),
            theme.card(
                "Downloads",
                "Each is made from the run as it stands when you click.",
                theme.row(*(download(store, *file) for file in files), margin=(8, 0, 4, 0)),
                **fitted,
            ),
            theme.card("The same in Python", "Runs the present model and settings without a page.", self._code),
            styles={"min-height": "480px"},
        )

    def _frame(self) -> Frame:
        if self._store.frame is None:
            raise ValueError("There is nothing to save until the run has started.")
        return self._store.frame

    def _scene(self) -> Scene:
        store, frame = self._store, self._frame()
        return Scene(frame, store.groups(frame.model), store.slice_axis, store.slice_position)

    def _update(self, *events: Any) -> None:
        store, frame = self._store, self._store.frame
        if store.tab != "Share" or frame is None:
            return
        # Not at every beat: text that keeps changing cannot be selected.
        if frame.setup is self._shown and all(event.name == "beat" for event in events):
            return
        self._shown = frame.setup
        self._link.value = store.address + store.link()
        self._copy.label = "Copy"
        code = exports.snippet(frame)
        if len(code) > SHOWN_LETTERS:
            code = f"{code[: SHOWN_LETTERS // 2]}\n\n… (the download has the rest) …\n\n{code[-SHOWN_LETTERS // 10 :]}"
        self._code.object = f"<pre class=text>{escape(code)}</pre>"
