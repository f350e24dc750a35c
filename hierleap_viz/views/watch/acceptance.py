"""The second gauge: how much of its work the method keeps, in the shares that its description names."""

import math
import re
from collections import Counter
from typing import Any

import numpy as np

from hierleap_viz.live.history.frames import Frame, Sample
from hierleap_viz.simulation.catalogue import DESCRIPTIONS
from hierleap_viz.views.parts import markup, theme
from hierleap_viz.views.watch import charts

COLOURS = (theme.BLUE, theme.GREY, theme.ORANGE, theme.GREEN, theme.PINK)
SPECIAL: dict[str, dict[str, Any]] = {  # for lines that lie on one another
    "overall": {"width": 4},
    "predicted": {"dotted": True},
    "doubtful and fired": {"width": 4},
}


def acceptance(frame: Frame) -> charts.Content:
    """Only the lines of the method in use, so that each has its place in the legend."""
    method, reactions = frame.settings.method, list(frame.model.reaction_labels)
    description = DESCRIPTIONS[method]
    shares = description.shares
    lately = shares.of(frame.lately, reactions)

    def read(sample: Sample) -> list[float]:
        is_ours = sample.settings.method == method
        return list(shares.of(sample.stats, reactions).values()) if is_ours else [math.nan] * len(lately)

    clocks, values = charts.recent(frame, read, len(lately))
    names, latest = _names(list(lately)), np.array(list(lately.values()))
    groups = _groups(list(shares.of(frame.stats, reactions).values()))
    lines, key = [], []
    for group, colour in zip(groups, COLOURS, strict=False):
        share = np.fmin.reduce(latest[group])
        name = names[group[0]] if len(group) == 1 else f"lowest of {len(group):,}{' others' * (len(groups) > 1)}"
        lines.append(charts.line(name, np.fmin.reduce(values[group]), colour, **SPECIAL.get(name, {})))
        key.append(charts.entry(lines[-1], f"{name}{':' * (not description.leaps)} {_percent(share)}"))
    # Shares of single events span many powers of ten, of which an even scale would show only 0 and 100%.
    is_log = bool(lines) and description.leaps != "whole"
    y = {"range": _decades(values) if is_log else (-0.03, 1.04), "log": is_log, "percent": True}
    return {
        "name": "Acceptance",
        "head": markup.heading("Acceptance", shares.about if frame.run else "Once the run is under way."),
        "key": key,
        "charts": [charts.rolling(frame, clocks, lines, y | {"label": "share", "bare": True})],
    }


def _groups(overall: list[float]) -> list[list[int]]:
    """Which shares each line stands for. Of too many, the lowest keep their own, and the rest have one between them.

    They are chosen by the whole run, so that the choice is steady.
    """
    every = range(len(overall))
    if len(overall) <= len(COLOURS):
        return [[number] for number in every]
    lowest = sorted((number for number in every if overall[number] < 1), key=overall.__getitem__)[: len(COLOURS) - 1]
    return [*([number] for number in sorted(lowest)), [number for number in every if number not in lowest]]


def _names(labels: list[str]) -> list[str]:
    """A reaction goes by its reactants, and by its products or its rate only where those tell it from another."""
    forms = [
        [re.split(" [@;] | ?->", label)[0] for label in labels],
        [re.split(" [@;] ", label)[0] for label in labels],
    ]
    names = labels
    for form in reversed(forms):
        uses = Counter(form)
        names = [short if short and uses[short] == 1 else name for short, name in zip(form, names, strict=True)]
    return [name.replace("->", "→") for name in names]


def _decades(shares: np.ndarray) -> tuple[float, float]:
    return 0.8 * 10.0 ** math.floor(math.log10(shares[shares > 0].min(initial=0.01))), 1.4


def _percent(share: float) -> str:
    if math.isnan(share):
        return "–"
    gap = min(share, 1 - share)
    if 0 < gap < 5e-7:  # it would be rounded to none or all
        return "under 0.0001%" if share < 0.5 else "over 99.9999%"
    return f"{share:.{min(4, -math.floor(math.log10(gap)) - 1) if 0 < gap < 0.02 else 0}%}"
