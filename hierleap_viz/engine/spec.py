"""What a caller tells the engine about one cell: reactions, hops and events, by index and not by name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum


class Op(IntEnum):
    """Instructions of a stack machine. Truth is 1.0 and falsehood 0.0."""

    NUMBER = 0  # pushes its argument
    SPECIES = 1  # pushes the count of the species that its argument numbers
    VARIABLE = 2  # pushes the variable that its argument numbers

    NEGATE = 3
    EXP = 4
    LOG = 5
    SQRT = 6
    ABS = 7
    FLOOR = 8
    CEIL = 9
    SIN = 10
    COS = 11
    TANH = 12
    NOT = 13

    ADD = 14
    SUBTRACT = 15
    MULTIPLY = 16
    DIVIDE = 17
    POWER = 18
    MIN = 19
    MAX = 20
    FALLING = 21  # x (x − 1) … over k factors, and 0 where x < k
    LESS = 22
    LESS_OR_EQUAL = 23
    EQUAL = 24
    AND = 25
    OR = 26

    SELECT = 27  # of (condition, then, otherwise); the branch not taken may be undefined

    @property
    def arguments(self) -> int:
        """How many values it takes off the stack. It puts one back."""
        return (self > Op.VARIABLE) + (self > Op.NOT) + (self > Op.OR)


Program = Sequence[tuple[Op, float]]
"""Postfix instructions, each with its argument (0 where it takes none)."""

CLOCK = 0
"""The variable that holds the time. It moves only at `Spec.breaks` and when an event fires."""


@dataclass(frozen=True)
class ReactionSpec:
    label: str  # how errors name it
    needs: Mapping[int, int]  # species -> molecules without which it cannot fire
    change: Mapping[int, int]  # species -> net change
    rate: Program  # reads no species if `mass_action`, and is the whole propensity if not
    mass_action: bool = True  # the propensity is the rate times the falling factorials of `needs`


@dataclass(frozen=True)
class EventSpec:
    """Fires in each cell where its trigger turns from false to true. A timed event's trigger reads `CLOCK`."""

    label: str
    trigger: Program
    set_species: Mapping[int, Program]  # all right-hand sides are read before any is assigned
    set_variables: Mapping[int, Program]  # on a grid, neither these nor their trigger may read a species
    fires_at_start: bool = True  # if the trigger is already true at t = 0


@dataclass(frozen=True)
class Spec:
    species: Sequence[str]  # how errors name them
    hops: Sequence[float]  # for each species, the rate per molecule to each neighbour
    reactions: Sequence[ReactionSpec]
    events: Sequence[EventSpec] = ()
    variables: Sequence[float] = (0.0,)  # starting values: `CLOCK`, then the parameters that events assign
    breaks: Sequence[float] = ()  # every time at which a comparison with `CLOCK` turns
