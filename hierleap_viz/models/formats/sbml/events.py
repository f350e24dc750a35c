"""SBML's events. Ours fire at once and in the order listed, so whatever needs more is refused."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from hierleap_viz.models.declared.events import Event, turning_points
from hierleap_viz.models.declared.species import nearest_whole
from hierleap_viz.models.definition import Definition
from hierleap_viz.models.errors import ModelError
from hierleap_viz.models.expressions.evaluation import TIME, evaluate
from hierleap_viz.models.expressions.tree import ONE, ZERO, Expression, as_truth
from hierleap_viz.models.formats.identifiers import from_identifier
from hierleap_viz.models.formats.sbml.document import refuse, with_math, within
from hierleap_viz.models.formats.sbml.symbols import Symbols

InCounts = Callable[[Expression, str], Expression]


def read_events(model: Any, symbols: Symbols, in_counts: InCounts) -> tuple[list[Event], list[Any]]:
    """The events that can do something, and the element of each."""
    events: list[Event] = []
    elements = []
    by_trigger: dict[tuple[Expression, bool], int] = {}
    for element in model.getListOfEvents():
        if not with_math([element.getTrigger()]) or not with_math(element.getListOfEventAssignments()):
            continue
        event = _read_event(element, symbols, in_counts)
        # Two with one trigger that are blind to each other are the same as one with the assignments of both.
        blind = element.getUseValuesFromTriggerTime() and element.getTrigger().getPersistent()
        twin = by_trigger.setdefault((event.trigger, event.at_start), len(events)) if blind else len(events)
        if twin < len(events):
            for name, value in event.assignments.items():
                if events[twin].assignments.get(name, value) != value:
                    symbols.notes.append(f"two events set {name} at the same moment; the later one in the file wins")
            events[twin] = replace(events[twin], assignments={**events[twin].assignments, **event.assignments})
        else:
            events.append(event)
            elements.append(element)
    return events, elements


def _read_event(element: Any, symbols: Symbols, in_counts: InCounts) -> Event:
    name = from_identifier(element.getId()) or element.getName()
    with within(element, f"event {name}".strip()):
        if with_math([element.getDelay()]) and symbols.math.read(element.getDelay().getMath()) != ZERO:
            refuse(element, "it has a delay")
        if with_math([element.getPriority()]) and element.getModel().getNumEvents() > 1:
            refuse(element, "it has a priority")
        assignments = {}
        for assignment in with_math(element.getListOfEventAssignments()):
            target = symbols.name_of(assignment.getVariable(), assignment)
            assignments[target] = in_counts(symbols.math.read(assignment.getMath()), target)
        trigger = element.getTrigger()
        condition = in_counts(symbols.math.read(trigger.getMath()), "")
    return Event(as_truth(condition), assignments, at_start=not trigger.getInitialValue(), name=name)


def in_firing_order(model: Definition, elements: list[Any]) -> Definition:
    """Of two events that fire together, our second sees what the first did. By default SBML's does not.

    SBML leaves their order open, so one that needs an old value is put before the one that changes it.
    """
    events = model.kinetics.events
    old_values = [_old_values(event, element) for event, element in zip(events, elements, strict=True)]
    moments = [_moments(event, model) for event in events]
    watching = [bool(event.trigger.names - {TIME}) for event in events]

    def together(a: int, b: int) -> bool:
        return events[a].trigger == events[b].trigger or not moments[a].isdisjoint(moments[b])

    readers = {  # of what each event sets, that may be due with it
        setter: {
            reader
            for reader, names in enumerate(old_values)
            if reader != setter
            and not names.isdisjoint(event.assignments)
            and ((watching[reader] and watching[setter]) or together(reader, setter))
        }
        for setter, event in enumerate(events)
    }
    order: list[Event] = []
    doubts: list[str] = []
    while readers:
        # Where they wait for one another in a circle, a clash that may never come is better than a certain one.
        setter = next((each for each, waiting in readers.items() if not waiting), None)
        if setter is None:
            unsure = (each for each, waiting in readers.items() if not any(together(each, other) for other in waiting))
            setter = next(unsure, min(readers))
        for reader in sorted(readers.pop(setter)):
            shared = min(old_values[reader] & events[setter].assignments.keys())
            clash = f"event {events[reader].label} reads {shared}, which event {events[setter].label} sets"
            if together(reader, setter):
                raise ModelError(
                    f"{clash} at the same moment. Keeping the old value for it is not supported: make them one event",
                    elements[reader].getLine() or None,
                )
            doubts = doubts or [f"{clash}; should they ever be due together, it reads the new value"]
        order.append(model.events[setter])
        for waiting in readers.values():
            waiting.discard(setter)
    return replace(model, events=tuple(order), notes=(*model.notes, *doubts)) if len(order) > 1 else model


def _old_values(event: Event, element: Any) -> set[str]:
    """What the event reads as it was when its trigger turned."""
    names = set(event.trigger.names if element.getTrigger().getPersistent() else ())
    if element.getUseValuesFromTriggerTime():
        names.update(name for value in event.assignments.values() for name in value.names)
    return names


def _moments(event: Event, model: Definition) -> set[float]:
    """The times at which the clock can turn the trigger true, and 0 if it fires at the start."""
    moments = set()
    for moment, before, after in turning_points(event.trigger):
        if before != after and before != ONE and after != ZERO:
            moments.add(moment)
    if event.at_start:
        read = (species for species in model.species if species.name in event.trigger.names)
        counts = {species.name: float(nearest_whole(model.kinetics.start(species))) for species in read}
        if evaluate(event.trigger, {TIME: 0.0, **counts, **model.kinetics.variables}):
            moments.add(0.0)
    return moments
