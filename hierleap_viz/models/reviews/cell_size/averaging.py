"""The mean of an expression over counts that are independent of each other, in several cells at once."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hierleap_viz.models.expressions.algebra import factors
from hierleap_viz.models.expressions.evaluation import evaluate
from hierleap_viz.models.expressions.tree import Call, Expression, divide, multiply

MOST_COUNTS = 64  # that stand for one distribution
REACH = 5.0  # standard deviations
MOST_COMBINATIONS = 2048


class Chances(NamedTuple):
    """Both are (cells, outcomes)."""

    counts: np.ndarray
    shares: np.ndarray


def poisson(means: np.ndarray) -> Chances:
    """A wide one is taken at even steps."""
    means = means[:, np.newaxis]
    lowest = np.floor(np.maximum(means - REACH * np.sqrt(means), 0))
    width = means + REACH * np.sqrt(means) + REACH + 1 - lowest
    outcomes = min(MOST_COUNTS, math.ceil(width.max()))
    step = np.ceil(width / outcomes)
    counts = lowest + step * np.arange(outcomes)
    # Each chance over the one before is mean / count; across a longer step, the middle count stands for all.
    with np.errstate(divide="ignore"):
        rises = step * np.log(means / (counts[:, 1:] - (step - 1) / 2))
    logs = np.concatenate([np.zeros_like(means), np.cumsum(rises, axis=1)], axis=1)
    shares = np.exp(logs - logs.max(axis=1, keepdims=True))
    return Chances(counts, shares / shares.sum(axis=1, keepdims=True))


def placed(means: np.ndarray) -> Chances:
    """As a start lays out a concentration: each cell has its whole molecules, and the fractions are scattered."""
    counts, shares = poisson(means % 1)
    return Chances(counts + np.floor(means)[:, np.newaxis], shares)


def nearest_two(means: np.ndarray) -> Chances:
    """The whole numbers on either side of each mean."""
    below = np.floor(means)
    return Chances(np.stack([below, below + 1], axis=1), np.stack([1 - (means - below), means - below], axis=1))


def mean_of(expression: Expression, chances: Mapping[str, Chances], values: Mapping[str, Any]) -> Any:
    """(cells, 1). `values` are numbers, or (cells, 1). An outcome for which it is undefined counts as 0."""
    if isinstance(expression, Call) and expression.function == "+":
        return sum(mean_of(term, chances, values) for term in expression.arguments)
    return math.prod(_summed(part, chances, values) for part in _independent_factors(expression, chances))


def _independent_factors(expression: Expression, chances: Mapping[str, Chances]) -> list[Expression]:
    parts: list[Expression] = []
    above, below = factors(expression)
    for part in (*above, *(divide(multiply([]), factor) for factor in below)):
        linked = [other for other in parts if any(name in chances for name in other.names & part.names)]
        parts = [*(other for other in parts if other not in linked), multiply([*linked, part])]
    return parts


def _summed(expression: Expression, chances: Mapping[str, Chances], values: Mapping[str, Any]) -> Any:
    names = sorted(expression.names & chances.keys())
    if not names:
        return evaluate(expression, values)
    counts, shares = _combined([chances[name] for name in names])
    outcomes = evaluate(expression, {**values, **dict(zip(names, counts, strict=True))})
    return (np.where(np.isfinite(outcomes), outcomes, 0) * shares).sum(axis=1, keepdims=True)


def _combined(each: list[Chances]) -> tuple[list[np.ndarray], np.ndarray]:
    """Every combination of outcomes, or if those are too many a fixed sample that favours the rare ones."""
    sizes = [one.counts.shape[1] for one in each]
    if math.prod(sizes) <= 2 * MOST_COMBINATIONS:
        picks = list(zip(each, np.indices(sizes).reshape(len(sizes), -1), strict=True))
        return [one.counts[:, at] for one, at in picks], np.prod([one.shares[:, at] for one, at in picks], axis=0)
    from scipy.stats import qmc

    counts, shares = [], np.ones(1)
    for one, points in zip(each, qmc.Sobol(len(each), seed=0).random(MOST_COMBINATIONS).T, strict=True):
        rare = one.shares**0.25
        tried = 0.6 * one.shares + 0.4 * rare / rare.sum(axis=1, keepdims=True)
        pick = np.array([np.searchsorted(row / row[-1], points) for row in tried.cumsum(axis=1)])
        counts.append(np.take_along_axis(one.counts, pick, 1))
        shares = shares * np.take_along_axis(one.shares, pick, 1) / np.take_along_axis(tried, pick, 1)
    return counts, shares / shares.sum(axis=1, keepdims=True)
