"""From a request and the present state to a method and its plan. Never by the clock, so a seed reproduces."""

from dataclasses import dataclass

import numpy as np

from hierleap_viz.analysis.settings import Request
from hierleap_viz.engine.method import Method, Plan
from hierleap_viz.engine.methods.direct import Direct
from hierleap_viz.engine.methods.fast_ssa import ByCell, fast_ssa
from hierleap_viz.engine.runner import Runner
from hierleap_viz.models import Model


@dataclass(frozen=True, eq=False)
class Choice:
    method: str
    kind: type[Method]
    plan: Plan
    reason: str


def is_compiled(method: str) -> bool:
    """Whether a method can start without the wait for its first compilation."""
    return {"direct": Direct, "fast-ssa": ByCell}[method].is_compiled()


class Planner:
    def __init__(self, model: Model) -> None:
        self.model = model

    def with_model(self, model: Model) -> "Planner":
        return Planner(model)

    def choose(self, runner: Runner, request: Request, blocks: int | np.ndarray | None) -> Choice:
        kind = Direct if request.method == "direct" else fast_ssa(len(runner.state.net.terms))
        return Choice(request.method, kind, Plan(), "It takes one event at a time.")
