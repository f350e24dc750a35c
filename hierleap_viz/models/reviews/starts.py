"""Finds where whole numbers or a region make a start other than its author wrote it."""

import math
from collections.abc import Iterator

import numpy as np

from hierleap_viz.models.declared.species import Species, nearest_whole, nearly_whole
from hierleap_viz.models.definition import Definition
from hierleap_viz.models.errors import listing
from hierleap_viz.models.expressions.tree import Expression
from hierleap_viz.models.resolving.starts import Start
from hierleap_viz.models.reviews.scale import about_scaled, is_scaled_unawares, over_grid, review_thickness

NOTICEABLE = 0.01
MOST_DRIFT = 0.05  # of an amount, as for the volume of a shape


def review_starts(model: Definition) -> Iterator[str]:
    yield from review_thickness(model)
    yield from _drifted_amounts(model)
    rounded, scaled = [], []
    for species in model.species:
        is_plain = isinstance(species.initial, int) and species.total is None and model.scale == 1
        if is_plain or species.name not in model.kinetics.counted:
            continue
        start = model.kinetics.scope.start(species)
        if is_scaled_unawares(species, start, model):
            scaled.append((species, start))
        elif start.way == "total":
            if not nearly_whole(total := over_grid(start.mean, model)):
                rounded.append(f"the total of {species.name} from {total:.10g} to {nearest_whole(total)}")
        elif np.ndim(start.mean) or start.measured:
            losses = list(_losses(species, start, model))
            is_array = isinstance(species.initial, np.ndarray)
            if (is_array or species.constant) and start.way == "rounded" and not (losses or nearly_whole(start.mean)):
                rounded.append(f"the {'array for' if is_array else 'field of'} {species.name}")
            yield from losses
        elif start.mean == 0 and isinstance(species.initial, Expression):
            yield from _losses(species, start, model)
        elif start.way != "poisson" and not nearly_whole(start.mean):
            if start.way == "rounded" and abs(nearest_whole(start.mean) - start.mean) > NOTICEABLE * start.mean:
                rounded.append(f"{species.name} from {start.mean:.10g} to {nearest_whole(start.mean)}")
            yield from _losses(species, start, model) if model.grid.cells > 1 else ()
    yield from about_scaled(scaled, model)
    if rounded:
        yield f"initial counts are whole numbers, so these were rounded: {listing(rounded)}"


def molecules_per_box(species: Species, model: Definition) -> float:
    """At the start, for each µm³ of the grid's box, so that neither a thickness nor a scale changes it."""
    return over_grid(model.kinetics.scope.start(species).unscaled, model) / _box(model)


def _box(model: Definition) -> float:
    return math.prod(model.grid.shape) * (model.grid.cell_volume or 1)


def _drifted_amounts(model: Definition) -> Iterator[str]:
    """An imported amount became a concentration, and so follows the size of its compartment on a new grid."""
    kept = (one for one in model.species if model.amounts.get(one.name) and one.total is None)
    ratios = {one.name: molecules_per_box(one, model) / model.amounts[one.name] for one in kept}
    if drifted := [name for name, ratio in ratios.items() if abs(ratio - 1) > MOST_DRIFT]:
        name, *others = drifted
        stated = model.amounts[name] * _box(model) * model.scale
        total = f"{stated:.0f}" if model.scale == 1 else f'"{stated:.0f}/{model.scale:.14g}"'
        yield (
            f"the file gives {name} an amount of {stated:,.0f} molecules, but its compartment has another size in "
            f"these cells, so it starts with {stated * ratios[name]:,.0f}; with_totals({name}={total}) or "
            f"--total {name}={total} keeps the amount" + f". The same goes for {listing(others)}" * bool(others)
        )


def _losses(species: Species, start: Start, model: Definition) -> Iterator[str]:
    name, stated = species.name, over_grid(start.mean, model)
    if start.outside > NOTICEABLE * (stated + start.outside) and not species.constant:
        bound = f"its region, {species.region}" if species.region else "the mask"
        yield (
            f"{start.outside:,.6g} of the {stated + start.outside:,.6g} molecules in the start of {name} lie outside "
            f"{bound}, and are left out; move them inside, give a total, or make the start 0 outside"
        )
    elif stated == 0 and isinstance(species.initial, Expression) and _varies(species.initial, model):
        yield (
            f"{name} starts with no molecules, since its start is 0 in every cell; x, y and z are whole numbers "
            "from 0, so a centre is x == floor(nx / 2)"
        )
    if start.way in ("rounded", "remainder"):
        made = over_grid(nearest_whole(start.mean), model) if start.way == "rounded" else float(nearest_whole(stated))
        if abs(made - stated) > NOTICEABLE * stated > 1e-9:
            yield (
                f"rounding to whole molecules turns the {stated:,.6g} in the start of {name} into {made:,.0f}; "
                'noise = "poisson" keeps their mean, and total = N their number'
            )


def _varies(expression: Expression, model: Definition) -> bool:
    symbols = model.kinetics.scope.symbols
    return not symbols.spatial.isdisjoint(symbols.behind(expression.names))
