"""One method's lane in a race."""

from html import escape

import numpy as np
import panel as pn
from bokeh.models import Range1d
from panel.viewable import Viewer

from hierleap_viz.live.experiments.race import Lane
from hierleap_viz.live.monitors.baselines import BASELINES
from hierleap_viz.sharing.pictures import TIME_ROWS, Plane, Scale
from hierleap_viz.simulation.catalogue import WITH_BLOCKS, WITH_LEAP, method_label
from hierleap_viz.views.parts import figures, markup, theme, widgets
from hierleap_viz.views.parts.markup import count, times

SQUARE = {"sizing_mode": "fixed", "width": 132, "height": 132}


class LaneView(Viewer):
    """A method's figures under a picture of how far it has got. A line grows upward in time."""

    def __init__(self, method: str) -> None:
        super().__init__()
        self._method = method
        self._plane: Plane | None = None
        self._time_unit: str | None = None
        self._source = figures.source(f"lane {method}", "image", "width", "height")
        self._film: list[tuple[float, np.ndarray]] = []
        figure = figures.picture(x_range=Range1d(0, 1), y_range=Range1d(0, 1), **SQUARE)
        figure.image_rgba("image", 0, 0, "width", "height", source=self._source)
        self._picture, self._text = figures.pane(figure, **SQUARE), widgets.html(margin=(4, 0, 0, 0))
        self._layout = pn.Column(
            self._picture, self._text, margin=0, sizing_mode="stretch_width", styles={"min-width": "132px"}
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    def line_up(self, plane: Plane | None, taking_part: bool, time_unit: str | None) -> None:
        self._time_unit = time_unit
        self._plane = plane if taking_part else None
        self._layout.visible, self._picture.visible = taking_part, plane is not None
        figures.clear(self._source)
        self._write("–", 0.0, ["at the start", "", ""])

    def show_reason(self, reason: str) -> None:
        self._write("–", 0.0, [f"Cannot start: {reason}."])

    def show_state(self, counts: np.ndarray, scales: list[Scale]) -> None:
        if self._plane is not None:
            picture = self._plane.paint([field[self._plane.cells] for field in counts.T], scales)
            self._show(picture[::-1].copy() if self._plane.is_down else picture)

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
        rates = {other.method: other.rate for other in lanes if other.rate > 0}
        against = [name for name in BASELINES if name in rates and name != lane.method and lane.rate > 0]
        ratios = ", ".join(f"{times(lane.rate / rates[name])} {name}" for name in against)
        lines = [ratios, f"{lane.elapsed:.3g} {self._time_unit or 'time units'} covered", _settings(lane)]
        self._write(markup.si(lane.rate), lane.events / max(1, *(other.events for other in lanes)), lines)

    def _show(self, picture: np.ndarray) -> None:
        rows, columns = picture.shape[:2]
        shape = 1.0 if self._plane is not None and self._plane.is_line else rows / columns
        packed = np.ascontiguousarray(picture).view(np.uint32)[..., 0]
        self._source.data = {"image": [packed], "width": [min(1, 1 / shape)], "height": [min(1, shape)]}

    def _write(self, rate: str, share: float, lines: list[str]) -> None:
        name = method_label(self._method)
        details = "".join(f'<div class="help">{escape(line) or "&nbsp;"}</div>' for line in lines)
        self._text.object = (
            f'<div class="lane" role="group" aria-label="{name}" style="--colour:{theme.METHOD_COLOURS[self._method]}">'
            f'<div class="title">{name}</div><b>{rate}</b> events/s'
            f'<div class="track"><i style="width:{share:.1%}"></i></div>{details}</div>'
        )


def _settings(lane: Lane) -> str:
    used = lane.settings
    parts = [f"chose {used.method}"] if used.method != lane.method else []
    parts += [f"leap {markup.si(used.leap)}"] if used.method in WITH_LEAP else []
    parts += [count(used.blocks, "block")] if used.method in WITH_BLOCKS else []
    return ", ".join([*parts, count(used.threads, "thread")])
