"""The third gauge, counts over model time: the totals of a grid or a region, or one cell's counts and phase plot."""

from collections.abc import Callable, Sequence
from html import escape
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np

from hierleap_viz.live.history.frames import Frame, Moment
from hierleap_viz.models import Model
from hierleap_viz.sharing.pictures import series
from hierleap_viz.sharing.projections import capacity, place_text
from hierleap_viz.views.parts import markup, theme
from hierleap_viz.views.watch import charts
from hierleap_viz.views.watch.derived_totals import BESIDE_THE_TOTALS, derived_chart, derived_names
from hierleap_viz.views.watch.inputs import shaded_inputs

FLAT = 0.05  # of the spread between the lines
WHOLE_GRID = " on the whole grid"
PATH = charts.line("path", [], theme.GREY, 1)

Read = Callable[[Frame], Sequence[Moment]]  # a part of the history, of the run or of its rate equations


def time_label(model: Model) -> str:
    return f"time ({model.time_unit})" if model.time_unit else "model time"


def time_series(
    frame: Frame, read: Read, names: Sequence[str], now: float, cells: Any = None, where: str = ""
) -> tuple[charts.Content, list[charts.Content]]:
    """A chart, and a legend that holds the counts at `now`. Given the cells that were added up, as concentrations."""
    times, lines = series(frame.model, read(frame), names)
    solved = series(frame.model, read(frame.equations), names)[1] if frame.equations else []
    units = [""] * len(names)
    for index, name in enumerate(names if cells is not None else ()):
        if found := capacity(frame.model, name):
            units[index] = found[1]
            for values in (lines[index], *solved[index : index + 1]):
                values /= found[0][cells].sum() or np.inf
    at = int(np.searchsorted(times, now, side="right")) - 1
    drawn: list[charts.Content] = []
    dashed, key = [], []
    for number, (colour, name, values, unit) in enumerate(zip(theme.COLOURS, names, lines, units, strict=False)):
        line: charts.Content = charts.line(name, values, colour) | {"unit": unit}
        text = f"{name} {markup.si(values[at])} {unit}".strip() if at >= 0 else name
        if solved:
            dashed.append(charts.solved(line, solved[number]))
            text += f" ({markup.si(max(solved[number][at], 0)) if at >= 0 else '–'})"
        drawn.append(charts.paler(line) if solved else line)
        key.append(charts.entry(line, text))
    in_units = ", ".join(dict.fromkeys(filter(None, units)))
    label = f"concentration{where} ({in_units})" if in_units else f"molecules{where}"
    if solved:
        key.append(charts.equations_entry(" (in brackets)"))
    # Large counts that have hardly moved would all be flat lines.
    elif 0 < max(map(np.ptp, lines)) < FLAT * np.ptp(lines):
        drawn = [line | {"values": line["values"] - line["values"][0], "base": line["values"][0]} for line in drawn]
        key.append({"colour": "", "text": "lines show the change", "style": ""})
        label = f"change in {label}"
    marks = [*((mark.time, mark.label) for mark in frame.marks), *[(now, "shown")] * (now < frame.time)]
    x = {"range": (span := charts.fit(times, margin=0)), "label": time_label(frame.model)}
    y = {"range": _range([line["values"] for line in drawn], solved), "label": label, "bare": bool(where)}
    inputs, shaded = shaded_inputs(frame, span, now)
    return charts.chart(times, drawn + dashed, x, y, marks) | inputs, key + shaded


def _range(lines: Sequence[np.ndarray], solved: Sequence[np.ndarray]) -> tuple[float, float]:
    """Beside the rate equations it holds 0, or even the faintest noise would fill the chart."""
    return charts.fit(np.concatenate([*lines, *solved, [0.0] * bool(solved)]))


