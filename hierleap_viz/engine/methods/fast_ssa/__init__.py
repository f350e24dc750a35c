"""The best event-by-event method here, and so the honest baseline: constant cost an event on any field."""

from hierleap_viz.engine.method import Method
from hierleap_viz.engine.methods.fast_ssa.by_cell import ByCell
from hierleap_viz.engine.methods.fast_ssa.by_term import ByTerm

MOST_TERMS_BY_CELL = 32


def fast_ssa(terms: int) -> type[Method]:
    """The faster form for a cell with so many terms."""
    return ByCell if terms <= MOST_TERMS_BY_CELL else ByTerm
