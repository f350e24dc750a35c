"""A named set of cells, or a membrane, as it is written."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hierleap_viz.models.errors import ModelError, about, quote
from hierleap_viz.models.expressions.tree import Expression
from hierleap_viz.models.inputs.values import as_array, as_expression, as_name
from hierleap_viz.models.space.grid import as_cells


@dataclass(frozen=True, eq=False)
class Region:
    cells: Any = None  # an array, or an Expression of position, parameters and other regions
    surface: str | None = None  # the membrane of this region
    between: tuple[str, ...] = ()  # the membrane between these two
    line: int | None = None  # of its file, for warnings

    def __post_init__(self) -> None:
        if (self.cells is not None) + (self.surface is not None) + (self.between != ()) != 1:
            raise ModelError("give one of: an expression or an array, a file, surface or between")
        if self.surface is not None:
            with about("surface", "surface"):
                object.__setattr__(self, "surface", as_name(self.surface))
        elif self.between != ():
            with about("between", "between"):
                pair = self.between
                if not isinstance(pair, list | tuple) or len(pair) != 2 or pair[0] == pair[1]:
                    raise ModelError(f'expected two regions, such as ["nucleus", "cytosol"], not {quote(pair)}')
                object.__setattr__(self, "between", tuple(map(as_name, pair)))
        elif isinstance(self.cells, list | tuple) or np.ndim(self.cells):
            object.__setattr__(self, "cells", as_cells(as_array(self.cells)))
        else:
            object.__setattr__(self, "cells", as_expression(self.cells))

    @property
    def is_membrane(self) -> bool:
        return self.cells is None

    @property
    def names(self) -> frozenset[str]:
        """What it reads."""
        if isinstance(self.cells, Expression):
            return self.cells.names
        return frozenset([self.surface] if self.surface else self.between)
