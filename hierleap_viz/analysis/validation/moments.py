"""Means, variances and covariances at counts too high for the master equation."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hierleap_viz.analysis.validation.chain import Chain
from hierleap_viz.analysis.validation.verdicts import Verdict, combine, normal_test
from hierleap_viz.models import Model

Floats = NDArray[np.float64]


class Moments(NamedTuple):
    mean: Floats  # (cells × species,)
    covariance: Floats


def solve_moments(model: Model, times: Sequence[float]) -> list[Moments]:
    """The exact moments of a network whose propensities are linear in the counts, for which their equations close."""
    from scipy.integrate import solve_ivp

    start = model.initial_counts().ravel().astype(np.float64)
    size = len(start)
    offsets, slopes, changes = _linear_channels(model, start)
    drift = changes.T @ slopes

    def derivative(_: float, packed: Floats) -> Floats:
        mean, covariance = packed[:size], packed[size:].reshape(size, size)
        rates = offsets + slopes @ mean
        spread = drift @ covariance
        return np.concatenate([rates @ changes, (spread + spread.T + (changes.T * rates) @ changes).ravel()])

    packed = np.concatenate([start, np.zeros(size * size)])
    solution = solve_ivp(derivative, (0, times[-1]), packed, "DOP853", t_eval=times, rtol=1e-10, atol=1e-8)
    return [Moments(packed[:size], packed[size:].reshape(size, size)) for packed in solution.y.T]


def _linear_channels(model: Model, start: Floats) -> tuple[Floats, Floats, Floats]:
    """Each channel's propensity at no molecules, its slope in each count, and the change that it makes."""
    if model.events or model.kinetics.breaks:
        raise ValueError("the moment equations do not close for a model with events")
    elsewhere = 2 * start + 7
    probes = np.vstack([np.zeros_like(start), np.eye(len(start)), elsewhere])
    rates, changes = map(np.array, zip(*Chain(model).channels(probes, 0.0), strict=True))
    offsets, slopes = rates[:, 0], rates[:, 1:-1] - rates[:, :1]
    if not np.allclose(offsets + slopes @ elsewhere, rates[:, -1]):
        raise ValueError("the moment equations close only where every propensity is linear in the counts")
    return offsets, slopes, changes


def against_moments(model: Model, samples: NDArray[np.int64], truth: Moments, when: str) -> Verdict:
    """The verdict on samples (runs, cells, species)."""
    deviations = samples.reshape(len(samples), -1) - truth.mean
    verdicts = [normal_test(_scores(_with_totals(model, deviations)), f"means {when}")]
    for name, left, right in _pairs(model):
        products = deviations[:, left] * deviations[:, right] - truth.covariance[left, right]
        verdicts.append(normal_test(_scores(products), f"{name} {when}"))
        verdicts.append(normal_test(_scores(products.sum(axis=1, keepdims=True)), f"{name}, pooled, {when}"))
    return combine(verdicts)


def against_samples(model: Model, samples: NDArray[np.int64], others: NDArray[np.int64], when: str) -> Verdict:
    """Whether two independent ensembles of one size have the same moments."""
    both = np.stack([samples, others]).reshape(2, len(samples), -1)
    first, second = both - both.mean(axis=(0, 1))
    verdicts = [normal_test(_scores(_with_totals(model, first - second)), f"means {when}")]
    for name, left, right in _pairs(model):
        products = first[:, left] * first[:, right] - second[:, left] * second[:, right]
        verdicts.append(normal_test(_scores(products), f"{name} {when}"))
        verdicts.append(normal_test(_scores(products.sum(axis=1, keepdims=True)), f"{name}, pooled, {when}"))
    return combine(verdicts)


def _with_totals(model: Model, values: Floats) -> Floats:
    return np.hstack([values, values.reshape(len(values), model.grid.cells, -1).sum(axis=1).round(3)])


def _pairs(model: Model) -> Iterator[tuple[str, NDArray[np.int64], NDArray[np.int64]]]:
    """Named groups of pairs of counts whose covariance is checked."""
    columns = np.arange(model.grid.cells * len(model.species)).reshape(model.grid.cells, -1)
    neighbours = model.grid.neighbours()
    cells, sides = np.nonzero(neighbours > np.arange(model.grid.cells)[:, np.newaxis])
    for index, name in enumerate(model.species_names):
        yield f"variances of {name}", columns[:, index], columns[:, index]
        if len(cells):
            yield f"neighbour covariances of {name}", columns[cells, index], columns[neighbours[cells, sides], index]
        for earlier, other in enumerate(model.species_names[:index]):
            yield f"covariances of {other} and {name}", columns[:, earlier], columns[:, index]


def _scores(values: Floats) -> Floats:
    """Standard normal scores for columns whose true mean is 0. Hall's transformation takes out a product's skew."""
    mean, spread = values.mean(axis=0), values.std(axis=0)
    varies = spread > 1e-6
    scale = np.where(varies, spread, 1.0)
    skew, t = (((values - mean) / scale) ** 3).mean(axis=0), mean / scale
    scores = np.sqrt(len(values)) * (t + skew * t**2 / 3 + skew**2 * t**3 / 27 + skew / (6 * len(values)))
    return np.where(varies, scores, np.where(np.abs(mean) < 1e-3, 0.0, np.inf))
