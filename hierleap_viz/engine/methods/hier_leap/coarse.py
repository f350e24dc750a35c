"""The coarse stage: how many events each block gets, and the bounds given those numbers."""

from hierleap_viz.engine.methods.hier_leap.bounds import ceiling_of
from hierleap_viz.engine.methods.hier_leap.sites import events_before
from hierleap_viz.engine.methods.hier_leap.work import CEILINGS, Work, blocks_of_thread, events_of_thread, power
from hierleap_viz.engine.network.network import places
from hierleap_viz.engine.numerics.random import advanced, fraction, scramble, uniform
from hierleap_viz.engine.numerics.sumtree import pick, total_of, weight_of
from hierleap_viz.engine.runtime.bits import JUST_BELOW, uint32, uint64
from hierleap_viz.engine.runtime.jit import helper, inline, kernel
from hierleap_viz.engine.runtime.team import run_stage


@inline
def draw_block_counts(work: Work, threads: int) -> None:
    """u, multinomial over the ceilings."""
    attempt = work.attempt
    for block in attempt.active[: attempt.active_count]:
        attempt.u[block] = 0
    by_table = work.blocks.count < attempt.leap
    if by_table:
        _draw_by_table(work)
        work.state.effort += 2 * attempt.leap + 3 * work.blocks.count
    else:
        _draw_by_tree(work)
        work.state.effort += 15 * attempt.leap
    attempt.cuts[threads].block, attempt.cuts[threads].event = attempt.active_count, attempt.leap
    if threads > 1:
        _cut_among_threads(work, threads, by_table)


@helper
def _draw_by_tree(work: Work) -> None:
    """Blocks that get no event are never visited."""
    attempt, sums, stream = work.attempt, work.bounds.sums, work.state.stream
    u, active, count, ceiling = attempt.u, attempt.active, 0, attempt.ceiling
    for _ in range(attempt.leap):
        block = uint64(pick(sums, CEILINGS, uniform(stream) * ceiling)[0])
        active[uint64(count)] = block  # without a branch: it is always written, and kept only the first time
        count += u[block] == 0
        u[block] += 1
    attempt.active_count = count


@helper
def _draw_by_table(work: Work) -> None:
    """With more events than blocks a guide table pays (Chen and Asau, 1974): it says where each search may start."""
    attempt, blocks, stream = work.attempt, work.blocks.count, work.state.stream
    edges, guide, u, heights = attempt.edges, attempt.guide, attempt.u, attempt.heights[: attempt.leap]
    scale, edge, start, count = (len(guide) - 2) / attempt.ceiling, 0.0, uint32(0), 0
    guide[:] = 0
    for block in range(blocks):
        edge += weight_of(work.bounds.sums, CEILINGS, block) * scale
        edges[block], guide[uint64(int(edge) + 1)] = edge, block + 1
    for slot in range(len(guide)):
        guide[slot] = start = max(start, guide[slot])
    position, top = stream.position, edge * JUST_BELOW
    for index in range(len(heights)):
        heights[index] = fraction(scramble(advanced(position, index + 1))) * top
    stream.position = advanced(position, len(heights))
    for height in heights:
        found = guide[uint64(int(height))]
        found = uint32(found + (edges[found] <= height))  # the first step without a branch; a second is rare
        while edges[found] <= height:
            found = uint32(found + 1)
        u[found] += 1
    for block in range(blocks):
        attempt.active[uint64(count)] = block
        count += u[block] > 0
    attempt.active_count = count


@helper
def _cut_among_threads(work: Work, threads: int, by_table: bool) -> None:
    """By the ceilings if they are at hand, and not by u: then a block stays in one core's cache, leap after leap."""
    attempt, thread, events = work.attempt, 1, 0
    for index in range(attempt.active_count):
        block = attempt.active[index]
        passed, whole = (attempt.edges[block], len(attempt.guide) - 2) if by_table else (events + 1.0, attempt.leap)
        while thread < threads and passed * threads > thread * whole:
            attempt.cuts[thread].block, attempt.cuts[thread].event, thread = index, events, thread + 1
        events += attempt.u[block]
    for idle in range(thread, threads):
        attempt.cuts[idle].block, attempt.cuts[idle].event = attempt.active_count, events


@inline
def accept_coarse(work: Work, threads: int) -> bool:
    attempt, chance = work.attempt, 1.0
    for block in range(work.blocks.count if attempt.recording else 0):
        attempt.quotas[block].ceiling = ceiling_of(work, block)
    run_stage(work.state.team, work.stages.bound_blocks, work.address, threads)
    for factor in attempt.factors[: attempt.active_count]:
        chance *= factor
    work.state.effort += attempt.active_count * (5 + len(work.bounds.lifts) // work.blocks.count)
    attempt.coarse_chance, attempt.coarse_draw = chance, uniform(work.state.stream)
    return attempt.coarse_draw < chance


@kernel
def bound_blocks(work: Work, number: int, _threads: int) -> int:
    """A block whose bound given u is above its ceiling would make the coarse chance exceed 1, so it is stepped."""
    attempt, first = work.attempt, events_of_thread(work.attempt, number).start
    for index in blocks_of_thread(attempt, number):
        block = attempt.active[uint64(index)]
        quota, ceiling, bound = attempt.quotas[block], ceiling_of(work, block), _bound_given_u(work, block)
        quota.first, quota.ceiling, quota.bound, quota.stepped = first, ceiling, bound, not bound <= ceiling
        attempt.factors[uint64(index)] = power(min(1.0, bound / ceiling), attempt.u[block])  # 1 for a stepped block
        first += attempt.u[block]
    return 0


@inline
def _bound_given_u(work: Work, block: int) -> float:
    """At least the sum of the block's channels, each at its own highest counts given u."""
    sources, margin = work.blocks.sources, 0.0
    for place in places(sources, block):
        margin += work.bounds.lifts[uint64(place)] * events_before(work, block, sources.items[uint64(place)])
    return total_of(work.weights, block) + margin
