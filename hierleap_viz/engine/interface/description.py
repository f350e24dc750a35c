"""All that the rest of the product knows of a method. Each method's `description.py` has one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from hierleap_viz.engine.interface.method import Method, Tally
from hierleap_viz.engine.interface.planning import Acceptance, Choice, Prediction, Situation
from hierleap_viz.engine.state import State


@dataclass(frozen=True)
class Shares:
    """The lines of a method's acceptance plot."""

    about: str
    of: Callable[[Any, Sequence[str]], dict[str, float]]  # from `Stats` and the reactions' labels; NaN where unknown


REJECTS_NONE = Shares("This method fires one event at a time, and rejects none.", lambda _stats, _reactions: {})
WHOLE_LEAPS = Shares(
    "The share of leaps accepted, what the formula predicts, and the share at each stage.",
    lambda stats, _reactions: {
        "overall": stats.acceptance,
        "predicted": stats.predicted_acceptance,
        "coarse": stats.coarse_acceptance,
        "block": stats.block_acceptance,
        "fine": stats.fine_acceptance,
    },
)


@dataclass(frozen=True, eq=False)
class MethodDescription:
    help: str  # one line, for the page
    colour: str
    kinds: tuple[type[Method], ...]  # every class that `choose` may name
    choose: Callable[[Situation], Choice]
    exact: bool = True
    # What its leap is: that many events, all accepted or none; or a window of time that expects so many.
    leaps: Literal["whole", "window"] | None = None
    blocks: Literal["cells", "channels"] | None = None  # the finest parts that it can deal to blocks
    tally: type[Tally] | None = None  # its counters, which become fields of `Stats`
    shares: Shares = REJECTS_NONE
    predict: Callable[[Situation, Acceptance], Prediction] | None = None  # for one that leaps
    refusal: Callable[[State], str | None] = lambda _state: None  # why it cannot run a state
    # For one that can be the fastest: a choice with its cost, or None if that cannot be under the given one.
    estimate: Callable[[Situation, float], Choice | None] | None = None
