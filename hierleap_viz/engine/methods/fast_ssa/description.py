"""How the product sees `fast-ssa`, and which of its forms is cheapest."""

from dataclasses import replace

from hierleap_viz.engine.interface.description import MethodDescription
from hierleap_viz.engine.interface.method import Plan
from hierleap_viz.engine.interface.planning import ONE_AT_A_TIME, Choice, Situation, StateSummary
from hierleap_viz.engine.methods.fast_ssa.by_cell import ByCell
from hierleap_viz.engine.methods.fast_ssa.by_term import ByTerm
from hierleap_viz.engine.methods.fast_ssa.one_cell import OneCell

_CACHE_MISS, _MOST_MISSES, _CACHED_ENTRIES = 40.0, 3.0, 4e5


def by_cell_cost(summary: StateSummary) -> float:
    return (18 if summary.cells == 1 else 45) + (3 if summary.nonlinear else 1.6) * summary.terms


def by_term_cost(summary: StateSummary) -> float:
    """It errs high, since one state of a single cell says little about how often its brackets will move."""
    return 35 + 22 * (float(summary.found.rereads.sum()) / summary.total if summary.total else 1.0)


def choose(situation: Situation) -> Choice:
    summary = situation.summary
    by_cell, by_term = by_cell_cost(summary), by_term_cost(summary)
    kind = ByTerm if by_term <= by_cell else OneCell if summary.cells == 1 else ByCell
    misses = min(summary.cells * (summary.terms + situation.state.net.width) / _CACHED_ENTRIES, _MOST_MISSES)
    return Choice(kind, Plan(), ONE_AT_A_TIME, min(by_cell, by_term) + _CACHE_MISS * misses)


def estimate(situation: Situation, _to_beat: float) -> Choice:
    if situation.state.schedule.watched and situation.summary.cells > 1:
        return replace(choose(situation), reason="A trigger in any cell would cut every window short.")
    return replace(choose(situation), reason="Counts are too low for a window to pay for its bounds.")


DESCRIPTION = MethodDescription(
    help="One event at a time, at the best known cost.",
    colour="#E69F00",
    kinds=(OneCell, ByCell, ByTerm),
    choose=choose,
    estimate=estimate,
)
