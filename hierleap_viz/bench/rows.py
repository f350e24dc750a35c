"""What a benchmark suite takes and yields. A suite is a function from `Options` to an iterator of rows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from hierleap_viz.models import Model
from hierleap_viz.timing.race import Timing


@dataclass(frozen=True)
class Options:
    length: float = 1.0  # multiplies that of every measurement
    rounds: int = 5  # measurements of each contender
    peers: bool = True
    model: Model | None = None  # the user's own
    until: float | None = None  # the span of model time over which that is measured
    figures: Path = Path()


@dataclass(frozen=True)
class Check:
    """A measured figure and what is asked of it. NaN stands for one that could not be measured here."""

    claim: str
    measured: float
    unit: str = "×"
    baseline: str = ""
    at_least: float | None = None
    at_most: float | None = None
    aim: float | None = None

    @property
    def met(self) -> bool | None:
        if math.isnan(self.measured) or (self.at_least is None and self.at_most is None):
            return None
        high_enough = self.at_least is None or self.measured >= self.at_least
        return bool(high_enough and (self.at_most is None or self.measured <= self.at_most))


@dataclass(frozen=True)
class Note:
    text: str


Row = Timing | Check | Note


def speed_up(
    timings: Mapping[str, Timing],
    contender: str,
    baseline: str,
    at_least: float | None = None,
    aim: float | None = None,
) -> Check:
    """How many times as fast as `baseline` a contender is: the ratio of their medians."""
    workload = next(iter(timings.values())).workload
    measured = contender in timings and baseline in timings
    ratio = timings[baseline].ns_per_event / timings[contender].ns_per_event if measured else math.nan
    return Check(f"{workload}: speed of {contender}", ratio, "×", baseline, at_least=at_least, aim=aim)
