"""Every method's entry, by name, and `auto`, which takes the lowest bid."""

import importlib
import math
from collections.abc import Mapping
from dataclasses import replace

from hierleap_viz.engine.entry import Entry
from hierleap_viz.engine.method import Method
from hierleap_viz.engine.planning import Choice, Situation
from hierleap_viz.method_names import METHODS

FIXED: dict[str, Entry] = {
    name: importlib.import_module(f"hierleap_viz.engine.methods.{name.replace('-', '_')}.entry").ENTRY
    for name in METHODS
    if name != "auto"
}
YARDSTICK = "fast-ssa"  # it runs any state at a steady cost
_MISJUDGED = 2.5  # times its bid; effort and bids differ by less than this when both are right
_FORGETTING = 0.8  # of a handicap, an epoch


def _lowest_bid(situation: Situation) -> Choice:
    best, to_beat = None, math.inf
    for name, entry in FIXED.items():
        handicap = situation.handicaps.get(name, 1.0)
        bid = entry.bid(situation, to_beat / handicap) if entry.bid else None
        if bid and (best is None or bid.cost * handicap < to_beat):
            best, to_beat = bid, bid.cost * handicap
    assert best is not None
    return replace(best, plan=replace(best.plan, provisional=True))


_AUTO = Entry(
    help="Picks an exact method from the state.",
    colour="#56B4E9",
    kinds=tuple(kind for entry in FIXED.values() if entry.bid for kind in entry.kinds),
    choose=_lowest_bid,
)
ENTRIES = {"auto": _AUTO, **FIXED}

EXACT_METHODS = tuple(name for name, entry in ENTRIES.items() if entry.exact)
WITH_LEAP = tuple(name for name, entry in ENTRIES.items() if entry.leaps)
WITH_BLOCKS = tuple(name for name, entry in ENTRIES.items() if entry.blocks)


def method_of(kind: type[Method]) -> str:
    return next(name for name, entry in FIXED.items() if kind in entry.kinds)


def next_handicaps(handicaps: Mapping[str, float], choice: Choice, effort: int, events: int) -> dict[str, float]:
    """After an epoch. A method that cost far more than it bid is not soon believed again."""
    faded = {name: _FORGETTING * ratio for name, ratio in handicaps.items() if _FORGETTING * ratio > 1}
    method, ratio = method_of(choice.kind), effort / max(events, 1) / choice.cost
    return faded | ({method: ratio} if method != YARDSTICK and ratio > _MISJUDGED else {})


def method_label(method: str) -> str:
    return method if ENTRIES[method].exact else f"{method} (biased)"


def is_compiled(method: str) -> bool:
    """Whether a method can start without the wait for its first compilation."""
    return all(kind.is_compiled() for kind in ENTRIES[method].kinds)
