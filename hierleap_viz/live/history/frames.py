"""What the worker publishes. All of it is immutable, so the page reads it without a lock."""

import math
import pickle
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hierleap_viz.live.history.places import Places
from hierleap_viz.live.setup import Setup
from hierleap_viz.models import Model
from hierleap_viz.models.resolving.time_inputs import Input
from hierleap_viz.simulation.settings import STARTS, Settings, generator
from hierleap_viz.simulation.stats import Stats
from hierleap_viz.simulation.system import Snapshot

RECENT_SAMPLES = 8  # two seconds


def event_rate(stats: Stats) -> float:
    """Events per second of computing."""
    return stats.events / stats.seconds if stats.events and stats.seconds else math.nan


class Moment(NamedTuple):
    """Counts at one model time: of every cell or of each of the `Places` (rows, species), or of one (species,)."""

    time: float
    counts: np.ndarray


class Derived(NamedTuple):
    """The derived totals at one model time, by name: of the run, and of the rate equations if those were running."""

    time: float
    run: dict[str, float]
    solved: dict[str, float]


class Sample(NamedTuple):
    """The engine's work over about a quarter of a second."""

    clock: float  # seconds for which the run had been going
    time: float
    stats: Stats
    settings: Settings
    baselines: dict[str, float]  # events per second on a core of their own
    speed: float = math.nan  # the same for the run's method, if nothing held it back


class PackedSamples:
    """Older samples, which only the file of statistics reads.

    As objects they take 3 kB each, in small pieces that keep the memory between them from going back to the machine.
    """

    def __init__(self, samples: list[Sample]) -> None:
        self._packed = zlib.compress(pickle.dumps(samples), 1)

    def __iter__(self) -> Iterator[Sample]:
        return iter(pickle.loads(zlib.decompress(self._packed)))


class Mark(NamedTuple):
    """A change made during the run."""

    clock: float
    time: float
    label: str


class Driven(NamedTuple):
    """The inputs of the model from one time on."""

    time: float
    inputs: tuple[Input, ...]


@dataclass(frozen=True, eq=False)
class Paired(Snapshot):
    """A state of the run with that of the rate equations, so that whatever goes on from it has both."""

    equations: Snapshot = field(kw_only=True)  # its counts are floats
    since: float | None = field(kw_only=True)  # when they took the run's counts; None if they had the model's start

    @classmethod
    def of(cls, state: Snapshot, equations: Snapshot, since: float | None) -> "Paired":
        return cls(**vars(alone(state)), equations=equations, since=since)


def alone(state: Snapshot) -> Snapshot:
    return Snapshot(**{one.name: getattr(state, one.name) for one in fields(Snapshot)})


def equations_of(state: Snapshot) -> Snapshot:
    """Their counts are NaN at a time when they did not run."""
    return state.equations if isinstance(state, Paired) else replace(state, counts=_unknown(state.counts))


def _unknown(counts: np.ndarray) -> np.ndarray:
    return np.broadcast_to(np.float32(np.nan), counts.shape)


class Compared(NamedTuple):
    """How the rate equations are doing, and their part of the history, which may begin later than the run's."""

    fault: str | None
    holding: float  # their share of the time, if they hold the clock back; or else 0
    sums: tuple[Moment, ...] = ()
    probed: tuple[Moment, ...] = ()


