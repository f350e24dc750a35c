"""Longer work, such as a tuning map or a race, done in steps on the worker's thread."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from typing import Any

from hierleap_viz.simulation.simulation import Simulation


@dataclass(eq=False)
class Job:
    """`work` is given the live simulation and should yield every tenth of a second or so; `None` only gives way."""

    work: Callable[[Simulation], Iterator[Any]]
    label: str = "Measuring"
    needs: tuple[str, ...] = ()  # methods whose kernels must be compiled first
    results: deque[Any] = field(default_factory=deque, init=False)
    cancelled: bool = field(default=False, init=False)
    done: bool = field(default=False, init=False)
    error: str | None = field(default=None, init=False)
    _steps: Iterator[Any] | None = field(default=None, init=False)

    def cancel(self) -> None:
        """Ends the job before its next step. Any thread may call this."""
        if not self.done:
            self.cancelled = True

    def step(self, sim: Simulation) -> None:
        if self._steps is None:
            self._steps = iter(self.work(sim))
        try:
            result = next(self._steps)
        except StopIteration:
            self.finish()
        else:
            if result is not None:
                self.results.append(result)

    def finish(self, error: str | None = None) -> None:
        steps, self._steps = self._steps, None
        try:
            if isinstance(steps, Generator):
                steps.close()
        finally:
            self.error = error
            self.done = True
