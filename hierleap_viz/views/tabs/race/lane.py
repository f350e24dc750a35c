"""One method's lane in a race."""

from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np
import panel as pn
from bokeh.models import HoverTool
from panel.viewable import Viewer

from hierleap_viz.live.experiments.race import Lane
from hierleap_viz.live.monitors.baselines import BASELINES
from hierleap_viz.sharing.pictures import NO_CELL, TIME_ROWS, Plane, Scale
from hierleap_viz.simulation.catalogue import WITH_BLOCKS, WITH_LEAP, method_label
from hierleap_viz.views.parts import figures, markup, theme, widgets
from hierleap_viz.views.parts.later import later
from hierleap_viz.views.parts.markup import count, times
from hierleap_viz.views.store import Store

PICTURE: dict[str, Any] = {"sizing_mode": "fixed", "width": 132, "height": 178}  # a square, its tools and its title


class LaneView(Viewer):
    """A method's figures under a picture of how far it has got. A line grows upward in time."""

    def __init__(self, store: Store, method: str) -> None:
        super().__init__()
        self._store, self._method = store, method
        self._plane: Plane | None = None
        self._time_unit: str | None = None
        self._source = figures.source(f"lane {method}", "image", "width", "height")
        self._film: list[tuple[float, np.ndarray]] = []
        self._hover = HoverTool(visible=False)
        self._picture: pn.Column | None = None
        self._text = widgets.html(margin=0)
        self._layout = pn.Column(self._text, margin=0, sizing_mode="stretch_width", styles={"min-width": "132px"})

    def __panel__(self) -> pn.Column:
        return self._layout

    def line_up(self, plane: Plane | None, taking_part: bool, time_unit: str | None) -> None:
        self._time_unit = time_unit
        self._plane = plane if taking_part else None
        self._layout.visible = taking_part
        if self._picture is None and self._plane is not None:
            self._picture = later(self._store, lambda: figures.pane(self._plot(), **PICTURE), **PICTURE)
            self._layout.insert(0, self._picture)
        if self._picture is not None:
            self._picture.visible = plane is not None
        figures.clear(self._source)
        self._write("–", 0.0, ["at the start", "", ""])

    def _plot(self) -> Any:
        ranges: dict[str, Any] = {"x_range": (0, 1), "y_range": (0, 1)}
        figure = figures.picture(
            f"race {self._method}", method_label(self._method), title_location="below", **ranges, **PICTURE
        )
        self._hover.renderers = [figure.image_rgba("image", 0, 0, "width", "height", source=self._source)]
        figure.add_tools(self._hover)
        return figure

    def show_reason(self, reason: str) -> None:
        self._write("–", 0.0, [f"Cannot start: {reason}."])

    def show_state(self, counts: np.ndarray, scales: Mapping[str, Scale]) -> None:
        """`counts` has a column for each species that has a scale."""
        if self._plane is not None:
            cells = self._plane.cells
            fields = np.where(cells == NO_CELL, 0, counts.T[:, cells])
            picture = self._plane.paint(list(fields), list(scales.values()))
            rows = slice(None, None, -1 if self._plane.is_down else 1)
            self._show(picture[rows], dict(zip(scales, fields[:, rows], strict=True)))

    def show_lane(
        self, lane: Lane, lanes: list[Lane], counts: np.ndarray, scales: Mapping[str, Scale], fresh: bool
    ) -> None:
        if self._plane is not None and self._plane.is_line:
            self._film = [*([] if fresh else self._film), (lane.elapsed, counts[self._plane.cells[0]])]
            moments = np.linspace(0, max(other.elapsed for other in lanes), TIME_ROWS)
            rows = np.searchsorted([time for time, _ in self._film], moments, side="right") - 1
            fields = np.moveaxis(np.array([self._film[row][1] for row in rows]), -1, 0)
            picture = self._plane.paint(list(fields), list(scales.values()))
            picture[moments > lane.elapsed] = fields[:, moments > lane.elapsed] = 0
            self._show(picture, dict(zip(scales, fields, strict=True)))
        else:
            self.show_state(counts, scales)
        rates = {other.method: other.rate for other in lanes if other.rate > 0}
        against = [name for name in BASELINES if name in rates and name != lane.method and lane.rate > 0]
        ratios = ", ".join(f"{times(lane.rate / rates[name])} {name}" for name in against)
        lines = [ratios, f"{lane.elapsed:.3g} {self._time_unit or 'time units'} covered", _settings(lane)]
        self._write(markup.si(lane.rate), lane.events / max(1, *(other.events for other in lanes)), lines)

    def _show(self, picture: np.ndarray, fields: Mapping[str, np.ndarray]) -> None:
        rows, columns = picture.shape[:2]
        shape = 1.0 if self._plane is not None and self._plane.is_line else rows / columns
        packed = np.ascontiguousarray(picture).view(np.uint32)[..., 0]
        counts = {f"counts{at}": [_compact(field)] for at, field in enumerate(fields.values())}
        self._source.data = {"image": [packed], "width": [min(1, 1 / shape)], "height": [min(1, shape)], **counts}
        self._hover.tooltips = [(name, f"@counts{at}{{0,0}} molecules") for at, name in enumerate(fields)]

    def _write(self, rate: str, share: float, lines: list[str]) -> None:
        name = method_label(self._method)
        title = f'<div class="title">{name}</div>' * (self._plane is None)  # or the picture has it
        details = "".join(f'<div class="help">{escape(line) or "&nbsp;"}</div>' for line in lines)
        self._text.object = (
            f'<div class="lane" role="group" aria-label="{name}" style="--colour:{theme.METHOD_COLOURS[self._method]}">'
            f"{title}<b>{rate}</b> events/s"
            f'<div class="track"><i style="width:{share:.1%}"></i></div>{details}</div>'
        )


def _compact(counts: np.ndarray) -> np.ndarray:
    """In the smallest type that holds them, and that a browser has."""
    most = int(counts.max(initial=0))
    return np.ascontiguousarray(counts, np.min_scalar_type(most) if most < 2**32 else float)


def _settings(lane: Lane) -> str:
    used = lane.settings
    parts = [f"chose {used.method}"] if used.method != lane.method else []
    parts += [f"leap {markup.si(used.leap)}"] if used.method in WITH_LEAP else []
    parts += [count(used.blocks, "block")] if used.method in WITH_BLOCKS else []
    return ", ".join([*parts, count(used.threads, "thread")])
