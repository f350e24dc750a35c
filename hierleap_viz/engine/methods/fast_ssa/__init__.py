"""The best event-by-event method here, and so the honest baseline: constant cost an event on any field.

`ByCell` and `ByTerm` share one way of picking a site (`levels`, `candidates`). `OneCell` has none to pick.
"""

from hierleap_viz.engine.methods.fast_ssa.by_cell import ByCell
from hierleap_viz.engine.methods.fast_ssa.by_term import ByTerm
from hierleap_viz.engine.methods.fast_ssa.one_cell import OneCell

__all__ = ["ByCell", "ByTerm", "OneCell"]
