"""Line charts as the screen takes them: plain data, with a mark at each change of the settings."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hierleap_viz.live.history.frames import Frame, Sample
from hierleap_viz.views.parts import theme

WINDOW_SECONDS = 30
EQUATIONS = "the rate equations"

Content = dict[str, Any]


def line(name: str, values: Any, colour: str, width: float = 2, dotted: bool = False) -> Content:
    return {"name": name, "values": np.asarray(values, float), "colour": colour, "width": width, "dotted": dotted}


def solved(line: Content, values: Any) -> Content:
    """The rate equations' counterpart of a line."""
    return line | {"values": np.asarray(values, float), "dashed": True, "by": EQUATIONS}


def paler(line: Content) -> Content:
    """So that a dashed line of the same colour shows on top of it."""
    return line | {"colour": f"{line['colour']}aa"}


def entry(line: Content, text: str, style: str = "") -> Content:
    """Of the legend. A click on it hides all lines of that name."""
    return {"line": line["name"], "colour": line["colour"], "text": text, "style": style or "dashed" * line["dotted"]}


def equations_entry(more: str = "", colour: str = theme.GREY) -> Content:
    return {"line": EQUATIONS, "colour": colour, "text": f"dashed: {EQUATIONS}{more}", "style": "dashed"}


def chart(along: Any, lines: list[Content], x: Content, y: Content, marks: Sequence[tuple[float, str]] = ()) -> Content:
    """`packets.js` says what an axis and a line may have."""
    start, end = x["range"]
    shown = [{"at": at, "label": label} for at, label in marks if start <= at <= end]
    return {"along": np.asarray(along, float), "lines": lines, "x": x, "y": y, "marks": shown}


def fit(values: Any, margin: float = 0.06) -> tuple[float, float]:
    """A range that holds the finite ones."""
    values = np.asarray(values, float)
    values = values[np.abs(values) < 1e300]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    if high - low <= 1e-12 * abs(high):
        return low - max(1.0, 1e-9 * abs(high)) * bool(margin), high + max(1.0, 1e-9 * abs(high))
    return low - margin * (high - low), high + margin * (high - low)


def recent(frame: Frame, read: Callable[[Sample], Sequence[float]], count: int) -> tuple[list[float], np.ndarray]:
    """The clock of each sample of the last half minute, and the `count` lines that `read` takes from them."""
    samples = [one for one in frame.samples[-8 * WINDOW_SECONDS :] if one.clock >= frame.clock - WINDOW_SECONDS - 1]
    return [one.clock for one in samples], np.array(list(map(read, samples)), float).reshape(len(samples), count).T


def rolling(frame: Frame, clocks: list[float], lines: list[Content], y: Content, bare: bool = False) -> Content:
    x = {
        "range": (max(0.0, frame.clock - WINDOW_SECONDS), max(frame.clock, 10)),
        "label": "seconds of running",
        "bare": bare,
    }
    return chart(clocks, lines, x, y, [(mark.clock, mark.label) for mark in frame.marks])
