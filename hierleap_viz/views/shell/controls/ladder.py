"""A slider over round numbers that span several powers of ten."""

import math
from collections.abc import Callable, Sequence
from time import monotonic
from typing import Any

import panel_material_ui as pmui
from panel.viewable import Viewer
from param.parameterized import edit_constant

from hierleap_viz.views.parts import events

ECHO_SECONDS = 10.0
NO_RUNG = -1
ROUND = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)


def rungs(low: float, high: float) -> list[float]:
    """The round numbers from `low` to `high`."""
    powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
    return [value for power in powers for digits in ROUND if low <= (value := float(f"{digits}e{power}")) <= high]


def whole_rungs(high: int) -> list[int]:
    return sorted({round(value) for value in rungs(1, high)} | {high})


class Ladder(Viewer):
    """Calls `on_move` with the value when the user moves it, and not when `display` does.

    One that `restarts` the run waits until it is let go.
    """

    def __init__(self, explanation: str, on_move: Callable[[Any], object], restarts: bool = False) -> None:
        super().__init__()
        self._on_move = on_move
        self._values: Sequence[float] = [1]
        self._showing = events.Showing()
        self._displayed: object = None
        self._rung = 0  # where the slider belongs
        self._left: dict[int, float] = {}  # when `display` last moved it off each rung
        self._slider = pmui.IntSlider(
            start=0,
            end=1,
            description=explanation,
            show_value=False,
            tooltips=False,
            size="small",
            margin=0,
            sizing_mode="stretch_width",
            sx={"& .MuiFormLabel-root": {"fontSize": 13, "color": "text.primary"}, "&.MuiSlider-root": {"py": "9px"}},
        )
        self._slider._debounce = 1  # Panel would wait 50 ms for further changes
        if not restarts:
            self._slider.param.watch(self._moved, "value")
        self._slider.param.watch(self._released, "value_throttled")
        self._forget_release()

    def __panel__(self) -> pmui.IntSlider:
        return self._slider

    def display(self, label: str, value: float, values: Sequence[float], disabled: bool = False) -> None:
        self._values = values
        if (label, value, values, disabled, self._slider.value) == self._displayed:
            return
        nearest = min(range(len(values)), key=lambda index: abs(_log(values[index]) - _log(value)))
        if nearest != self._rung:
            self._left[self._rung], self._rung = monotonic(), nearest
        with self._showing:
            self._slider.param.update(label=label, end=max(1, len(values) - 1), value=nearest, disabled=disabled)
        self._displayed = label, value, values, disabled, nearest

    def _moved(self, event: Any) -> None:
        # A busy browser that is sent two values in a row may send the first back, as if the user had chosen it.
        # If the user really has, letting go of the slider says so.
        echo = monotonic() - self._left.get(event.new, -math.inf) < ECHO_SECONDS
        if not (self._showing or echo):
            self._take(event.new)

    def _released(self, event: Any) -> None:
        if event.new != NO_RUNG:
            self._take(event.new)
            self._forget_release()

    def _forget_release(self) -> None:
        """So that letting go twice on one rung is a change both times."""
        with edit_constant(self._slider):
            self._slider.value_throttled = NO_RUNG

    def _take(self, rung: int) -> None:
        if not self._showing and rung != self._rung:
            self._rung = rung
            self._on_move(self._values[min(rung, len(self._values) - 1)])


def _log(value: float) -> float:
    return math.log(min(max(value, 1e-300), 1e300))
