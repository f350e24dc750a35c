"""What drives the model, shaded behind its counts on the same clock."""

import math

import numpy as np

from hierleap_viz.live.history.frames import Frame
from hierleap_viz.sharing.inputs import as_it_was, input_lines, peak_of
from hierleap_viz.views.parts import markup
from hierleap_viz.views.watch import charts


def shaded_inputs(frame: Frame, span: tuple[float, float], now: float) -> tuple[charts.Content, list[charts.Content]]:
    """What a chart over this span of time gains, and its legend. With unlike units, each peak is 100%."""
    along, inputs = input_lines(frame, span)
    if not inputs:
        return {}, []
    is_alike = len({one.unit for one, _, _ in inputs}) == 1
    lines, entries = [], []
    for one, values, colour in inputs:
        peak, present = peak_of(values), float(as_it_was(frame, one, np.array([now]))[0])
        unit, scale = markup.pretty(one.unit), 1.0 if is_alike else peak
        lines.append(charts.line(one.label, values / scale, colour, width=1) | {"unit": unit, "peak": scale})
        figure = markup.si(round(present, 3 - math.floor(math.log10(peak))) + 0.0)
        entries.append(charts.entry(lines[-1], f"{one.label}: {figure} {unit}".strip(), "shaded"))
    y = {"range": charts.fit([0, *np.ravel([line["values"] for line in lines])]), "percent": not is_alike}
    label = ("input" + f" ({unit})" * bool(unit)) if is_alike else "input, as a share of its peak"
    return {"inputs": {"along": along, "lines": lines, "y": y | {"label": label, "bare": True}}}, entries
