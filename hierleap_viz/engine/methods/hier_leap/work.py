"""HiER-leap's working memory. An attempt leaves its workings here, where the anatomy of a leap reads them."""

from typing import Annotated

import numpy as np

from hierleap_viz.engine.interface.whole_leaps import LeapTally
from hierleap_viz.engine.methods.hier_leap.blocks import Blocks
from hierleap_viz.engine.methods.hier_leap.laws import SLOPE, Laws
from hierleap_viz.engine.numerics.random import advanced, fraction, scramble
from hierleap_viz.engine.numerics.sumtree import Forest
from hierleap_viz.engine.runtime.bits import int64
from hierleap_viz.engine.runtime.bundle import Array, Bundle, Flags, Floats, Floats2, Indices, Ints, bundle_at
from hierleap_viz.engine.runtime.jit import inline
from hierleap_viz.engine.state import State

# Verdicts of a block or of the fine stage.
UNDECIDED, EARLY, LATE, REJECTED = range(4)
# What an event's random numbers choose. A block takes its `DRAW` from its first event.
CHANNEL, SIDE, ORDER, DRAW = range(4)
# The trees of `Bounds.sums`.
CEILINGS, GAINS = range(2)

# The counts of one column that a patch's slopes hold for.
RANGE = np.dtype([("trough", "i8"), ("peak", "i8")])
# An event. `high` is its channel's upper bound, and `target` where it lands: its own cell unless it is a hop.
DRAWN = np.dtype([("high", "f8"), ("cell", "u4"), ("target", "u4"), ("term", "u4"), ("block", "u4")])
# An event whose site is known but not yet its channel, with its height within that site.
FOUND = np.dtype([("height", "f8"), ("event", "u4"), ("site", "u4")])
# Where a thread's part of `Attempt.active` starts, and its part of the events.
CUT = np.dtype([("block", "u4"), ("event", "u4")])
# What the coarse stage gives a block: where its events start, and its bound given u.
QUOTA = np.dtype([("ceiling", "f8"), ("bound", "f8"), ("first", "u4"), ("stepped", "u4")])
TURN = np.dtype(
    [
        ("early", "f8"),  # the least that a block's chance of acceptance can be
        ("chance", "f8"),  # that chance itself, as far as its events have been played
        ("draw", "f8"),
        ("verdict", "u2"),
        ("played", "u2"),  # whether its events are in the state already
        ("root", "u4"),  # a component is a ring of blocks, named by one of them
        ("next", "u4"),
        ("size", "u4"),
        ("pending", "u4"),  # for a root: whether it is listed to be ordered
        ("spare", "u4"),
    ]
)
# A component that must be ordered. Its events are `order[first:last]`, and those before `reached` are in the state.
COMPONENT = np.dtype([("root", "u4"), ("first", "u4"), ("last", "u4"), ("reached", "u4")])


class ThreadWork(Bundle):
    """One thread's scratch space, and the lists that it hands to the leader."""

    low: Ints  # rows
    high: Ints
    slopes: Annotated[Array, SLOPE, 1]
    block_at: Indices  # for each of its events
    found: Annotated[Array, FOUND, 1]
    unplayed: Indices  # events to apply,
    touched: Indices  # and the cells that they change
    crossings: Indices  # drawn hops into other blocks
    in_flight: Indices  # hops that have left their cells, and land when no thread is at work
    doubtful: Indices  # blocks that were not accepted early
    refitted: Indices  # patches whose gains have changed
    crossing_count: int = 0
    in_flight_count: int = 0
    doubtful_count: int = 0
    refitted_count: int = 0
    effort: int = 0


class Bounds(Bundle):
    """What holds for a leap of `leap` from any state within the ranges."""

    ranges: Annotated[Array, RANGE, 2]  # a row for each patch, and a last one for the whole
    outgrown: Flags  # for each of those, whether a count has left it
    gains: Floats  # the most that one event adds to each block's propensity
    lifts: Floats  # for each of `Blocks.sources`: the most that one of its events adds to the block's bound given u
    sums: Forest  # of the blocks' ceilings, and of their gains
    leap: int = 1
    total_gain: float = 0.0  # the most that one event adds to the total propensity,
    total_loss: float = 0.0  # or takes from it
    review_at: int = 0  # the effort at which all this is next tightened


