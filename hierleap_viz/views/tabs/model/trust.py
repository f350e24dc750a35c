"""Checks whether the running model's answer depends on its grid."""

from functools import partial
from html import escape
from time import perf_counter
from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as pmui
from panel.viewable import Viewer

from hierleap_viz.live.experiments.grid_check import SECONDS, GridCheck
from hierleap_viz.models import Model
from hierleap_viz.models.errors import about, quote
from hierleap_viz.results.grid_report import KEY, GridReport, Line, Panel
from hierleap_viz.views.parts import events, figures, markup, theme, widgets
from hierleap_viz.views.parts.later import later
from hierleap_viz.views.store import Store

POINTS, MOST_PLOTS = 51, 2
REDRAW_SECONDS = 0.5
HEIGHT = 280


class Trust(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store, self._drawn = store, 0.0
        self._check: GridCheck | None = None
        self._checked: Model | None = None
        self._until = pmui.TextInput(
            label="Until", description="The end of the model time that matters to you.", width=130, **widgets.SMALL
        )
        self._start = widgets.button("Check the grid", "compare three spacings.", self._begin, "contained")
        self._cancel = widgets.button(
            "Cancel", "stop, and show what has been found.", self._stop, "text", visible=False
        )
        self._status = widgets.html(min_width=180)
        self._findings = widgets.html(styles={"flex": "1 1 340px"})
        self._plots = widgets.row(styles={"flex": "1 1 400px", "align-items": "start"})
        self._answer = widgets.row(self._findings, self._plots, margin=(10, 0, 0, 0), visible=False)
        self._findings.align = self._plots.align = "start"
        events.watch(store, "refreshed", self._follow)
        events.watch(store, ["model", "closed"], self._forget)
        events.watch(store, "loaded", self._suggest)
        self._suggest()

    def __panel__(self) -> pn.Column:
        return widgets.card(
            "Can I trust my grid?",
            f"Compares runs and the rate equations at this spacing, a coarser and a finer one, for up to {SECONDS} s.",
            widgets.row(self._until, self._start, self._status, self._cancel, margin=(10, 0, 0, 0)),
            self._answer,
            sizing_mode="stretch_width",
            styles={"flex": "none"},
        )

    def _suggest(self) -> None:
        unit = self._store.model.time_unit
        self._until.param.update(value="", placeholder=f"such as 10 {unit or ''}".strip())

    def _begin(self) -> None:
        store = self._store
        try:
            times = np.linspace(0, self._end(), POINTS)
            check = GridCheck(store.model, times, store.seed, store.limits)
        except ValueError as error:
            self._say(str(error), "help caution")
            return
        self._forget()
        self._check, self._checked, self._drawn = check, store.model, 0.0
        self._start.disabled = self._cancel.visible = True
        self._follow()

    def _end(self) -> float:
        """As typed; or else as far as the run has come."""
        store, typed = self._store, self._until.value.strip()
        if not typed:
            if not (store.current and (reached := store.current.state.time)):
                raise ValueError("Until: type the end of the time to check, or let the model run first.")
            self._until.value = typed = f"{reached:.2g} {store.model.time_unit or ''}".strip()
        with about("Until"):
            try:
                end = float(typed)
            except ValueError:
                end = float(store.model.in_time(typed))
        if not 0 < end < np.inf:
            raise ValueError(f"Until: expected a time above 0, not {quote(typed)}.")
        return end

    def _stop(self) -> None:
        if self._check:
            self._check.cancel()

    def _forget(self) -> None:
        """An answer holds for one model, with its values."""
        self._stop()
        self._say("The model has changed. Check it again." * bool(self._checked))
        self._check = self._checked = None
        self._start.disabled = self._cancel.visible = self._answer.visible = False

    def _follow(self) -> None:
        if (check := self._check) is None:
            return
        if check.done:
            self._check, self._start.disabled, self._cancel.visible = None, False, False
            self._say(
                check.error or "Stopped before the end." * check.cancelled, "help" + " caution" * bool(check.error)
            )
            if check.report is not None:
                self._show(check.report)
        elif perf_counter() - self._drawn >= REDRAW_SECONDS:
            self._drawn = perf_counter()
            text = "Stopping" if check.cancelled else check.waiting or f"Checking: {markup.count(check.runs, 'run')}"
            bar = markup.progress(None if check.waiting else check.share)
            self._status.object = f'<div class="task numbers">{bar}<span class="one-line">{text}…</span></div>'

    def _say(self, text: str, style: str = "help") -> None:
        self._status.object = markup.status(text, style)

    def _show(self, report: GridReport) -> None:
        colour = theme.RED if not report.ok else theme.GREEN if report.conclusive else theme.ORANGE
        findings = "".join(f'<p class="text" style="margin-top:8px">{escape(one)}</p>' for one in report.findings)
        self._findings.object = markup.verdict(colour, report.headline, report.work, live=True) + findings
        panels = [report.panel(name) for name in report.names[:MOST_PLOTS]]
        key = widgets.html(markup.note(KEY) * bool(panels), styles={"flex": "1 1 100%"})
        size = {"height": HEIGHT, "styles": {"flex": "1 1 290px", "min-width": "0"}}
        self._plots.objects = [*(later(self._store, partial(_plot, panel), **size) for panel in panels), key]
        self._answer.visible = True


def _plot(panel: Panel) -> pn.pane.Bokeh:
    labels: dict[str, Any] = {"x_axis_label": figures.plain(panel.across), "y_axis_label": figures.plain(panel.up)}
    size: dict[str, Any] = {"sizing_mode": "stretch_width", "height": HEIGHT}
    plot = figures.plot(f"grid check {panel.up}", "Runs ± 2 errors", **labels, **size)
    if panel.from_zero:
        plot.y_range.start = 0
    runs, equations = {}, []
    for line in panel.lines:
        known = ~np.isnan(line.mean)
        places, mean, error = line.places[known], line.mean[known], 2 * np.nan_to_num(line.error[known])
        if line.is_dotted:
            runs[line.label] = [plot.scatter(places, mean, color=line.colour, size=6)]
        else:
            band = plot.varea(places, mean - error, mean + error, color=line.colour, alpha=0.2)
            runs[line.label] = [band, plot.line(places, mean, color=line.colour, line_width=2)]
        equations.append(plot.line(line.places, line.equations, color=line.colour, line_width=2, line_dash="dashed"))
    figures.add_legend(plot, runs | {"rate equations": equations})
    if panel.lines:  # all have the same places, so one tooltip compares them
        table = {f"line{at}": _readings(line) for at, line in enumerate(panel.lines)}
        unseen = plot.vspan("place", source=table | {"place": panel.lines[0].places}, line_width=12, line_alpha=0)
        rows = {line.label: f"@line{at}" for at, line in enumerate(panel.lines)}
        figures.add_hover(
            plot,
            [unseen],
            {panel.across: "@place{%.4g}", **rows},
            point_policy="follow_mouse",
            formatters={"@place": "printf"},
        )
    return figures.pane(plot, **size)


def _readings(line: Line) -> list[str]:
    readings = []
    for mean, error, solved in zip(line.mean, np.nan_to_num(line.error), line.equations, strict=True):
        parts = [f"runs {markup.figure(mean)} ± {markup.si(2 * error)}"] * (not np.isnan(mean))
        readings.append(
            ", ".join(parts + [f"equations {markup.figure(solved)}"] * (not np.isnan(solved))) or "not known"
        )
    return readings
