"""Sampled fields: the pictures in a spatial file."""

import contextlib
import math
import re
import zlib
from typing import Any, NamedTuple

import libsbml
import numpy as np

from hierleap_viz.models.errors import ModelError
from hierleap_viz.models.formats.sbml.document import refuse, within
from hierleap_viz.models.space.resampling import interpolated, nearest

MAX_SAMPLES = 2**24  # in a field; a few kilobytes of a compressed one can stand for gigabytes
LONGEST_SAMPLE = 26  # characters, with its separator
BINARY_TYPES = {
    getattr(libsbml, f"SPATIAL_DATAKIND_{theirs}"): ours
    for theirs, ours in {
        "UINT16": "<u2",
        "UINT32": "<u4",
        "UINT": "<u4",
        "INT": "<i4",
        "FLOAT": "<f4",
        "DOUBLE": "<f8",
    }.items()
}


class Field(NamedTuple):
    samples: np.ndarray  # (z, y, x)
    linear: bool = False
    on_edges: bool = False
    """The first and last samples lie on the box's edges, as the specification says. Otherwise they are pixels."""

    @classmethod
    def read(cls, element: Any, on_edges: bool) -> "Field":
        linear = element.getInterpolationType() == libsbml.SPATIAL_INTERPOLATIONKIND_LINEAR
        return cls(read_samples(element), linear, on_edges)

    def at_centres(self, shape: tuple[int, ...]) -> np.ndarray:
        """The values at the centres of so many cells, which fill the box."""
        return (interpolated if self.linear else nearest)(self.samples, shape, self.on_edges)

    def error_of_sum(self, shape: tuple[int, ...]) -> float:
        """The relative change that so many cells make in what it adds up to."""
        true = float((np.abs(self.samples) * self.weights()).sum())
        return float(self._replace(samples=np.abs(self.samples)).at_centres(shape).mean()) / true - 1 if true else 0.0

    def weights(self) -> np.ndarray:
        """The part of the box that is nearest to each sample."""
        weights = np.ones(self.samples.shape)
        for axis in range(weights.ndim) if self.on_edges else ():
            np.moveaxis(weights, axis, 0)[[0, -1]] /= 2
        return weights / weights.sum()


def read_samples(field: Any) -> np.ndarray:
    """float (z, y, x), with one sample along an axis that the field lacks."""
    with within(field, f"sampled field {field.getId()}"):
        shape = tuple(
            getattr(field, f"getNumSamples{axis}")() if getattr(field, f"isSetNumSamples{axis}")() else 1
            for axis in "321"
        )
        count = math.prod(shape)
        if min(shape) < 1 or count > MAX_SAMPLES:
            raise ModelError(
                f"it has {' × '.join(map(str, shape[::-1]))} samples, and the limit is 1 to {MAX_SAMPLES:,}"
            )
        deflated = field.getCompression() == libsbml.SPATIAL_COMPRESSIONKIND_DEFLATED
        if not deflated and field.getCompression() != libsbml.SPATIAL_COMPRESSIONKIND_UNCOMPRESSED:
            refuse(field, "its compression is neither 'uncompressed' nor 'deflated'", "export the file again")
        samples = read_numbers(field.getSamples())
        if deflated:
            samples = _inflate(samples, count, field.getDataType())
        if samples.size != count:
            raise ModelError(f"it should have {count:,} samples, and has {samples.size:,}")
        if not np.isfinite(samples).all():
            raise ModelError("it holds a sample that is no finite number")
    return samples.reshape(shape)


def read_numbers(text: str) -> np.ndarray:
    try:
        return np.array(text.replace(",", " ").replace(";", " ").split(), dtype=np.float64)
    except ValueError:
        raise ModelError("its samples are not all numbers") from None


def _inflate(packed: np.ndarray, count: int, data_type: int) -> np.ndarray:
    """libSBML compresses the samples' text. VCell and CellOrganizer compress their bytes, and Java's are signed."""
    data = b""
    if np.isin(packed, np.arange(-128, 256)).all():
        with contextlib.suppress(zlib.error):
            inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)
            data = inflater.decompress(packed.astype(np.int64).astype(np.uint8).tobytes(), count * LONGEST_SAMPLE)
            data = data if inflater.eof else b""
    if not data:
        raise ModelError("its compressed samples are damaged, or more than it declares")
    if len(data) >= 2 * count - 1 and re.fullmatch(rb"[-+.,;0-9eE\s]+\0?", data):
        return read_numbers(data.decode().rstrip("\0"))
    kind = np.dtype("u1" if len(data) == count else BINARY_TYPES.get(data_type, "u1"))
    return np.frombuffer(data, kind, len(data) // kind.itemsize).astype(np.float64)
