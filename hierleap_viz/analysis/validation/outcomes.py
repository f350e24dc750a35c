"""What one check of one method found: its verdict, and whether the method did what the check is meant to try."""

import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from hierleap_viz.analysis.stats import Stats
from hierleap_viz.analysis.validation.verdicts import Verdict, acceptance_test, combine

PATHS: dict[str, Callable[[Stats], float]] = {
    "leaps": lambda stats: stats.leap_sum - stats.attempts,  # events tried beyond one an attempt
    "coarse rejected": lambda stats: stats.coarse_rejected,
    "block early": lambda stats: stats.block_early,
    "block late": lambda stats: stats.block_late,
    "block rejected": lambda stats: stats.block_rejected,
    "fine early": lambda stats: stats.fine_early,
    "fine late": lambda stats: stats.fine_late,
    "fine rejected": lambda stats: stats.fine_rejected,
    "stepped": lambda stats: stats.stepped,
    "joined blocks": lambda stats: stats.component_sizes[2:].sum(),
    "windows": lambda stats: stats.windows,
    "certain": lambda stats: stats.certain,
    "doubtful fired": lambda stats: stats.doubtful_fired,
    "doubtful refused": lambda stats: stats.doubtful_refused,
    "doubtful crossings": lambda stats: stats.doubtful_crossings,
    "runaways": lambda stats: stats.runaways,
    "buffer growths": lambda stats: stats.buffer_growths,
}
"""How often a run took each path through the engine."""

OFTEN = 0.01  # times a sample; a path taken less often could hide a fault
ONCE_IS_ENOUGH = {"buffer growths"}  # a grown buffer serves all later runs


@dataclass(frozen=True)
class Outcome:
    case: str
    method: str
    samples: int
    fit: Verdict  # of the samples to the true law
    stats: Stats
    paths: Iterable[str] = ()

    @property
    def verdict(self) -> Verdict:
        """Of the fit and, for whole leaps, of the measured acceptance against the formula."""
        if not self.stats.attempts:
            return self.fit
        return combine([self.fit, acceptance_test(self.stats.leaps, self.stats.predicted, self.stats.attempts)])

    @property
    def missed(self) -> list[str]:
        """The paths that the check is meant for, and that were not taken enough."""
        often = OFTEN * self.samples
        return [path for path in self.paths if PATHS[path](self.stats) < (1 if path in ONCE_IS_ENOUGH else often)]

    @property
    def passed(self) -> bool:
        return self.verdict.passed and not self.missed


def seed_for(seed: int, *purpose: object) -> int:
    """A seed of its own for each check, so that no two share their luck."""
    return (seed << 32) + zlib.crc32(repr(purpose).encode())
