"""What a caller tells the engine about a model: reactions, hops, events and fields, by index and not by name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

from hierleap_viz.engine.runtime.bundle import Array


class Op(IntEnum):
    """Instructions of a stack machine. Truth is 1.0 and falsehood 0.0."""

    NUMBER = 0  # pushes its argument
    SPECIES = 1  # pushes the count of the species that its argument numbers
    FIELD = 2  # pushes the cell's value of field i, where its argument is the number of species plus i
    VARIABLE = 3  # pushes the variable that its argument numbers

    NEGATE = 4
    EXP = 5
    LOG = 6
    SQRT = 7
    ABS = 8
    FLOOR = 9
    CEIL = 10
    SIN = 11
    COS = 12
    TANH = 13
    DECIMAL = 14  # the short decimal that rounding errors have led away from, if there is one
    NOT = 15

    ADD = 16
    SUBTRACT = 17
    MULTIPLY = 18
    DIVIDE = 19
    POWER = 20
    MIN = 21
    MAX = 22
    FALLING = 23  # x (x − 1) … over k factors, and 0 where x < k
    LESS = 24
    LESS_OR_EQUAL = 25
    EQUAL = 26
    AND = 27
    OR = 28

    SELECT = 29  # of (condition, then, otherwise); the branch not taken may be undefined

    @property
    def arguments(self) -> int:
        """How many values it takes off the stack. It puts one back."""
        return (self > Op.VARIABLE) + (self > Op.NOT) + (self > Op.OR)


Program = Sequence[tuple[Op, float]]
"""Postfix instructions, each with its argument (0 where it takes none)."""

CLOCK = 0
"""The variable that holds the time. It moves only at `Spec.breaks`, at `Spec.alarms` and when an event fires."""


@dataclass(frozen=True)
class ReactionSpec:
    label: str  # how errors name it
    needs: Mapping[int, int]  # species -> molecules without which it cannot fire
    change: Mapping[int, int]  # species -> net change
    rate: Program  # reads no species if `mass_action`, and is the whole propensity if not
    mass_action: bool = True  # the propensity is the rate times the falling factorials of `needs`
    factor: int | None = None  # the field that multiplies the propensity


@dataclass(frozen=True)
class HopSpec:
    rate: Program  # for one molecule to one neighbour; it reads only variables
    sides: int | None = None  # the table of `Spec.sides` that multiplies it

    @property
    def happens(self) -> bool:
        return list(self.rate) != [(Op.NUMBER, 0)]


@dataclass(frozen=True)
class DrawSpec:
    """A random number, drawn into a variable in each cell where an event fires, for its assignments to read."""

    variable: int
    size: Program  # the trials of a binomial draw, or the mean of a Poisson one
    chance: Program | None = None  # of each trial; None for a Poisson draw


@dataclass(frozen=True)
class EventSpec:
    """Fires in each cell where its trigger turns from false to true. A timed event's trigger reads `CLOCK`."""

    label: str
    trigger: Program
    set_species: Mapping[int, Program]  # all right-hand sides are read before any is assigned
    set_variables: Mapping[int, Program]  # on a grid, neither these nor their trigger may read a species
    fires_at_start: bool = True  # if the trigger is already true at t = 0
    draws: Sequence[DrawSpec] = ()  # in order; one may read those before it


@dataclass(frozen=True)
class Spec:
    species: Sequence[str]  # how errors name them
    hops: Sequence[HopSpec]  # for each species
    reactions: Sequence[ReactionSpec]
    events: Sequence[EventSpec] = ()
    variables: Sequence[float] = (0.0,)  # starting values: `CLOCK`, then the parameters that events assign
    breaks: Sequence[float] = ()  # every time at which a comparison with `CLOCK` turns
    alarms: Sequence[Program] = ()  # further breaks, worked out from the variables whenever those change
    fields: Sequence[Array] = ()  # each (cells,): real numbers, none negative
    sides: Sequence[Array] = ()  # each shaped like the table of neighbours: a factor for each hop, none negative
