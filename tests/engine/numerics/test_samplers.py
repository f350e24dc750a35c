"""The samplers against SciPy's laws. A correct one fails a test here for about one seed in a million."""

import numba
import numpy as np
import pytest
from scipy import stats

from hierleap_viz.engine.methods.hier_thin import samplers
from hierleap_viz.engine.numerics import random, sumtree
from hierleap_viz.engine.numerics.sorting import sort_by

SIGNIFICANCE = 1e-6


def fits(values, law):
    """The p-value of whole numbers, in bins of about equal chance."""
    edges = np.unique(law.ppf(np.linspace(0, 1, 60)[1:-1]))
    chances = np.diff([0, *law.cdf(edges), 1])
    seen = np.bincount(np.searchsorted(edges, values), minlength=len(chances))
    assert not seen[chances == 0].any()
    return stats.chisquare(seen[chances > 0], chances[chances > 0] * len(values)).pvalue


@numba.njit
def waits(stream, shape, size):
    return np.array([random.erlang(stream, shape) for _ in range(size)])


@numba.njit
def draws(stream, size, chance, number):
    if np.isnan(chance):
        return np.array([random.poisson(stream, size) for _ in range(number)])
    return np.array([random.binomial(stream, int(size), chance) for _ in range(number)])


@numba.njit
def poisson_counts(tables, stream, mean, size):
    bulk = samplers.bulk_of(mean)
    counts = np.empty(size, np.int64)
    for place in range(size):
        counts[place] = samplers.draw_bulk(tables, stream, bulk)
        counts[place] += samplers.look_up(tables, samplers.table_for(mean - bulk), random.next_word(stream))
    return counts, samplers.tabled(mean)


@numba.njit
def halves(points, node, size):
    return np.array([samplers.in_first_half(random.subkey(7, key), node, points) for key in range(size)])


@numba.njit
def leaves_under(forest, weights, heights):
    for leaf in range(len(weights)):
        sumtree.set_weight(forest, 1, leaf, weights[leaf])
    return np.array([sumtree.pick(forest, 1, height)[0] for height in heights])


@pytest.mark.parametrize("shape", [1, 3, 11, 12, 1500])
def test_waits_are_erlang(shape):
    assert stats.kstest(waits(random.Stream(position=1), shape, 400_000), stats.gamma(shape).cdf).pvalue > SIGNIFICANCE


def test_the_exponential_has_its_tail():
    values = waits(random.Stream(position=2), 1, 10_000_000)
    tail = values[values > 7] - 7  # the ziggurat's base ends at 7.7
    assert stats.binomtest(len(tail), len(values), np.exp(-7)).pvalue > SIGNIFICANCE
    assert stats.kstest(tail, stats.expon.cdf).pvalue > SIGNIFICANCE


@pytest.mark.parametrize("mean", [0.04, 0.7, 3.3, 47.0, 511.9, 512.3, 700.0, 30_000.5])
def test_counts_are_poisson_at_a_mean_near_the_one_asked(mean):
    counts, used = poisson_counts(samplers.poisson_tables(), random.Stream(position=3), mean, 400_000)
    assert used == pytest.approx(mean, rel=2**-9)
    assert fits(counts, stats.poisson(used)) > SIGNIFICANCE


def test_a_rare_channel_is_not_counted():
    counts, used = poisson_counts(samplers.poisson_tables(), random.Stream(position=3), 0.01, 10_000)
    assert used == 0 and not counts.any()


def test_every_alias_table_holds_its_law_to_rounding():
    poisson = samplers.poisson_tables()
    first = np.float64(samplers.SMALLEST_MEAN).view(np.int64)
    for number, (start, mask, least) in enumerate(poisson.tables.tolist()[1:]):
        slots, values = poisson.slots[start : start + mask + 1], least + np.arange(mask + 1)
        kept, others = (slots >> np.uint64(12)) / 2.0**52, (slots & np.uint64(4095)).astype(int) - least
        chances = (kept + np.bincount(others, 1 - kept, mask + 1)) / (mask + 1)
        mean = np.int64(first + (number << 44)).view(np.float64)
        assert abs(chances - stats.poisson.pmf(values, mean)).sum() < 1e-11, mean


@pytest.mark.parametrize("points", [1, 5, 63, 64, 65, 128, 1000])
def test_points_fall_in_either_half_by_a_fair_coin(points):
    first, second = halves(points, 2, 200_000), halves(points, 3, 200_000)
    assert fits(first, stats.binom(points, 0.5)) > SIGNIFICANCE
    assert stats.pearsonr(first, second).pvalue > SIGNIFICANCE


@pytest.mark.parametrize("leaves", [1, 7, 8, 9, 64, 65, 1000])
def test_a_sum_tree_finds_the_leaf_under_a_height_and_never_an_empty_one(leaves):
    rng = np.random.default_rng(leaves)
    weights = rng.random(leaves) * (rng.random(leaves) < 0.6)
    weights[leaves // 2] = 1.0
    edges = np.cumsum(weights)
    inside = rng.random(2000) * edges[-1]
    forest = sumtree.build_forest([5, leaves])
    assert (leaves_under(forest, weights, inside) == np.searchsorted(edges, inside, side="right")).all()
    assert (weights[leaves_under(forest, weights, np.append(edges, [0.0, 2 * edges[-1]]))] > 0).all()


def test_sorting_carries_the_items_along():
    sort = numba.njit(lambda keys, items: sort_by(keys, items))
    for size in (0, 1, 2, 9, 1000):
        given = np.random.default_rng(size).random(size)
        keys, items = given.copy(), np.arange(size)
        sort(keys, items)
        assert (keys == np.sort(given)).all() and (given[items] == keys).all()


@pytest.mark.parametrize("mean", [0.01, 3.0, 16.5, 40.0, 1e4, 1e9])
def test_poisson_draws_of_events(mean):
    assert fits(draws(random.Stream(position=1), mean, np.nan, 200_000), stats.poisson(mean)) > SIGNIFICANCE


@pytest.mark.parametrize(("trials", "chance"), [(1, 0.5), (17, 0.3), (100, 0.99), (10**6, 1e-6), (10**9, 0.5)])
def test_binomial_draws_of_events(trials, chance):
    drawn = draws(random.Stream(position=1), float(trials), chance, 200_000)
    assert fits(drawn, stats.binom(trials, chance)) > SIGNIFICANCE


def test_draws_with_nothing_left_to_chance():
    stream = random.Stream(position=1)
    assert [draws(stream, *given, 1)[0] for given in ((99.0, 0.0), (99.0, 1.0), (0.0, np.nan))] == [0, 99, 0]
