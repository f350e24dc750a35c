"""How much of its work the method keeps: by stage for whole leaps, and by kind of event for the thinned leap."""

import math

import panel as pn
from bokeh.models import FixedTicker, NumeralTickFormatter
from panel.viewable import Viewer

from hierleap_viz.analysis.settings import WITH_LEAP
from hierleap_viz.analysis.stats import Stats
from hierleap_viz.live.frames import Frame
from hierleap_viz.views.parts import figures, markup, theme, widgets
from hierleap_viz.views.store import Store
from hierleap_viz.views.watch.rolling import Rolling, while_watching

LEAP_LINES = {
    "overall": theme.BLUE,
    "predicted": theme.GREY,
    "coarse": theme.ORANGE,
    "block": theme.GREEN,
    "fine": theme.PINK,
}
WINDOW_LINES = {"certain": theme.SKY, "doubtful and fired": theme.GREEN, "doubtful and refused": theme.RED}
HEADINGS = {
    "leaps": ("Acceptance", "The share of leaps accepted, what the formula predicts, and the share at each stage."),
    "windows": ("Acceptance", "Shares of the proposed events. Certain ones cost next to nothing."),
    "events": ("Acceptance", "This method fires one event at a time, and rejects none. Try hier-leap to compare."),
}


class Acceptance(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        special: dict[str, dict[str, object]] = {"overall": {"line_width": 4}, "predicted": {"line_dash": "dotted"}}
        styles = [
            {"color": colour, "line_width": 1.5} | special.get(name, {"line_width": 2} if name in WINDOW_LINES else {})
            for name, colour in (LEAP_LINES | WINDOW_LINES).items()
        ]
        self._plot = Rolling("acceptance", styles, "seconds of running")
        self._plot.y.update(start=-0.03, end=1.04)
        figure = self._plot.figure
        figure.yaxis.formatter = NumeralTickFormatter(format="0%")
        figure.yaxis.ticker = figure.ygrid.ticker = FixedTicker(ticks=[0, 0.5, 1])
        self._legend = widgets.html(min_height=16, margin=(2, 0, 0, 0))
        self._card = widgets.card(*HEADINGS["leaps"], self._legend, figures.pane(figure), styles={"flex": "1.2 1 0"})
        while_watching(store, self._draw, "beat")

    def __panel__(self) -> pn.Column:
        return self._card

    def _draw(self, frame: Frame) -> None:
        self._plot.draw_samples(frame, lambda sample: _shares(sample.stats))
        method = frame.settings.method
        kind = "windows" if method == "hier-thin" else "leaps" if method in WITH_LEAP else "events"
        self._card[0].object = markup.heading(*HEADINGS[kind])
        shares = dict(zip(LEAP_LINES | WINDOW_LINES, _shares(frame.lately), strict=True))
        lines = {"leaps": LEAP_LINES, "windows": WINDOW_LINES, "events": {}}[kind]
        entries = [(colour, f"{name} {_percent(shares[name])}") for name, colour in lines.items()]
        self._legend.object = markup.legend(entries, dashed=["predicted"])


def _shares(stats: Stats) -> list[float]:
    points = (stats.certain + stats.doubtful_fired + stats.doubtful_refused) or math.nan
    return [
        stats.acceptance,
        stats.predicted_acceptance,
        stats.coarse_acceptance,
        stats.block_acceptance,
        stats.fine_acceptance,
        stats.certain / points,
        stats.doubtful_fired / points,
        stats.doubtful_refused / points,
    ]


def _percent(share: float) -> str:
    if math.isnan(share):
        return "–"
    gap = min(share, 1 - share)
    if 0 < gap < 0.00005:  # it would be rounded to none or all
        return "under 0.01%" if share < 0.5 else "over 99.99%"
    return f"{share:.{2 if 0 < gap < 0.001 else 1 if 0 < gap < 0.02 else 0}%}"
