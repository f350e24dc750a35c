"""The coarse stage: the leap's time, how many events each block gets, and the bounds given those numbers."""

import math

import numpy as np

from hierleap_viz.engine.jit import inline, part
from hierleap_viz.engine.methods.hier_leap.bounds import ceiling_of
from hierleap_viz.engine.methods.hier_leap.work import UNDECIDED, Work
from hierleap_viz.engine.network import places
from hierleap_viz.engine.random import uniform
from hierleap_viz.engine.sumtree import pick, total_of


@part
def draw_block_counts(work: Work) -> None:
    """u, multinomial over the ceilings. Blocks that get no event are never visited, unless they are few."""
    attempt, ceilings, stream = work.attempt, work.bounds.ceilings, work.state.stream
    u, active, count, ceiling = attempt.u, attempt.active, 0, attempt.ceiling
    for index in range(attempt.active_count):
        u[active[index]] = 0
    for _ in range(attempt.leap):
        block = np.uint64(pick(ceilings, 0, uniform(stream) * ceiling)[0])
        active[count] = block
        count += u[block] == 0
        u[block] += 1
    if work.blocks.count < 4 * count:  # in rising order, each thread meets the same blocks leap after leap
        count = 0
        for each in range(work.blocks.count):
            active[count] = each
            count += u[each] > 0
    attempt.active_count = count


@part
def accept_coarse(work: Work) -> bool:
    """A block whose bound given u is above its ceiling would make this chance exceed 1, so it is stepped."""
    attempt, first, log_chance = work.attempt, 0, 0.0
    for index in range(attempt.active_count):
        block = np.uint64(attempt.active[index])
        turn = attempt.turns[block]
        turn.first, turn.ceiling, turn.bound = first, ceiling_of(work, block), _bound_given_u(work, np.int64(block))
        turn.stepped, turn.verdict = not turn.bound <= turn.ceiling, UNDECIDED
        first += attempt.u[block]
        if not turn.stepped:
            log_chance += attempt.u[block] * math.log(turn.bound / turn.ceiling)
    attempt.coarse_chance, attempt.coarse_draw = math.exp(log_chance), uniform(work.state.stream)
    return attempt.coarse_draw < attempt.coarse_chance


@inline
def _bound_given_u(work: Work, block: np.int64) -> float:
    """At least the sum of the block's channels, each at its own highest counts given u."""
    blocks, u, net = work.blocks, work.attempt.u, work.state.net
    cells = 1 if blocks.by_reaction else blocks.sites.start[block + 1] - blocks.sites.start[block]
    arrivals, margin = 0, 0.0
    for link in places(blocks.neighbours, block):  # type: ignore[arg-type]
        arrivals += np.int64(blocks.edges[link]) * u[blocks.neighbours.items[link]]
    for place in range(np.int64(blocks.sway_start[block]), np.int64(blocks.sway_start[block + 1])):
        sway = blocks.sways[place]
        slope, earlier = work.bounds.slopes[sway.input], np.int64(cells) * events_before(work, block, sway.source)
        up = earlier * sway.added + arrivals * net.hops[sway.species]
        margin += slope.rise * up + slope.swing * (up + earlier * sway.removed)
    return total_of(work.weights, block) + margin  # type: ignore[arg-type]


@inline
def events_before(work: Work, block: int | np.int64, source: int) -> int:
    """The most events of `source` that can come before one of `block`."""
    return np.int64(work.attempt.u[source]) - (source == block)
