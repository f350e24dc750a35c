"""The share of a grid cell that a species' compartment has, where compartments are mixed too finely to be drawn."""

from dataclasses import dataclass
from typing import Any

from hierleap_viz.models.errors import ModelError, quote
from hierleap_viz.models.expressions.tree import Number, Quantity
from hierleap_viz.models.inputs.quantities import as_quantity, as_value, magnitude


@dataclass(frozen=True)
class Share:
    """The compartment's size for each unit of its region's. Amounts stay counts; it only turns them into densities."""

    size: float = 1.0
    is_folded: bool = False  # a membrane that runs all through a volume, with `size` µm² in each µm³

    @classmethod
    def of(cls, given: Any) -> "Share":
        if isinstance(given, Share):
            return given
        value = as_value(given)
        if isinstance(value, Quantity):
            return cls(magnitude(as_quantity(value, "20 /um")), is_folded=True)
        if not isinstance(value, Number) or not 1e-60 < value.value < 1e60:
            raise ModelError(
                f'expected a fraction such as 0.15, or an area per volume such as "20 /um", not {quote(given)}'
            )
        return cls(value.value)

    def __bool__(self) -> bool:
        """Whether it is anything but the whole."""
        return self != WHOLE

    @property
    def written(self) -> float | Quantity:
        return Quantity.of(self.size, "/um") if self.is_folded else self.size


WHOLE = Share()
