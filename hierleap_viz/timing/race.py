"""Time contenders fairly: from one state, in turns, with set-up and compilation off the clock.

A shared machine's speed drifts within a fraction of a second. So our own methods take their turns of a round together,
each for a slice at a time, and the drift falls on all alike.
"""

import math
import statistics
import time
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from hierleap_viz.models import Model
from hierleap_viz.simulation.settings import DEFAULT_METHOD
from hierleap_viz.simulation.simulation import Simulation

OUT_OF_THE_RUNNING = 5  # times the cost of the best
SLICE_SECONDS = 0.015  # long beside the time that the caches take to fill again


@dataclass(frozen=True)
class Timing:
    workload: str
    contender: str
    samples: Sequence[float]  # nanoseconds of wall time an event, one for each round
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def ns_per_event(self) -> float:
        return statistics.median(self.samples)


class Workload:
    """The state that all contenders start from, and how far they may run.

    Where the cost of an event changes as a model evolves, close rivals must be timed on the same stretch. So the
    default method scouts ahead, and every turn ends where it ended. A `steady` workload needs no such end.
    The start is the state that the model has reached at the time `settle`.
    """

    def __init__(
        self,
        name: str,
        model: Model,
        seconds: float,
        *,
        steady: bool = False,
        until: float | None = None,
        settle: float = 0,
    ) -> None:
        self.name = name
        self.start = Simulation(model, seed=0)
        if settle:
            self.start.advance(until=settle)
        self.seconds = seconds  # of wall time for one turn
        self.steady = steady
        self._asked_span = until
        self._log: list[tuple[float, int, float]] = []

    @property
    def span(self) -> float:
        """The model time after which a turn ends."""
        return math.inf if self.steady else self.scouted_span

    @property
    def scouted_span(self) -> float:
        return self._scouted()[-1][0]

    @property
    def turn_seconds(self) -> float:
        """The wall time after which a turn ends. It lets one that is somewhat slower than the scout finish."""
        return self.seconds if self.steady else max(self.seconds, 2 * self._scouted()[-1][2])

    def events_by(self, span: float) -> float:
        """The events that the scout met in this much model time, for contenders that do not count theirs."""
        spans, events, _ = zip(*self._scouted(), strict=True)
        return float(np.interp(span, spans, events))

    def span_of(self, events: float) -> float:
        spans, counted, _ = zip(*self._scouted(), strict=True)
        return float(np.interp(events, counted, spans))

    def _scouted(self) -> list[tuple[float, int, float]]:
        """Model time, events and wall time along the scout's run."""
        if self._log:
            return self._log
        scout = warm_copy(self.start, method=DEFAULT_METHOD, seed=0)
        before, began = scout.stats.events, time.perf_counter()
        until = None if self._asked_span is None else self.start.time + self._asked_span
        self._log.append((0.0, 0, 0.0))
        while True:
            scout.advance(until=until, events=max(100, self._log[-1][1] // 10))
            self._log.append((scout.time - self.start.time, scout.stats.events - before, time.perf_counter() - began))
            if scout.absorbed or (self._log[-1][2] >= self.seconds if until is None else scout.time >= until):
                break
        if not self._log[-1][1]:
            raise ValueError(f"nothing happens in {self.name}, so there is no event to time")
        return self._log


Turn = Generator[None, None, float]
"""It yields wherever others may have a slice, and returns the nanoseconds that an event took."""


class Contender(Protocol):
    name: str
    details: dict[str, Any]  # of its last turn

    def turn(self, workload: Workload, seed: int) -> Turn:
        """Run the workload from its start."""


class Method:
    """One of this package's methods, with the settings that it chooses unless they are given."""

    def __init__(self, method: str, name: str | None = None, **keywords: Any) -> None:
        self.name = name or method
        self.details: dict[str, Any] = {}
        self._keywords = {"method": method, "leap": None, "blocks": None, "threads": None, **keywords}

    def can_run(self, workload: Workload) -> bool:
        return not workload.start.refusal(self._keywords["method"])

    def turn(self, workload: Workload, seed: int) -> Turn:
        until = workload.start.time + workload.span if math.isfinite(workload.span) else None
        events, seconds, setting_up, laps = 0, 0.0, 0.0, 0
        # A short workload is run again and again, unless setting up would take far longer than running.
        while not events or (seconds < workload.seconds / 2 and setting_up < 2 * workload.seconds):
            began = time.perf_counter()
            sim = warm_copy(workload.start, seed=1000 * seed + laps, **self._keywords)
            sim.advance(until=until, events=int(workload.steady))  # a method may leave some set-up to its first step
            setting_up += time.perf_counter() - began
            before, spent = sim.stats.events, 0.0
            while (
                sim.time != until and not sim.absorbed and (spent < workload.turn_seconds or sim.stats.events == before)
            ):
                yield
                began = time.perf_counter()
                sim.advance(until=until, seconds=min(SLICE_SECONDS, workload.turn_seconds))
                spent += time.perf_counter() - began
            events, seconds = events + sim.stats.events - before, seconds + spent
            laps += 1
            if laps >= 1000 and not events:
                raise ValueError(f"nothing happens in {workload.name}, so there is no event to time")
        used = sim.settings
        self.details = {name: getattr(used, name) for name in ("leap", "blocks", "threads")}
        self.details |= {"events": events, "model_time": sim.time - workload.start.time}
        if used.method != self._keywords["method"]:
            self.details["chose"] = used.method
        return 1e9 * seconds / events


def warm_copy(start: Simulation, **keywords: Any) -> Simulation:
    sim = start.copy(**keywords)
    sim.prepare()
    return sim


def together(turns: Iterable[Turn]) -> list[float]:
    waiting, costs = dict(enumerate(turns)), {}
    while waiting:
        for number, turn in list(waiting.items()):
            try:
                next(turn)
            except StopIteration as end:
                costs[number] = end.value
                del waiting[number]
    return [costs[number] for number in sorted(costs)]


def race(
    workload: Workload, contenders: Sequence[Contender], rounds: int, *, only_close: bool = False
) -> dict[str, Timing]:
    """A method that cannot hold the state is left out. With `only_close`, those far behind drop out too."""
    entered = [each for each in contenders if not isinstance(each, Method) or each.can_run(workload)]
    samples: dict[str, list[float]] = {contender.name: [] for contender in entered}
    running = entered
    for seed in range(rounds):
        # The order turns over, so that none always follows the same one into a cold cache or a hot core.
        order = running[::-1] if seed % 2 else running
        for contender, cost in zip(order, together(each.turn(workload, seed + 1) for each in order), strict=True):
            samples[contender.name].append(cost)
        if only_close:
            best = min(map(min, samples.values()))
            running = [
                each for each in running if each.name == "auto" or min(samples[each.name]) < OUT_OF_THE_RUNNING * best
            ]
    return {each.name: Timing(workload.name, each.name, samples[each.name], each.details) for each in entered}
