"""A species, as it is written."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hierleap_viz.models.declared.shares import WHOLE, Share
from hierleap_viz.models.errors import ModelError, about
from hierleap_viz.models.expressions.tree import ZERO, Number
from hierleap_viz.models.inputs.quantities import as_value, unit_of
from hierleap_viz.models.inputs.values import as_array, as_choice, as_flag, as_name, as_number, as_text

VALUES = {"initial": "initial count", "hop": "hop rate", "diffusion": "diffusion", "total": "total"}
"""The keys that take expressions and quantities, and what messages call them."""


@dataclass(frozen=True, eq=False)
class Species:
    name: str
    initial: Any = 0  # a number, an array shaped like the grid, or an Expression of position and parameters
    hop: Any = 0.0  # the rate per molecule to each neighbour: a number or an Expression
    constant: bool = False  # reactions neither use it up nor make it
    noise: str | None = None  # "poisson": each cell's start is drawn, with `initial` as its mean
    diffusion: Any = None  # an Expression, in place of the hop
    total: Any = None  # an Expression: the molecules to scatter, with `initial` as the weights
    region: str | None = None  # where it lives
    unit: str | None = None  # of the numbers in `initial`, if that is an array
    share: Share = WHOLE  # of each cell of its region, that its compartment has

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", as_name(self.name))
        for key, subject in VALUES.items():
            if (value := getattr(self, key)) is not None or key in ("initial", "hop"):
                with about(f"{subject} of {self.name}", key):
                    object.__setattr__(self, key, _as_initial(value) if key == "initial" else _as_rate(value, key))
        for key, check in (("noise", _as_noise), ("region", as_name), ("unit", self._as_unit), ("share", Share.of)):
            if (value := getattr(self, key)) is not None:
                with about(f"species {self.name}", key):
                    object.__setattr__(self, key, check(value))
        with about(f"species {self.name}", "constant"):
            if as_flag(self.constant) and self.moves:
                raise ModelError("a constant species cannot hop")
        if self.hop and self.diffusion is not None:
            raise ModelError(f"species {self.name}: give either hop or diffusion", place=("diffusion",))
        if self.noise and self.total is not None:
            raise ModelError(f"species {self.name}: a total is exact, so it takes no noise", place=("noise",))

    @property
    def moves(self) -> bool:
        return bool(self.hop) or self.diffusion not in (None, ZERO)

    def _as_unit(self, unit: object) -> str:
        if not isinstance(self.initial, np.ndarray):
            raise ModelError('unit is for an array; otherwise write it with the number, as in initial = "1 uM"')
        unit_of(text := as_text(unit).strip())
        return text


ROUNDING = 1e-9  # relative; what arithmetic can do to a whole number


def nearest_whole(counts: Any) -> np.ndarray:
    return np.floor(np.asarray(counts) + 0.5).astype(np.int64)


def nearly_whole(counts: Any) -> bool:
    return bool(np.all(np.abs(counts - np.rint(counts)) <= ROUNDING * np.maximum(1, np.abs(counts))))


def _as_noise(value: object) -> str:
    return as_choice(value, "noise", ("poisson",))


def _as_rate(value: object, key: str) -> Any:
    expression = as_value(value)
    number = as_number(expression.value) if isinstance(expression, Number) else None
    return number if number is not None and key == "hop" else expression


def _as_initial(value: Any) -> Any:
    if isinstance(value, list | tuple) or np.ndim(value):
        return as_array(value)
    expression = as_value(value)
    if not isinstance(expression, Number):
        return expression
    return int(expression.value) if expression.value.is_integer() else expression.value
