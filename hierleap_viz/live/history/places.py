"""The parts of a grid over which a run's counts are added up at every moment, as whole states are too large to keep."""

import numpy as np

from hierleap_viz.models import Model

MOST_REGIONS = 16


class Places:
    """The rows of a table of sums: the whole grid, each region, and each slice across each axis."""

    def __init__(self, model: Model) -> None:
        self._grid = model.grid
        regions = list(model.geometry.regions.items())[:MOST_REGIONS]
        self.regions = {name: row for row, (name, _) in enumerate(regions, 1)}
        self._members = [np.flatnonzero(inside) for _, inside in regions]
        self._live = None if model.grid.mask is None else np.flatnonzero(model.grid.mask)

    def slices(self, axis: int) -> slice:
        first = 1 + len(self.regions) + sum(self._grid.shape[:axis])
        return slice(first, first + self._grid.shape[axis])

    def add_up(self, counts: np.ndarray) -> np.ndarray:
        """(cells, columns) to (rows, columns)."""
        shape, field = self._grid.shape, counts
        if self._live is not None:
            field = np.zeros((np.prod(shape), counts.shape[1]), counts.dtype)
            field[self._live] = counts
        field, slices = field.reshape(*shape, -1), []
        for length in shape:  # each axis is summed away in its turn, so that the grid is read only twice
            slices.append(_sum_cells(field.reshape(length, -1, counts.shape[1])))
            field = field.sum(axis=0)
        return np.vstack([field, *(_sum_cells(counts.take(cells, axis=0)) for cells in self._members), *slices])


def _sum_cells(counts: np.ndarray) -> np.ndarray:
    return np.einsum("...cs->...s", counts, dtype=np.result_type(counts, np.int64))  # far quicker here than `sum`
