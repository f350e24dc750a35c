"""Finds where the grid is too coarse for a shape: it has another volume there, or parts of it have merged."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hierleap_viz.models.definition import Definition
from hierleap_viz.models.errors import ModelError
from hierleap_viz.models.expressions.evaluation import evaluate
from hierleap_viz.models.expressions.tree import ZERO, Expression, Name, call
from hierleap_viz.models.geometry import Geometry
from hierleap_viz.models.refining import finer_spacing, on_grid
from hierleap_viz.models.regions import Region
from hierleap_viz.models.resampling import nearest
from hierleap_viz.models.symbols import Symbols, behind

TOLERANCE = 0.05
MENDED = 0.04  # what an offer aims for, since the true volume is an estimate
SETTLED = 0.1  # a shape that changes more from one fine grid to the next is given in cells, and has no true volume
POINTS = 2**14  # in and beside a shape, and as many elsewhere
STRIDES = (0.8191725134, 0.6710436067, 0.5497004779)  # whose multiples fill a cube evenly
SUBDIVISIONS = 64
LONGEST_AXIS = 2**21  # once subdivided
MOST_PIXELS = 2**22
FADED = 1e-12  # a start that falls so far before it is 0 has no edge
LEAST_BODY = 4  # cells; a smaller one is a speck
MASK, START = "the mask", "the start of "

Points = list[np.ndarray]  # along each axis, from 0 to 1


def review_shapes(model: Definition) -> list[str]:
    grid = model.grid
    if not grid.spacing or max(grid.shape) > LONGEST_AXIS // 8:
        return []
    try:
        if patches := dict(_patches(model)):
            model = replace(model, reactions=(), events=(), regions={**model.regions, **patches})
        if grid.mask is None and not model.regions:
            return []
        shapes = _Shapes(model, min(SUBDIVISIONS, LONGEST_AXIS // max(grid.shape)))
        return [*_changed_volumes(model, shapes), *_merged_bodies(model, shapes)]
    except ModelError:  # it is written for this very grid
        return []


def _patches(model: Definition) -> Iterator[tuple[str, Region]]:
    """Where a concentration starts in a part of its region, that part is a shape too."""
    for species in model.species:
        if isinstance(species.initial, Expression) and species.region not in model.geometry.membranes:
            start = model.kinetics.scope.start(species)
            inside = model.geometry.regions[species.region] if species.region else ...
            means = start.mean[inside] if start.measured and np.ndim(start.mean) else np.ones(1)
            if not means.all() and (means[means > 0] > FADED * means.max()).all():
                rule = call("!=", species.initial, ZERO)
                yield START + species.name, Region(call("and", rule, Name(species.region)) if species.region else rule)


class _Shapes:
    """The regions and the mask as they are written, on a grid so fine that only some of its cells are looked at."""

    def __init__(self, model: Definition, subdivisions: int) -> None:
        self.subdivisions, self._grid = subdivisions, model.grid.subdivided(subdivisions)
        symbols = Symbols(on_grid(model, self._grid))
        self.written = {name: region.cells for name, region in model.regions.items()} | {MASK: model.grid.mask_source}
        self._rules = {
            name: symbols.of_position(cells, coordinates_first=True)
            for name, cells in self.written.items()
            if isinstance(cells, Expression)
        }
        self._membranes = model.geometry.membranes.keys()

    def parts(self, name: str) -> list[str]:
        """It, the mask, and all that they read. Nothing, if they read a membrane, whose layer has no true volume."""
        names = behind({name, MASK}, self._rules)
        return (
            [n for n in sorted(names) if self.written.get(n) is not None] if names.isdisjoint(self._membranes) else []
        )

    def holds(self, name: str, points: Points) -> np.ndarray:
        values = self._grid.coordinates()
        for axis, along, length in zip("xyz", points[::-1], self._grid.shape[::-1], strict=False):
            values[axis] = np.floor(along * length)

        def inside(name: str) -> Any:
            if name in self._rules and name not in values:
                for other in self._rules[name].names & self.written.keys():
                    inside(other)
                values[name] = 1.0 * (evaluate(self._rules[name], values) != 0)
            elif name not in values:
                array = self.array(name)
                values[name] = 1.0 * array[tuple((p * n).astype(int) for p, n in zip(points, array.shape, strict=True))]
            return values[name] != 0

        found = inside(name) & (self.written[MASK] is None or inside(MASK))
        return np.broadcast_to(found, np.broadcast_shapes(*(along.shape for along in points)))

    def array(self, name: str) -> np.ndarray:
        array, shape = self.written[name], tuple(length // self.subdivisions for length in self._grid.shape)
        if array.size == math.prod(shape) and array.ndim != len(shape):
            return array.reshape(shape)
        return array.squeeze() if array.ndim > len(shape) else array


def _changed_volumes(model: Definition, shapes: _Shapes) -> Iterator[str]:
    used = {*(species.region or MASK for species in model.species), *(one.region for one in model.reactions)}
    used |= {region.surface for name, region in model.regions.items() if name in used}
    used |= {name for name in model.regions if name.startswith(START)}
    true = {}
    for name in (name for name in shapes.written if name in used and shapes.parts(name)):
        points, weights = _sample(_cells(model.geometry, name))
        true[name] = weights @ shapes.holds(name, points)

    def errors(geometry: Geometry) -> dict[str, float]:
        return {name: _cells(geometry, name).mean() / share - 1 for name, share in true.items() if share}

    if all(abs(error) <= TOLERANCE for error in errors(model.geometry).values()):
        return
    coarser = _Shapes(model, shapes.subdivisions // 2)
    true = {
        name: true[name] for name in true if all(_is_settled(model, n, shapes, coarser) for n in shapes.parts(name))
    }
    name, error = max(errors(model.geometry).items(), key=lambda item: abs(item[1]), default=("", 0))
    if abs(error) > TOLERANCE:
        spacing = finer_spacing(model, lambda finer: max(map(abs, errors(finer).values())) <= MENDED)
        mend = f'spacing = "{spacing:g} um" brings it within {TOLERANCE:.0%}' if spacing else "use a much finer spacing"
        yield (
            f"{_subject(model, name)} has {abs(error):.{int(abs(error) < 0.095)}%} {'more' if error > 0 else 'less'} "
            f"volume in cells of {model.grid.spacing:.4g} um than its shape has, which changes amounts and "
            f"concentrations; {mend}"
        )


def _is_settled(model: Definition, name: str, shapes: _Shapes, coarser: _Shapes) -> bool:
    """Whether it has a size of its own. 'x < 3' has none, nor has 'x > 3', whose rest shrinks with the cells."""
    cells = _cells(model.geometry, name)
    points, weights = _sample(cells)
    fine, coarse = (one.holds(name, points) for one in (shapes, coarser))
    rest = weights @ ~fine if not cells.all() else 1
    return abs(weights @ fine - weights @ coarse) < SETTLED * min(weights @ fine, rest)


def _sample(cells: np.ndarray) -> tuple[Points, np.ndarray]:
    """Points all over the grid, half of them in and beside these cells, and the part of it that each stands for."""
    from scipy import ndimage

    near, numbers = ndimage.maximum_filter(cells, 3), np.arange(POINTS)
    groups = [group for group in (np.flatnonzero(near), np.flatnonzero(~near)) if len(group)]
    places = np.unravel_index(np.concatenate([group[numbers * len(group) // POINTS] for group in groups]), cells.shape)
    numbers = np.arange(len(groups) * POINTS) + 0.5
    points = [(at + numbers * step % 1) / n for at, step, n in zip(places, STRIDES, cells.shape, strict=False)]
    return points, np.repeat([len(group) / cells.size / POINTS for group in groups], POINTS)


def _merged_bodies(model: Definition, shapes: _Shapes) -> Iterator[str]:
    """Of those that a picture shows apart."""
    from scipy import ndimage

    movers = {species.region or MASK: species.name for species in model.species if species.moves}
    for name, mover in movers.items():
        sizes = [shapes.array(one).shape for one in shapes.parts(name) if isinstance(shapes.written[one], np.ndarray)]
        pixels = max(sizes, key=math.prod, default=model.grid.shape)
        if not np.greater(pixels, model.grid.shape).any() or math.prod(pixels) > MOST_PIXELS:
            continue
        centres = [(along + 0.5) / n for along, n in zip(np.indices(pixels, sparse=True), pixels, strict=True)]
        bodies = ndimage.label(shapes.holds(name, centres), np.ones((3,) * len(pixels)))[0]

        def merged(geometry: Geometry, name: str = name, bodies: np.ndarray = bodies) -> int:
            after, count = ndimage.label(_cells(geometry, name))
            before = nearest(bodies, after.shape).astype(np.int64)
            pairs, shared = np.unique((before * (count + 1) + after)[before * after > 0], return_counts=True)
            parts = np.bincount(pairs[shared >= LEAST_BODY] % (count + 1))
            return int(parts[parts > 1].sum())

        if count := merged(model.geometry):
            spacing = finer_spacing(model, lambda finer: not merged(finer))
            mend = f'spacing = "{spacing:g} um" keeps them apart' if spacing else "use the spacing of its pixels"
            yield (
                f"{_subject(model, name)} has {count} parts that are apart in its picture but touch in cells of "
                f"{model.grid.spacing:.4g} um, so {mover} passes between them; {mend}"
            )
            return


def _cells(geometry: Geometry, name: str) -> np.ndarray:
    grid = geometry.grid
    return grid.spread(np.ones(grid.cells, bool) if name == MASK else geometry.regions[name], fill=False)


def _subject(model: Definition, name: str) -> str:
    if name.startswith((MASK, START)):
        return name
    line = model.regions[name].line
    return f"line {line}: " * bool(line) + f"region {name}"
