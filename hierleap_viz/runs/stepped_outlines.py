"""Checkpoints of format 1 were begun on the steps of a resampled picture, so they are read and ended on those."""

from dataclasses import replace
from typing import Any

import numpy as np

from hierleap_viz.models import Model
from hierleap_viz.models.space.grid import Grid


def has_resampled_shapes(model: Model) -> bool:
    return any(_is_resampled(cells, model.grid) for cells in _shapes(model))


def with_stepped_outlines(model: Model) -> Model:
    if not has_resampled_shapes(model):
        return model
    grid = model.grid
    mask, *shapes = (grid.cover(cells) >= 0.5 if _is_resampled(cells, grid) else cells for cells in _shapes(model))
    regions = {
        name: replace(old, cells=cells) for (name, old), cells in zip(model.regions.items(), shapes, strict=True)
    }
    return replace(model, grid=Grid(grid.shape, grid.boundary, mask, **vars(grid.extent)), regions=regions)


def _shapes(model: Model) -> list[Any]:
    return [model.grid.mask_source, *(region.cells for region in model.regions.values())]


def _is_resampled(cells: Any, grid: Grid) -> bool:
    return isinstance(cells, np.ndarray) and not grid.fits(cells)
