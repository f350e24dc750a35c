"""Everything that decides a live run."""

from dataclasses import dataclass
from typing import Any

from hierleap_viz.models import Model


@dataclass(frozen=True)
class Setup:
    """`None` leaves a setting to be chosen."""

    model: Model
    method: str = "hier-leap"
    leap: int | None = None
    blocks: Any = None  # whatever `Simulation` takes: a number or a tile shape
    threads: int | None = None
    seed: int = 1
    pace: float | None = None  # most model time per second; infinite for no limit
