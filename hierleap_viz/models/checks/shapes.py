"""The regions and the mask as they are written, to be compared with what a grid makes of them."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from hierleap_viz.models.checks.refining import on_grid
from hierleap_viz.models.declared.parts import Parts
from hierleap_viz.models.errors import ModelError
from hierleap_viz.models.expressions.evaluation import evaluate
from hierleap_viz.models.expressions.tree import Expression
from hierleap_viz.models.resolving.geometry import Geometry
from hierleap_viz.models.resolving.symbols import Symbols, behind
from hierleap_viz.models.space.resampling import nearest

MASK = "the mask"
SUBDIVISIONS = 64
LONGEST_AXIS = 2**21  # once subdivided
SETTLED = 0.1  # a shape of which more changes from one fine grid to the next is given in cells
POINTS = 2**14  # in and beside a shape, and as many elsewhere
STRIDES = (0.8191725134, 0.6710436067, 0.5497004779)  # whose multiples fill a cube evenly
USUAL_PIXELS, MOST_PIXELS = 2**17, 2**22  # in which gaps are looked for
LEAST_BODY = 4  # cells; a smaller one is a speck

Points = list[np.ndarray]  # along each axis, from 0 to 1


def shapes_of(model: Parts, geometry: Geometry) -> "Shapes | None":
    """None if there are none, or they have no meaning beyond this very grid."""
    grid = geometry.grid
    if not grid.spacing or (grid.mask is None and not model.regions) or max(grid.shape) > LONGEST_AXIS // 32:
        return None
    try:
        return Shapes(model, geometry, min(SUBDIVISIONS, LONGEST_AXIS // max(grid.shape)))
    except ModelError:
        return None


def cells_of(geometry: Geometry, name: str) -> np.ndarray:
    grid = geometry.grid
    return grid.spread(np.ones(grid.cells, bool) if name == MASK else geometry.regions[name], fill=False)


class Shapes:
    """On a grid so fine that only some of its cells are looked at."""

    def __init__(self, model: Parts, geometry: Geometry, subdivisions: int) -> None:
        self._model, self._geometry, self._subdivisions = model, geometry, subdivisions
        self._grid = geometry.grid.subdivided(subdivisions)
        symbols = Symbols(on_grid(model, self._grid))
        self._written = {name: region.cells for name, region in model.regions.items()} | {MASK: model.grid.mask_source}
        self._rules = {
            name: symbols.of_position(cells, coordinates_first=True)
            for name, cells in self._written.items()
            if isinstance(cells, Expression)
        }

    def share(self, name: str) -> float:
        """Of the grid's box; 0 for what has no true volume."""
        if not self._parts(name):
            return 0
        points, weights = _sample(cells_of(self._geometry, name))
        return float(weights @ self._holds(name, points))

    def is_settled(self, name: str) -> bool:
        """Whether it has a size of its own. 'x < 3' has none, nor has 'x > 3', whose rest shrinks with the cells."""
        for part in self._parts(name):
            points, weights = _sample(cells := cells_of(self._geometry, part))
            fine, coarse = (one._holds(part, points) for one in (self, self._coarser))
            rest = weights @ ~fine if not cells.all() else 1
            if weights @ (fine != coarse) >= SETTLED * min(weights @ fine, rest):
                return False
        return True

    def merging(self, name: str) -> Callable[[Geometry], int] | None:
        """If this grid merges bodies of the shape that are apart: how many of them a grid merges."""
        from scipy import ndimage

        if not (pixels := self._pixels(name)):
            return None
        centres = [(along + 0.5) / n for along, n in zip(np.indices(pixels, sparse=True), pixels, strict=True)]
        bodies, count = ndimage.label(self._holds(name, centres), np.ones((3,) * len(pixels)))

        def merged(geometry: Geometry) -> int:
            after = ndimage.label(cells_of(geometry, name))[0].astype(np.int64)
            before = nearest(bodies, after.shape)
            pairs, shared = np.unique((after * (count + 1) + before)[before * after > 0], return_counts=True)
            parts = np.bincount(pairs[shared >= LEAST_BODY] // (count + 1))
            return int(parts[parts > 1].sum())

        return merged if count > 1 and merged(self._geometry) and self.is_settled(name) else None

    @cached_property
    def _coarser(self) -> "Shapes":
        return Shapes(self._model, self._geometry, self._subdivisions // 2)

    def _parts(self, name: str) -> list[str]:
        """It, the mask, and all that they read. Nothing, if they read a membrane, whose layer has no true volume."""
        names = behind({name, MASK}, self._rules)
        if not names.isdisjoint(self._geometry.membranes):
            return []
        return [one for one in sorted(names) if self._written.get(one) is not None]

    def _pixels(self, name: str) -> tuple[int, ...] | None:
        """A resolution that shows more than the grid does: that of its picture, if it has one."""
        shape, parts = self._geometry.grid.shape, self._parts(name)
        times = int(np.clip((USUAL_PIXELS / math.prod(shape)) ** (1 / len(shape)), 2, 16))
        sizes = [self._array(part).shape for part in parts if part not in self._rules]
        pixels = max(sizes, key=math.prod, default=tuple(length * times for length in shape))
        return pixels if parts and np.greater(pixels, shape).any() and math.prod(pixels) <= MOST_PIXELS else None

    def _holds(self, name: str, points: Points) -> np.ndarray:
        values = self._grid.coordinates()
        for axis, along, length in zip("xyz", points[::-1], self._grid.shape[::-1], strict=False):
            values[axis] = np.floor(along * length)

        def inside(name: str) -> Any:
            if name in self._rules and name not in values:
                for other in self._rules[name].names & self._written.keys():
                    inside(other)
                values[name] = 1.0 * (evaluate(self._rules[name], values) != 0)
            elif name not in values:
                array = self._array(name)
                values[name] = 1.0 * array[tuple((p * n).astype(int) for p, n in zip(points, array.shape, strict=True))]
            return values[name] != 0

        found = inside(name) & (self._written[MASK] is None or inside(MASK))
        return np.broadcast_to(found, np.broadcast_shapes(*(along.shape for along in points)))

    def _array(self, name: str) -> np.ndarray:
        array, grid = self._written[name], self._geometry.grid
        if grid.fits(array):
            return array.reshape(grid.shape)
        return array.squeeze() if array.ndim > len(grid.shape) else array


def _sample(cells: np.ndarray) -> tuple[Points, np.ndarray]:
    """Points all over the grid, half of them in and beside these cells, and the part of it that each stands for."""
    from scipy import ndimage

    near, numbers = ndimage.maximum_filter(cells, 3), np.arange(POINTS)
    groups = [group for group in (np.flatnonzero(near), np.flatnonzero(~near)) if len(group)]
    places = np.unravel_index(np.concatenate([group[numbers * len(group) // POINTS] for group in groups]), cells.shape)
    turns = np.arange(len(groups) * POINTS) + 0.5
    points = [(at + turns * step % 1) / n for at, step, n in zip(places, STRIDES, cells.shape, strict=False)]
    return points, np.repeat([len(group) / cells.size / POINTS for group in groups], POINTS)
