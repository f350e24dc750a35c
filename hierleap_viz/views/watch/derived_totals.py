"""The derived quantities that are one number for the whole grid, as lines over model time."""

from collections.abc import Sequence

import numpy as np

from hierleap_viz.live.history.frames import Frame
from hierleap_viz.views.parts import markup, theme
from hierleap_viz.views.watch import charts

BESIDE_THE_TOTALS = 3  # the menu has the others


def derived_names(frame: Frame) -> list[str]:
    return list(frame.derived[-1].run) if frame.derived else []


def derived_chart(
    frame: Frame, names: Sequence[str], now: float, x: charts.Content, colours_taken: int = 0
) -> tuple[charts.Content, list[charts.Content]]:
    """A chart on the axis `x`, and a legend that holds the values at `now`. The rate equations' lines are dashed."""
    times = np.array([one.time for one in frame.derived])
    at, drawn, entries = int(np.searchsorted(times, now, side="right")) - 1, [], []
    for number, name in enumerate(names, colours_taken):
        colour = theme.COLOURS[number % len(theme.COLOURS)]
        line = charts.line(name, [one.run.get(name, np.nan) for one in frame.derived], colour)
        if frame.equations:
            drawn += [charts.paler(line), charts.solved(line, [one.solved.get(name, np.nan) for one in frame.derived])]
        else:
            drawn.append(line)
        entries.append(charts.entry(line, f"{name} {markup.si(line['values'][at]) if at >= 0 else ''}"))
    y: charts.Content = {
        "range": charts.fit(np.concatenate([*(line["values"] for line in drawn), [0.0] * bool(frame.equations)]))
    }
    y |= {"label": ", ".join(names), "bare": True}
    return charts.chart(times, drawn, x, y, [(now, "shown")] * (now < frame.time)), entries
