"""SBML's events. Ours fire at once and in the order listed, so whatever needs more is refused."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from hierleap_viz.models.errors import ModelError
from hierleap_viz.models.events import Event
from hierleap_viz.models.expressions import ZERO, Expression, as_truth
from hierleap_viz.models.identifiers import from_identifier
from hierleap_viz.models.model import Model
from hierleap_viz.models.sbml.document import refuse, within
from hierleap_viz.models.sbml.symbols import Symbols


def triggered_events(model: Any) -> list[Any]:
    """Those that can fire, and do something."""
    return [
        event
        for event in model.getListOfEvents()
        if event.isSetTrigger() and event.getTrigger().isSetMath() and event.getNumEventAssignments()
    ]


def read_event(element: Any, symbols: Symbols, in_counts: Callable[[Expression, str], Expression]) -> Event:
    name = from_identifier(element.getId()) or element.getName()
    with within(element, f"event {name}".strip()):
        if element.isSetDelay() and symbols.math.read(element.getDelay().getMath()) != ZERO:
            refuse(element, "it has a delay")
        if element.isSetPriority() and element.getModel().getNumEvents() > 1:
            refuse(element, "it has a priority")
        assignments = {}
        for assignment in element.getListOfEventAssignments():
            target = symbols.name_of(assignment.getVariable(), assignment)
            assignments[target] = in_counts(symbols.math.read(assignment.getMath()), target)
        trigger = element.getTrigger()
        condition = in_counts(symbols.math.read(trigger.getMath()), "")
    return Event(as_truth(condition), assignments, at_start=not trigger.getInitialValue(), name=name)


def check_simultaneous(model: Model, elements: list[Any]) -> Model:
    """Of two events that fire together, our second sees what the first did. By default SBML's does not."""
    kinetics = model.kinetics
    notes = []
    for (first, _), (second, element) in itertools.combinations(zip(kinetics.events, elements, strict=True), 2):
        read = {name for value in second.assignments.values() for name in value.names}
        shared = sorted(read & first.assignments.keys())
        if not shared or not element.getUseValuesFromTriggerTime():
            continue
        clash = f"event {second.label} reads {shared[0]}, which event {first.label} sets"
        if first.trigger == second.trigger:
            raise ModelError(
                f"{clash} at the same moment. Taking values from the trigger's time is not supported there: "
                "make them one event",
                element.getLine() or None,
            )
        if first.trigger.names & kinetics.counted and second.trigger.names & kinetics.counted:
            notes.append(f"{clash}; if they fire together, it reads the new value")
    return replace(model, notes=(*model.notes, notes[0])) if notes else model
