"""For many terms a cell: pick a term by a bound that holds while its species stay within brackets.

This is the rejection-based SSA (Thanh, Priami and Zunino, 2014). A species that hundreds of reactions read
costs nothing until it leaves its bracket.
"""

import numpy as np

from hierleap_viz.engine.bundle import Bundle, Ints2, padded
from hierleap_viz.engine.jit import inline, kernel, part
from hierleap_viz.engine.method import Method, Plan
from hierleap_viz.engine.methods.fast_ssa.levels import Levels, build_levels, clear, pick, reweigh
from hierleap_viz.engine.network import places, propensity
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

_EFFORT = 50
_BRACKET_SHIFT = 4  # a bracket reaches a sixteenth of the count each way, so small counts are held exactly


class Work(Bundle):
    state: State
    low: Ints2  # the brackets, as rows
    high: Ints2
    levels: Levels  # of cells × terms


@kernel
def restart(work: Work) -> int:
    counts, terms = work.state.counts, len(work.state.net.terms)
    clear(work.levels)
    for cell in range(len(counts)):
        for column in range(counts.shape[1]):
            _centre_bracket(work, cell, column)
        for term in range(terms):
            _bound(work, cell, term)
    return RUNNING


@kernel
def advance(work: Work) -> int:
    state, net, levels, stream = work.state, work.state.net, work.levels, work.state.stream
    while may_go_on(state):
        if status_of(levels.total) != RUNNING:
            return status_of(levels.total)
        if not wait(state, exponential(stream) / levels.total):
            return REACHED
        site, bound = pick(levels, uniform(stream) * levels.total)
        cell = np.int64(np.uint32(site) // np.uint32(len(net.terms)))
        term = site - cell * len(net.terms)
        if not uniform(stream) * bound < propensity(net, term, state.counts[cell]) or bound == 0:
            continue
        target = draw_target(state, stream, cell, term)
        fire(state, cell, term, target, 1)
        state.events += 1
        state.effort += _EFFORT
        for k in range(net.changes.shape[1]):
            _keep_bracket(work, cell, net.changes[term, k].species)
        if target != cell:
            _keep_bracket(work, target, net.terms[term].first)
        if sets_off_event(state, cell, target):
            return TRIGGERED
    return PAUSED


@inline
def _keep_bracket(work: Work, cell: int, species: int) -> None:
    if not work.low[cell, species] <= work.state.counts[cell, species] <= work.high[cell, species]:
        _move_bracket(work, cell, species)


@part
def _move_bracket(work: Work, cell: int, species: int) -> None:
    _centre_bracket(work, cell, species)
    readers = work.state.net.readers
    for place in places(readers, species):
        _bound(work, cell, readers.items[place])
        work.state.effort += 8


@inline
def _centre_bracket(work: Work, cell: int, column: int) -> None:
    count = work.state.counts[cell, column]
    reach = 0 if work.state.net.in_a_law[column] else count >> _BRACKET_SHIFT  # only mass action is largest at the top
    work.low[cell, column], work.high[cell, column] = count - reach, count + reach


@inline
def _bound(work: Work, cell: int, term: int) -> None:
    net = work.state.net
    reweigh(work.levels, cell * len(net.terms) + term, propensity(net, term, work.high[cell]))


class ByTerm(Method):
    restart, advance = restart, advance

    def __init__(self, state: State, plan: Plan) -> None:
        net, shape = state.net, state.counts.shape
        levels = build_levels(shape[0] * len(net.terms))
        self.work = Work(state=state, low=padded(shape, np.int64), high=padded(shape, np.int64), levels=levels)
