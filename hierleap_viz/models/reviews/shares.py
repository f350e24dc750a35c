"""Finds where a concentration meets a species that has only a share of each cell, and the share is left out."""

import math
from collections.abc import Iterator

from hierleap_viz.models.declared.parts import Statement
from hierleap_viz.models.definition import Definition
from hierleap_viz.models.expressions.scaling import amounts_of
from hierleap_viz.models.expressions.tree import Call, Expression, Number, Quantity
from hierleap_viz.models.inputs.quantities import magnitude, unit_of
from hierleap_viz.models.reviews.scale import IMPORTED_UNITS
from hierleap_viz.models.reviews.unit_doubts import units_read

PER_AREA = ((-2, 0), (-2, -1), (2, -1))  # powers of length and time


def review_shares(model: Definition) -> Iterator[str]:
    if not any(species.share for species in model.species):
        return
    found = [message for statement in model.statements() if (message := next(_left_out(model, statement), None))]
    if found:
        yield found[0] + f" (and {len(found) - 1} more like it)" * (len(found) > 1)


def _left_out(model: Definition, statement: Statement) -> Iterator[str]:
    scope, written = model.kinetics.scope, statement.expression
    parts, changed = [written], set[str]()
    match statement.place:
        case ("reactions", int(index)) if not (reaction := model.reactions[index]).mass_action:
            changed = {*reaction.reactants, *reaction.products}
        case ("events", _, "set", name) if name in scope.species:
            parts = [*_terms(written)]  # a concentration that is a term by itself gets its share
        case ("species" | "parameters", *_):
            return  # a formula is judged where it is used
    for part in parts:
        read = scope.symbols.behind(part.names)
        # An importer puts each share beside its own units.
        units = {name: kind for name, kind in units_read(model, part).items() if name not in IMPORTED_UNITS}
        for name in sorted((read | changed) & scope.species.keys()):
            species = scope.species[name]
            share, is_flat = species.share, species.share.is_folded or species.region in model.geometry.membranes
            met = [other for other, kind in units.items() if (kind in PER_AREA if is_flat else _is_per_volume(*kind))]
            if share and met and not any(math.isclose(share.size, n, rel_tol=1e-3) for n in _numbers(model, part)):
                yield f"{statement.subject}: {name} has a share of {share.written} of each cell, but " + (
                    f"{met[0]} takes no account of it; multiply each density by {share.written}, "
                    "in a parameter of its own"
                    if share.is_folded
                    else f"{met[0]} counts the molecules in a whole cell, {1 / share.size:.3g} times as many; write "
                    f"{name} / {share.written} for its concentration"
                    + f", and multiply the law by {share.written} if the reaction runs within that share"
                    * bool(changed)
                )


def _is_per_volume(length: int, time: int) -> bool:
    """Also a permeability, which multiplies a concentration."""
    return bool(length) and (length % 3 == 0 or (length, time) in ((1, -1), (4, -1)))


def _terms(amount: Expression) -> Iterator[Expression]:
    if isinstance(amount, Call) and amounts_of(amount):
        for argument in amount.arguments:
            yield from _terms(argument)
    else:
        yield amount


def _numbers(model: Definition, expression: Expression) -> Iterator[float]:
    """All that it is written with, also in its parameters and formulas."""
    names = model.kinetics.scope.symbols.behind(expression.names)
    waiting = [expression, *(model.formulas[name] for name in names & model.formulas.keys())]
    waiting += map(model.written, names & model.parameters.keys())
    while waiting:
        if isinstance(part := waiting.pop(), Call):
            waiting += part.arguments
        elif isinstance(part, Number):
            yield part.value
        elif isinstance(part, Quantity) and unit_of(part.unit)[1:] == (-1, 0):
            yield magnitude(part)
