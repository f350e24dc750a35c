"""Finds where a cell of the grid holds too few molecules for what a model asks of it."""

import math
from collections.abc import Iterable, Iterator

from hierleap_viz.models.definition import Definition
from hierleap_viz.models.expressions.tree import Number, Quantity
from hierleap_viz.models.quantities import magnitude


def review_cells(model: Definition) -> list[str]:
    return [*_too_fine(model)]


def _too_fine(model: Definition) -> Iterator[str]:
    """Two molecules react only in one cell. If that is quicker than a hop, it is meeting that sets the rate."""
    grid = model.grid
    if not grid.spacing or grid.cells == 1:
        return
    worst = {bound: (ratio, label) for ratio, label, bound in sorted(_reaction_over_hops(model)) if ratio > 1}
    for bound, (ratio, label) in worst.items():
        cause = f"reaction {label!r} is {ratio:.3g} times as fast in one cell as its reactants' hops"
        cause += ", so it runs too slowly"
        if bound:  # both rates go as the inverse square of the spacing
            yield f"{cause}; on a membrane no spacing mends that, but a smaller constant or faster diffusion does"
        elif grid.extent.thickness:
            safe = _rounded_up(magnitude(grid.extent.thickness) * ratio ** (1 / (3 - len(grid.shape))))
            yield f"the grid is too thin: {cause}; a thickness of {safe} um is safe"
        else:
            also = ", with that thickness too" * (len(grid.shape) < 3)
            yield f"the grid is too fine: {cause}; a spacing of {_rounded_up(grid.spacing * ratio)} um is safe{also}"


def _rounded_up(length: float) -> str:
    digit = 10 ** (math.floor(math.log10(length)) - 1)
    return f"{math.ceil(length / digit) * digit:g}"


def _reaction_over_hops(model: Definition) -> Iterable[tuple[float, str, bool]]:
    """For each reaction of a pair: that ratio, its label, and whether both are bound to a membrane."""
    kinetics, hops = model.kinetics, model.hop_rates
    for name, hop in zip(model.species_names, kinetics.hops, strict=True):
        hops[name] *= kinetics.side_factors[hop.sides].max() if hop.sides else 1
    for reaction, law in zip(model.reactions, kinetics.propensities, strict=True):
        pair = [name for name, count in law.needs.items() for _ in range(min(count, 3))]
        if not law.mass_action or len(pair) != 2 or not (parting := hops[pair[0]] + hops[pair[1]]):
            continue
        read = kinetics.scope.symbols.behind(reaction.rate.names)
        has_units = isinstance(reaction.rate, Quantity) or any(name in model.units for name in read)
        bound = all(kinetics.scope.species[name].region in model.geometry.membranes for name in pair)
        if has_units and isinstance(law.rate, Number):
            rate = law.rate.value * (kinetics.fields[law.factor].max() if law.factor else 1)
            if math.isfinite(ratio := rate * (2 if pair[0] == pair[1] else 1) / parting):
                yield ratio, reaction.label, bound
