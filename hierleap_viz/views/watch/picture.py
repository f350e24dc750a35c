"""The large picture as the screen takes it: a layout that seldom changes, and the counts of each frame."""

from collections.abc import Sequence

import numpy as np

from hierleap_viz.live.history.frames import Frame, Moment, equations_of
from hierleap_viz.models import Model
from hierleap_viz.sharing.pictures import FULL_LIGHT, LIGHTS, RAMP, SIDES, TIME_ROWS, Scale, rgb, shared_ranges
from hierleap_viz.sharing.projections import SLICE, SOLID, SPACE_TIME, Projection, ViewSettings, axis_name
from hierleap_viz.simulation.system import Snapshot
from hierleap_viz.views.watch.charts import Content
from hierleap_viz.views.watch.time_series import time_label, time_series

PALETTE = {"ramp": np.array(list(map(rgb, RAMP))), "lights": np.rint(LIGHTS).tolist(), "fullLight": FULL_LIGHT}


class Picture:
    """Of one run, with colour bars that follow its counts. A single cell has a time series instead."""

    def __init__(self, model: Model, settings: ViewSettings) -> None:
        self._model, self._settings = model, settings
        self.projection = Projection(model, settings) if model.grid.shape else None
        self._names = [name for group in settings.groups for name in group]
        self._scales = {name: Scale() for name in self._names}

    def layout(self, labels: np.ndarray | None) -> Content:
        """With the borders of these blocks."""
        model, projection = self._model, self.projection
        about = {"title": model.name, "about": model.description}
        if projection is None:
            return about | {"spoken": f"{', '.join(self._names)} over time"}
        axes = [self._axis(axis) for axis in reversed(projection.axes)]
        ruled = projection.kind == SPACE_TIME or (
            projection.kind != SOLID and (model.grid.spacing or len(model.grid.shape) == 3)
        )
        is_map = projection.kind == SLICE and len(model.grid.shape) == 2
        groups = "; ".join(" + ".join(group) for group in self._settings.groups)
        return {
            **about,
            **PALETTE,
            **dict(zip(("across", "up"), axes if ruled else (), strict=False)),
            "spoken": f"{'Map' if is_map else projection.kind} of {groups}",
            "size": [*projection.shape[::-1], *[TIME_ROWS] * (projection.kind == SPACE_TIME)],
            "axes": "".join(axis_name(model, axis) for axis in reversed(projection.axes)),
            "down": projection.is_down,
            "spacing": model.grid.spacing and model.base_units.in_length(model.grid.spacing),
            "lengthUnit": model.length_unit or "",
            "inside": None if projection.inside.all() else projection.inside,
            "outlines": projection.outlines,
            "borders": self._borders(labels),
        }

    def content(self, frame: Frame, state: Snapshot, rejections: np.ndarray | None) -> Content:
        """`rejections` has each block's share of the most that any had."""
        projection, model, now = self.projection, self._model, Moment(state.time, state.counts)
        if projection is None:
            concentrations = self._settings.concentrations
            chart, legend = time_series(frame, Frame.time_series, self._names, now.time, 0 if concentrations else None)
            return {"chart": chart, "legend": legend}
        dots, tiles = projection.has_dots(now.counts), []
        for names in self._settings.groups:
            sides = [projection.fields(frame, now, names)]
            if frame.equations is not None:
                solved = projection.fields(frame.equations, Moment(now.time, equations_of(state).counts), names)
                sides.append([values.astype(np.float32) for values in solved])
            tiles += self._tiles(projection, names, sides, dots)
        return {
            "tiles": tiles,
            "titles": list(SIDES) if frame.equations else [],
            "dots": dots,
            "up": {"range": projection.span(frame, now), "label": time_label(model)}
            if projection.kind == SPACE_TIME
            else None,
            "probe": projection.point(frame.probe),
            "discs": self._discs(frame.labels, rejections),
        }

    def _tiles(
        self, projection: Projection, names: Sequence[str], sides: list[list[np.ndarray]], dots: bool
    ) -> list[list[Content]]:
        """The run's and the rate equations', on one scale. Beside dots, which need none, it is the equations'."""
        seen = sides if projection.inside.all() else [[one[..., projection.inside] for one in side] for side in sides]
        ranges = seen[0] if len(seen) == 1 else shared_ranges(seen[int(dots) :])
        tiles: list[list[Content]] = [[] for _ in sides]
        for name, followed, *pictures in zip(names, ranges, *sides, strict=True):
            low, high = self._scales[name].follow(followed).ends
            for tile, values in zip(tiles, pictures, strict=True):
                tile.append({"name": name, "values": values, "low": low, "high": high, "unit": projection.unit(name)})
            tiles[0][-1] |= {"total": pictures[0].sum(), "light": self._names.index(name)} if dots else {}
        return tiles

    def _axis(self, axis: int) -> Content:
        name, grid = axis_name(self._model, axis), self._model.grid
        if grid.origin and grid.size:
            low, size = map(self._model.base_units.in_length, (grid.origin[axis], grid.size[axis]))
            return {"range": (low, low + size), "label": f"{name} ({self._model.length_unit})"}
        return {"range": (-0.5, grid.shape[axis] - 0.5), "label": f"{name} (cells)", "counted": True}

    def _borders(self, labels: np.ndarray | None) -> np.ndarray | None:
        if labels is None or self.projection is None or (plane := self.projection.plane) is None:
            return None
        ends = plane.borders(labels)
        gaps = np.full_like(ends["x0"], np.nan)
        top = ends["y1"] + (TIME_ROWS - 1) * plane.is_line
        return np.column_stack([ends["x0"], ends["y0"], ends["x1"], top, gaps, gaps])

    def _discs(self, labels: np.ndarray, shares: np.ndarray | None) -> np.ndarray | None:
        if shares is None or self.projection is None or (plane := self.projection.plane) is None:
            return None
        discs = plane.discs(labels, shares)
        return np.column_stack([discs["x"], discs["y"] + 0.97 * TIME_ROWS * plane.is_line, discs["radius"]])
