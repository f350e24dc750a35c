"""Finds a finer spacing to offer: one that fits the model's size, and that has been tried."""

import math
from collections.abc import Callable
from dataclasses import fields, replace

from hierleap_viz.models.declared.parts import Parts
from hierleap_viz.models.resolving.geometry import Geometry
from hierleap_viz.models.resolving.symbols import Symbols
from hierleap_viz.models.space.extent import Extent, micrometres
from hierleap_viz.models.space.grid import Grid

RATIOS = (1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 16)
BETWEEN = (1.1, 1.2, 1.35, 1.4, 1.6, 1.75)  # an error swings with the spacing, so one of these may do where none did
MOST_CELLS = 2**23  # of a grid that is only tried


def finer_spacing(model: Parts, works: Callable[[Geometry], bool]) -> float | None:
    """In µm: the first of those tried at which the model's geometry `works`."""
    grid, common = model.grid, math.gcd(*model.grid.shape)
    counts = dict.fromkeys(round(common * ratio) for ratio in (*RATIOS, *BETWEEN) if grid.spacing)
    for count in (count for count in counts if count != common):
        if math.prod(length * count // common for length in grid.shape) > MOST_CELLS:
            continue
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
    return replace(Parts(**{field.name: getattr(model, field.name) for field in fields(Parts)}), grid=grid)
