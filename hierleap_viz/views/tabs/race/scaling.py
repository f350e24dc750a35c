"""The paper's scaling figure, measured on demand: the cost of an event against the number of channels."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle, product

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource, HoverTool, Range1d
from panel.viewable import Viewer

from hierleap_viz.method_names import METHODS
from hierleap_viz.simulation.catalogue import method_label
from hierleap_viz.simulation.simulation import Simulation
from hierleap_viz.timing.growth import CELLS, ScalingPoint, scaling
from hierleap_viz.views.parts import figures, markup, task, theme, widgets
from hierleap_viz.views.store import Store

PLACES = {2: "On a square grid", 1: "On a line"}
SIGNS = {"square": "■", "triangle": "▲", "diamond": "◆", "circle": "●", "x": "✕", "star": "★", "plus": "✚"}
MARKERS = dict(zip(theme.METHOD_COLOURS, cycle(SIGNS)))


class Scaling(Viewer):
    def __init__(self, store: Store, chosen: Callable[[], tuple[str, ...]]) -> None:
        super().__init__()
        self._store, self._chosen = store, chosen
        self._task = task.Task(store)
        self._sources = {
            (axes, method): figures.source(f"scaling {axes}D {method}", "channels", "cost", "method")
            for axes in PLACES
            for method in METHODS
        }
        self._costs = Range1d(1, 10**5)
        self._legends = {axes: widgets.html(_legend(axes, {})) for axes in PLACES}
        self._plots = [self._plot(axes) for axes in PLACES]

    def __panel__(self) -> pn.Column:
        start = widgets.button(
            "Measure the scaling",
            "time the chosen methods on grids of growing size, in a few seconds.",
            self.start,
            variant="contained",
        )
        return widgets.card(
            "Scaling",
            f"The paper's figures 1 and 2 on this machine: its model on {CELLS[0]} to {CELLS[-1]:,} cells. Lower is "
            "faster. A slope of 1 means that the cost grows in step with the channels, and 0 that it stays flat.",
            widgets.row(start, self._task, margin=(6, 0, 2, 0)),
            widgets.split(*self._plots, height=0, stacked=280),
        )

    def start(self) -> None:
        with self._store.reporting():
            methods = self._chosen()
            figures.clear(*self._sources.values())
            work = partial(_measure, methods, self._store.threads or 1)
            self._task.start("Measuring", work, partial(self._draw, methods), methods, lambda: "Measured.")

    def _plot(self, axes: int) -> pn.Column:
        figure = figures.plot(
            x_axis_type="log",
            y_axis_type="log",
            x_range=Range1d(40, 300_000),
            y_range=self._costs,
            x_axis_label="reaction channels",
            y_axis_label="ns per event",
        )
        figure.axis.formatter = figures.si_ticks()
        points = []
        for method in METHODS:
            style = {"source": self._sources[axes, method], "color": theme.METHOD_COLOURS[method]}
            figure.line("channels", "cost", line_width=2, **style)
            points.append(figure.scatter("channels", "cost", size=8, marker=MARKERS[method], **style))
        rows = [("method", "@method"), ("channels", "@channels{0,0}"), ("ns per event", "@cost{0,0.0}")]
        figure.add_tools(HoverTool(renderers=points, tooltips=rows))
        return widgets.stack(self._legends[axes], figures.pane(figure), styles={"gap": "0", "min-width": "0"})

    def _draw(self, methods: tuple[str, ...], result: tuple[int, ScalingPoint]) -> None:
        axes, point = result
        row = {"channels": point.channels, "cost": point.ns_per_event, "method": method_label(point.method)}
        source = self._sources[axes, point.method]
        source.data = {name: [*source.data[name], value] for name, value in row.items()}
        costs = [cost for source in self._sources.values() for cost in source.data["cost"]]
        self._costs.update(start=min(costs) / 2, end=max(max(costs) * 2, min(costs) * 20))
        self._legends[axes].object = _legend(axes, {method: self._sources[axes, method] for method in methods})
        total = len(PLACES) * len(CELLS) * len(methods)
        self._task.progress(len(costs) / total, f"{len(costs)} of {total} points")


def _measure(methods: tuple[str, ...], threads: int, _: Simulation) -> Iterator[tuple[int, ScalingPoint]]:
    for cells, axes in product(CELLS, PLACES):
        for point in scaling(axes, methods, [cells], seconds=0.025, rounds=3, threads=threads):
            yield axes, point


def _legend(axes: int, sources: dict[str, ColumnDataSource]) -> str:
    keys = []
    for method, source in sources.items():
        slope = ""
        if len(source.data["cost"]) == len(CELLS):
            channels, costs = (np.log(np.array(source.data[name][-4:])) for name in ("channels", "cost"))
            slope = f" {round(np.polyfit(channels, costs, 1)[0], 1) + 0.0:.1f}"
        keys.append((theme.METHOD_COLOURS[method], SIGNS[MARKERS[method]], method_label(method) + slope))
    note = ' <span class="help">with slopes over the four largest grids</span>' if keys else ""
    return f"<div><b>{PLACES[axes]}</b>{note}</div>{markup.signs(keys)}"
