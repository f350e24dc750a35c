"""What `simulate` was asked to do, checked once and in a form that can be stored and compared."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hierleap_viz.models import Model


@dataclass(frozen=True, eq=False)
class Job:
    """Its outcome is a sequence of frames, each the counts (cells, species), in the order sweep, run, time."""

    model: Model
    times: NDArray[np.float64]
    seed: int | None = None
    runs: int | None = None
    sweep: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)  # method, leap and blocks
    threads: int | None = None

    @property
    def is_single_run(self) -> bool:
        return self.runs is None and not self.sweep

    @property
    def sweep_shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.sweep.values())

    @property
    def point_shape(self) -> tuple[int, ...]:
        """How the frames of one point of the sweep are arranged."""
        return (len(self.times),) if self.runs is None else (self.runs, len(self.times))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.sweep_shape + self.point_shape

    @property
    def frames(self) -> int:
        return math.prod(self.shape)

    @property
    def frame_shape(self) -> tuple[int, int]:
        return self.model.grid.cells, len(self.model.species)

    @property
    def frame_bytes(self) -> int:
        return 8 * math.prod(self.frame_shape)

    @property
    def result_bytes(self) -> int:
        """The size of the dataset, which also holds derived quantities and the cells outside a mask."""
        quantities = len(self.model.species) + len(self.model.derived)
        return 8 * self.frames * quantities * math.prod(self.model.grid.shape)

    def models(self, skip: int = 0) -> Iterator[Model]:
        """The model at each point of the sweep, in C order. Without a sweep there is one point."""
        for values in itertools.islice(itertools.product(*self.sweep.values()), skip, None):
            changes = {name: float(value) for name, value in zip(self.sweep, values, strict=True)}
            yield self.model.with_values(**changes) if changes else self.model

    def request(self) -> dict[str, Any]:
        """Everything but the model, the times and the seed that decides the numbers, as JSON would return it."""
        settings = {name: np.asarray(self.settings.get(name)).tolist() for name in ("method", "leap", "blocks")}
        sweep = [[name, values.tolist()] for name, values in self.sweep.items()]
        return {**settings, "runs": self.runs, "sweep": sweep}


def checked_times(times: ArrayLike) -> NDArray[np.float64]:
    values = _numbers(times, "times")
    if values[0] < 0:
        raise ValueError(f"times[0] is {values[0]:g}, but the model starts at t = 0")
    falls = np.flatnonzero(np.diff(values) <= 0)
    if falls.size:
        at = falls[0] + 1
        raise ValueError(f"times must increase, but times[{at}] = {values[at]:g} follows {values[at - 1]:g}")
    return values


def checked_sweep(model: Model, sweep: Mapping[str, ArrayLike] | None) -> dict[str, NDArray[np.float64]]:
    if sweep is None:
        return {}
    if not isinstance(sweep, Mapping) or not all(isinstance(name, str) for name in sweep):
        raise ValueError(f"sweep must map parameters to their values, such as {{'k': [1, 2, 4]}}, not {sweep!r}")
    checked = {name: _numbers(values, f"sweep[{name!r}]") for name, values in sweep.items()}
    for name, values in checked.items():
        if len(np.unique(values)) < len(values):
            raise ValueError(f"sweep[{name!r}] lists a value twice; use runs= for repeats")
        for value in {values.min(), values.max()}:  # so that a wrong name or sign is not found hours into the sweep
            model.with_values(**{name: float(value)})
    return checked


def _numbers(given: ArrayLike, name: str) -> NDArray[np.float64]:
    try:
        if given is None or isinstance(given, str):
            raise TypeError
        values = np.array(given, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a list of numbers, not {given!r:.80}") from None
    if values.ndim != 1:
        raise ValueError(f"{name} must be a flat list of numbers, but has shape {values.shape}")
    if not values.size:
        raise ValueError(f"{name} is empty")
    bad = np.flatnonzero(~np.isfinite(values))
    if bad.size:
        raise ValueError(f"{name}[{bad[0]}] is {values[bad[0]]}, but must be finite")
    return values
