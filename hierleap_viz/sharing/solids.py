"""A grid of three axes from any side, for files. The browser draws the same with `solid.js`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from hierleap_viz.sharing.pictures import Scale, blend, rgb, shade
from hierleap_viz.sharing.projections import Projection

NIGHT = "#0b0f14"
MIST = 9  # how many times over a full grid is opaque along its length
RAYS = 110  # along the longer side of the picture


class Solid:
    """Places in the picture are in grid cells from its middle."""

    def __init__(self, projection: Projection, turn: tuple[float, float]) -> None:
        self._projection, self._size = projection, np.array(projection.shape[::-1])
        (cy, cp), (sy, sp) = np.cos(turn), np.sin(turn)
        self._basis = np.array([[cy, 0, sy], [sp * sy, cp, -sp * cy], [-cp * sy, sp, cp * cy]])  # right, up, towards
        self._basis[:, 1:] *= -1 if projection.is_down else 1
        self._extent = np.abs(self._basis) @ self._size
        self.view = self._extent[:2] + 0.12 * self._extent[:2].max()

    def draw_dots(self, axes: Axes, fields: Sequence[np.ndarray], colours: Sequence[np.ndarray]) -> None:
        cells = [np.repeat(np.arange(field.size), field.ravel().astype(np.int64)) for field in fields]
        kinds = np.repeat(np.arange(len(fields)), list(map(len, cells)))
        points = np.column_stack(np.unravel_index(np.concatenate(cells), self._projection.shape)[::-1])
        seen = self._place(points + np.random.default_rng(0).uniform(-0.5, 0.5, points.shape))
        layers = np.clip((6 * (seen[:, 2] / self._extent[2] + 0.5)).astype(int), 0, 5)
        side = np.clip(120 / np.sqrt(len(points) + 1), 0.8, 4)
        for near, kind in np.ndindex(6, len(fields)):  # from the back, so that near dots hide far ones
            x, y, _ = seen[(layers == near) & (kinds == kind)].T
            axes.plot(x, y, "s", color=colours[kind] * (0.55 + 0.09 * near), markersize=side, markeredgewidth=0)

    def draw_mist(self, axes: Axes, fields: Sequence[np.ndarray], scales: Sequence[Scale], thick: bool = False) -> None:
        """A ray for each pixel gathers the light of the cells that it passes."""
        shares = np.array([scale.share(field) for field, scale in zip(fields, scales, strict=True)])
        power, length = (0.5, self._size.min()) if thick else (2, self._size.max())
        # What is seen is the light times the opacity, so beside dots each takes the root of the share.
        colours = (shade(shares[0]) if len(shares) == 1 else blend(list(shares ** min(power, 1))))[..., :3]
        opacity = shares.max(axis=0) ** power * self._projection.inside * min(1, MIST / length)
        u, v = (np.linspace(-0.5, 0.5, max(2, int(RAYS * n / self._extent[:2].max()))) * n for n in self._extent[:2])
        screen = self._size / 2 + u[None, :, None] * self._basis[0] + v[::-1, None, None] * self._basis[1]
        light = np.zeros(screen.shape) + rgb(NIGHT)
        for depth in np.arange(-self._extent[2] / 2, self._extent[2] / 2):
            cells = np.floor(screen + depth * self._basis[2]).astype(int)
            within = ((cells >= 0) & (cells < self._size)).all(axis=-1)
            met = tuple(cells[within].T[::-1])
            light[within] += opacity[met][:, None] * (colours[met] - light[within])
        extent = u[0], u[-1], v[0], v[-1]
        axes.imshow(light.astype(np.uint8), extent=extent, origin="upper", interpolation="bilinear", aspect="auto")

    def draw_outlines(self, axes: Axes, colour: str) -> None:
        """With the directions of the axes, in a corner."""
        axes.plot(*self._place(self._projection.outlines)[:, :2].T, color=colour, alpha=0.5, linewidth=0.7)
        arm = 0.04 * self.view.max()
        corner = 1.9 * arm - self.view / 2
        for name, direction in zip("xyz", arm * self._basis[:2].T, strict=True):
            axes.plot(*np.array([corner, corner + direction]).T, color=colour, linewidth=0.8)
            across, up = corner + 1.45 * direction
            axes.text(across, up, name, color=colour, size=8, ha="center", va="center")

    def _place(self, points: np.ndarray) -> np.ndarray:
        """To the right, up, and towards the viewer."""
        return (points + 0.5 - self._size / 2) @ self._basis.T
