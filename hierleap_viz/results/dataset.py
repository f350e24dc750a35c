"""The layout of a result: an xarray Dataset with one variable for each species and derived quantity."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hierleap_viz.machine import memory_size
from hierleap_viz.models import Model
from hierleap_viz.results.coordinates import Labels, labels_of
from hierleap_viz.results.shape import ResultShape
from hierleap_viz.simulation.catalogue import EXACT_METHODS
from hierleap_viz.version import __version__

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
MEMORY_SHARE = 0.5  # that a result may take: labelling it can need as much again


def as_dataset(model: Model, times: ArrayLike, counts: NDArray[np.int64], attrs: Mapping[str, Any]) -> xr.Dataset:
    """Label `counts`, shaped ([runs,] times, cells, species). The model and the versions are added to `attrs`."""
    runs = len(counts) if counts.ndim == 4 else None
    return assemble(ResultShape(model, np.asarray(times, dtype=np.float64), runs=runs), counts, attrs)


def assemble(result_shape: ResultShape, counts: NDArray[np.int64], attrs: Mapping[str, Any]) -> xr.Dataset:
    """Label the frames of a whole result."""
    counts = counts.reshape(result_shape.shape + result_shape.frame_shape)
    values = species_values(result_shape.model, counts)
    if result_shape.model.derived:
        by_point = counts.reshape(-1, *result_shape.point_shape, *result_shape.frame_shape)
        points = [derived_values(model, frames) for model, frames in zip(result_shape.models(), by_point, strict=True)]
        for name in points[0]:
            values[name] = np.stack([point[name] for point in points]).reshape(
                result_shape.shape + result_shape.model.grid.shape
            )
    empty, labels = skeleton(result_shape, attrs)
    return empty.assign({name: (labels.dims, array, labels.species.get(name)) for name, array in values.items()})


def skeleton(result_shape: ResultShape, attrs: Mapping[str, Any]) -> tuple[xr.Dataset, Labels]:
    """A result's coordinates and attributes without its variables, and the labels that those are to get."""
    import xarray as xr

    labels = labels_of(result_shape)
    provenance = {"model": result_shape.model.to_toml(), "version": __version__, "format_version": FORMAT_VERSION}
    return xr.Dataset(coords=labels.coords, attrs={**attrs, **provenance}), labels


def species_values(model: Model, counts: NDArray[np.int64]) -> dict[str, NDArray[Any]]:
    """From (..., cells, species) to an array (..., *grid shape) for each species, 0 outside a mask."""
    return {name: model.grid.spread(counts[..., index]) for index, name in enumerate(model.species_names)}


def derived_values(model: Model, counts: NDArray[np.int64]) -> dict[str, NDArray[Any]]:
    """The same for each derived quantity, NaN outside a mask."""
    derived = model.derive({name: counts[..., index] for index, name in enumerate(model.species_names)})
    return {name: model.grid.spread(values, fill=np.nan) for name, values in derived.items()}


def check_fits_in_memory(result_shape: ResultShape) -> None:
    if result_shape.result_bytes > MEMORY_SHARE * memory_size():
        raise ValueError(
            f"the result would take {result_shape.result_bytes / 2**30:,.1f} GB, too much for this machine's "
            f"{memory_size() / 2**30:,.1f} GB of memory; ask for fewer times or runs, or stream it to a file with out="
        )


def method_attributes(asked: dict[str, Any], used: dict[str, Any]) -> dict[str, str]:
    method = asked["method"]
    warning = {} if method in EXACT_METHODS else {"warning": f"{method} is biased: this is not an exact sample"}
    return {**warning, "method": method, "settings": json.dumps({"asked": asked, "used": used})}
