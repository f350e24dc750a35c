"""The method's memory, and its terms.

An *entry* is one species in one cell. A *ticket* stands for one molecule, and holds the number of its entry. Each
species that moves or reacts has a *list* of tickets, and a *seat* is a place in that list. A molecule that is used up
without its ticket being at hand leaves a *dead* ticket, which is only counted, in its entry.

Each term has a *lead*: the reactant whose tickets its candidates are dealt to, or the cell itself if it has none. Its
other reactants are *partners*, whose counts stay under *caps*. So its rate for one lead molecule has a *bound* that
holds in every cell.
"""

from typing import Annotated, Self

import numpy as np

from hierleap_viz.engine.method import Tally
from hierleap_viz.engine.runtime.bundle import Array, Bundle, Floats, Indices, Ints
from hierleap_viz.engine.state import State

MOST_IN_A_CELL = 2**27
MOST_DEAD = 2**16 - 1  # in a cell
BY_CELL = -1  # the lead of a term that no molecule leads

# A *die* is the first bits of a uniform number. They settle nearly every comparison, and the rest are drawn if not.
DIE_BITS = 15
FACES = 1 << DIE_BITS

# Each species has one more than there are cells. It never has a molecule, and is what the empty seats hold.
ENTRY = np.dtype([("live", "u4"), ("dead", "u2"), ("exits", "u2")])

# A set of *exits* gives the step from a cell's number to that of its neighbour on each side; 0 where there is a wall.
EXITS = 8
NO_SIDE = EXITS - 1

LIST = np.dtype(
    [
        ("start", "i8"),  # its first seat
        ("room", "i8"),
        ("size", "i8"),  # tickets, dead ones among them
        ("seats", "i8"),  # what the bounds allow for
        ("swept", "i8"),  # seats from `size` up to here are empty; those beyond hold anything
        ("first_entry", "i8"),
        ("empty", "i8"),  # the ticket of an empty seat
        ("cap", "i8"),
        ("live", "i8"),  # this and the next two are as of the last scan
        ("dead", "i8"),
        ("peak", "i8"),  # the most in one cell
        ("listed", "?"),  # whether it has tickets at all
        ("unread", "?"),  # if nothing depends on its count, that stays in the state, where it may be of any size
        ("in_a_trigger", "?"),
        ("watched", "?"),  # whether each change is looked at in full, for a trigger or for a law with no bound
    ],
    align=True,
)
"""The list of one species."""

KIND = np.dtype(
    [
        ("seats", "f8"),  # a candidate falls evenly on so many, of which those past the list's end are empty
        ("last_seat", "f8"),
        ("first_seat", "i8"),
        ("to_partner", "i8"),  # from the lead's entry to that of the partner that screens the candidates
        ("side", "i8"),
        ("least", "i8"),  # with `least` + `range` × its die of that partner, a candidate needs a closer look
        ("range", "i8"),
        ("leaders", "f8"),  # of the seats, those that are not there only to fill up its slots
        ("drawn", "i8"),  # candidates that fell on those
        ("term", "i8"),
        ("lead", "i8"),
        ("bound", "f8"),
        ("most_factor", "f8"),  # in any cell; for a term that cells lead, over all of them together
        ("slots", "i8"),
        ("first_place", "i8"),  # the cells that can lead it, if it has a factor
        ("last_place", "i8"),
        ("unbounded", "?"),  # a law whose bound is only the highest rate seen, and is raised when that is passed
        ("weighted", "?"),  # a hop that the table of exits does not settle
        ("screened", "?"),  # a reaction whose rate depends on nothing but the partner that screens it
        ("watched", "?"),  # whether it changes a watched species
    ],
    align=True,
)
"""A *kind* of candidate: a reaction, or one species' hop by one side. The reactions come first, in their order."""

DICE = np.dtype([("slot", "u4"), ("die", "u2"), ("dead_die", "u2")])  # one random word
CANDIDATE = np.dtype([(name, "u4") for name in ("kind", "seat", "ticket", "goal", "other", "limit")])


class CandidateTally(Tally):
    candidates: int = 0  # also those that only fill up the slots
    dead_tickets: int = 0  # drawn and dropped
    raised_caps: int = 0  # and raised bounds of laws
    grown_lists: int = 0  # spans cut short because a list outgrew its seats
    direct_steps: int = 0
    candidates_by_reaction: Ints  # without those; the last place is for all hops
    fired_by_reaction: Ints

    @classmethod
    def blank(cls, blocks: int = 0, terms: int = 0) -> Self:
        return cls(candidates_by_reaction=np.zeros(terms), fired_by_reaction=np.zeros(terms))


class Work(Bundle):
    state: State
    tally: CandidateTally
    entries: Annotated[Array, ENTRY, 1]  # by species, then cell
    exits: Annotated[Array, np.int32, 1]
    tickets: Indices
    lists: Annotated[Array, LIST, 1]
    kinds: Annotated[Array, KIND, 1]
    slots: Indices  # kinds, each as often as its share of the candidates
    places: Indices  # cells where a factor is above 0
    place_edges: Floats  # and the running sums of the factor
    low: Ints  # rows between which every cell lies
    high: Ints
    shares: Floats  # for each candidate of a batch, where among the seats it falls,
    words: Annotated[Array, np.uint64, 1]  # and its other random bits,
    dice: Annotated[Array, DICE, 1]  # which this is a view of
    batch: Annotated[Array, CANDIDATE, 1]
    most_made: int  # molecules, by one event
    most_seats: int = 0  # in all lists
    ahead: int = 0  # candidates in a batch
    weighs_ahead: int = 0
    listed: int = 0  # entries whose tickets are in the lists; −1 before the lists are emptied for that
    listed_in_entry: int = 0  # and tickets of the next entry
    span: int = 0  # candidates in the next one
    until_scan: int = 0  # candidates
    events_at_scan: int = 0
    events_written: int = 0  # when the state's counts were last brought up to date
    caps_changed: int = 0
    interrupt: int = 0  # set when the bounds no longer hold
