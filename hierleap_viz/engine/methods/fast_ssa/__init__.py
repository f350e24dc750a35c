"""The best event-by-event method here, and so the honest baseline: constant cost an event on any field.

It has two forms, `ByCell` and `ByTerm`, over one way of picking a site (`levels`, `candidates`).
"""

from hierleap_viz.engine.methods.fast_ssa.by_cell import ByCell
from hierleap_viz.engine.methods.fast_ssa.by_term import ByTerm

__all__ = ["ByCell", "ByTerm"]
