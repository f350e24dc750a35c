"""The Race tab: methods from one state on equal computing time, above the paper's scaling figure."""

from functools import partial
from html import escape

import numpy as np
import panel as pn
import panel_material_ui as pmui
from bokeh.models import ColumnDataSource, Range1d
from panel.viewable import Viewer

from hierleap_viz.analysis.simulation import METHODS
from hierleap_viz.live.baselines import BASELINES
from hierleap_viz.live.lessons import Experiment
from hierleap_viz.live.pictures import TIME_ROWS, Plane, Scale
from hierleap_viz.live.race import Lane, race
from hierleap_viz.views import task, theme
from hierleap_viz.views.controls import WITH_BLOCKS, WITH_LEAP
from hierleap_viz.views.scaling import Scaling
from hierleap_viz.views.store import Store
from hierleap_viz.views.task import count, times

FIRST_CHOICE = ("direct", "fast-ssa", "er-leap", "hier-leap", "hier-thin")
SECONDS = (0.5, 1, 2, 5, 10)
SQUARE = {"sizing_mode": "fixed", "width": 132, "height": 132}
DEAD_HEAT = 1.1  # a lead that the noise of a machine can give


class Race(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._methods = pmui.CheckButtonGroup(
            options={theme.method_label(method): method for method in METHODS},
            value=[method for method in METHODS if method in FIRST_CHOICE],
            description="The methods that take part, here and in the scaling figure.",
            **task.METHOD_BUTTONS,
        )
        self._seconds = pmui.Select(
            label="Time each",
            options={f"{seconds} s": seconds for seconds in SECONDS},
            value=2,
            description="Seconds of computing that each method gets.",
            width=104,
            **task.FIELD,
        )
        self._task = task.Task(store, "Choose methods, and start.")
        self._lanes = {method: LaneView(method) for method in METHODS}
        self._track = pn.Row(
            *self._lanes.values(), margin=(6, 0, 0, 0), sizing_mode="stretch_width", styles={"gap": "14px"}
        )
        self._standing: list[Lane] = []
        self._scaling = Scaling(store, self._chosen)
        task.watch(self._methods, "value", self._line_up)
        task.watch(store, "loaded", self._line_up)
        task.watch(store, ["beat", "tab"], self._show_start)
        task.on_cue(store, "race", self._obey)
        task.on_cue(store, "scaling", self._obey)
        self._line_up()

    def __panel__(self) -> pn.Column:
        start = task.button("Start the race", "From copies of the present state; the live run waits.", self._start)
        return theme.stack(
            theme.card(
                "Race",
                "One start, equal computing time; each picture shows how far its method got. " + theme.SPEED_NOTE,
                theme.row(start, self._seconds, self._methods, self._task, margin=(10, 0, 0, 0)),
                self._track,
                sizing_mode="stretch_width",
                styles={"flex": "none"},
            ),
            self._scaling,
            styles={"min-height": "600px"},
        )

    def _chosen(self) -> tuple[str, ...]:
        if not self._methods.value:
            raise ValueError("Choose at least one method.")
        return tuple(method for method in METHODS if method in self._methods.value)

    def _obey(self, experiment: Experiment) -> None:
        self._methods.value = [method for method in METHODS if method in (experiment.methods or self._methods.value)]
        if experiment.action == "race":
            self._start()
        else:
            self._scaling.start()

    def _line_up(self) -> None:
        self._task.reset()
        self._standing = []
        store, model = self._store, self._store.model
        plane = Plane.of(model, store.slice_axis, store.slice_position) if model.grid.shape else None
        for method, view in self._lanes.items():
            view.line_up(plane, taking_part=method in self._methods.value)
        self._show_start()

    def _columns(self) -> list[int]:
        model = self._store.model
        shown = self._store.groups(model)[0] if model.grid.shape else []
        return [model.species_names.index(name) for name in shown]

    def _show_start(self) -> None:
        store, frame = self._store, self._store.current
        waiting = store.tab == "Race" and not self._standing and not self._task.busy
        if waiting and frame is not None:
            scales = [Scale().follow(frame.counts[:, column]) for column in self._columns()]
            for view in self._lanes.values():
                view.show_state(frame.counts[:, self._columns()], scales)

    def _start(self) -> None:
        with self._store.reporting():
            methods, seconds = self._chosen(), self._seconds.value
            self._standing = []
            work = partial(race, methods=methods, seconds=seconds, own_method=self._store.method)
            draw = partial(self._draw, seconds, self._columns(), [Scale() for _ in self._columns()])
            self._task.start("Racing", work, draw, methods, self._result)

    def _draw(self, seconds: float, columns: list[int], scales: list[Scale], lanes: list[Lane]) -> None:
        for scale, column in zip(scales, columns, strict=True):
            scale.follow(np.array([lane.counts[:, column] for lane in lanes]))
        for lane in lanes:
            self._lanes[lane.method].show_lane(lane, lanes, lane.counts[:, columns], scales, fresh=not self._standing)
        self._standing = lanes
        spent = min(seconds, max(lane.seconds for lane in lanes))
        self._task.progress(spent / seconds, f"{spent:.1f} of {seconds} s")

    def _result(self) -> str:
        if all(lane.absorbed for lane in self._standing):
            return "The race ended early: nothing more can happen in this model."
        exact = [lane for lane in self._standing if lane.method != "hier-leap-local" and lane.events]
        if len(exact) < 2:
            return "Finished."
        first, second = sorted(exact, key=lambda lane: -lane.rate)[:2]
        if first.rate < DEAD_HEAT * second.rate:
            return f"{first.method} and {second.method} finish level."
        return f"{first.method} wins, at {times(first.rate / second.rate)} the speed of {second.method}."


class LaneView(Viewer):
    """A method's figures under a picture of how far it has got. A line grows upward in time."""

    def __init__(self, method: str) -> None:
        super().__init__()
        self._method = method
        self._plane: Plane | None = None
        self._source = ColumnDataSource(_no_picture(), name=f"lane {method}")
        self._film: list[tuple[float, np.ndarray]] = []
        figure = theme.plot(x_range=Range1d(0, 1), y_range=Range1d(0, 1), **SQUARE)
        figure.update(min_border=0, min_border_left=0, min_border_right=0, min_border_top=0)
        figure.axis.visible = figure.grid.visible = False
        figure.image_rgba("image", 0, 0, "width", "height", source=self._source)
        self._picture, self._text = theme.pane(figure, **SQUARE), task.html(margin=(4, 0, 0, 0))
        self._layout = pn.Column(
            self._picture, self._text, margin=0, sizing_mode="stretch_width", styles={"min-width": "0"}
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    def line_up(self, plane: Plane | None, taking_part: bool) -> None:
        self._plane = plane if taking_part else None
        self._layout.visible, self._picture.visible = taking_part, plane is not None
        self._source.data = _no_picture()
        self._write("–", 0.0, ["at the start", "", ""])

    def show_state(self, counts: np.ndarray, scales: list[Scale]) -> None:
        if self._plane is not None:
            self._show(self._plane.paint([field[self._plane.cells] for field in counts.T], scales))

    def show_lane(self, lane: Lane, lanes: list[Lane], counts: np.ndarray, scales: list[Scale], fresh: bool) -> None:
        if self._plane is not None and self._plane.is_line:
            self._film = [*([] if fresh else self._film), (lane.elapsed, counts[self._plane.cells[0]])]
            moments = np.linspace(0, max(other.elapsed for other in lanes), TIME_ROWS)
            rows = np.searchsorted([time for time, _ in self._film], moments, side="right") - 1
            fields = np.moveaxis(np.array([self._film[row][1] for row in rows]), -1, 0)
            picture = self._plane.paint(list(fields), scales)
            picture[moments > lane.elapsed] = 0
            self._show(picture)
        else:
            self.show_state(counts, scales)
        rates = {other.method: other.rate for other in lanes if other.events}
        against = [name for name in BASELINES if name in rates and name != lane.method and lane.events]
        ratios = ", ".join(f"{times(lane.rate / rates[name])} {name}" for name in against)
        lines = [ratios, f"{lane.elapsed:.3g} time units covered", _settings(lane)]
        self._write(theme.si(lane.rate), lane.events / max(1, *(other.events for other in lanes)), lines)

    def _show(self, picture: np.ndarray) -> None:
        rows, columns = picture.shape[:2]
        shape = 1.0 if self._plane is not None and self._plane.is_line else rows / columns
        packed = np.ascontiguousarray(picture).view(np.uint32)[..., 0]
        self._source.data = {"image": [packed], "width": [min(1, 1 / shape)], "height": [min(1, shape)]}

    def _write(self, rate: str, share: float, lines: list[str]) -> None:
        name = theme.method_label(self._method)
        details = "".join(f'<div class="help">{escape(line) or "&nbsp;"}</div>' for line in lines)
        self._text.object = (
            f'<div class="lane" role="group" aria-label="{name}" style="--colour:{theme.METHOD_COLOURS[self._method]}">'
            f'<div class="title">{name}</div><b>{rate}</b> events/s'
            f'<div class="track"><i style="width:{share:.1%}"></i></div>{details}</div>'
        )


def _no_picture() -> dict[str, list[object]]:
    return {"image": [], "width": [], "height": []}


def _settings(lane: Lane) -> str:
    used = lane.settings
    parts = [f"chose {used.method}"] if used.method != lane.method else []
    parts += [f"leap {theme.si(used.leap)}"] if used.method in WITH_LEAP else []
    parts += [count(used.blocks, "block")] if used.method in WITH_BLOCKS else []
    return ", ".join([*parts, count(used.threads, "thread")])
