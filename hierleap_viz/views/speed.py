"""Events per second, and the speed-up over both baselines."""

import math
from html import escape

import numpy as np
import panel as pn
from bokeh.models import FixedTicker
from panel.viewable import Viewer

from hierleap_viz.live.advice import total
from hierleap_viz.live.baselines import BASELINES
from hierleap_viz.live.frames import Frame, Sample
from hierleap_viz.views import theme
from hierleap_viz.views.rolling import Rolling, while_watching
from hierleap_viz.views.store import Store

AVERAGED = 6  # samples behind each figure


class Speed(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        styles = [{"color": theme.METHOD_COLOURS[method], "line_dash": "dotted"} for method in BASELINES]
        self._plot = Rolling("speed", [*styles, {"color": theme.BLUE}], "", y_axis_type="log")
        self._plot.figure.xaxis.visible = False
        self._plot.figure.min_border_bottom = 6
        self._plot.figure.yaxis.ticker = self._plot.figure.ygrid.ticker = self._ticker = FixedTicker(ticks=[])
        self._tiles = theme.html(_tiles(store.method, math.nan, {}))
        self._legend = theme.html(theme.legend([]), min_height=16)
        self._card = pn.Column(
            self._tiles,
            theme.html(f'<div class="help">{escape(theme.SPEED_NOTE)}</div>', margin=(2, 0, 4, 0)),
            self._legend,
            theme.pane(self._plot.figure),
            margin=0,
            sizing_mode="stretch_both",
            styles=theme.CARD | {"flex": "1.15 1 0"},
        )
        while_watching(store, self._draw, "beat")

    def __panel__(self) -> pn.Column:
        return self._card

    def _draw(self, frame: Frame) -> None:
        rates = self._plot.draw_samples(frame, _rates)
        rates = rates[rates > 0]
        if rates.size:
            low, high = math.floor(np.log10(rates.min() / 1.2)), math.ceil(np.log10(rates.max() * 1.2))
            self._ticker.ticks = [10.0**power for power in range(high, low - 1, -math.ceil((high - low) / 3))]
            self._plot.y.update(start=0.8 * 10.0**low, end=1.25 * 10.0**high)
        recent = frame.recent(AVERAGED)
        seconds = total(recent, "seconds")
        rate = total(recent, "events") / seconds if seconds else math.nan
        baselines = frame.samples[-1].baselines if frame.samples else {}
        method, threads = frame.settings.method, frame.settings.threads
        self._tiles.object = _tiles(method, rate, baselines)
        entries = [
            (theme.METHOD_COLOURS[name], f"{name} {theme.si(baselines.get(name, math.nan))}/s") for name in BASELINES
        ]
        own = f"This run, on {threads} thread{'s' * (threads != 1)}"
        if len(recent) > 2 and math.isfinite(frame.pace) and seconds < (recent[-1].clock - recent[0].clock) / 3:
            own = "This run, held back by Pace"  # its short slices then cost more than the baselines' bursts
        self._legend.object = theme.legend([(theme.BLUE, own), *entries], dashed=BASELINES)


def _rates(sample: Sample) -> list[float]:
    return [*(sample.baselines.get(method, math.nan) for method in BASELINES), sample.rate]


def _tiles(method: str, rate: float, baselines: dict[str, float]) -> str:
    label = escape(theme.method_label(method))
    tiles = [_tile(rate, theme.si(rate), f"events/s, {label}", "Events per second of computing.")]
    for baseline in BASELINES:
        ratio = rate / baselines.get(baseline, math.nan)
        figure = f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.2g}×"
        explanation = f"Against {baseline} on one thread, measured in short bursts on a copy of the present state."
        tiles.append(_tile(ratio, figure, f"the speed of {baseline}", explanation))
    return f'<div class="tiles">{"".join(tiles)}</div>'


def _tile(value: float, figure: str, caption: str, explanation: str) -> str:
    shown = f"<b>{figure}</b>" if math.isfinite(value) else '<b class="pending">not yet measured</b>'
    return f'<div title="{explanation}">{shown} <div class="help">{caption}</div></div>'
