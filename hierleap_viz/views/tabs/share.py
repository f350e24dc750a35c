"""The Share tab: a link to the set-up, downloads, and Python that repeats it."""

from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

import panel as pn
from panel.viewable import Viewer

from hierleap_viz.live.background import in_background
from hierleap_viz.live.history.frames import Frame, Moment
from hierleap_viz.sharing import exports
from hierleap_viz.views.following.invitation import Invitation
from hierleap_viz.views.parts import widgets
from hierleap_viz.views.parts.download import download
from hierleap_viz.views.parts.later import later
from hierleap_viz.views.store import Store

SHOWN_LETTERS = 6000


class Share(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._link = widgets.Link("Link")
        self._code = widgets.html(margin=(8, 0, 0, 0), sizing_mode="stretch_both", styles={"overflow": "auto"})
        self._shown: object = None
        store.param.watch(self._update, ["tab", "tick", "running"])
        self._update()

    def __panel__(self) -> pn.Column:
        store = self._store
        files: list[tuple[str, str, str, Callable[[Frame], bytes]]] = [
            ("State and history (NetCDF)", "counts from time 0 on, thinned, up to the present.", ".nc", exports.netcdf),
            (
                "Statistics (CSV)",
                "speed and acceptance of the last ten minutes.",
                "-statistics.csv",
                exports.statistics,
            ),
            ("Picture (PNG)", "the present state, as Watch shows it.", ".png", lambda frame: self._scene(frame).png()),
            ("Animation (GIF)", "the last half minute, as Watch shows it.", ".gif", lambda f: self._scene(f).gif()),
            ("Python script", "the script below, in full.", ".py", lambda frame: exports.snippet(frame).encode()),
        ]
        downloads = (
            download(store, label, explanation, suffix, partial(self._make, write))
            for label, explanation, suffix, write in files
        )
        fitted = {"sizing_mode": "stretch_width"}
        return widgets.stack(
            *[Invitation(store)] * store.standalone,
            widgets.card(
                "A link to this set-up",
                "It holds the model, the settings and the seed, but no brush strokes, and starts at time 0.",
                self._link.row,
                visible=bool(store.address),
                **fitted,
            ),
            widgets.card(
                "Downloads",
                "Each is made from the run as it stands when you click.",
                later(store, lambda: widgets.row(*downloads, margin=(8, 0, 4, 0)), stylesheets=[widgets.FLUID]),
                **fitted,
            ),
            widgets.card(
                "The same in Python",
                "Runs the present model and settings without a page.",
                self._code,
                styles={"min-height": "240px"},
            ),
            styles={"min-height": "auto"},
        )

    async def _make(self, write: Callable[[Frame], bytes]) -> bytes:
        if self._store.frame is None:
            raise ValueError("There is nothing to save until the run has started.")
        return await in_background(write, self._store.frame)

    def _scene(self, frame: Frame) -> Any:
        from hierleap_viz.sharing.movies import Scene  # Matplotlib is slow to import, and few visitors need it

        past = self._store.rewound
        return Scene(frame, self._store.view_settings(frame.model), Moment(past.time, past.counts) if past else None)

    def _update(self, *events: Any) -> None:
        store, frame = self._store, self._store.frame
        if store.tab != "Share" or frame is None:
            return
        # Not at every tick: text that keeps changing cannot be selected.
        if frame.setup is self._shown and all(event.name == "tick" for event in events):
            return
        self._shown = frame.setup
        self._link.show(store.address.partition("?")[0] + store.link())  # a query may hold a login's token
        code = exports.snippet(frame)
        if len(code) > SHOWN_LETTERS:
            code = f"{code[: SHOWN_LETTERS // 2]}\n\n… (the download has the rest) …\n\n{code[-SHOWN_LETTERS // 10 :]}"
        self._code.object = f"<pre class=text>{escape(code)}</pre>"
