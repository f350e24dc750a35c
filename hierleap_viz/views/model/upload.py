"""Opens a visitor's model file, and asks for the decisions that it needs."""

from concurrent.futures import Future
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.viewable import Viewer

from hierleap_viz.live.reading import read_upload
from hierleap_viz.models import DecisionNeeded, Model
from hierleap_viz.views.parts import events, markup, widgets
from hierleap_viz.views.store import Store

QUESTIONS = {
    "volume": ("Volume, in litres", "Concentrations become counts in this volume."),
    "constant": ("Species to hold constant", "Names with commas between; empty keeps the file as written."),
    "irreversible": ("Reactions to read as one-way", "Names with commas between."),
}


def _keep_one_chunk(widget: pmui.FileInput, chunk: dict[str, Any]) -> None:
    """Only the browser checks `max_file_size`. With this the server never holds more than one message of an upload."""
    widget._file_buffer.clear()
    widget._buffer.clear()
    if chunk["total_chunks"] == 1:
        pmui.FileInput._process_chunk(widget, chunk)


class Upload(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._file: tuple[bytes, str] = b"", ""
        self._decisions: dict[str, Any] = {}
        self._asked = ""
        most = store.limits.upload_bytes
        self._input = pmui.FileInput(
            label="Choose or drop a file",
            uploaded_label="Choose or drop a file",
            max_file_size=most,
            chunk_size=most,
            size="small",
            margin=(8, 0, 2, 0),
            disable_elevation=True,
        )
        # Not by a subclass, which a notebook's browser would not know if it is first imported after the page is shown.
        self._input._process_chunk = partial(_keep_one_chunk, self._input)
        self._verdict = widgets.html(margin=(4, 0, 0, 0))
        self._answer = pmui.TextInput(
            label="Answer",
            description="What the file needs.",
            max_length=100_000,
            **widgets.FIELD,
        )
        go_on = widgets.button("Use this", "", self._decide, "contained")
        self._question = widgets.row(self._answer, go_on, margin=(12, 0, 4, 0), visible=False)
        self._input.param.watch(self._receive, "value", onlychanged=False)
        store.param.watch(self._forget, "loaded")

    def __panel__(self) -> pn.Column:
        return widgets.card(
            "Open your own",
            f"A model file (.toml), SBML (.xml) or Antimony (.ant), of up to {self._store.limits.upload_mb} MB.",
            self._input,
            self._verdict,
            self._question,
            sizing_mode="stretch_width",
        )

    def _receive(self, event: Any) -> None:
        if isinstance(event.new, bytes):
            self._file, self._decisions = (event.new, str(self._input.filename)), {}
            self._open()

    def _decide(self) -> None:
        text = self._answer.value.strip()
        if self._asked == "volume":
            try:
                self._decisions["volume"] = float(text)
            except ValueError:
                self._say(f"The volume must be a number of litres, such as 1e-15, not {text[:40]!r}.", "fault")
                return
        else:
            self._decisions[self._asked] = tuple(text.replace(",", " ").split())
        self._open()

    def _open(self) -> None:
        file = self._file
        self._say(f"Reading {file[1]}…", "help")
        self._question.visible = False
        events.after(partial(read_upload, *file, self._store.limits, **self._decisions), partial(self._run, file))

    def _run(self, file: tuple[bytes, str], read: Future[Model]) -> None:
        if file is not self._file:  # another has come meanwhile
            return
        try:
            self._store.load(read.result())
        except DecisionNeeded as decision:
            self._ask(decision)
        except ValueError as error:
            self._say(str(error), "fault")
            self._question.visible = bool(self._decisions)  # a bad answer can be mended
        else:
            self._say(f"{file[1]} is running. See it under Watch.", "help")

    def _forget(self, _: Any) -> None:
        """What was said of a file no longer holds once another model runs, unless it still waits for an answer."""
        if not self._question.visible:
            self._verdict.object = ""

    def _ask(self, decision: DecisionNeeded) -> None:
        self._asked = decision.keyword
        label, explanation = QUESTIONS[decision.keyword]
        suggestion = decision.suggestion
        value = ", ".join(suggestion) if isinstance(suggestion, tuple) else f"{suggestion:g}"
        self._answer.param.update(label=label, description=explanation, value=value)
        self._say(f"{self._file[1]} needs a decision: {decision.message}.", "caution")
        self._question.visible = True

    def _say(self, text: str, style: str) -> None:
        self._verdict.object = markup.status(text, f"text {style}")
