"""A geometry that is given by samples, and how truly a grid of cells shows it."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from hierleap_viz.models.errors import ModelError
from hierleap_viz.models.formats.sbml.document import within
from hierleap_viz.models.formats.sbml.spatial.samples import Field
from hierleap_viz.models.space.resampling import resampled_together

FINEST = 2**21  # points at which the volumes of an interpolated picture are measured
ROUNDED = 0.02  # how much smoothing may change a volume
LONG = 50  # intervals, of which half a one is 1%


class Picture:
    def __init__(self, definition: Any, fields: Mapping[str, Field]) -> None:
        if definition.getSampledField() not in fields:
            raise ModelError("the geometry's sampled field is missing", definition.getLine() or None)
        self._volumes, field = list(definition.getListOfSampledVolumes()), fields[definition.getSampledField()]
        # What lies between two labels is no label.
        has_labels = any(volume.isSetSampledValue() for volume in self._volumes)
        self.field = field._replace(linear=field.linear and field.on_edges and not has_labels)
        self.shape = field.samples.shape
        self._alike = {name: f for name, f in fields.items() if f.samples.shape == self.shape and f is not field}

    def grids(self) -> Iterator[tuple[int, ...]]:
        """Cells along each axis that suit the samples, from the fewest on."""
        yield self.shape
        steps = tuple(length - self.field.on_edges for length in self.shape)
        # Cells as wide as the samples are apart keep every shape, but move it by half a cell. Halves of them do not.
        if self.field.on_edges and all(step == 0 or step >= LONG for step in steps):
            yield tuple(max(1, step) for step in steps)
        for factor in (2, 4, 8, 16, 32, 64):
            yield tuple(step * factor if length > 1 else 1 for step, length in zip(steps, self.shape, strict=True))

    def volumes(self, cells: tuple[int, ...]) -> list[tuple[Any, np.ndarray]]:
        """Each sampled volume, and which of so many cells it has. Finer ones do not follow the samples' steps."""
        stepped = list(self._among(self.field.at_centres(cells)))
        if self.field.linear or np.less_equal(cells, self.shape).all():
            return stepped
        smooth = resampled_together([part for _, part in self._among(self.field.samples)], cells, self.field.on_edges)
        sizes = [part.sum() for _, part in stepped]
        if not np.allclose([part.sum() for part in smooth], sizes, rtol=ROUNDED, atol=0):
            return stepped  # a shape of so few samples has no outline but its steps
        return list(zip(self._volumes, smooth, strict=True))

    def _among(self, values: np.ndarray) -> Iterator[tuple[Any, np.ndarray]]:
        """Each sampled volume, and which of these values of the picture it has."""
        taken = np.zeros(values.shape, dtype=bool)
        for volume in self._volumes:
            with within(volume, f"sampled volume {volume.getId()}"):
                if volume.isSetSampledValue():
                    cells = values == volume.getSampledValue()
                elif volume.isSetMinValue() and volume.isSetMaxValue():
                    cells = (volume.getMinValue() <= values) & (values < volume.getMaxValue())
                else:
                    raise ModelError("it needs a sampledValue, or a minValue and a maxValue")
                if (cells & taken).any():
                    raise ModelError("it claims samples that another volume has")
            taken |= cells
            yield volume, cells

    def worst_error(self, cells: tuple[int, ...]) -> tuple[float, str]:
        """The largest relative change that so many cells make in a volume, or in the sum of a field beside it."""
        read = self._sizes(self.field.at_centres(cells), 1 / math.prod(cells))  # before smoothing, which is slow
        errors = [(read[name] / size - 1, name) for name, size in self._true_sizes.items() if size]
        errors += [(field.error_of_sum(cells), f"the sum of {name}") for name, field in self._alike.items()]
        return max(errors, key=lambda error: abs(error[0]), default=(0.0, ""))

    @cached_property
    def _true_sizes(self) -> dict[str, float]:
        if not self.field.linear:
            return self._sizes(self.field.samples, self.field.weights())
        steps = [length - 1 for length in self.shape if length > 1]
        factor = max(2, int((FINEST / math.prod(steps)) ** (1 / max(1, len(steps)))))
        fine = tuple(max(1, (length - 1) * factor) for length in self.shape)
        return self._sizes(self.field.at_centres(fine), 1 / math.prod(fine))

    def _sizes(self, values: np.ndarray, weights: Any) -> dict[str, float]:
        weights = np.broadcast_to(weights, values.shape)
        return {f"the volume {volume.getId()}": float(weights[cells].sum()) for volume, cells in self._among(values)}
