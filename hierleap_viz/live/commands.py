"""What a page can ask of its worker."""

from dataclasses import dataclass

import numpy as np

from hierleap_viz.live.jobs import Job
from hierleap_viz.live.setup import Setup


@dataclass(frozen=True)
class Restart:
    """Starts again at time 0."""

    setup: Setup
    run: int = 1  # the number that its frames will bear


@dataclass(frozen=True)
class Adjust:
    """Carries on from the present state with other settings, rate constants or hop rates."""

    setup: Setup


@dataclass(frozen=True)
class SetRunning:
    running: bool


@dataclass(frozen=True)
class Step:
    """Pauses, and takes one leap, or one event where the method does not leap."""


@dataclass(frozen=True)
class Paint:
    """Adds molecules to cells, or takes them away as far as there are any."""

    run: int  # the run whose picture was painted on
    species: str
    cells: np.ndarray
    amount: int


@dataclass(frozen=True)
class Probe:
    """Follows one cell, or none."""

    run: int
    cell: int | None


@dataclass(frozen=True)
class StartJob:
    """Takes the place of any job before it. The run holds still until it ends."""

    job: Job


Command = Restart | Adjust | SetRunning | Step | Paint | Probe | StartJob
