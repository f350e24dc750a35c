"""Finds a finer spacing to offer: one that fits the model's size, and that has been tried."""

import math
from collections.abc import Callable
from dataclasses import fields

from hierleap_viz.models.extent import Extent, micrometres
from hierleap_viz.models.geometry import Geometry
from hierleap_viz.models.grid import Grid
from hierleap_viz.models.parts import Parts
from hierleap_viz.models.symbols import Symbols

RATIOS = (1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 16)
MOST_CELLS = 2**23  # of a grid that is only tried


def finer_spacing(model: Parts, works: Callable[[Geometry], bool]) -> float | None:
    """In µm: the widest of those tried at which the model's geometry `works`."""
    grid, common = model.grid, math.gcd(*model.grid.shape)
    for count in sorted({round(common * ratio) for ratio in RATIOS} - {common}) if grid.spacing else ():
        if math.prod(length * count // common for length in grid.shape) > MOST_CELLS:
            break
        spacing = micrometres(float(f"{(grid.spacing or 1) * common / count:.5g}"))
        try:
            shape, extent = grid.extent.changed(grid.shape, None, Extent(spacing=spacing))
            finer = on_grid(model, Grid(shape, grid.boundary, grid.mask_source, **vars(extent)))
            if works(Geometry(finer, Symbols(finer))):
                return spacing.value
        except ValueError:  # it is too large for this machine, or a shape that is given in cells no longer fits
            continue
    return None


def on_grid(model: Parts, grid: Grid) -> Parts:
    """Unchecked, and so quick."""
    return Parts(**{field.name: getattr(model, field.name) for field in fields(Parts)} | {"grid": grid})
