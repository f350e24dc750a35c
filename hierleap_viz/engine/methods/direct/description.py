"""How the product sees `direct`."""

from hierleap_viz.engine.interface.description import MethodDescription
from hierleap_viz.engine.interface.method import Plan
from hierleap_viz.engine.interface.planning import ONE_AT_A_TIME, Choice
from hierleap_viz.engine.methods.direct.kernels import Direct

DESCRIPTION = MethodDescription(
    help="Gillespie's method: one event at a time.",
    colour="#999999",
    kinds=(Direct,),
    choose=lambda _situation: Choice(Direct, Plan(), ONE_AT_A_TIME),
)
