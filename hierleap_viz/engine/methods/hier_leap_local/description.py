"""How the product sees `hier-leap-local`, which runs on the kernels of `hier-leap`."""

from dataclasses import replace

from hierleap_viz.engine.interface.method import Plan
from hierleap_viz.engine.methods.hier_leap.description import DESCRIPTION as EXACT
from hierleap_viz.engine.methods.hier_leap.method import HierLeap
from hierleap_viz.engine.state import State


class HierLeapLocal(HierLeap):
    """Biased: as in the paper's pseudocode, a rejection at the block stage keeps u and draws the events again."""

    def __init__(self, state: State, plan: Plan) -> None:
        super().__init__(state, plan)
        self.work.local_retry = True


DESCRIPTION = replace(
    EXACT,
    help="Biased: it retries a rejected part alone.",
    colour="#D55E00",
    kinds=(HierLeapLocal,),
    choose=lambda situation: replace(EXACT.choose(situation), kind=HierLeapLocal),
    exact=False,
)
