"""SBML's events. Ours fire at once and in the order listed, so whatever needs more is refused."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from hierleap_viz.models.errors import ModelError
from hierleap_viz.models.events import Event, stepwise_in_time
from hierleap_viz.models.expressions import ZERO, Expression, as_truth
from hierleap_viz.models.identifiers import from_identifier
from hierleap_viz.models.model import Model
from hierleap_viz.models.sbml.document import refuse, with_math, within
from hierleap_viz.models.sbml.symbols import Symbols

InCounts = Callable[[Expression, str], Expression]


def read_events(model: Any, symbols: Symbols, in_counts: InCounts) -> tuple[list[Event], list[Any]]:
    """The events that can do something, and the element of each."""
    events: list[Event] = []
    elements = []
    by_trigger: dict[tuple[Expression, bool], int] = {}
    for element in model.getListOfEvents():
        triggered = element.isSetTrigger() and with_math([element.getTrigger()])
        if not triggered or not with_math(element.getListOfEventAssignments()):
            continue
        event = _read_event(element, symbols, in_counts)
        twin = by_trigger.setdefault((event.trigger, event.at_start), len(events))
        # One that is blind to what its twin does is the same as more assignments in the twin.
        if twin < len(events) and element.getUseValuesFromTriggerTime() and element.getTrigger().getPersistent():
            events[twin] = replace(events[twin], assignments={**events[twin].assignments, **event.assignments})
        else:
            events.append(event)
            elements.append(element)
    return events, elements


def _read_event(element: Any, symbols: Symbols, in_counts: InCounts) -> Event:
    name = from_identifier(element.getId()) or element.getName()
    with within(element, f"event {name}".strip()):
        if element.isSetDelay() and symbols.math.read(element.getDelay().getMath()) != ZERO:
            refuse(element, "it has a delay")
        if element.isSetPriority() and element.getModel().getNumEvents() > 1:
            refuse(element, "it has a priority")
        assignments = {}
        for assignment in with_math(element.getListOfEventAssignments()):
            target = symbols.name_of(assignment.getVariable(), assignment)
            assignments[target] = in_counts(symbols.math.read(assignment.getMath()), target)
        trigger = element.getTrigger()
        condition = in_counts(symbols.math.read(trigger.getMath()), "")
    return Event(as_truth(condition), assignments, at_start=not trigger.getInitialValue(), name=name)


def check_simultaneous(model: Model, elements: list[Any]) -> Model:
    """Of two events that fire together, our second sees what the first did. By default SBML's does not."""
    events, counted = model.kinetics.events, model.kinetics.counted
    moments: list[set[float]] = [set() for _ in events]
    doubts = []
    for position, (second, element) in enumerate(zip(events, elements, strict=True)):
        stepwise_in_time(second.trigger, moments[position])
        blind = set(second.trigger.names if element.getTrigger().getPersistent() else ())
        if element.getUseValuesFromTriggerTime():
            blind.update(name for value in second.assignments.values() for name in value.names)
        for first, first_moments in zip(events[:position], moments, strict=False):
            if blind.isdisjoint(first.assignments):
                continue
            clash = (
                f"event {second.label} reads {min(blind & first.assignments.keys())}, which event {first.label} sets"
            )
            if first.trigger == second.trigger or first_moments & moments[position]:
                raise ModelError(
                    f"{clash} at the same moment. Keeping the old value for it is not supported: make them one event",
                    element.getLine() or None,
                )
            if first.trigger.names & counted and second.trigger.names & counted:
                doubts.append(f"{clash}; should they ever be due together, it reads the new value")
    return replace(model, notes=(*model.notes, doubts[0])) if doubts else model
