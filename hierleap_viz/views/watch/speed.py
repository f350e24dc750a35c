"""The first gauge: events per second, and the speed-up over both baselines."""

import math
from functools import partial

import numpy as np

from hierleap_viz.live.history.frames import Frame, Sample
from hierleap_viz.live.monitors.baselines import BASELINES
from hierleap_viz.live.setup import OPENING_METHOD
from hierleap_viz.simulation.catalogue import method_label, methods_for
from hierleap_viz.views.parts import markup, theme
from hierleap_viz.views.parts.markup import count, times
from hierleap_viz.views.watch import charts


def speed(frame: Frame, asked: str) -> charts.Content:
    """`asked` is the method that the page has chosen, which may still be compiling."""
    clocks, rates = charts.recent(frame, _rates, len(BASELINES) + 1)
    known = rates[rates > 0] if (rates > 0).any() else np.array([1e4, 1e7])
    low, high = math.floor(np.log10(known.min() / 1.2)), math.ceil(np.log10(known.max() * 1.2))
    colours = [theme.METHOD_COLOURS[name] for name in BASELINES]
    lines = [charts.line(*line, dotted=True) for line in zip(BASELINES, rates, colours, strict=False)]
    lines.append(charts.line("this run", rates[-1], theme.BLUE))
    y = {"range": (0.8 * 10.0**low, 1.25 * 10.0**high), "log": True, "label": "events per second", "bare": True}

    recent, seconds = frame.recent(), frame.lately.seconds
    baselines = {name: frame.baseline(name) for name in BASELINES}
    own = f"This run, on {count(frame.settings.threads, 'thread')}"
    if frame.compared and frame.compared.holding:
        own = "This run, without its waits for the equations"
    elif len(recent) > 2 and math.isfinite(frame.pace) and seconds < (recent[-1].clock - recent[0].clock) / 3:
        own = "This run, if Pace did not hold it back"
        own += ", at least" * (frame.settings.method == "molecule-ssa")  # deferred hops get cheaper in a longer run
    entries = [charts.entry(line, f"{line['name']} {markup.si(baselines[line['name']])}/s") for line in lines[:-1]]
    actions = [
        markup.action("fastest", "Go fastest", "let auto pick the fastest exact method.") * (asked != "auto"),
        markup.action("paper", "HiER-leap", "go on with the paper's method.")
        * (asked != OPENING_METHOD and OPENING_METHOD in methods_for(frame.model)),
    ]
    note = markup.note(theme.SPEED_NOTE) * (frame.settings.method == OPENING_METHOD)
    return {
        "name": "Speed",
        "head": _tiles(frame, baselines) + note,
        "actions": "".join(actions),
        "key": [charts.entry(lines[-1], own), *entries],
        "charts": [charts.rolling(frame, clocks, lines, y | {"unit": "events/s"}, bare=True)],
    }


def _rates(sample: Sample) -> list[float]:
    return [*(sample.baselines.get(method, math.nan) for method in BASELINES), sample.speed]


def _tiles(frame: Frame, baselines: dict[str, float]) -> str:
    method, rate = frame.settings.method, frame.speed
    untimed = any(math.isnan(one) for sample in frame.samples[-1:] for one in sample.baselines.values())
    tile = partial(markup.tile, missing="ends too soon to time" * (untimed or frame.absorbed))
    figure = markup.si(rate) if math.isfinite(rate) else None
    explanation = "Events per second of computing, without the time lost to Pace or to other programs."
    tiles = [tile(figure, f"events/s, {method_label(method)}", explanation=explanation)]
    for baseline in (name for name in BASELINES if name != method):
        ratio = rate / baselines.get(baseline, math.nan)
        explanation = f"Against {baseline} on one thread, measured in short bursts on a copy of the present state."
        caption = f"the speed of {baseline}"
        tiles.append(tile(times(ratio) if math.isfinite(ratio) else None, caption, explanation=explanation))
    return markup.tiles(*tiles)
