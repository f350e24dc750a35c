"""From a request and the present state to a method and its plan. Never by the clock, so a seed reproduces."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hierleap_viz.analysis import costs
from hierleap_viz.analysis.blocks import tile_evenly
from hierleap_viz.analysis.costs import Field
from hierleap_viz.analysis.partition import partition_reactions
from hierleap_viz.analysis.settings import Request
from hierleap_viz.engine.method import Method, Plan
from hierleap_viz.engine.methods.direct import Direct
from hierleap_viz.engine.methods.er_leap import ErLeap
from hierleap_viz.engine.methods.fast_ssa import ByCell, fast_ssa
from hierleap_viz.engine.methods.hier_leap import HierLeap, HierLeapLocal
from hierleap_viz.engine.runner import Runner
from hierleap_viz.engine.survey import survey
from hierleap_viz.models import Model

KINDS: dict[str, type[Method]] = {
    "direct": Direct,
    "fast-ssa": ByCell,
    "er-leap": ErLeap,
    "hier-leap": HierLeap,
    "hier-leap-local": HierLeapLocal,
}
_ONE_BLOCK = np.zeros(1, np.int64)
_REACTIONS_FOR_BLOCKS = 64  # a smaller network is best left whole

Blocks = int | np.ndarray | None


@dataclass(frozen=True, eq=False)
class Choice:
    method: str
    kind: type[Method]
    plan: Plan
    reason: str

    def has_layout_of(self, other: "Choice") -> bool:
        return self.kind is other.kind and np.array_equal(self.plan.labels, other.plan.labels)  # type: ignore[arg-type]


class Prediction(NamedTuple):
    acceptance: float  # of an attempt; for `hier-thin`, the share of points that are certain
    cost: float  # modelled nanoseconds an event
    blocks: int


def is_compiled(method: str) -> bool:
    """Whether a method can start without the wait for its first compilation."""
    return KINDS[method].is_compiled()


@dataclass
class Planner:
    model: Model
    _tilings: dict[int, np.ndarray] = field(default_factory=dict)

    def with_model(self, model: Model) -> "Planner":
        """For another model on the same grid."""
        return Planner(model, self._tilings)

    def choose(self, runner: Runner, request: Request, blocks: Blocks) -> Choice:
        method, leap = request.method, request.leap
        if method in ("direct", "fast-ssa"):
            kind = Direct if method == "direct" else fast_ssa(len(runner.state.net.terms))
            return Choice(method, kind, Plan(), "It takes one event at a time.")
        state = self._field(runner)
        if method == "er-leap":
            plan = Plan(leap or costs.er_leap_guess(state), leap is None, _ONE_BLOCK)
        else:
            labels = self._labels(runner, self._block_count(state, leap) if blocks is None else blocks)
            plan = Plan(leap or costs.hier_leap_guess(state, int(labels.max(initial=0)) + 1), leap is None, labels)
        chosen = [name for name, value in (("leap", leap), ("blocks", blocks)) if value is None]
        reason = f"The acceptance formula chose the {' and the '.join(chosen)}." if chosen else "As given."
        return Choice(method, KINDS[method], plan, reason)

    def predict(self, scratch: Runner, request: Request, blocks: Blocks) -> Prediction:
        """`scratch` is a runner of its own at the present state."""
        choice, state = self.choose(scratch, request, blocks), self._field(scratch)
        if not isinstance(scratch.method, choice.kind) or not np.array_equal(scratch.labels, choice.plan.labels):  # type: ignore[arg-type]
            scratch.use(choice.kind, Plan(labels=choice.plan.labels))
            scratch.refresh()
        assert scratch.method is not None
        leap, count = choice.plan.leap, len(scratch.state.tally.rejections_by_block)
        chance = scratch.method.acceptance(leap)
        if request.method == "er-leap":
            return Prediction(chance, costs.er_leap_cost(state, leap, chance), count)
        return Prediction(chance, costs.hier_leap_cost(state, leap, count, chance), count)

    def _field(self, runner: Runner) -> Field:
        axes = sum(length > 1 for length in self.model.grid.shape) if len(runner.counts) > 1 else 0
        return Field.of(runner.state.net, survey(runner.state), axes)

    def _block_count(self, state: Field, leap: int | None) -> int:
        if state.cells > 1:
            return costs.best_block_count(state, leap)
        return 1 if state.terms < _REACTIONS_FOR_BLOCKS else round(math.sqrt(state.terms) / 2)

    def _labels(self, runner: Runner, blocks: int | np.ndarray) -> np.ndarray:
        if isinstance(blocks, np.ndarray):
            return (
                blocks
                if len(blocks) >= len(runner.state.net.terms) or len(runner.counts) > 1
                else self._labels(runner, 1)
            )
        if self.model.grid.cells > 1:
            if blocks not in self._tilings:
                if len(self._tilings) * self.model.grid.cells > 10**7:
                    self._tilings.clear()
                self._tilings[blocks] = tile_evenly(self.model.grid, blocks)
            return self._tilings[blocks]
        if blocks == 1:
            return np.zeros(len(self.model.reactions), np.int64)
        return partition_reactions(self.model, runner.counts, blocks).astype(np.int64)
