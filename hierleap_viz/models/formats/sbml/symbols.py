"""Every named value of an SBML model, still in the file's own units."""

import math
from collections import ChainMap, Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from hierleap_viz.models.errors import ModelError, listing, unknown
from hierleap_viz.models.expressions.evaluation import TIME, evaluate
from hierleap_viz.models.expressions.parser import KEYWORDS
from hierleap_viz.models.expressions.tree import ONE, ZERO, Call, Expression, Name, Number, divide, multiply, substitute
from hierleap_viz.models.formats.identifiers import from_identifier
from hierleap_viz.models.formats.sbml.document import refuse, with_math, within
from hierleap_viz.models.formats.sbml.mathml import MathReader, identifiers_in
from hierleap_viz.models.formats.sbml.units import litres_per_unit
from hierleap_viz.models.inputs.values import FrozenDict, as_name
from hierleap_viz.models.limits import MAX_NESTING, MAX_TERMS
from hierleap_viz.models.resolving.symbols import behind, in_order_of_use

NONE: Mapping[str, Any] = FrozenDict()
AMPLE_COUNT = 1000.0


class Symbols:
    """Compartments, species, parameters (local ones too), stoichiometries and reaction rates, by our names."""

    reserved: tuple[str, ...] = (*KEYWORDS, TIME)
    too_many = 1e12  # molecules, in a file that is in moles: one turnover of them would take hours

    def __init__(self, model: Any, borrowed: Mapping[str, Expression] = NONE, given: Mapping[str, Any] = NONE) -> None:
        """`borrowed` are identifiers that stand for expressions, which may read the `given` numbers and arrays."""
        self._model, self._given = model, given
        self.notes: list[str] = []
        self.elements: dict[str, Any] = {}
        self._names: dict[str, Expression] = {}  # by the file's identifier
        self.compartments = self._declare(model.getListOfCompartments())
        self.species = self._declare(model.getListOfSpecies())
        self.parameters = self._declare(p for p in model.getListOfParameters() if p.getId() not in borrowed)
        self.reactions = self._declare(model.getListOfReactions())
        references = (ref for reaction in self.reactions.values() for ref in _references(reaction))
        self.stoichiometries = self._declare(ref for ref in references if ref.isSetId())
        self.math = MathReader(model, ChainMap(self._names, dict(borrowed)))

        self.rules = self._assignments(self._rule_elements(), "the rule for")
        self.initial = self._assignments(model.getListOfInitialAssignments(), "the initial assignment to")
        self.set_by_events = {
            self.name_of(assignment.getVariable(), assignment)
            for event in model.getListOfEvents()
            for assignment in with_math(event.getListOfEventAssignments())
        }
        self.laws = self._read_laws()
        self._read_stated_values()

        definitions = self.definitions = {**self.initial, **self.rules, **self.laws}
        self.order = [name for name in in_order_of_use(definitions) if name in definitions]
        self.values = self._values_at_start(definitions, self._used_elsewhere(model))
        self.steady = self._steady_names(definitions)
        """What never changes, and is no species."""
        for name in (*self.compartments, *self.stoichiometries):
            if name not in self.steady:
                what = "size of compartment" if name in self.compartments else "stoichiometry"
                refuse(self.elements[name], f"the {what} {name} changes during the run")
        self.fixed = self._fixed_names()
        """What becomes a plain number, and why."""

    def name_of(self, identifier: str, user: Any) -> str:
        if identifier not in self._names:
            raise ModelError(unknown("name", identifier, self._names), user.getLine() or None)
        return str(self._names[identifier])

    def compartment_of(self, species: str) -> str:
        element = self.species[species]
        if not element.isSetCompartment() and len(self.compartments) == 1:
            return next(iter(self.compartments))
        with within(element, f"the compartment of {species}"):
            name = self.name_of(element.getCompartment(), element)
            if name not in self.compartments:
                raise ModelError(f"{name} is not a compartment")
        return name

    def size_in_symbol(self, species: str) -> Expression:
        """What the species' amount is divided by where mathematics names it."""
        return ONE if self.species[species].getHasOnlySubstanceUnits() else self._size_around(species)

    def _size_around(self, species: str) -> Expression:
        compartment = self.compartment_of(species)
        return ONE if self.compartments[compartment].getSpatialDimensionsAsDouble() == 0 else Name(compartment)

    def value(self, expression: Expression) -> Any:
        """At the start: a float, or an array where it differs from cell to cell."""
        return _plain(evaluate(expression, self.values))

    def litres(self, compartment: str) -> float | None:
        """None if its size is no volume."""
        per_unit = litres_per_unit(self._model, self.compartments[compartment])
        return per_unit and per_unit * self.values[compartment]

    @property
    def ample_count(self) -> float:
        """Of the most plentiful species: enough to see the model's behaviour, and quick to run."""
        return AMPLE_COUNT

    def about_volume(self, litres: float) -> str:
        """What else a user should know who is asked to change a volume of so many litres."""
        return ""

    def amount(self, species: str) -> float:
        """At the start, in the file's unit."""
        return self.values[species] * self.value(self.size_in_symbol(species))

    def flow(self, reaction: str) -> float:
        """At the start, in the file's units, in either direction."""
        return abs(self.value(self.laws[reaction]))

    def start_of(self, name: str) -> Expression:
        """In steady names alone, so that it follows their sliders."""
        return self._starts[name]

    @cached_property
    def _starts(self) -> dict[str, Expression]:
        definitions = self.definitions
        starts: dict[str, Expression] = {}
        unsteady: dict[str, Expression] = {TIME: ZERO}
        for name in self.reads(self.initial):
            start = substitute(definitions[name], unsteady)
            # A long chain of starts, each from the last, would outgrow an expression.
            long = (
                isinstance(start, Call)
                and start != definitions[name]
                and (start.depth > MAX_NESTING // 2 or start.size > MAX_TERMS // 100)
            )
            if isinstance(value := self.values.get(name), float) and (long or not start.names):
                if start.names:
                    self.notes.append(f"the start of {name} comes from too long a chain to follow its parameters")
                start = Number(value)
            starts[name] = start
            if name not in self.steady:
                unsteady[name] = start
        return starts

    def reads(self, names: Iterable[str]) -> list[str]:
        """These names and all that their values at the start come from, each after those that it reads."""
        found = behind(names, self.definitions)
        return [name for name in self.order if name in found]

    def unused_name(self, wanted: str) -> str:
        while wanted in self.elements or wanted in self.reserved:
            wanted += "_"
        return wanted

    def _declare(self, elements: Any) -> dict[str, Any]:
        declared = {}
        for element in elements:
            identifier = element.getId()
            with within(element, f"<{element.getElementName()}>"):
                if identifier in self._names:
                    raise ModelError(f"the id {identifier} is used twice")
                name = as_name(self.unused_name(from_identifier(identifier)))
            if identifier in self.reserved:
                self.notes.append(f"{identifier} is a reserved word, so it is called {name} here")
            self._names[identifier] = Name(name)
            declared[name] = self.elements[name] = element
        return declared

    def _rule_elements(self) -> list[Any]:
        return with_math(self._model.getListOfRules())

    def _assignments(self, elements: Any, kind: str) -> dict[str, Expression]:
        assigned = {}
        for element in with_math(elements):
            identifier = element.getSymbol() if hasattr(element, "getSymbol") else element.getVariable()
            name = self.name_of(identifier, element)
            with within(element, f"{kind} {name}"):
                if name in assigned:
                    raise ModelError("it is given twice")
                assigned[name] = self.math.read(element.getMath())
        return assigned

    def _read_laws(self) -> dict[str, Expression]:
        """Local parameters join the others, with their reaction's name in front where theirs is not unique."""
        laws = {name: reaction.getKineticLaw() for name, reaction in self.reactions.items()}
        locals_of = {name: [*map(law.getParameter, range(law.getNumParameters()))] for name, law in laws.items()}
        uses = Counter(parameter.getId() for parameters in locals_of.values() for parameter in parameters)
        expressions = {}
        for reaction, law in laws.items():
            local = {}
            with within(law, f"the law of reaction {reaction}"):
                for parameter in locals_of[reaction]:
                    name = from_identifier(parameter.getId())
                    if uses[parameter.getId()] > 1 or name in self.elements:
                        name = f"{reaction}_{name}"
                    name = as_name(self.unused_name(name))
                    local[parameter.getId()] = Name(name)
                    self.parameters[name] = self.elements[name] = parameter
                expressions[reaction] = self.math.read(law.getMath(), local)
        return expressions

    def _read_stated_values(self) -> None:
        stated: dict[str, Expression] = {}
        for name, element in self.parameters.items():
            stated[name] = Number(element.getValue() if element.isSetValue() else math.nan)
        for name, element in self.stoichiometries.items():
            stated[name] = Number(stated_stoichiometry(element))
        for name, element in self.compartments.items():
            stated[name] = Number(element.getSize()) if element.isSetSize() else ONE
        unstated = []
        for name, element in self.species.items():
            if element.isSetInitialAmount():
                stated[name] = divide(Number(element.getInitialAmount()), self.size_in_symbol(name))
            elif element.isSetInitialConcentration():
                size = self._size_around(name) if element.getHasOnlySubstanceUnits() else ONE
                stated[name] = multiply([Number(element.getInitialConcentration()), size])
            elif name not in self.initial and name not in self.rules:
                stated[name] = ZERO
                unstated.append(name)
        sizeless = {self.compartment_of(name) for name in self.species if self.size_in_symbol(name) != ONE}
        sizeless -= {*self.initial, *self.rules, *(name for name, c in self.compartments.items() if c.isSetSize())}
        if sizeless:
            self.notes.append(f"the file gives no size for {listing(sorted(sizeless))}, so 1 is used")
        if both := [n for n, s in self.species.items() if s.isSetInitialAmount() and s.isSetInitialConcentration()]:
            self.notes.append(f"{listing(both)} has both an initial amount and a concentration; the amount is used")
        if ruled := [name for name in self.initial if name in self.rules]:
            self.notes.append(f"the initial assignment to {listing(ruled)} is left out, since a rule defines it")
        if unstated:
            self.notes.append(f"the file gives no initial value for {listing(unstated)}, so 0 is used")
        self.initial = {name: value for name, value in {**stated, **self.initial}.items() if name not in self.rules}

    def _used_elsewhere(self, model: Any) -> set[str]:
        """The names that events and stoichiometries read or set."""
        parts = [ref.getStoichiometryMath() for reaction in self.reactions.values() for ref in _references(reaction)]
        for event in model.getListOfEvents():
            parts += [event.getTrigger(), *event.getListOfEventAssignments()]
        read = {identifier for part in with_math(parts) for identifier in identifiers_in(part.getMath())}
        return self.set_by_events | {str(self._names[identifier]) for identifier in read & self._names.keys()}

    def _values_at_start(self, definitions: dict[str, Expression], used: set[str]) -> dict[str, Any]:
        """Leaves out the reaction rates that nothing reads, which are most of a large model."""
        read = used.union(*(expression.names for expression in definitions.values()))
        values = {TIME: 0.0, **self._given}
        for name in self.order:
            if name in read or name not in self.laws:
                values[name] = _plain(evaluate(definitions[name], values))
            if name in self.compartments and not 0 < values[name] < math.inf and name in read:
                raise ModelError(f"compartment {name} has size {values[name]:g}", self.elements[name].getLine() or None)
            if name in self.parameters and name in read and not np.isfinite(values[name]).any():
                cause = "has no value" if np.isnan(values[name]).any() else "is infinite"
                if name not in self.rules:  # a rule may be undefined at the start and still never be used there
                    raise ModelError(f"parameter {name} {cause}", self.elements[name].getLine() or None)
        return values

    def _fixed_names(self) -> dict[str, str]:
        """A reaction's stoichiometry is a number, so whatever it comes from can have no slider."""
        formulas = (ref.getStoichiometryMath() for reaction in self.reactions.values() for ref in _references(reaction))
        read = {name for formula in with_math(formulas) for name in self.math.read(formula.getMath()).names}
        sources = [name for name in self.reads({*read, *self.stoichiometries}) if name in self.steady]
        sizes = [name for name in self.compartments if name in self.initial and not self.initial[name].names]
        mend = "fixed at import; change it in the file"
        return {
            **dict.fromkeys(sources, f"gives a stoichiometry, {mend}"),
            **dict.fromkeys(self.stoichiometries, f"is a stoichiometry, {mend}"),
            **dict.fromkeys(sizes, f"is a compartment's size, {mend}, or load it with another volume"),
        }

    def _steady_names(self, definitions: dict[str, Expression]) -> set[str]:
        steady = set(self._given)
        for name in self.order:
            follows = name in self.rules or name in self.laws
            moved = name in self.species or name in self.set_by_events
            if not moved and (not follows or definitions[name].names <= steady):
                steady.add(name)
        return steady


def _plain(value: Any) -> Any:
    return value if np.ndim(value) else float(value)


def _references(reaction: Any) -> list[Any]:
    return [*reaction.getListOfReactants(), *reaction.getListOfProducts()]


def stated_stoichiometry(reference: Any) -> float:
    value = reference.getStoichiometry()
    return (1.0 if math.isnan(value) else value) / reference.getDenominator()
