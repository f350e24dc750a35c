"""Finds where units, or the lack of them, make a model other than its author meant."""

from collections.abc import Iterator

from hierleap_viz.models.definition import Definition
from hierleap_viz.models.expressions.tree import Number, uses
from hierleap_viz.models.quantities import unit_of

PER_AREA = ((1, -1), (-2, -1), (-2, 0), (2, -1), (4, -1))  # powers of length and time, of what belongs to a membrane


def review_units(model: Definition) -> list[str]:
    return [*_units_left_aside(model)]


def review_change(before: Definition, after: Definition) -> list[str]:
    """What a change does to the meaning of a model, beyond what was asked."""
    return []


def _units_left_aside(model: Definition) -> Iterator[str]:
    symbols = model.kinetics.scope.symbols
    per_area = {name for name, text in model.units.items() if unit_of(text)[1:] in PER_AREA}
    for reaction in model.reactions if per_area and model.geometry.membranes else ():
        if not reaction.mass_action and not uses(model.kinetics.resolve(reaction.rate), "area"):
            for name in sorted(per_area & symbols.behind(reaction.rate.names))[:1]:
                yield (
                    f"reaction {reaction.label!r}: a law is taken as written, so {name} takes no account of the "
                    "membrane's area in each cell; multiply a flux or a density by area(membrane), or write @ for ;"
                )
    for event in model.events if model.units else ():
        for name, value in event.assignments.items():
            is_other = name in model.units and symbols.parameters[name] != model.parameters[name]
            if is_other and isinstance(value, Number) and value.value:
                yield (
                    f"event {event.label!r} sets {name} to a plain number, which is in cells, molecules and seconds; "
                    f'write "{value} {model.units[name]}" to keep its unit'
                )
