"""The thinned leap in plain Python and NumPy, to be read beside docs/how-it-works/thinned-leap.md.

Run it as `python examples/thinned_leap.py`. The kernels in hierleap_viz/engine/methods/hier_thin have the same stages.
They differ in working block by block, and in settling each point from what it alone reads.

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


def run_window(counts: np.ndarray, span: float, rng: np.random.Generator, tally: Counter) -> np.ndarray:
    """The counts after a window of this length."""
    # Propose. Of the points under the present levels, only their number is drawn.
    proposed = span * propensities(counts)
    counted = rng.poisson(proposed)

    # Bound and close. Had every known point fired, how high could a level get? Reveal the strip up to there.
    ceilings, revealed, doubtful = proposed, counted, []
    while True:
        highs = span * propensities(counts + revealed @ ADDS)
        if (highs - proposed).max() > WIDEST_STRIP:  # a runaway; to draw the window again would be a bias
            tally["runaways"] += 1
            points = doubtful + list_points(counted, np.zeros(len(counted)), proposed, rng)
            return step_through(counts, span, points, ceilings, rng)
        found = rng.poisson(highs - ceilings)
        doubtful += list_points(found, ceilings, highs, rng)
        ceilings, revealed = highs, revealed + found
        if not found.any():
            break  # the bounds allow for every point under them, so no point above them can fire
        tally["widenings"] += 1

    # Squeeze. Counted points under the lowest level in reach are certain. The few above it are doubtful too.
    floors = span * propensities(counts - revealed @ REMOVES)
    squeezed = rng.binomial(counted, 1 - floors / np.where(proposed > 0, proposed, 1))
    doubtful += list_points(squeezed, floors, proposed, rng)
    certain = counted - squeezed
    tally["certain"] += certain.sum()

    # Settle. Each certain point is as likely at any time, so a binomial says how many come before a doubtful one.
    now = 0.0
    for time, channel, height in sorted(doubtful):
        passed = rng.binomial(certain, (time - now) / (1 - now))
        counts, certain, now = counts + passed @ CHANGES, certain - passed, time
        fires = height < span * propensities(counts)[channel]
        counts = counts + fires * CHANGES[channel]
        tally["doubtful fired" if fires else "doubtful refused"] += 1

    # Apply the certain points that are left.
    return counts + certain @ CHANGES


def step_through(
    counts: np.ndarray, span: float, points: list[Point], ceilings: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Play the known points in order. What lies above the ceilings is drawn as it is needed, as in an SSA."""
    now, points = 0.0, sorted(points, reverse=True)
    while True:
        levels = span * propensities(counts)
        unrevealed = np.maximum(levels - ceilings, 0)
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
        span = min(leap / propensities(counts).sum(), left)
        counts, left = run_window(counts, span, rng, tally), left - span
        tally["windows"] += 1
    return counts


if __name__ == "__main__":
    rng, tally = np.random.default_rng(), Counter()
    print("mean counts at t = 0.1:", np.mean([simulate(0.1, 4, rng, tally) for _ in range(500)], axis=0))
    print(*(f"{name}: {number}" for name, number in tally.items()), sep="\n")
