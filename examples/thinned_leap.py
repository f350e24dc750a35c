"""The thinned leap in plain Python and NumPy, to be read beside docs/how-it-works/thinned-leap.md.

Run it as `python examples/thinned_leap.py`. The method `hier-thin` has the same stages.
It differs in working block by block, and in settling each point from what it alone reads.

Each channel has points scattered evenly over (time, height), and one fires if it is under the channel's level then.
Time runs from 0 to 1 in a window, and a level is a propensity times the window's length. So an area counts points.
"""

from collections import Counter

import numpy as np

# X hops along three cells, and pairs of it annihilate. A row is a channel, and a column is X in one cell.
RATES = np.array([1.0, 0.04, 1.0, 1.0, 0.04, 1.0, 0.04])
NEEDS = np.array([[1, 0, 0], [2, 0, 0], [0, 1, 0], [0, 1, 0], [0, 2, 0], [0, 0, 1], [0, 0, 2]])
CHANGES = np.array([[-1, 1, 0], [-2, 0, 0], [1, -1, 0], [0, -1, 1], [0, -2, 0], [0, 1, -1], [0, 0, -2]])
START = np.array([20, 3, 14])

ADDS, REMOVES = np.maximum(CHANGES, 0), np.maximum(-CHANGES, 0)
WIDEST_STRIP = 4.0  # expected points; the kernels allow 48

Point = tuple[float, int, float]  # its time, channel and height


def propensities(counts: np.ndarray) -> np.ndarray:
    """Mass action. It never falls as a count rises, so bounds on the counts bound it."""
    factors = [np.where(taken < NEEDS, np.maximum(counts - taken, 0), 1) for taken in range(NEEDS.max())]
    return RATES * np.prod(factors, axis=(0, 2))


def list_points(numbers: np.ndarray, bottoms: np.ndarray, tops: np.ndarray, rng: np.random.Generator) -> list[Point]:
    """Give a time and a height to so many points of each channel, which lie between two levels."""
    channels = np.repeat(np.arange(len(numbers)), numbers)
    return [(rng.random(), channel, rng.uniform(bottoms[channel], tops[channel])) for channel in channels]


def run_window(counts: np.ndarray, length: float, rng: np.random.Generator, tally: Counter) -> np.ndarray:
    """The counts after a window of this length."""
    # Propose. Of the points under the present levels, only their number is drawn.
    proposed = length * propensities(counts)
    counted = rng.poisson(proposed)

    # Bound and close. The revealed points give each level an upper bound. Reveal the strip up to that bound.
    reached, revealed, doubtful = proposed, counted, []  # points are revealed up to the levels `reached`
    while True:
        highs = length * propensities(counts + revealed @ ADDS)
        if (highs - proposed).max() > WIDEST_STRIP:  # a runaway; to draw the window again would be a bias
            tally["runaways"] += 1
            points = doubtful + list_points(counted, np.zeros(len(counted)), proposed, rng)
            return step_through(counts, length, points, reached, rng)
        found = rng.poisson(highs - reached)
        doubtful += list_points(found, reached, highs, rng)
        reached, revealed = highs, revealed + found
        if not found.any():
            break  # the bounds allow for every point under them, so no point above them can fire
        tally["widenings"] += 1

    # Squeeze. Counted points under the lower bound are certain. The few above it are doubtful too.
    lows = length * propensities(counts - revealed @ REMOVES)
    squeezed = rng.binomial(counted, 1 - lows / np.where(proposed > 0, proposed, 1))
    doubtful += list_points(squeezed, lows, proposed, rng)
    certain = counted - squeezed
    tally["certain"] += certain.sum()

    # Settle. Each certain point is as likely at any time, so a binomial says how many come before a doubtful one.
    now = 0.0
    for time, channel, height in sorted(doubtful):
        passed = rng.binomial(certain, (time - now) / (1 - now))
        counts, certain, now = counts + passed @ CHANGES, certain - passed, time
        fires = height < length * propensities(counts)[channel]
        counts = counts + fires * CHANGES[channel]
        tally["doubtful fired" if fires else "doubtful refused"] += 1

    # Apply the certain points that are left.
    return counts + certain @ CHANGES


def step_through(
    counts: np.ndarray, length: float, points: list[Point], reached: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Play the revealed points in order. What lies above the revealed levels is drawn as in Gillespie's algorithm."""
    now, points = 0.0, sorted(points, reverse=True)
    while True:
        levels = length * propensities(counts)
        unrevealed = np.maximum(levels - reached, 0)
        now += rng.exponential(1 / unrevealed.sum()) if unrevealed.any() else np.inf
        if points and points[-1][0] < now:
            now, channel, height = points.pop()
            counts = counts + (height < levels[channel]) * CHANGES[channel]
        elif now < 1:
            counts = counts + CHANGES[rng.choice(len(levels), p=unrevealed / unrevealed.sum())]
        else:
            return counts


def simulate(until: float, leap: float, rng: np.random.Generator, tally: Counter) -> np.ndarray:
    """The counts at a time. Each window expects `leap` events; any length chosen from the past is exact."""
    counts, left = START, until
    while left > 0 and propensities(counts).any():
        length = min(leap / propensities(counts).sum(), left)
        counts, left = run_window(counts, length, rng, tally), left - length
        tally["windows"] += 1
    return counts


if __name__ == "__main__":
    rng, tally = np.random.default_rng(), Counter()
    print("mean counts at t = 0.1:", np.mean([simulate(0.1, 4, rng, tally) for _ in range(500)], axis=0))
    print(*(f"{name}: {number}" for name, number in tally.items()), sep="\n")
