"""From a request and the present state to a method and its plan. Never by the clock, so a seed reproduces."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hierleap_viz.analysis import costs
from hierleap_viz.analysis.blocks import Blocks, tile_evenly, whole_cells
from hierleap_viz.analysis.costs import Field
from hierleap_viz.analysis.partition import partition_reactions
from hierleap_viz.analysis.settings import Request
from hierleap_viz.engine.method import LONGEST_LEAP, Method, Plan
from hierleap_viz.engine.methods.direct import Direct
from hierleap_viz.engine.methods.er_leap import ErLeap
from hierleap_viz.engine.methods.fast_ssa import ByCell, ByTerm, OneCell
from hierleap_viz.engine.methods.hier_leap import HierLeap, HierLeapLocal
from hierleap_viz.engine.methods.hier_thin import HierThin
from hierleap_viz.engine.runner import Runner
from hierleap_viz.engine.survey import survey
from hierleap_viz.models import Model

KINDS: dict[str, tuple[type[Method], ...]] = {
    "auto": (OneCell, ByCell, ByTerm, HierThin),
    "direct": (Direct,),
    "fast-ssa": (OneCell, ByCell, ByTerm),
    "er-leap": (ErLeap,),
    "hier-leap": (HierLeap,),
    "hier-leap-local": (HierLeapLocal,),
    "hier-thin": (HierThin,),
}
_ONE_AT_A_TIME = "It takes one event at a time."
_ONE_BLOCK = np.zeros(1, np.int64)
_REACTIONS_FOR_BLOCKS = 64  # a smaller network is best left whole
_USUAL_EVENT = 60.0  # a dearer one is passing: absent species will soon be many, and meanwhile upset any window
_THREADS_BONUS = 1.4  # blocks gain nothing on one thread, and nearly twofold on two


@dataclass(frozen=True, eq=False)
class Choice:
    method: str
    kind: type[Method]
    plan: Plan
    reason: str


class Prediction(NamedTuple):
    acceptance: float  # of an attempt; for `hier-thin`, the share of points that are certain
    cost: float  # modelled nanoseconds an event
    blocks: int


def is_compiled(method: str) -> bool:
    """Whether a method can start without the wait for its first compilation."""
    return all(kind.is_compiled() for kind in KINDS[method])


class Planner:
    def __init__(self, model: Model, tilings: dict[int, np.ndarray] | None = None) -> None:
        self.model, self._tilings = model, {} if tilings is None else tilings
        self._partitions: dict[int, np.ndarray] = {}
        self._partitioned_at = np.zeros(0)  # the counts that those are for

    def with_model(self, model: Model) -> "Planner":
        """For another model on the same grid."""
        return Planner(model, self._tilings)

    def choose(self, runner: Runner, request: Request, blocks: Blocks) -> Choice:
        method, leap = request.method, request.leap
        if method == "direct":
            return Choice(method, Direct, Plan(), _ONE_AT_A_TIME)
        state = self._field(runner)
        if method == "fast-ssa":
            return _fast_ssa(state, _ONE_AT_A_TIME)
        if method == "auto":
            return self._cheapest(runner, state, leap, blocks)
        if method == "hier-thin":
            plan = self._thinned_plan(runner, state, leap, blocks)[0]
        elif method == "er-leap":
            plan = Plan(leap or costs.er_leap_guess(state), leap is None, _ONE_BLOCK)
        else:
            labels = self._labels(runner, self._block_count(state, leap) if blocks is None else blocks)
            plan = Plan(leap or costs.hier_leap_guess(state, Plan(labels=labels).blocks), leap is None, labels)
        chosen = [name for name, value in (("leap", leap), ("blocks", blocks)) if value is None]
        reason = f"The {' and the '.join(chosen)} came from the state, by formula." if chosen else "As given."
        return Choice(method, KINDS[method][0], plan, reason)

    def predict(self, scratch: Runner, request: Request, blocks: Blocks) -> Prediction:
        """`scratch` is a runner of its own at the present state."""
        state = self._field(scratch)
        if request.method == "hier-thin":
            plan, windows = self._thinned_plan(scratch, state, request.leap, blocks)
            return Prediction(windows.certain_share(plan.leap), windows.cost(plan.leap), plan.blocks)
        choice = self.choose(scratch, request, blocks)
        plan = choice.plan
        if not scratch.is_laid_out_for(choice.kind, plan):
            scratch.use(choice.kind, Plan(labels=plan.labels))
            scratch.refresh()
        assert scratch.method is not None
        leap = min(plan.leap, LONGEST_LEAP)
        chance = scratch.method.acceptance(leap)
        if request.method == "er-leap":
            return Prediction(chance, costs.er_leap_cost(state, leap, chance), 1)
        return Prediction(chance, costs.hier_leap_cost(state, leap, plan.blocks, chance), plan.blocks)

    def _cheapest(self, runner: Runner, state: Field, leap: int | None, blocks: Blocks) -> Choice:
        """Only two methods ever win. The number of threads has no say, as it must not change the path."""
        if runner.state.schedule.watched and state.cells > 1:
            return _fast_ssa(state, "A trigger in any cell would cut every window short.")
        single = min(costs.by_cell_cost(state), costs.by_term_cost(state), _USUAL_EVENT)
        if state.total and costs.least_thinned_cost(state) < single * _THREADS_BONUS:
            plan, windows = self._thinned_plan(runner, state, leap, blocks)
            if windows.cost(plan.leap) < single * (_THREADS_BONUS if plan.blocks > 1 else 1):
                share = windows.certain_share(plan.leap)
                reason = f"Counts are high enough that about {share:.0%} of events need no check."
                return Choice("hier-thin", HierThin, plan, reason)
        return _fast_ssa(state, "Counts are too low for a window to pay for its bounds.")

    def _thinned_plan(
        self, runner: Runner, state: Field, leap: int | None, blocks: Blocks
    ) -> tuple[Plan, costs.Windows]:
        if state.cells == 1:
            labels = _ONE_BLOCK
        elif isinstance(blocks, np.ndarray):
            labels = whole_cells(self.model, blocks)
        else:
            labels = self._labels(runner, blocks or costs.thinned_block_count(state))
        windows = costs.Windows(state, labels)
        return Plan(leap or windows.best_leap(), leap is None, labels, windows.safe_leap), windows

    def _field(self, runner: Runner) -> Field:
        axes = sum(length > 1 for length in self.model.grid.shape) if len(runner.counts) > 1 else 0
        return Field.of(runner.state.net, survey(runner.state), axes)

    def _block_count(self, state: Field, leap: int | None) -> int:
        if state.cells > 1:
            return costs.best_block_count(state, leap)
        return 1 if state.terms < _REACTIONS_FOR_BLOCKS else round(math.sqrt(state.terms) / 2)

    def _labels(self, runner: Runner, blocks: int | np.ndarray) -> np.ndarray:
        if isinstance(blocks, np.ndarray):
            return blocks
        if self.model.grid.cells > 1:
            if blocks not in self._tilings:
                if len(self._tilings) * self.model.grid.cells > 10**7:
                    self._tilings.clear()
                self._tilings[blocks] = tile_evenly(self.model.grid, blocks)
            return self._tilings[blocks]
        if blocks == 1:
            return np.zeros(len(self.model.reactions), np.int64)
        if not np.array_equal(self._partitioned_at, runner.counts):
            self._partitioned_at, self._partitions = runner.counts.copy(), {}
        if blocks not in self._partitions:
            self._partitions[blocks] = partition_reactions(self.model, runner.counts, blocks).astype(np.int64)
        return self._partitions[blocks]


def _fast_ssa(state: Field, reason: str) -> Choice:
    if costs.by_term_cost(state) <= costs.by_cell_cost(state):
        return Choice("fast-ssa", ByTerm, Plan(), reason)
    return Choice("fast-ssa", OneCell if state.cells == 1 else ByCell, Plan(), reason)
