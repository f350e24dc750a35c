"""HiER-leap in plain Python and NumPy, to be read. docs/how-it-works/hier-leap.md explains it, with the same names.

Run it as `python examples/hier_leap.py`. The method `hier-leap` has the same stages.
It differs in keeping its bounds from one leap to the next, and in ordering only the blocks that need it.
"""

from collections import Counter

import numpy as np

# X hops along three cells, and pairs of it annihilate. A row is a channel, and a column is X in one cell.
RATES = np.array([1.0, 0.04, 1.0, 1.0, 0.04, 1.0, 0.04])
NEEDS = np.array([[1, 0, 0], [2, 0, 0], [0, 1, 0], [0, 1, 0], [0, 2, 0], [0, 0, 1], [0, 0, 2]])
CHANGES = np.array([[-1, 1, 0], [-2, 0, 0], [1, -1, 0], [0, -1, 1], [0, -2, 0], [0, 1, -1], [0, 0, -2]])
BLOCK_OF = np.array([0, 0, 0, 0, 0, 1, 1])  # the first two cells, and the third
START = np.array([20, 3, 14])

MEMBERS = np.equal.outer(np.unique(BLOCK_OF), BLOCK_OF)  # (block, channel)
ADDS, REMOVES = np.maximum(CHANGES, 0), np.maximum(-CHANGES, 0)
MOST_ADDED = np.array([ADDS[channels].max(axis=0) for channels in MEMBERS])  # (block, column), by one event
MOST_REMOVED = np.array([REMOVES[channels].max(axis=0) for channels in MEMBERS])


def propensities(counts: np.ndarray) -> np.ndarray:
    """Mass action. `counts` is one state for all channels, or a state for each."""
    factors = [np.where(taken < NEEDS, np.maximum(counts - taken, 0), 1) for taken in range(NEEDS.max())]
    return RATES * np.prod(factors, axis=(0, 2))


def set_bounds(counts: np.ndarray, leap: int) -> tuple[np.ndarray, float]:
    """Each block's ceiling, and the floor of the total. Mass action is steepest at the highest counts in reach."""
    peak = counts + (leap - 1) * ADDS.max(axis=0)
    slopes = np.array([propensities(peak) - propensities(peak - one) for one in np.eye(len(peak), dtype=int)]).T
    gains = (MEMBERS @ slopes @ ADDS.T).max(axis=1)  # over every channel, since a neighbour's hop raises a block too
    loss = (slopes.sum(axis=0) @ REMOVES.T).max()
    present = MEMBERS @ propensities(counts)
    return present + (leap - 1) * gains, present.sum() - (leap - 1) * loss


def bounds_given_u(counts: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's lower and upper bound, now that the number of events in each block is known."""
    before = np.maximum(u - MEMBERS.T, 0)  # (channel, block): the events that can come before one of that channel
    return propensities(counts - before @ MOST_REMOVED), propensities(counts + before @ MOST_ADDED)


def draw_channel(weights: np.ndarray, rng: np.random.Generator) -> int:
    edges = np.cumsum(weights)
    return int(np.searchsorted(edges, rng.random() * edges[-1], side="right"))


def attempt(counts: np.ndarray, leap: int, rng: np.random.Generator, tally: Counter) -> list | None:
    """The next events as (time from now, channel), or None if the attempt is rejected."""
    # Bounds. They hold for the whole leap.
    ceilings, floor = set_bounds(counts, leap)
    while leap > 1 and (floor <= 0 or (floor / ceilings.sum()) ** leap < 0.01):  # hopeless; any shorter leap is exact
        leap -= 1
        ceilings, floor = set_bounds(counts, leap)
    tally.update(attempts=1, leap_sum=leap, predicted=(floor / ceilings.sum()) ** leap)

    # Coarse stage. A block whose bound given u is above its ceiling is stepped, so that no probability exceeds 1.
    u = rng.multinomial(leap, ceilings / ceilings.sum())
    lows, highs = bounds_given_u(counts, u)
    bounds, active = MEMBERS @ highs, u > 0
    stepped = active & (bounds > ceilings)
    if rng.random() >= np.prod(np.minimum(bounds[active] / ceilings[active], 1) ** u[active]):
        tally["coarse rejected"] += 1
        return None

    # Drawing. Each block draws its channels, and one number z. Lower bounds may accept it early.
    blocks, z = np.repeat(np.arange(len(u)), u), rng.random(len(u))
    channels = [None if stepped[block] else draw_channel(highs * MEMBERS[block], rng) for block in blocks]
    early = np.where(stepped, 0.0, 1.0)
    for block, channel in zip(blocks, channels, strict=True):
        early[block] *= 1 if stepped[block] else lows[channel] / highs[channel]
    tally.update({"block early": np.sum(active & (z < early)), "stepped": stepped.sum()})

    # Components. The events are shuffled and played. The kernels skip this wherever all was accepted early.
    state, chances, played, totals = counts, np.ones(len(u)), [], []
    for event in rng.permutation(leap):
        block, channel, now = blocks[event], channels[event], propensities(state)
        chances[block] *= now @ MEMBERS[block] / ceilings[block] if stepped[block] else now[channel] / highs[channel]
        if z[block] >= chances[block]:
            tally["block rejected"] += 1
            return None  # the whole leap starts again: to keep u would be a bias
        played.append(draw_channel(now * MEMBERS[block], rng) if stepped[block] else channel)
        totals.append(now.sum())
        state = state + CHANGES[played[-1]]
    tally["block late"] += np.sum(active & (z >= early))

    # Fine stage. The waits are drawn at the floor's rate, which is too slow, and this makes up the difference.
    waits = rng.exponential(1 / floor, leap)
    if rng.random() >= np.exp(-waits @ (np.array(totals) - floor)):
        tally["fine rejected"] += 1
        return None
    tally["accepted"] += 1
    return list(zip(np.cumsum(waits), played, strict=True))


def simulate(until: float, leap: int, rng: np.random.Generator, tally: Counter) -> np.ndarray:
    """The counts at a time."""
    counts, now = START, 0.0
    while propensities(counts).any():
        events = attempt(counts, leap, rng, tally)
        if events is None:
            continue
        for time, channel in events:  # Applying. The leap that crosses the output time is cut there.
            if now + time > until:
                return counts
            counts = counts + CHANGES[channel]
        now += events[-1][0]
    return counts


if __name__ == "__main__":
    rng, tally = np.random.default_rng(), Counter()
    print("mean counts at t = 0.1:", np.mean([simulate(0.1, 3, rng, tally) for _ in range(500)], axis=0))
    print(f"accepted {tally['accepted']} of {tally['attempts']} attempts; the formula says {tally['predicted']:.0f}")