class Attempt(Bundle):
    u: Indices  # events by block, and one 0 more for "no block"
    active: Indices  # the blocks that have some
    edges: Floats  # scratch space for drawing u
    guide: Indices
    heights: Floats
    cuts: Annotated[Array, CUT, 1]
    factors: Floats  # of the coarse chance, one for each active block
    quotas: Annotated[Array, QUOTA, 1]
    turns: Annotated[Array, TURN, 1]
    drawn: Annotated[Array, DRAWN, 1]  # block after block
    pending: Annotated[Array, COMPONENT, 1]
    order: Ints  # events, sorted by their
    keys: Floats
    times: Floats  # once all are ordered: each one's time from the leap's start,
    totals: Floats  # and the total propensity before it
    lows: Floats  # if `recording`: each event's lower bound, and its true propensity at its turn
    actuals: Floats
    recording: int = 0
    leap: int = 0
    key: int = 0
    active_count: int = 0
    pending_count: int = 0
    joined: int = 0  # whether it got as far as its components
    ordered: int = 0  # whether all its events are in `order`, and none in the state
    total: float = 0.0
    ceiling: float = 0.0  # the sum of the blocks'
    floor: float = 0.0
    span: float = 0.0
    coarse_chance: float = 0.0
    coarse_draw: float = 0.0
    fine_early: float = 0.0
    fine_chance: float = 0.0
    fine_draw: float = 0.0
    fine_verdict: int = 0


class Stages(Bundle):
    """Addresses of kernels. Threads share the first four."""

    bound_blocks: int
    draw_blocks: int
    settle_components: int
    apply_blocks: int
    choose_leap: int
    refit: int
    follow_ranges: int
    play: int


class Work(Bundle):
    state: State
    tally: LeapTally
    blocks: Blocks
    weights: Forest  # a tree over each block's sites
    running: Floats2  # on a grid, the running sums of each cell's propensities
    bounds: Bounds
    laws: Laws
    attempt: Attempt
    stages: Stages
    thread: ThreadWork
    threads: Ints  # addresses, starting with that of `thread`
    wanted_leap: int = 1
    adaptive: int = 0
    local_retry: int = 0  # the paper's biased retry


@inline
def work_of_thread(work: Work, thread: int) -> ThreadWork:
    return bundle_at(work.thread, work.threads[thread])


@inline
def events_of(attempt: Attempt, block: int) -> range:
    first = int64(attempt.quotas[block].first)
    return range(first, first + attempt.u[block])


@inline
def blocks_of_thread(attempt: Attempt, thread: int) -> range:
    """Their places in `active`."""
    return range(int64(attempt.cuts[thread].block), int64(attempt.cuts[thread + 1].block))


@inline
def events_of_thread(attempt: Attempt, thread: int) -> range:
    return range(int64(attempt.cuts[thread].event), int64(attempt.cuts[thread + 1].event))


@inline
def uniform_for(attempt: Attempt, event: int, purpose: int) -> float:
    """A hash of the attempt's key, so that any thread can have it at any time, and one that is not needed is free."""
    return fraction(scramble(advanced(attempt.key, 4 * int64(event) + purpose)))


@inline
def key_of(attempt: Attempt, event: int) -> float:
    """Sorting events by it shuffles them. Any part of them sorted alone is in the order that it has in the whole."""
    return 1 - uniform_for(attempt, event, ORDER)


@inline
def power(base: float, exponent: int) -> float:
    """By squaring, four bits a round, so that the usual small exponents cost no unpredictable branch."""
    result, rest = 1.0, int64(exponent)
    while rest:
        for _ in range(4):
            result *= base if rest & 1 else 1.0
            base, rest = base * base, rest >> 1
    return result
