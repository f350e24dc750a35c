"""A grid of three axes from any side, for files. The browser draws the same with `solid.js`."""

from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw

from hierleap_viz.sharing.pictures import LIGHTS, Scale, paint
from hierleap_viz.sharing.projections import Projection

NIGHT, OUTLINE = "#0b0f14", (200, 215, 230, 100)
MIST = 9  # how many times over a full grid is opaque along its length
RAYS = 110  # along the longer side of the picture


class Solid:
    def __init__(self, projection: Projection, turn: tuple[float, float], side: int) -> None:
        self._projection, self._size = projection, np.array(projection.shape[::-1])
        (cy, cp), (sy, sp) = np.cos(turn), np.sin(turn)
        self._basis = np.array([[cy, 0, sy], [sp * sy, cp, -sp * cy], [-cp * sy, sp, cp * cy]])  # right, up, towards
        self._extent = np.abs(self._basis) @ self._size
        self.per_cell = float(side / self._extent[:2].max())
        self._pixels = np.maximum(self._extent[:2] * self.per_cell, 1).astype(int)

    def dots(self, fields: Sequence[np.ndarray], lights: Sequence[int]) -> Image.Image:
        cells = [np.repeat(np.arange(field.size), field.ravel().astype(np.int64)) for field in fields]
        colours = np.repeat([LIGHTS[light] for light in lights], list(map(len, cells)), axis=0)
        points = np.column_stack(np.unravel_index(np.concatenate(cells), self._projection.shape)[::-1])
        seen = self._place(points + np.random.default_rng(0).uniform(-0.5, 0.5, points.shape))
        picture = Image.new("RGB", tuple(self._pixels.tolist()), NIGHT)
        pen, half = ImageDraw.Draw(picture), np.clip(self._pixels.max() / 5 / np.sqrt(len(points) + 1), 0.5, 2.5)
        for index in np.argsort(seen[:, 2]):
            x, y, depth = seen[index]
            pen.rectangle(
                (x - half, y - half, x + half, y + half), tuple(map(int, colours[index] * (0.55 + 0.45 * depth)))
            )
        return self._outlined(picture)

    def mist(self, fields: Sequence[np.ndarray], scales: Sequence[Scale]) -> Image.Image:
        """A ray for each pixel gathers the light of the cells that it passes."""
        colours = paint(fields, scales, self._projection.inside)[..., :3]
        fullest = np.max([scale.share(field) for field, scale in zip(fields, scales, strict=True)], axis=0)
        opacity = fullest**2 * self._projection.inside * min(1, MIST / self._size.max())
        u, v = (np.linspace(-0.5, 0.5, max(2, int(RAYS * n / self._extent[:2].max()))) * n for n in self._extent[:2])
        screen = self._size / 2 + u[None, :, None] * self._basis[0] + v[::-1, None, None] * self._basis[1]
        light = np.zeros(screen.shape) + np.array(Image.new("RGB", (1, 1), NIGHT))
        for depth in np.arange(-self._extent[2] / 2, self._extent[2] / 2):
            cells = np.floor(screen + depth * self._basis[2]).astype(int)
            within = ((cells >= 0) & (cells < self._size)).all(axis=-1)
            met = tuple(cells[within].T[::-1])
            light[within] += opacity[met][:, None] * (colours[met] - light[within])
        picture = Image.fromarray(light.astype(np.uint8))
        return self._outlined(picture.resize(tuple(self._pixels.tolist()), Image.Resampling.BILINEAR))

    def _place(self, points: np.ndarray) -> np.ndarray:
        """Pixels across and down, and nearness from 0 to 1."""
        shares = (points + 0.5 - self._size / 2) @ self._basis.T / self._extent * (1, -1, 1) + 0.5
        return shares * (*self._pixels, 1)

    def _outlined(self, picture: Image.Image) -> Image.Image:
        draw_lines(picture, self._place(self._projection.outlines)[:, :2])
        return picture


def draw_lines(picture: Image.Image, points: np.ndarray) -> None:
    """`points` has a row of NaN between one line and the next."""
    pen = ImageDraw.Draw(picture, "RGBA")
    for line in np.split(points, np.flatnonzero(np.isnan(points[:, 0]))):
        pen.line(line[1:].ravel().tolist(), OUTLINE)
