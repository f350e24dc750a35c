"""The large picture as the screen takes it: a layout that seldom changes, and the counts of each frame."""

import numpy as np

from hierleap_viz.live.frames import Frame, Moment
from hierleap_viz.models import Model
from hierleap_viz.sharing.pictures import FULL_LIGHT, LIGHTS, RAMP, TIME_ROWS, Scale, rgb
from hierleap_viz.sharing.sights import LENGTH_UNIT, SLICE, SOLID, SPACE_TIME, Look, Sight, axis_name
from hierleap_viz.views.watch.charts import Content
from hierleap_viz.views.watch.courses import time_label, time_series

PALETTE = {"ramp": np.array(list(map(rgb, RAMP))), "lights": np.rint(LIGHTS).tolist(), "fullLight": FULL_LIGHT}


class Picture:
    """Of one run under one look, with colour bars that follow its counts. A single cell has a time series instead."""

    def __init__(self, model: Model, look: Look) -> None:
        self._model, self._look = model, look
        self.sight = Sight(model, look) if model.grid.shape else None
        self._names = [name for group in look.groups for name in group]
        self._scales = {name: Scale() for name in self._names}

    def layout(self, labels: np.ndarray | None) -> Content:
        """With the borders of these blocks."""
        model, sight = self._model, self.sight
        about = {"title": model.name, "about": model.description}
        if sight is None:
            return about | {"spoken": f"{', '.join(self._names)} over time"}
        axes = [self._axis(axis) for axis in reversed(sight.axes)]
        ruled = sight.kind == SPACE_TIME or (sight.kind != SOLID and (model.grid.spacing or len(model.grid.shape) == 3))
        groups = "; ".join(" + ".join(group) for group in self._look.groups)
        return {
            **about,
            **PALETTE,
            **dict(zip(("across", "up"), axes if ruled else (), strict=False)),
            "spoken": f"{'Map' if sight.kind == SLICE and len(model.grid.shape) == 2 else sight.kind} of {groups}",
            "size": [*sight.shape[::-1], *[TIME_ROWS] * (sight.kind == SPACE_TIME)],
            "axes": "".join(axis_name(model, axis) for axis in reversed(sight.axes)),
            "spacing": model.grid.spacing,
            "lengthUnit": LENGTH_UNIT,
            "inside": None if sight.inside.all() else sight.inside,
            "outlines": sight.outlines,
            "borders": self._borders(labels),
        }

    def content(self, frame: Frame, now: Moment, rejections: np.ndarray | None) -> Content:
        """`rejections` has each block's share of the most that any had."""
        sight, model = self.sight, self._model
        if sight is None:
            concentrations = self._look.concentrations
            chart, legend = time_series(frame, frame.course(), self._names, now.time, 0 if concentrations else None)
            chart["y"]["label"] = "concentration" if concentrations else "molecules"
            return {"chart": chart, "legend": legend}
        dots, fields = sight.has_dots(now.counts), {}
        for light, (name, values) in enumerate(zip(self._names, sight.fields(frame, now, self._names), strict=True)):
            low, high = self._scales[name].follow(values[..., sight.inside] if not sight.inside.all() else values).ends
            fields[name] = {"name": name, "values": values, "low": low, "high": high, "unit": sight.unit(name)}
            fields[name] |= {"total": values.sum(), "light": light} if dots else {}
        return {
            "tiles": [[fields[name] for name in group] for group in self._look.groups],
            "dots": dots,
            "up": {"range": sight.span(frame, now), "label": time_label(model)} if sight.kind == SPACE_TIME else None,
            "probe": sight.point(frame.probe),
            "discs": self._discs(frame.labels, rejections),
        }

    def _axis(self, axis: int) -> Content:
        name, grid = axis_name(self._model, axis), self._model.grid
        if grid.origin and grid.size:
            return {
                "range": (grid.origin[axis], grid.origin[axis] + grid.size[axis]),
                "label": f"{name} ({LENGTH_UNIT})",
            }
        return {"range": (-0.5, grid.shape[axis] - 0.5), "label": f"{name} (cells)"}

    def _borders(self, labels: np.ndarray | None) -> np.ndarray | None:
        if labels is None or self.sight is None or (plane := self.sight.plane) is None:
            return None
        ends = plane.borders(labels)
        gaps = np.full_like(ends["x0"], np.nan)
        top = ends["y1"] + (TIME_ROWS - 1) * plane.is_line
        return np.column_stack([ends["x0"], ends["y0"], ends["x1"], top, gaps, gaps])

    def _discs(self, labels: np.ndarray, shares: np.ndarray | None) -> np.ndarray | None:
        if shares is None or self.sight is None or (plane := self.sight.plane) is None:
            return None
        discs = plane.discs(labels, shares)
        return np.column_stack([discs["x"], discs["y"] + 0.97 * TIME_ROWS * plane.is_line, discs["radius"]])
