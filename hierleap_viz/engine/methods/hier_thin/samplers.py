"""Poisson counts by table look-up, and the times of counted points by fair coins.

A window may propose at any level near a channel's propensity, since the strip between the two is revealed anyway.
So it proposes at the nearest of a few thousand means, each with an alias table (Walker, 1977; Vose, 1991).
"""

from functools import cache
from typing import Annotated

import numpy as np

from hierleap_viz.engine.numerics.random import Stream, advanced, next_word, scramble
from hierleap_viz.engine.runtime.bits import bits_of, count_ones, float_of, int64, uint64
from hierleap_viz.engine.runtime.bundle import Array, Bundle, Floats, Ints
from hierleap_viz.engine.runtime.jit import helper, inline, kernel

SMALLEST_MEAN, LARGEST_MEAN = 2.0**-5, 512.0  # a rarer channel is not counted; a busier one takes several draws
_SHIFT = 44  # the tabled means are the floats with 8 bits after the point
_FIRST = int(np.float64(SMALLEST_MEAN).view(np.int64) >> _SHIFT) - 1  # table 0 is for a mean of 0
_STEP = 16.0  # its multiples up to the largest mean are all tabled
_VALUE_BITS = 12

TABLE = np.dtype([("start", "u4"), ("mask", "u2"), ("least", "u2")])


class Poisson(Bundle):
    tables: Annotated[Array, TABLE, 1]
    slots: Annotated[Array, np.uint64, 1]  # a threshold, and in the low bits the value to give above it


@cache
def poisson_tables() -> Poisson:
    """Each table leaves out less than 10⁻¹⁸ of its law, which is below what its thresholds resolve."""
    last = np.float64(LARGEST_MEAN).view(np.int64) >> _SHIFT
    means = (np.arange(_FIRST, last + 1) << _SHIFT).view(np.float64)
    means[0] = 0.0
    least = np.maximum(means - 9 * np.sqrt(means), 0).astype(np.int64)
    sizes = 2 ** np.ceil(np.log2(means + 9 * np.sqrt(means) + 14 - least)).astype(np.int64)
    tables = np.rec.fromarrays([np.cumsum(sizes) - sizes, sizes - 1, least], dtype=TABLE)
    poisson = Poisson(tables=tables, slots=np.zeros(sizes.sum(), np.uint64))
    _fill_tables(poisson, means, np.zeros(sizes.max()), np.zeros(sizes.max(), np.int64))
    return poisson


@kernel
def _fill_tables(poisson: Poisson, means: Floats, shares: Floats, queue: Ints) -> None:
    for number in range(len(means)):
        table, total, weight = poisson.tables[number], 0.0, 1.0
        size = table.mask + 1
        for slot in range(size):
            shares[slot], total = weight, total + weight
            weight *= means[number] / (table.least + slot + 1)
        small, large = 0, size  # `queue` has the slots short of their share in front, and the others behind
        for slot in range(size):
            shares[slot] *= size / total
            poisson.slots[table.start + slot] = table.least + slot
            if shares[slot] < 1:
                queue[small], small = slot, small + 1
            else:
                large -= 1
                queue[large] = slot
        for place in range(size):
            if place >= large or large == size:
                break
            slot, donor = queue[place], queue[large]
            threshold = uint64(shares[slot] * 2.0 ** (64 - _VALUE_BITS)) << uint64(_VALUE_BITS)
            poisson.slots[table.start + slot] = threshold | uint64(table.least + donor)
            shares[donor] -= 1 - shares[slot]
            large += shares[donor] < 1


@inline
def table_for(mean: float) -> int:
    """That of the nearest mean, for one up to the largest."""
    return max(((bits_of(abs(mean)) + (1 << (_SHIFT - 1))) >> _SHIFT) - _FIRST, 0)


@inline
def mean_of(table: int) -> float:
    return float_of((table + _FIRST) << _SHIFT) if table else 0.0


@inline
def bulk_of(mean: float) -> float:
    """The part of a large mean that is drawn apart, leaving a rest that one table covers."""
    return np.floor(mean * (1 / _STEP)) * _STEP if mean > LARGEST_MEAN else 0.0


@inline
def tabled(mean: float) -> float:
    """The mean that is really drawn at."""
    bulk = bulk_of(mean)
    return bulk + mean_of(table_for(mean - bulk))


@inline
def tabled_below(mean: float) -> float:
    """The largest that can be drawn at, of those that are not above a mean."""
    bulk = bulk_of(mean)
    return bulk + mean_of(max((bits_of(abs(mean - bulk)) >> _SHIFT) - _FIRST, 0))


@inline
def look_up(poisson: Poisson, number: int, word: int) -> int:
    """A word's low bits pick a slot. Its high bits choose the slot's own value, or the other that it holds."""
    table = poisson.tables[uint64(number)]
    slot = word & uint64(table.mask)
    entry = poisson.slots[uint64(table.start) + slot]
    values = uint64((1 << _VALUE_BITS) - 1)
    return int64(uint64(table.least) + slot if (word | values) < entry else entry & values)


@helper
def draw_bulk(poisson: Poisson, stream: Stream, bulk: float) -> int:
    count = 0
    while bulk > 0:
        count += look_up(poisson, table_for(min(bulk, LARGEST_MEAN)), next_word(stream))
        bulk -= LARGEST_MEAN
    return count


@inline
def in_first_half(key: int, node: int, points: int) -> int:
    """How many of a channel's points in an interval lie in its first half: a fair coin for each.

    The intervals halve the window again and again, numbered as in a heap. The coins are a hash of the channel's
    key and that number, so whoever asks, on whichever thread, sees the same times.
    """
    word = scramble(advanced(key, node))
    seed, heads = int64(word), 0
    while points > 63:
        heads += count_ones(word)
        seed = advanced(seed, 1)
        word, points = scramble(seed), points - 64
    return heads + count_ones(word & ((uint64(1) << uint64(points)) - uint64(1)))
