"""The model's text. The last good model keeps running while the text has a fault."""

from concurrent.futures import Future
from functools import partial
from html import escape
from typing import Any

import panel as pn
from panel.viewable import Viewer

from hierleap_viz.live.admission.reading import read_text
from hierleap_viz.live.background import in_background
from hierleap_viz.models import Model
from hierleap_viz.sharing import exports
from hierleap_viz.views.parts import events, markup, theme, widgets
from hierleap_viz.views.parts.download import download
from hierleap_viz.views.store import Store


class Editor(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._unedited = ""  # the text that stands for the running model
        self._applying = events.Showing()
        self._text = pn.widgets.CodeEditor(
            language="toml",
            on_keyup=False,
            print_margin=False,
            margin=(8, 0, 0, 0),
            sizing_mode="stretch_both",
            min_height=160,
            styles={"border": theme.LINE},
        )
        self._verdict = widgets.html(margin=(6, 0, 0, 0))
        store.param.watch(self._follow, ["model", "tab"])
        store.param.watch(self._offer_link, "refused_link")
        self._show_running()
        self._offer_link()

    def __panel__(self) -> pn.Column:
        store = self._store
        return widgets.card(
            "Edit the model",
            "The text of a model file. Apply restarts the run with it. Escape, then Tab, leaves the editor.",
            widgets.row(
                widgets.button("Apply", "run this text.", self._apply, "contained"),
                widgets.button("Revert", "drop the edits, and show the model that is running.", self._revert),
                download(store, "Save TOML", "the running model, with its grid.", ".toml", self._toml),
                download(store, "Save SBML", "the running model, without its grid.", ".xml", self._sbml),
                margin=(8, 0, 0, 0),
            ),
            self._verdict,
            self._text,
        )

    async def _toml(self) -> bytes:
        return (await in_background(self._store.model.to_toml)).encode()

    async def _sbml(self) -> bytes:
        data, losses = await in_background(exports.sbml, self._store.model)
        if losses:
            self._verdict.object = markup.status(" ".join(f"{loss}." for loss in losses), "text caution")
        return data

    def _follow(self, *_: Any) -> None:
        """Shows another model, or moved sliders, unless that would lose edits."""
        if self._applying or self._store.tab != "Model" or self._store.model is self._model:
            return
        if self._text.value_input == self._unedited:
            self._show_running()
        else:
            kept = "Your edits are kept here. Revert shows the running model."
            self._verdict.object = markup.note(kept, "help caution")

    def _offer_link(self, *_: Any) -> None:
        if link := self._store.refused_link:
            self._text.param.update(value=link.text, value_input=link.text)
            self._complain(link, link.text, "This is the link's model. Mend it and press Apply to run it.")

    def _revert(self) -> None:
        self._store.refused_link = None
        self._show_running()

    def _show_running(self) -> None:
        self._model = self._store.model
        self._unedited = self._model.to_toml()
        self._text.param.update(value=self._unedited, value_input=self._unedited, annotations=[])
        self._verdict.object = ""

    def _apply(self) -> None:
        text = self._text.value_input
        self._verdict.object = markup.status("Reading…")
        events.after(partial(read_text, text, self._store.limits), partial(self._run, text))

    def _run(self, text: str, read: Future[Model]) -> None:
        store = self._store
        try:
            with self._applying:
                if link := store.refused_link:
                    store.load(read.result(), **link.settings)
                else:
                    store.replace(read.result(), preset=None)
        except ValueError as error:
            self._complain(error, text)
        else:
            self._model, self._unedited, store.refused_link = store.model, text, None
            self._text.annotations = []
            self._verdict.object = markup.status("Applied. See it under Watch.")

    def _complain(self, error: ValueError, text: str, note: str = "The last good model is still running.") -> None:
        line, lines = getattr(error, "line", None), text.split("\n")
        known = line is not None and 0 < line <= len(lines)
        excerpt = f"<pre><mark>{line}  {escape(lines[line - 1][:300])}</mark></pre>" if line and known else ""
        self._verdict.object = (
            f'<div class="fault" role="alert"><div class="text">{escape(str(error))}</div>{excerpt}'
            f'<div class="help">{note}</div></div>'
        )
        self._text.annotations = (
            [{"row": line - 1, "column": 0, "type": "error", "text": str(error)}] if line and known else []
        )