@dataclass(frozen=True, eq=False)
class Frame:
    run: int  # goes up with every restart; 0 before the first
    setup: Setup
    settings: Settings
    pace: float
    clock: float
    state: Snapshot  # from which another run could go on
    absorbed: bool
    labels: np.ndarray  # the block of each cell, or of each reaction in a well-mixed model
    samples: tuple[Sample, ...]  # of the last minute or so
    marks: tuple[Mark, ...]
    places: Places
    sums: tuple[Moment, ...]  # over each of the places
    film: tuple[Snapshot, ...]  # the latest states
    archive: tuple[Snapshot, ...]  # states from the whole run, thinned
    probe: int | None
    probed: tuple[Moment, ...]  # of that cell, or of the spot
    inputs: tuple[Driven, ...] = ()  # as the sliders have changed them
    spot: np.ndarray | None = None  # the cells whose sum is followed
    compared: Compared | None = None
    derived: tuple[Derived, ...] = ()
    older_samples: tuple[PackedSamples, ...] = ()

    @classmethod
    def opening(cls, setup: Setup, start: Snapshot | None = None) -> "Frame":
        """The state that a run will start from, to show while there is no engine yet."""
        if start is None:
            counts = setup.model.initial_counts(generator(setup.seed, STARTS))
            start = Snapshot(setup.seed, 0, 0.0, counts, np.zeros(0), np.zeros(0), Stats())
        places, settings = Places(setup.model), Settings(setup.method, 1, 1, 1, "")
        present = 0, setup, settings, math.inf, 0.0, start, False, np.zeros(len(start.counts), np.int64)
        return cls(*present, (), (), places, (Moment(start.time, places.add_up(start.counts)),), (), (), None, ())

    @property
    def time(self) -> float:
        return self.state.time

    @property
    def counts(self) -> np.ndarray:
        """(cells, species)."""
        return self.state.counts

    @property
    def stats(self) -> Stats:
        return self.state.stats

    @property
    def model(self) -> Model:
        return self.setup.model

    @cached_property
    def equations(self) -> "Frame | None":
        """The same frame, with the same times, but with the counts of the rate equations, if those are running."""
        if self.compared is None or not isinstance(self.state, Paired):
            return None
        return replace(
            self,
            state=self.state.equations,
            sums=_as_long(self.sums, self.compared.sums),
            probed=_as_long(self.probed, self.compared.probed),
            film=tuple(map(equations_of, self.film)),
            archive=(),
            compared=None,
        )

    @cached_property
    def stored(self) -> list[Snapshot]:
        """Every earlier state that is kept, in order of time."""
        since = self.film[0].time if self.film else math.inf
        kept = (*(state for state in self.archive if state.time < since), *self.film)
        return [state for state in kept if state.time < self.time]

    def time_series(self, rows: int | slice = 0) -> list[Moment]:
        """The recent sums over one of the places or several; the first is the whole grid."""
        return [Moment(time, sums[rows]) for time, sums in self.sums]

    def recent(self) -> tuple[Sample, ...]:
        """The last few samples, but none from before the last change."""
        since = self.marks[-1].clock if self.marks else -1.0
        return tuple(sample for sample in self.samples[-RECENT_SAMPLES:] if sample.clock > since)

    @property
    def speed(self) -> float:
        """The events per second of the run's method, over the same samples as `lately`."""
        return self._mean(lambda sample: sample.speed)

    def baseline(self, method: str) -> float:
        return self._mean(lambda sample: sample.baselines.get(method, math.nan))

    def _mean(self, read: Callable[[Sample], float]) -> float:
        known = [(read(one), one.stats.seconds) for one in self.recent() if read(one) > 0]
        seconds = sum(weight for _, weight in known)
        return sum(rate * weight for rate, weight in known) / seconds if seconds else math.nan

    @cached_property
    def lately(self) -> Stats:
        """The work of the recent samples, added up."""
        return Stats.total(sample.stats for sample in self.recent())


def _as_long(whole: tuple[Moment, ...], last: tuple[Moment, ...]) -> tuple[Moment, ...]:
    missing = len(whole) - len(last)
    unknown = _unknown(whole[0].counts) if whole else np.zeros(0)
    return (*(Moment(time, unknown) for time, _ in whole[: max(missing, 0)]), *last[max(-missing, 0) :])


@dataclass(frozen=True)
class Status:
    compiling: str | None = None  # the method, or the rate equations, whose kernels the run or a job waits for
    compiled: float = 0.0  # the share of them that is done
    preparing: bool = False  # whether setting up has held the worker for a noticeable time
    error: str | None = None  # why the run has stopped, until a restart
    job: str | None = None  # the label of the job for which the run holds still
