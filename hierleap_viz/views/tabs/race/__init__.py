"""The Race tab: methods from one state on equal computing time, above the paper's scaling figure."""

from functools import partial

import numpy as np
import panel as pn
import panel_material_ui as pmui
from panel.viewable import Viewer

from hierleap_viz.lessons.reading import Experiment
from hierleap_viz.live.experiments.race import Lane, Scratched, race
from hierleap_viz.method_names import METHODS
from hierleap_viz.sharing.pictures import Plane, Scale
from hierleap_viz.simulation.catalogue import EXACT_METHODS, FIXED, method_label
from hierleap_viz.views.parts import events, task, theme, widgets
from hierleap_viz.views.parts.markup import times
from hierleap_viz.views.store import Store
from hierleap_viz.views.tabs.race.lane import LaneView
from hierleap_viz.views.tabs.race.scaling import Scaling

SECONDS = (0.5, 1, 2, 5, 10)
DEAD_HEAT = 1.1  # a lead that the noise of a machine can give


class Race(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._methods = pmui.CheckButtonGroup(
            options={method_label(method): method for method in METHODS},
            value=[method for method, entry in FIXED.items() if entry.exact],
            **widgets.METHOD_BUTTONS,
        )
        self._seconds = pmui.Select(
            label="Time each",
            options={f"{seconds} s": seconds for seconds in SECONDS},
            value=2,
            description="Seconds of computing that each method gets.",
            width=104,
            **widgets.SMALL,
        )
        self._task = task.Task(store, "Choose methods, and start.")
        self._lanes = {method: LaneView(store, method) for method in METHODS}
        self._track = widgets.row(*self._lanes.values(), margin=(6, 0, 0, 0), styles={"gap": "10px"})
        self._standing: list[Lane] = []
        self._scaling = Scaling(store, self._chosen)
        events.watch(self._methods, "value", self._line_up)
        events.watch(store, "loaded", self._line_up)
        events.watch(store, ["tick", "tab"], self._show_start)
        task.on_cue(store, "race", self._obey)
        task.on_cue(store, "scaling", self._obey)
        self._line_up()

    def __panel__(self) -> pn.Column:
        start = widgets.button(
            "Start the race", "from copies of the present state; the live run waits.", self._start, variant="contained"
        )
        return widgets.stack(
            widgets.card(
                "Race",
                "One start, equal computing time; each picture shows how far its method got. " + theme.SPEED_NOTE,
                widgets.row(start, self._seconds, self._methods, self._task, margin=(10, 0, 0, 0)),
                self._track,
                sizing_mode="stretch_width",
                styles={"flex": "none"},
            ),
            self._scaling,
            styles={"min-height": "auto"},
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
            view.line_up(plane, taking_part=method in self._methods.value, time_unit=self._store.model.time_unit)
        self._show_start()

    def _columns(self) -> dict[str, int]:
        model = self._store.model
        shown = self._store.groups(model)[0] if model.grid.shape else []
        return {name: model.species_names.index(name) for name in shown}

    def _show_start(self) -> None:
        store, frame = self._store, self._store.current
        waiting = store.tab == "Race" and not self._standing and not self._task.busy
        if waiting and frame is not None:
            columns = self._columns()
            scales = {name: Scale().follow(frame.counts[:, column]) for name, column in columns.items()}
            for view in self._lanes.values():
                view.show_state(frame.counts[:, list(columns.values())], scales)

    def _start(self) -> None:
        with self._store.reporting():
            methods, seconds = self._chosen(), self._seconds.value
            self._standing = []
            work = partial(race, methods=methods, seconds=seconds, own_method=self._store.method)
            draw = partial(
                self._draw, seconds, list(self._columns().values()), {name: Scale() for name in self._columns()}
            )
            self._task.start("Racing", work, draw, methods, self._result)

    def _draw(
        self, seconds: float, columns: list[int], scales: dict[str, Scale], lanes: list[Lane] | Scratched
    ) -> None:
        if isinstance(lanes, Scratched):
            self._lanes[lanes.method].show_reason(lanes.reason)
            return
        for scale, column in zip(scales.values(), columns, strict=True):
            scale.follow(np.array([lane.counts[:, column] for lane in lanes]))
        for lane in lanes:
            self._lanes[lane.method].show_lane(lane, lanes, lane.counts[:, columns], scales, fresh=not self._standing)
        self._standing = lanes
        spent = min(seconds, max(lane.seconds for lane in lanes))
        self._task.progress(spent / seconds, f"{spent:.1f} of {seconds} s")

    def _result(self) -> str:
        if self._standing and all(lane.absorbed for lane in self._standing):
            return "The race ended early: nothing more can happen in this model."
        exact = [lane for lane in self._standing if lane.method in EXACT_METHODS and lane.rate > 0]
        if len(exact) < 2:
            return "Finished."
        first, second = sorted(exact, key=lambda lane: -lane.rate)[:2]
        if first.rate < DEAD_HEAT * second.rate:
            return f"{first.method} and {second.method} finish level."
        return f"{first.method} wins, at {times(first.rate / second.rate)} the speed of {second.method}."
