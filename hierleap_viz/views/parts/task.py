"""What the tabs that run experiments share: a job with its progress and its Cancel button."""

from collections.abc import Callable, Iterator
from html import escape
from time import perf_counter
from typing import Any

import panel as pn
from panel.viewable import Viewer

from hierleap_viz.lessons.reading import Experiment
from hierleap_viz.live.experiments.jobs import Job
from hierleap_viz.simulation.simulation import Simulation
from hierleap_viz.views.choices import TAB_OF_ACTION
from hierleap_viz.views.parts import events, markup, widgets
from hierleap_viz.views.store import Store

REDRAW_SECONDS = 0.2


def on_cue(store: Store, action: str, start: Callable[[Experiment], object]) -> None:
    """Calls `start` whenever a lesson asks for this action."""
    assert action in TAB_OF_ACTION
    events.watch(
        store, "cue", lambda: start(store.cue) if store.cue and store.cue.action == action else None, onlychanged=False
    )


class Task(Viewer):
    """One job at a time. The live run holds still for it, so it ends when its tab is left, or its model."""

    def __init__(self, store: Store, idle: str = "") -> None:
        super().__init__()
        self._store, self._idle = store, idle
        self._job: Job | None = None
        self._tab = store.tab
        self._drawings: dict[str, Callable[[], object]] = {}
        self._drawn = 0.0
        self._status = widgets.html(align="center")
        self._cancel = widgets.button("Cancel", "stop, and keep what has been measured.", self.cancel, variant="text")
        events.watch(store, "tab", lambda: self.cancel() if store.tab != self._tab else None)
        events.watch(store, "loaded", self.reset)
        store.param.watch(self._flush_if_due, "refreshed")  # after all of a frame's results, so never a stale one
        self.reset()

    def __panel__(self) -> pn.Row:
        fill = {"gap": "8px", "flex": "1 1 200px", "min-width": "0", "min-height": "30px"}
        return pn.Row(self._status, self._cancel, margin=0, align="center", sizing_mode="stretch_width", styles=fill)

    @property
    def busy(self) -> bool:
        return self._job is not None

    def start(
        self,
        label: str,
        work: Callable[[Simulation], Iterator[Any]],
        on_result: Callable[[Any], None],
        needs: tuple[str, ...] = (),
        on_finish: Callable[[], str] | None = None,
    ) -> None:
        """`on_finish` is called if the job reaches its end, and returns what to say then."""

        def take(result: Any) -> None:
            if job is self._job:  # what a replaced job had yielded is dropped
                on_result(result)

        def end(_: Job) -> None:
            if job is self._job:
                self._flush()
                self._job, self._cancel.visible = None, False
                stopped = job.cancelled or job.error
                self.say("Stopped before the end." if stopped else on_finish() if on_finish else self._idle)

        self.cancel()
        self._drawings.clear()
        self._tab = self._store.tab
        self._job = job = self._store.start_job(work, take, end, label, needs)
        self._cancel.visible = True
        self._show_progress(0.0, f"{label}…")

    def redraw(self, name: str, drawing: Callable[[], object]) -> None:
        """From `on_result`: draws soon, and only the latest of this name, as results can outrun the page."""
        self._drawings[name] = drawing

    def progress(self, share: float | None, text: str) -> None:
        """From `on_result`. The share is None where the end is not known."""
        self.redraw("progress", lambda: self._show_progress(share, text))

    def _flush_if_due(self, _: Any) -> None:
        if self._drawings and perf_counter() - self._drawn >= REDRAW_SECONDS:
            self._flush()

    def _flush(self) -> None:
        drawings, self._drawings = self._drawings, {}
        for drawing in drawings.values():
            drawing()
        self._drawn = perf_counter()

    def _show_progress(self, share: float | None, text: str) -> None:
        bar = markup.progress(share)
        self._status.object = f'<div class="task numbers">{bar}<span class="one-line">{escape(text)}</span></div>'

    def say(self, text: str) -> None:
        self._status.object = markup.status(text, "help numbers")

    def cancel(self) -> None:
        if self._job is not None:
            self._job.cancel()

    def reset(self) -> None:
        """Forgets the job, and whatever it may still yield."""
        self.cancel()
        self._drawings.clear()
        self._job, self._cancel.visible = None, False
        self.say(self._idle)
