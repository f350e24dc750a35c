"""For a few terms a cell: pick a cell, then a term in it, and work out the whole cell afresh."""

import numpy as np

from hierleap_viz.engine.bundle import Bundle, Floats2
from hierleap_viz.engine.jit import inline, kernel
from hierleap_viz.engine.method import Method, Plan
from hierleap_viz.engine.methods.fast_ssa.levels import Levels, build_levels, clear, pick, reweigh
from hierleap_viz.engine.network import accumulate, apply_change, rank, running_sums
from hierleap_viz.engine.random import exponential, uniform
from hierleap_viz.engine.state import (
    PAUSED,
    REACHED,
    RUNNING,
    TRIGGERED,
    State,
    draw_target,
    fire,
    may_go_on,
    sets_off_event,
    status_of,
    wait,
)

_EFFORT = 30


class Work(Bundle):
    state: State
    running: Floats2  # (cells, terms): running sums of the propensities
    levels: Levels


@kernel
def restart(work: Work) -> int:
    if len(work.running) > 1:
        clear(work.levels)
        for cell in range(len(work.running)):
            _update(work, cell)
    return RUNNING


@kernel
def advance(work: Work) -> int:
    state, levels, stream = work.state, work.levels, work.state.stream
    if len(work.running) == 1:
        return _advance_one_cell(work)
    while may_go_on(state):
        if status_of(levels.total) != RUNNING:
            return status_of(levels.total)
        if not wait(state, exponential(stream) / levels.total):
            return REACHED
        cell, bound = pick(levels, uniform(stream) * levels.total)
        term = rank(work.running[cell], uniform(stream) * bound)
        if term == len(state.net.terms) or bound == 0:
            continue
        target = draw_target(state, stream, cell, term)
        fire(state, cell, term, target, 1)
        state.events += 1
        state.effort += _EFFORT
        _update(work, cell)
        if target != cell:
            _update(work, target)
        if sets_off_event(state, cell, target):
            return TRIGGERED
    return PAUSED


@inline
def _advance_one_cell(work: Work) -> int:
    state, net, stream = work.state, work.state.net, work.state.stream
    row, running = state.counts[0], work.running[0]
    while may_go_on(state):
        total = accumulate(net, row, running)
        if status_of(total) != RUNNING:
            return status_of(total)
        if not wait(state, exponential(stream) / total):
            return REACHED
        apply_change(net, np.uint64(rank(running, uniform(stream) * total)), row, 1)  # type: ignore[arg-type]
        state.events += 1
        state.effort += _EFFORT
        if sets_off_event(state, 0, 0):
            return TRIGGERED
    return PAUSED


@inline
def _update(work: Work, cell: int) -> None:
    reweigh(work.levels, cell, accumulate(work.state.net, work.state.counts[cell], work.running[cell]))


class ByCell(Method):
    restart, advance = restart, advance

    def __init__(self, state: State, plan: Plan) -> None:
        cells = len(state.counts)
        self.work = Work(state=state, running=running_sums(state.net, cells), levels=build_levels(cells))
