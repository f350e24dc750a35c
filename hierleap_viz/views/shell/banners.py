"""Messages above the open tab: faults, refusals, waiting, advice and a lesson's hint."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial
from html import escape
from typing import Any

import panel as pn
from panel.viewable import Viewer

from hierleap_viz.live.compiling.compiler import EQUATIONS
from hierleap_viz.live.monitors.advice import advise
from hierleap_viz.live.monitors.lookout import Lookout
from hierleap_viz.simulation.catalogue import method_label
from hierleap_viz.views.choices import TAB_OF_ACTION
from hierleap_viz.views.parts import events, markup, theme, widgets
from hierleap_viz.views.store import Store

MOST_WARNINGS = 2


class Banner:
    """Plain text with buttons. Its row is made only when it has something to say, as every widget slows the start."""

    def __init__(
        self, on_row: Callable[[], object], colour: str, role: str, actions: Mapping[str, Callable[[], object]]
    ) -> None:
        self._on_row, self.colour, self.role, self.actions = on_row, colour, role, actions
        self.said: tuple[str, float | None] | None = None  # the text and the progress
        self.row: pn.Row | None = None

    def say(self, text: str | None, progress: float | None = None) -> None:
        self.said = (text, progress) if text else None
        if text and self.row is None:
            self.row = self._make_row()
            self._on_row()
        if self.row is not None:
            if text:
                words = f'<div class="text" role="{self.role}">{escape(text)}</div>'
                self.row[0].object = (
                    words if progress is None else f'<div class="task">{markup.progress(progress)}{words}</div>'
                )
            self.row.visible = bool(text)

    def _make_row(self) -> pn.Row:
        return pn.Row(
            widgets.html(align="center"),
            *(widgets.button(label, "", action, "text", align="center") for label, action in self.actions.items()),
            stylesheets=[
                theme.when_stacked(":host { flex-wrap: wrap } :host > :first-of-type { min-width: 60% !important }")
            ],
            margin=(0, 0, 8, 0),
            sizing_mode="stretch_width",
            styles={
                "background": f"color-mix(in srgb, {self.colour} 16%, var(--panel-surface-color))",
                "border-left": f"4px solid {self.colour}",
                "border-radius": "6px",
                "padding": "5px 6px 5px 10px",
            },
        )


class Banners(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._column = pn.Column(margin=0, sizing_mode="stretch_width")
        banner = partial(Banner, self._lay_out)
        self._fault = banner(theme.RED, "alert", {"Start again": store.reset})
        self._notice = banner(theme.RED, "alert", {"Dismiss": lambda: store.param.update(notice="")})
        self._waiting = banner(theme.SKY, "status", {})
        back = {
            "Back to the lesson": lambda: store.param.update(tab="Lessons"),
            "Close": lambda: store.param.update(cue=None),
        }
        self._hint = banner(theme.GREEN, "status", back)
        self._advice = banner(
            theme.ORANGE, "status", {"Choose for me": lambda: store.param.update(leap=None, blocks=None)}
        )
        self._doubts: Banner = banner(theme.ORANGE, "status", {"Noted": lambda: self._doubts.say(None)})
        self._warned: tuple[str, ...] = ()
        self._found = banner(theme.ORANGE, "status", {"Noted": lambda: self._show_found([])})
        self._findings: list[str] = []
        store.param.watch(self._warn, "loaded")
        self._warn()
        store.param.watch(self._look, "tick")
        store.param.watch(self._advise, ["tick", "tab"])
        store.param.watch(self._update, ["status", "notice", "cue", "tab", "queued"])
        self._update()

    def __panel__(self) -> pn.Column:
        return self._column

    def _lay_out(self) -> None:
        self._column.objects = [banner.row for banner in self.all if banner.row is not None]

    @property
    def all(self) -> tuple[Banner, ...]:
        return self._fault, self._notice, self._waiting, self._doubts, self._found, self._hint, self._advice

    def _warn(self, *_: Any) -> None:
        """Once for each set of the model's warnings. The Model tab keeps them all."""
        self._lookout = Lookout(self._store.loaded)
        self._show_found([])
        if (warnings := self._store.loaded.warnings) != self._warned:
            self._warned = warnings
            lines = [f"Warning: {warning}" for warning in warnings[:MOST_WARNINGS]]
            self._doubts.say("\n".join([*lines, *["The Model tab has more."] * (len(warnings) > MOST_WARNINGS)]))

    def _look(self, *_: Any) -> None:
        frame, lookout = self._store.current, self._lookout

        def tell(found: Future[list[str]]) -> None:
            if found.result() and lookout is self._lookout:
                self._show_found([*self._findings, *found.result()])

        if frame is not None and lookout.takes(frame):
            events.after(lambda: lookout.look(frame), tell)

    def _show_found(self, findings: list[str]) -> None:
        self._findings = findings
        self._found.say("\n".join(f"Warning: {finding}" for finding in findings))

    def _advise(self, *_: Any) -> None:
        store = self._store
        frame, showing = store.current, self._advice.said is not None
        self._advice.say(advise(frame, already=showing) if frame is not None and store.tab == "Watch" else None)

    def _update(self, *_: Any) -> None:
        store, status = self._store, self._store.status
        self._fault.say(status.error and f"The run has stopped. {status.error}")
        self._notice.say(store.notice)
        self._hint.say(store.cue.notice if store.cue and TAB_OF_ACTION[store.cue.action] == store.tab else None)
        self._waiting.say(self._reason_to_wait(), status.compiled if status.compiling else None)

    def _reason_to_wait(self) -> str | None:
        store, status = self._store, self._store.status
        if store.queued:
            return (
                f"This server is already running its limit of {store.limits.engines} simulations. "
                "Yours will start as soon as another page closes."
            )
        if status.compiling:
            method = "the rate equations" if status.compiling == EQUATIONS else method_label(status.compiling)
            meanwhile = " Gallery, Lessons and Model work meanwhile." * store.standalone
            return f"Compiling {method} for this machine. This happens once.{meanwhile}"
        if status.preparing:
            return "Setting up the run. A large model takes a moment, as does the first with rate laws or model events."
        return None
