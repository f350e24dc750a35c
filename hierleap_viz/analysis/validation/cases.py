"""Small models whose master equation can be solved, each aimed at one way in which a leap can go wrong.

Starts are uneven and times short, because a bias is plainest before the state has mixed. Output times lie a
leap or two apart, so many leaps are cut. `paths` names, by method, what a case must be seen to do (see outcomes.py).
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hierleap_viz.analysis.validation.laws import Law
from hierleap_viz.analysis.validation.master_equation import solve
from hierleap_viz.models import Model, loads


def named_model(name: str, text: str) -> Model:
    return loads(f'name = "{name}"\n{text}')


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    text: str  # the model file
    times: tuple[float, ...]
    leap: int
    blocks: Any
    paths: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    conserved: tuple[tuple[int, ...], ...] = ()  # weights by species whose sum over the grid never changes

    @cached_property
    def model(self) -> Model:
        return named_model(self.name, self.text)

    @cached_property
    def laws(self) -> list[Law]:
        """The true law at each of `times`."""
        return solve(self.model, self.times)


WHOLE_LEAPS = ("leaps", "block late", "block rejected", "fine early", "fine late", "fine rejected")
EVERY_STAGE = ("coarse rejected", "block early", "stepped")  # beside those
ON_A_GRID = {
    "er-leap": ("leaps", "block rejected"),
    "hier-leap": (*WHOLE_LEAPS, "joined blocks"),
    "hier-thin": ("certain", "doubtful fired", "doubtful refused", "doubtful crossings"),
}
IN_ONE_CELL = {**ON_A_GRID, "hier-thin": ("doubtful fired", "doubtful refused")}
ANY_LEAPS = {"er-leap": ("leaps",), "hier-leap": ("leaps",), "hier-thin": ("windows",)}
OVERREACH = {"hier-thin": ("runaways", "buffer growths", "doubtful crossings")}


def _also(paths: Mapping[str, tuple[str, ...]], method: str, *more: str) -> dict[str, tuple[str, ...]]:
    return {**paths, method: (*paths[method], *more)}


# The next three provoke the three flaws of the paper's pseudocode, in this order: a rejected component redrawn with u
# kept; a ceiling that overlooks what other blocks add; and a bound given u that exceeds the ceiling.
LOPSIDED_PAIR = Case(
    "lopsided pair",
    """
    reactions = ["X -> @ 1", "-> X @ 1"]
    species.X = { initial = [20, 3], hop = 2 }
    grid.shape = [2]
    """,
    times=(0.03, 0.08, 0.2),
    leap=3,
    blocks=2,
    paths=_also(ON_A_GRID, "hier-leap", "block early"),
)
FED_BY_A_NEIGHBOUR = Case(
    "fed by a neighbour",
    """
    reactions = ["X + Sink -> Sink @ 8"]
    species.X = { initial = [24, 0], hop = 2 }
    species.Sink = { initial = [0, 1] }
    grid.shape = [2]
    """,
    times=(0.04, 0.1, 0.18),
    leap=3,
    blocks=2,
    paths=_also(ON_A_GRID, "hier-leap", "block early"),
)
WIDE_BLOCK = Case(
    "one wide block",
    """
    reactions = ["A -> B @ 1", "B -> C @ 1", "C -> D @ 1", "D -> A @ 1", "2 E -> A @ 0.02", "F -> E @ 1"]
    [species]
    A = { initial = 6 }
    B = { initial = 1 }
    C = { initial = 3 }
    D = { initial = 2 }
    E = { initial = 9 }
    F = { initial = 5 }
    """,
    times=(0.1, 0.25, 0.45),
    leap=3,
    blocks=np.array([0, 0, 0, 0, 1, 1]),
    paths=_also(IN_ONE_CELL, "hier-leap", *EVERY_STAGE),
    conserved=((2, 2, 2, 2, 1, 1),),
)

PRINTED_FLAWS = (LOPSIDED_PAIR, FED_BY_A_NEIGHBOUR, WIDE_BLOCK)

BINDING_PAIR = Case(
    "binding pair",
    """
    reactions = ["A + B <-> C @ 0.15, 1"]
    species.A = { initial = [11, 1], hop = 1.5 }
    species.B = { initial = [2, 6], hop = 0.7 }
    species.C = { initial = [0, 2], hop = 0.3 }
    grid.shape = [2]
    """,
    times=(0.07, 0.15, 0.3),
    leap=3,
    blocks=2,
    paths=_also(ON_A_GRID, "hier-leap", "stepped"),
    conserved=((1, 0, 1), (0, 1, 1)),
)

MASS_ACTION = (
    *PRINTED_FLAWS,
    BINDING_PAIR,
    Case(
        "binding on a line",
        """
        reactions = ["A + B <-> C @ 0.2, 1"]
        species.A = { initial = [9, 0, 1], hop = 2 }
        species.B = { initial = [1, 4, 1] }
        species.C = { initial = [0, 0, 0], hop = 0.5 }
        grid.shape = [3]
        """,
        times=(0.07, 0.18, 0.35),
        leap=3,
        blocks=3,
        paths=_also(ON_A_GRID, "hier-leap", *EVERY_STAGE),
        conserved=((1, 0, 1), (0, 1, 1)),
    ),
    Case(
        "third order on a ring",
        """
        reactions = ["2 X + Y <-> 3 X @ 0.01, 0.004", "X <-> Y @ 0.8, 0.5"]
        species.X = { initial = [7, 0, 2], hop = 1.5 }
        species.Y = { initial = [3, 4, 0], hop = 1 }
        grid = { shape = [3], boundary = "periodic" }
        """,
        times=(0.04, 0.1, 0.2),
        leap=3,
        blocks=3,
        paths=_also(ON_A_GRID, "hier-leap", "stepped"),
        conserved=((1, 1),),
    ),
    Case(
        "annihilation on a torus",
        """
        reactions = ["2 X -> @ 0.1"]
        species.X = { initial = [[16, 0], [2, 6]], hop = 0.6 }
        grid = { shape = [2, 2], boundary = "periodic" }
        """,
        times=(0.03, 0.08, 0.17),
        leap=3,
        blocks=(1, 2),
        paths=_also(ON_A_GRID, "hier-leap", "stepped"),
    ),
    Case(
        "masked square",
        """
        reactions = ["2 X -> X @ 0.05"]
        species.X = { initial = [[8, 0, 0], [1, 0, 3], [0, 0, 0]], hop = 1 }
        grid = { shape = [3, 3], mask = [[1, 1, 1], [1, 0, 1], [1, 0, 0]] }
        """,
        times=(0.1, 0.25, 0.5),
        leap=3,
        blocks=3,
        paths=_also(ON_A_GRID, "hier-leap", *EVERY_STAGE),
    ),
    Case(
        "cube",
        """
        reactions = ["2 X -> @ 0.1"]
        species.X = { initial = [[[6, 0], [0, 1]], [[0, 0], [2, 0]]], hop = 1 }
        grid.shape = [2, 2, 2]
        """,
        times=(0.08, 0.2, 0.4),
        leap=3,
        blocks=(1, 1, 2),
        paths=_also(ON_A_GRID, "hier-leap", *EVERY_STAGE),
    ),
    Case(
        "epidemic that ends",
        """
        reactions = ["S + I -> 2 I @ 0.15", "I -> @ 2"]
        species.S = { initial = [3, 6] }
        species.I = { initial = [8, 0], hop = 1.5 }
        grid.shape = [2]
        """,
        times=(0.15, 0.6, 2.0, 60.0),
        leap=3,
        blocks=2,
        paths=_also(ON_A_GRID, "hier-thin", "runaways"),
    ),
    Case(
        "long leaps",
        """
        reactions = ["2 X -> @ 0.004"]
        species.X = { initial = [170, 30], hop = 1 }
        grid.shape = [2]
        """,
        times=(0.02, 0.05, 0.09),
        leap=10,
        blocks=2,
        paths=_also(ON_A_GRID, "hier-leap", "block early"),
    ),
    Case(
        "enzyme in three blocks",
        """
        reactions = ["E + S <-> C @ 0.02, 0.5", "C -> E + P @ 1", "2 P <-> Q @ 0.02, 0.3"]
        [species]
        E = { initial = 9 }
        S = { initial = 30 }
        C = { initial = 6 }
        P = { initial = 10 }
        Q = { initial = 3 }
        """,
        times=(0.15, 0.4, 0.9),
        leap=3,
        blocks=np.array([0, 0, 1, 2, 2]),
        paths=_also(IN_ONE_CELL, "hier-leap", *EVERY_STAGE),
        conserved=((1, 0, 1, 0, 0), (0, 1, 1, 1, 2)),
    ),
    replace(
        BINDING_PAIR, name="channels dealt to blocks", blocks=np.arange(10) % 3
    ),  # every block has part of each cell
    replace(BINDING_PAIR, name="hopeless leap", times=(0.1, 0.3, 0.7), leap=1000, paths=OVERREACH),
    Case(
        "explosion",
        """
        reactions = ["2 X + Y -> 3 X @ 0.09", "X -> Y @ 1.5"]
        species.X = { initial = [4, 0, 0], hop = 1 }
        species.Y = { initial = [5, 4, 1] }
        grid.shape = [3]
        """,
        times=(0.3, 0.7),
        leap=1000,
        blocks=(2,),
        paths=OVERREACH,
        conserved=((1, 1),),
    ),
    Case(
        "spread into idle blocks",
        """
        reactions = ["2 X -> X @ 0.1"]
        species.X = { initial = [6, 0, 0, 0, 0, 0, 0, 1], hop = 2 }
        grid.shape = [8]
        """,
        times=(0.2, 0.6),
        leap=6,
        blocks=8,
        paths={"hier-thin": ("doubtful fired", "doubtful crossings")},
    ),
)

LAWS_AND_EVENTS = (
    Case(
        "Hill switch",
        """
        reactions = ["-> X ; 4 + 30 * hill(X, 15, 3)", "X -> @ 1"]
        species.X = { initial = 12 }
        """,
        times=(0.08, 0.2, 0.45),
        leap=3,
        blocks=np.array([0, 1]),
        paths=IN_ONE_CELL,
    ),
    Case(
        "repression and umbral Hill",
        """
        reactions = [
          "-> X ; 25 * hill_repression(Y, 8, 2)", "X -> @ 1", "X -> Y ; 20 * umbral_hill(X, 9, 3)", "Y -> @ 1"]
        species.X = { initial = 14 }
        species.Y = { initial = 5 }
        """,
        times=(0.07, 0.17, 0.3),
        leap=3,
        blocks=np.array([0, 0, 1, 1]),
        paths=IN_ONE_CELL,
    ),
    Case(
        "laws that rise and fall",
        """
        reactions = [
          "X -> Y ; min(X, 1) * (30 + 5 * sin(X / 3))",
          "Y -> X ; min(Y, 1) * (12 + abs(Y - 8) / 2 + 2 / (1 + (X - 20)^2))"]
        species.X = { initial = 22 }
        species.Y = { initial = 8 }
        """,
        times=(0.05, 0.12, 0.25),
        leap=3,
        blocks=np.array([0, 1]),
        paths=ANY_LEAPS,
        conserved=((1, 1),),
    ),
    Case(
        "Michaelis-Menten pair",
        """
        reactions = ["S -> P ; 14 * michaelis_menten(S, 10)", "P -> S ; P * hill_repression(S, 30, 2) / 2"]
        species.S = { initial = [28, 10], hop = 1 }
        species.P = { initial = [2, 6] }
        grid.shape = [2]
        """,
        times=(0.04, 0.1, 0.2),
        leap=3,
        blocks=2,
        paths=ON_A_GRID,
        conserved=((1, 1),),
    ),
    Case(
        "Hill feedback across cells",
        """
        reactions = ["-> X ; 10 * umbral_hill(X, 12, 2)", "-> X ; 4 * hill_repression(X, 10, 3)", "X -> @ 1"]
        species.X = { initial = [24, 7], hop = 1.5 }
        grid.shape = [2]
        """,
        times=(0.03, 0.08, 0.15),
        leap=3,
        blocks=2,
        paths=ON_A_GRID,
    ),
    Case(
        "constant species",
        """
        reactions = ["Source -> X @ 3", "X + Drain -> @ 0.5", "Empty -> X ; 2"]
        species.X = { initial = [4, 15], hop = 1 }
        species.Source = { initial = [5, 0], constant = true }
        species.Drain = { initial = 2, constant = true }
        species.Empty = { initial = 0, constant = true }
        grid.shape = [2]
        """,
        times=(0.05, 0.15, 0.4),
        leap=3,
        blocks=2,
        paths=ON_A_GRID,
        conserved=((0, 1, 1, 1),),
    ),
    Case(
        "timed events",
        """
        reactions = ["X -> @ k", "-> X @ if(time < 0.3, 1, 12)"]
        parameters.k = 0.5
        species.X = { initial = [18, 2], hop = 1.5 }
        grid.shape = [2]
        events = [{ at = 0.1, set = { X = "floor(X / 2) + 4" } }, { at = 0.22, set = { k = 3 } }]
        """,
        times=(0.07, 0.1, 0.25, 0.45),
        leap=3,
        blocks=2,
        paths=ON_A_GRID,
    ),
    Case(
        "trigger in one cell",
        """
        reactions = ["2 P <-> D @ k, 0.3"]
        parameters.k = 0.01
        species.P = { initial = 60 }
        species.D = { initial = 0 }
        events = [{ when = "D >= 12", set = { P = 60, D = 0, k = 0.02 } }]
        """,
        times=(0.2, 0.55, 1.2),
        leap=3,
        blocks=np.array([0, 1]),
        paths=_also(ANY_LEAPS, "hier-thin", "certain", "runaways"),
        conserved=((1, 2),),
    ),
    Case(
        "triggers across cells",
        """
        reactions = ["X -> @ 0.5"]
        species.X = { initial = [26, 2], hop = 1.5 }
        species.Fired = { initial = 0 }
        grid.shape = [2]
        [[events]]
        when = "X >= 8 and X < 17 and Fired < 2"
        set = { X = "X - 5", Fired = "Fired + 1" }
        """,
        times=(0.1, 0.25, 0.6),
        leap=3,
        blocks=2,
        paths=_also(ANY_LEAPS, "hier-thin", "certain", "runaways"),
    ),
)

CASES = (*MASS_ACTION, *LAWS_AND_EVENTS)
