"""Opens a visitor's model file, and asks for the decisions that it needs."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.viewable import Viewer

from hierleap_viz.live.admission.reading import read_upload
from hierleap_viz.models import DecisionNeeded, Model
from hierleap_viz.models.errors import Question
from hierleap_viz.models.formats.pictures.scan import ChoiceNeeded
from hierleap_viz.views.parts import events, markup, widgets
from hierleap_viz.views.store import Store


def _keep_one_chunk(widget: pmui.FileInput, chunk: dict[str, Any]) -> None:
    """Only the browser checks `max_file_size`. With this the server never holds more than one message of an upload."""
    widget._file_buffer.clear()
    widget._buffer.clear()
    if chunk["total_chunks"] == 1:
        pmui.FileInput._process_chunk(widget, chunk)


def file_input(store: Store, label: str, receive: Callable[[bytes, str], object]) -> pmui.FileInput:
    most = store.limits.upload_bytes
    sizes = {"max_file_size": most, "chunk_size": most, "size": "small"}
    widget = pmui.FileInput(label=label, uploaded_label=label, margin=(8, 0, 2, 0), disable_elevation=True, **sizes)
    # Not by a subclass, which a notebook's browser would not know if it is first imported after the page is shown.
    widget._process_chunk = partial(_keep_one_chunk, widget)
    widget.param.watch(
        lambda event: isinstance(event.new, bytes) and receive(event.new, str(widget.filename)),
        "value",
        onlychanged=False,
    )
    return widget


class FileForm:
    """Takes a file, reads it away from the loop, asks what it leaves open, and says how it went."""

    def __init__(self, store: Store, label: str, read: Callable[..., Any], use: Callable[[Any, str], str]) -> None:
        """`read` takes the bytes, the name, the limits and the answers. `use` turns its result into a verdict."""
        self._store, self._read, self._use = store, read, use
        self._file: tuple[bytes, str] = b"", ""
        self._decisions: dict[str, Any] = {}
        self._fields: dict[str, Any] = {}  # by the keyword that each answers
        self.input = file_input(store, label, self._receive)
        self.verdict = widgets.html(margin=(4, 0, 0, 0))
        self._go_on = widgets.button("Use this", "", self._decide, "contained", margin=(8, 0, 0, 0))
        self.question = pn.Column(margin=(0, 0, 4, 0), sizing_mode="stretch_width", visible=False)
        store.param.watch(self._forget, "loaded")

    def _receive(self, data: bytes, name: str) -> None:
        self._file, self._decisions = (data, name), {}
        self._open()

    def _decide(self) -> None:
        self._decisions |= {keyword: field.value for keyword, field in self._fields.items()}
        self._open()

    def _open(self) -> None:
        file = self._file
        self._say(f"Reading {file[1]}…", "help")
        self.question.visible = False
        events.after(partial(self._read, *file, self._store.limits, **self._decisions), partial(self._run, file))

    def _run(self, file: tuple[bytes, str], read: Future[Any]) -> None:
        if file is not self._file:  # another has come meanwhile
            return
        try:
            verdict = self._use(read.result(), file[1])
        except (DecisionNeeded, ChoiceNeeded) as decision:
            self._ask(decision.questions)
        except ValueError as error:
            self._say(str(error), "fault")
            self.question.visible = bool(self._decisions)  # a bad answer can be mended
        else:
            self._say(verdict, "help")

    def _forget(self, _: Any) -> None:
        """What was said of a file no longer holds once another model runs, unless it still waits for an answer."""
        if not self.question.visible:
            self.verdict.object = ""

    def _ask(self, questions: Sequence[Question]) -> None:
        self._fields, parts = {}, []
        for question in questions:
            options = {"label": question.label, "value": question.text, **widgets.FIELD, "margin": (8, 0, 0, 0)}
            self._fields[question.keyword] = field = (
                pmui.Select(options=list(dict.fromkeys([*question.choices, question.text])), **options)
                if question.choices
                else pmui.TextInput(max_length=100_000, **options)
            )
            parts += [widgets.html(markup.note(question.finding, "help text"), margin=(8, 0, 0, 0)), field]
        self.question.objects = [*parts, self._go_on]
        self._say(f"{self._file[1]} needs {markup.count(len(self._fields), 'decision')} before it can run.", "caution")
        self.question.visible = True

    def _say(self, text: str, style: str) -> None:
        self.verdict.object = markup.status(text, f"text {style}")


class Upload(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._form = FileForm(store, "Choose or drop a file", read_upload, self._run)

    def __panel__(self) -> pn.Column:
        return widgets.card(
            "Open your own",
            "A model file (.toml), SBML (.xml, spatial too) or Antimony (.ant), "
            f"of up to {self._store.limits.upload_mb} MB.",
            self._form.input,
            self._form.verdict,
            self._form.question,
            sizing_mode="stretch_width",
        )

    def _run(self, model: Model, name: str) -> str:
        self._store.load(model)
        return f"{name} is running. See it under Watch."