def phase_plot(frame: Frame, read: Read, names: Sequence[str]) -> charts.Content:
    """The first two species against each other, chosen ones first; a lone one against its own last value."""
    names = list(dict.fromkeys([*names, *(one.name for one in frame.model.species if not one.constant)]))[:2]
    paths = [series(frame.model, read(side), names)[1] for side in (frame, frame.equations) if side]
    if len(names) == 1:
        names, paths = [f"{names[0]}, a moment before", names[0]], [[line[:-1], line[1:]] for (line,) in paths]
    x, y = (
        {"range": _range([line], solved), "label": name[:24]} for name, line, *solved in zip(names, *paths, strict=True)
    )
    dashed = (charts.solved(PATH, up) | {"along": along, "colour": theme.BLUE, "width": 2} for along, up in paths[1:])
    return charts.chart(paths[0][0], [PATH | {"values": paths[0][1]}, *dashed], x, y) | {"head": theme.RED}


def totals_gauge(frame: Frame, names: Sequence[str], now: float, region: str, concentrations: bool) -> charts.Content:
    model, regions = frame.model, frame.places.regions
    if not model.grid.shape:
        head = markup.heading("Phase plot", "The path of the state, with a dot at the present.")
        key = [charts.entry(PATH, "path"), *[charts.equations_entry(colour=theme.BLUE)] * bool(frame.equations)]
        return {"name": "Phase plot", "head": head, "key": key, "charts": [phase_plot(frame, Frame.time_series, names)]}
    read: Read = attrgetter("probed")
    cells: Any = slice(None)
    what, more = "Concentrations" if concentrations else "Molecules", []
    derived, beside, where = derived_names(frame), [], WHOLE_GRID
    if frame.probe is not None and frame.probed:
        cells = slice(frame.probe, frame.probe + 1)
        place = place_text(model, dict(enumerate(model.grid.positions()[frame.probe])))
        title, about, where = f"Cell {place}", f"{what}, and their phase plot.", " in the cell"
        actions, more = (
            markup.action("totals", "Totals", "stop following this cell."),
            [phase_plot(frame, read, names)],
        )
    elif frame.spot is not None and frame.probed:
        cells, where = frame.spot, " in the spot"
        title, about = "Spot and totals", f"{what} where the brush last was, and on the whole grid."
        actions = markup.action("totals", "Totals", "stop following this spot.")
        more = [
            time_series(frame, Frame.time_series, names, now, slice(None) if concentrations else None, WHOLE_GRID)[0]
        ]
    else:
        read = methodcaller("time_series", regions.get(region, 0))
        actions = _menu(list(regions), derived, region) if regions or derived else ""
        beside = [] if region in regions else derived[:BESIDE_THE_TOTALS]
        title, about = "Totals", f"{what} on the whole grid."
        if region in regions:
            where = f" in the region {region}"
            about, cells = f"{what}{where}.", model.geometry.regions[region]
    chart, key = time_series(frame, read, names, now, cells if concentrations else None, where)
    if beside and region in derived:
        title, about = "Derived total", f"{region} = {model.derived.get(region, '')}"
        chart, key = derived_chart(frame, [region], now, chart["x"])
        key += [charts.equations_entry()] * bool(frame.equations)
    elif beside:
        second, second_key = derived_chart(frame, beside, now, chart["x"], len(names))
        more, key = [second], key + second_key
    elif any("head" in one for one in more):
        key.append(charts.entry(PATH, "path"))
    return {
        "name": title,
        "head": markup.heading(title, about),
        "actions": actions,
        "key": key,
        "charts": [chart, *more],
    }


def _menu(regions: list[str], derived: list[str], chosen: str) -> str:
    def listed(names: list[str]) -> str:
        return "".join(f"<option{' selected' * (name == chosen)}>{escape(name)}</option>" for name in names)

    options = listed(regions) + f'<optgroup label="derived">{listed(derived)}</optgroup>' * bool(derived)
    return f'<select data-act="region" aria-label="Region"><option value="">whole grid</option>{options}</select>'
