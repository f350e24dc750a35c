"""How fast each species hops, and across which sides of which cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hierleap_viz.models.declared.species import Species
from hierleap_viz.models.errors import ModelError, about
from hierleap_viz.models.expressions.evaluation import fold
from hierleap_viz.models.expressions.tree import ZERO, Expression, Number, multiply
from hierleap_viz.models.inputs.values import as_expression
from hierleap_viz.models.resolving.fields import ArrayCache, Fields, harmonic_means, within
from hierleap_viz.models.resolving.scope import Scope


@dataclass(frozen=True)
class Hop:
    """A molecule hops to a neighbour at `rate` times the factor of that side of its cell."""

    rate: Expression  # it reads only variables and the time
    sides: str | None = None


def hops_of(scope: Scope, side_factors: ArrayCache) -> list[Hop]:
    """One for each species. The arrays that they name are put in `side_factors`."""
    hops = []
    in_hops, sides = Fields(scope.geometry, scope.symbols.spatial, scope.patterns), dict[Any, str]()
    for species in scope.model.species:
        subject, key = ("hop rate", "hop") if species.diffusion is None else ("diffusion", "diffusion")
        with about(f"{subject} of {species.name}", "species", species.name, key):
            hops.append(_hop(species, scope, in_hops, side_factors, sides))
    return hops


def _hop(species: Species, scope: Scope, fields: Fields, side_factors: ArrayCache, sides: dict[Any, str]) -> Hop:
    geometry = scope.geometry
    if not species.moves:
        return Hop(ZERO)
    written = as_expression(species.hop) if species.diffusion is None else species.diffusion
    rate = scope.stepwise(scope.read(written))
    wanted = (0, -1, "a hop, unlike diffusion,") if species.diffusion is None else (2, -1, "diffusion")
    rate = multiply([rate, Number(scope.symbols.fitted(written, *wanted) or 1.0)])
    for name in sorted((rate.names & scope.counted) - fields.names):
        raise ModelError(f"it may read parameters, position and constant species that stay so, but not {name}")
    home = geometry.home(species.region)
    home = geometry.rooms[species.region].own if species.region in geometry.rooms else home
    rate, field = fields.split(fold(scope.unscaled(rate, fields.names), {}), home, strict=True)
    if not fields.names.isdisjoint(rate.names):
        raise ModelError("what varies in space must multiply what changes in time, as in 'D * (1 + x)'")
    scope.check_rate(rate)
    shaped = species.region if species.region in {*geometry.membranes, *geometry.rooms} else None
    if rate == ZERO or geometry.grid.cells == 1 or (field is None and home is None and shaped is None):
        return Hop(rate)
    field = within(np.ones(geometry.grid.cells) if field is None else field, home)
    if shaped in geometry.rooms:
        field = field[geometry.rooms[shaped].anchors]
    kind = fields.arrays.keep(field), shaped
    if kind not in sides:
        neighbours = geometry.grid.neighbours()
        of_shape = geometry.side_factors(shaped, neighbours, passable=field > 0)
        sides[kind] = side_factors.keep(harmonic_means(field, neighbours) * of_shape)
    return Hop(rate, sides[kind])
