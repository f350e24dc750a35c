"""The paper's scaling figure, measured on demand: the cost of an event against the number of channels."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle, product
from typing import Any

import numpy as np
import panel as pn
from bokeh.core.properties import value
from bokeh.models import ColumnDataSource, LegendItem
from panel.viewable import Viewer

from hierleap_viz.method_names import METHODS
from hierleap_viz.simulation.catalogue import method_label
from hierleap_viz.simulation.simulation import Simulation
from hierleap_viz.timing.growth import CELLS, ScalingPoint, scaling
from hierleap_viz.views.parts import figures, task, theme, widgets
from hierleap_viz.views.store import Store

PLACES = {2: "On a square grid", 1: "On a line"}
GROWING = ":host { flex: none !important; height: auto !important; max-height: none !important }"
MARKERS = dict(zip(METHODS, cycle(("square", "triangle", "diamond", "circle", "x", "star", "plus"))))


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
        self._extents = {axes: figures.Extent() for axes in PLACES}
        self._entries: dict[tuple[int, str], LegendItem] = {}
        self._show_costs(1, 10**5)

    def __panel__(self) -> pn.Column:
        start = widgets.button(
            "Measure the scaling",
            "time the chosen methods on grids of growing size, in a few seconds.",
            self.start,
            variant="contained",
        )
        plots = [figures.later_pane(self._store, partial(self._plot, axes)) for axes in PLACES]
        return widgets.card(
            "Scaling",
            f"The paper's figures 1 and 2 on this machine: its model on {CELLS[0]} to {CELLS[-1]:,} cells. "
            "A slope of 1, over the four largest grids, means that cost grows with the channels; 0 is flat.",
            widgets.row(start, self._task, margin=(6, 0, 2, 0)),
            widgets.split(*plots, height=230, stacked=340),
            styles={"min-height": "auto"},
            stylesheets=[widgets.FLUID, theme.when_stacked(GROWING)],
        )

    def start(self) -> None:
        with self._store.reporting():
            methods = self._chosen()
            figures.clear(*self._sources.values())
            self._name_lines()
            work = partial(_measure, methods, self._store.threads or 1)
            self._task.start("Measuring", work, partial(self._draw, methods), methods, lambda: "Measured.")

    def _plot(self, axes: int) -> Any:
        figure = figures.plot(
            f"scaling {axes}D",
            PLACES[axes],
            self._extents[axes],
            x_axis_type="log",
            y_axis_type="log",
            x_axis_label="reaction channels",
            y_axis_label="ns per event",
        )
        figure.axis.formatter = figures.si_ticks()
        drawn = {}
        for method in METHODS:
            style = {"source": self._sources[axes, method], "color": theme.METHOD_COLOURS[method]}
            line = figure.line("channels", "cost", line_width=2, **style)
            drawn[method] = line, figure.scatter("channels", "cost", size=8, marker=MARKERS[method], **style)
        rows = {"method": "@method", "size": "@channels{0,0} channels", "cost": "@cost{0,0.0} ns per event"}
        figures.add_hover(figure, [points for _, points in drawn.values()], rows)
        entries = zip(METHODS, figures.add_legend(figure, drawn), strict=True)
        self._entries |= {(axes, method): entry for method, entry in entries}
        self._name_lines()
        return figure

    def _name_lines(self) -> None:
        for (axes, method), entry in self._entries.items():
            source = self._sources[axes, method]
            entry.update(visible=bool(source.data["cost"]), label=value(method_label(method) + _slope(source)))

    def _show_costs(self, least: float, most: float) -> None:
        for extent in self._extents.values():
            extent.show(x=(40, 300_000), y=(least, most))

    def _draw(self, methods: tuple[str, ...], result: tuple[int, ScalingPoint]) -> None:
        axes, point = result
        row = {"channels": point.channels, "cost": point.ns_per_event, "method": method_label(point.method)}
        source = self._sources[axes, point.method]
        source.data = {name: [*source.data[name], new] for name, new in row.items()}
        costs = [cost for source in self._sources.values() for cost in source.data["cost"]]
        self._show_costs(min(costs) / 2, max(max(costs) * 2, min(costs) * 20))
        self._name_lines()
        total = len(PLACES) * len(CELLS) * len(methods)
        self._task.progress(len(costs) / total, f"{len(costs)} of {total} points")


def _measure(methods: tuple[str, ...], threads: int, _: Simulation) -> Iterator[tuple[int, ScalingPoint]]:
    for cells, axes in product(CELLS, PLACES):
        for point in scaling(axes, methods, [cells], seconds=0.025, rounds=3, threads=threads):
            yield axes, point


def _slope(source: ColumnDataSource) -> str:
    """Over the four largest grids."""
    if len(source.data["cost"]) < len(CELLS):
        return ""
    channels, costs = (np.log(np.array(source.data[name][-4:])) for name in ("channels", "cost"))
    return f", slope {round(np.polyfit(channels, costs, 1)[0], 1) + 0.0:.1f}"
