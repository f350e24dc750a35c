"""Arrays that name their axes or number their rows, as those of xarray and pandas do."""

from typing import Any

import numpy as np

from hierleap_viz.models.errors import ModelError, listing

AXES = ("z", "y", "x")


def unlabelled(value: Any, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """In the order of its labels. Named axes are put as (z, y, x), and repeated along the rest of `shape`."""
    if hasattr(value, "magnitude") or hasattr(getattr(value, "data", None), "magnitude"):
        raise ModelError("the array carries a unit, which would be lost; give plain numbers")
    if np.ma.is_masked(value):
        raise ModelError("some of the array's values are masked; fill them first")
    if hasattr(value, "to_xarray"):
        value = _from_pandas(value)
    if hasattr(value, "dims") and hasattr(value, "sortby"):
        value = _by_name(_in_order(value), shape)
    try:
        return np.asarray(value)
    except ValueError:
        raise ModelError("the rows are not all of one length") from None


def _from_pandas(table: Any) -> Any:
    import xarray

    if table.index.nlevels == 1 and getattr(table, "columns", table.index).nlevels == 1:
        return xarray.DataArray(table.rename_axis(index=table.index.name or "rows"))
    if table.ndim > 1 or not table.index.is_unique:
        raise ModelError("a table with several levels of labels must be one column, with each cell once")
    return table.to_xarray()


def _in_order(array: Any) -> Any:
    for axis in array.dims:
        if axis in array.indexes and array[axis].dtype.kind in "iuf":
            if not array.indexes[axis].is_unique:
                raise ModelError(f"the labels along {axis} repeat")
            array = array.sortby(axis)
    return array


def _by_name(array: Any, shape: tuple[int, ...] | None) -> Any:
    names = [str(axis).lower() for axis in array.dims]
    if not set(names) & set(AXES):
        return array
    axes = AXES[3 - len(shape) :] if shape is not None else tuple(axis for axis in AXES if axis in names)
    others = [name for name in names if name not in axes]
    if len(others) == 1 and others[0].startswith(("dim_", "rows")) and len(missing := set(axes) - set(names)) == 1:
        names[names.index(others.pop())] = missing.pop()  # a table that names only one of its two axes
    lengths = dict(zip(names, array.shape, strict=True))
    if len(lengths) < len(names) or any(lengths[name] > 1 for name in others):
        raise ModelError(f"the array's axes are {listing(names)}, and the grid's are {listing(axes) or 'none'}")
    values = np.asarray(array).transpose([names.index(name) for name in (*axes, *others) if name in names])
    values = values.reshape([lengths.get(axis, 1) for axis in axes])
    if shape is None:
        return values
    wanted = [lengths.get(axis, length) for axis, length in zip(axes, shape, strict=True)]
    if tuple(wanted) != shape:
        sizes = ", ".join(f"{axis}: {length}" for axis, length in zip(axes, wanted, strict=True))
        raise ModelError(f"an array with the axes ({sizes}) does not fit a grid of shape {shape}")
    return np.broadcast_to(values, shape)
