"""Finds where whole numbers make an event other than its author wrote it."""

from collections.abc import Iterator

import numpy as np

from hierleap_viz.models.definition import Definition
from hierleap_viz.models.errors import listing
from hierleap_viz.models.expressions.algebra import polynomial
from hierleap_viz.models.expressions.evaluation import fold
from hierleap_viz.models.expressions.tree import ZERO, Call, Expression, Name, Number, is_truth
from hierleap_viz.models.limits import MAX_COUNT
from hierleap_viz.models.review_starts import NOTICEABLE
from hierleap_viz.models.species import nearest_whole, nearly_whole

KEEP_WHOLE = ("+", "*", "negate", "abs", "min", "max", "falling")


def review_events(model: Definition) -> list[str]:
    return [*_doses_rounded_away(model), *_fractional_assignments(model)]


def _doses_rounded_away(model: Definition) -> Iterator[str]:
    """Each cell rounds by itself, and a concentration comes to a small fraction of a molecule in a small one."""
    kinetics = model.kinetics
    for written, event in zip(model.events, kinetics.events, strict=True):
        for name, value in event.assignments.items() if model.time_unit else ():
            if name not in kinetics.counted or not (value.names & kinetics.counted) <= {name}:
                continue
            dose = np.broadcast_to(kinetics.scope.at_first(fold(value, {name: ZERO})), model.grid.cells)
            if not ((dose >= 0) & (dose <= MAX_COUNT)).all():
                continue
            stated, made = dose.sum(), nearest_whole(dose).sum(dtype=float)
            if abs(made - stated) > max(NOTICEABLE * stated, 0 if kinetics.scope.species[name].constant else 0.5):
                yield (
                    f"event {written.label!r} gives {stated:,.6g} molecules of {name}, but rounding in each cell makes "
                    f"them {made:,.0f}; let the event set a parameter instead, which a rate reads"
                )


def _fractional_assignments(model: Definition) -> Iterator[str]:
    kinetics = model.kinetics
    assignments = [(event, *pair) for event in kinetics.events for pair in event.assignments.items()]
    values = {**kinetics.variables, **kinetics.fields} if assignments else {}
    whole = kinetics.counted | {name for name, value in values.items() if nearly_whole(value)}
    while spoilt := {n for _, n, value in assignments if n in values and n in whole and not _is_whole(value, whole)}:
        whole -= spoilt
    found = [
        f"{name} in event {written.label!r}"
        for written, event in zip(model.events, kinetics.events, strict=True)
        for name, value in event.assignments.items()
        if name in kinetics.counted and not _is_whole(value, whole)
    ]
    if found:
        yield (
            f"an event may set a count to a fraction, which is rounded to the nearest whole number, halves up: "
            f"{listing(found, 4)}; write floor(…), ceil(…) or round(…) to say which is meant"
        )


def _is_whole(value: Expression, whole: set[str]) -> bool:
    if isinstance(value, Number):
        return nearly_whole(value.value)
    if isinstance(value, Name):
        return value.name in whole
    if is_truth(value) or value.function in ("floor", "ceil"):
        return True
    if value.names <= whole and (terms := polynomial(value)) is not None:
        return all(not -1e15 < factor < 1e15 or nearly_whole(float(factor)) for factor in terms.values())
    assert isinstance(value, Call)
    parts = value.arguments[value.function == "if" :]
    return value.function in (*KEEP_WHOLE, "if") and all(_is_whole(part, whole) for part in parts)
