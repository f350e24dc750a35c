"""Arrays and shapes on another grid that covers the same space."""

import numpy as np


def resampled(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The means over the cells of another grid on the same space."""
    for axis in np.argsort(np.divide(shape, array.shape)):  # what shrinks comes first
        old, new = array.shape[axis], shape[axis]
        cuts = np.union1d(np.arange(old) * new, np.arange(new) * old)  # where a cell of either grid begins
        parts = np.moveaxis(array, axis, -1)[..., cuts // new] * (np.diff(cuts, append=old * new) / old)
        array = np.moveaxis(np.add.reduceat(parts, np.flatnonzero(cuts % old == 0), axis=-1), -1, axis)
    return array


def resampled_cells(cells: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The cells of another grid that lie in the same shape."""
    return resampled(cells, shape) >= 0.5
