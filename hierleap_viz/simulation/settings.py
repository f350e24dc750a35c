"""What a caller asks of the engine, checked, and what the engine then uses."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from hierleap_viz.engine.runtime.threads import available_threads
from hierleap_viz.method_names import METHODS
from hierleap_viz.models.errors import quote, unknown

DEFAULT_METHOD = "auto"

_PLENTY = 2**53  # any larger leap or number of threads acts the same, and might fit no machine number


@dataclass(frozen=True, eq=False)
class Request:
    """None means "choose". `blocks` is checked against the model by `blocks.resolve`."""

    method: str = DEFAULT_METHOD
    leap: int | None = None
    blocks: Any = None
    threads: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.method, str) or self.method not in METHODS:
            raise ValueError(unknown("method", str(self.method), METHODS))
        for name in ("leap", "threads"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, min(whole_number(name, getattr(self, name), least=1), _PLENTY))

    def changed(self, keywords: Mapping[str, Any]) -> "Request":
        for name in keywords.keys() - vars(self):
            raise ValueError(unknown("setting", name, list(vars(self))))
        method = keywords.get("method", self.method)
        return replace(self, **{**keywords, "method": DEFAULT_METHOD if method is None else method})

    @property
    def most_threads(self) -> int:
        return min(self.threads or available_threads(), available_threads())


@dataclass(frozen=True)
class Settings:
    """The settings that a simulation is using, which are `sim.settings`.

    Attributes
    ----------
    method : str
        The method in use. If you asked for `"auto"`, this is the one that it chose.
    leap : int
        The number of events in one leap. It is 1 for a method that does not leap.
    blocks : int
        The number of blocks. It is 1 for a method that has none.
    threads : int
        The number of threads in use.
    reason : str
        Why these settings were chosen.

    Examples
    --------
    >>> import hierleap_viz as hl
    >>> settings = hl.Simulation(hl.load("binding-10"), "fast-ssa").settings
    >>> settings.method, settings.leap, settings.blocks
    ('fast-ssa', 1, 1)
    """

    method: str
    leap: int
    blocks: int
    threads: int
    reason: str


def _is_finite_number(value: Any) -> bool:
    plain = type(value) in (int, float)  # far quicker to tell than `Real`
    return (plain or (isinstance(value, Real) and not isinstance(value, bool))) and -math.inf < value < math.inf


def whole_number(name: str, value: Any, least: int) -> int:
    if not _is_finite_number(value) or value != int(value) or value < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {quote(value)}")
    return int(value)


def duration(name: str, value: Any) -> float:
    with suppress(OverflowError):
        if _is_finite_number(value) and value >= 0:
            return float(value)
    raise ValueError(f"{name} must be a finite number, 0 or more, not {quote(value)}")


def settle_seed(seed: int | None) -> int:
    """The seed given, or a fresh one that is short enough to store and to type."""
    if seed is None:
        return int(np.random.SeedSequence().generate_state(1, np.uint64)[0]) >> 11
    return whole_number("seed", seed, least=0)


# What a seed's streams are for.
STARTS, EPOCHS, COPIES, RUN_STARTS, RUNS, PILOT = range(6)


def stream_key(seed: int, *purpose: int) -> int:
    return int(np.random.SeedSequence(seed, spawn_key=purpose).generate_state(1, np.uint64).view(np.int64)[0])


def generator(seed: int, *purpose: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=purpose))
