"""One window of the thinned leap, stage by stage."""

import re
from typing import Any

import numpy as np
import panel as pn
from bokeh.models import DataRange1d, FixedTicker
from panel.viewable import Viewer

from hierleap_viz.models.errors import shorten
from hierleap_viz.sharing.pictures import Plane
from hierleap_viz.simulation.anatomy import WindowAnatomy
from hierleap_viz.views.parts import figures, theme
from hierleap_viz.views.parts.figures import clear, source
from hierleap_viz.views.parts.markup import count
from hierleap_viz.views.store import Store
from hierleap_viz.views.tabs.anatomy.cards import BlockMap, StageCard, by_kind, shades, stage_rows

MOST_CHANNELS, MOST_POINTS = 7, 1500  # drawn
HIGHEST = 1.1  # of the strip; a point revealed far above the upper bound is drawn here
KINDS = {"certain": theme.SKY, "fired": theme.GREEN, "refused": theme.RED}
FATES = {"fired": "circle", "refused": "x"}


class WindowPicture(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._channels = source("channels", "row", "name", "low", "high", *KINDS)
        self._points = source("doubtful points", "name", "time", "height", "actual", "fate", *FATES)
        self._row_extents = {name: figures.Extent() for name in ("bounds", "points")}
        self._row_axes: list[Any] = []
        self._row_names: list[str] = []
        self._proposed = BlockMap(store, "proposed", "Points in each cell", "points")
        self._propose = StageCard(
            "1. Propose", "Count each channel's points under its propensity.", self._proposed.place
        )
        self._close = StageCard(
            "2. Close",
            "Those counts bound how far each propensity can move.",
            figures.later_pane(store, self._bounds_plot),
        )
        self._squeeze = StageCard(
            "3. Squeeze",
            "Points under the lower bound are sure to fire.",
            figures.later_pane(store, self._counts_plot),
        )
        self._settle = StageCard(
            "4. Settle",
            "Only the doubtful points get times. Each fires if it lies under the true propensity at its time.",
            figures.later_pane(store, self._points_plot),
            span=2,
        )
        self._doubts = BlockMap(store, "doubtful", "Doubtful points in each cell", "doubtful points")
        self._apply = StageCard("5. Apply", "The counts are added. Darker cells had more doubt.", self._doubts.place)
        self._layout = stage_rows((self._propose, self._close, self._squeeze), (self._settle, self._apply))

    def __panel__(self) -> pn.Column:
        return self._layout

    def draw(self, window: WindowAnatomy, plane: Plane) -> None:
        clear(self._channels, self._points)
        doubtful = window.doubtful_fired + window.doubtful_refused
        points = window.certain + doubtful
        labels = window.labels if len(points) > 1 else np.zeros(1, int)
        plane = plane if len(points) > 1 else Plane(np.zeros((1, 1), int), is_line=True)
        self._proposed.draw(plane, labels, shades(points), points)
        self._doubts.draw(plane, labels, shades(doubtful), doubtful)
        if window.runaway:
            for card in (self._propose, self._close, self._squeeze, self._settle, self._apply):
                card.skip("The bounds ran away, so this window went event by event. Try a shorter leap.")
            return
        self._propose.tell(f"{count(int(points.sum()), 'point')}, up to {points.max():,} in a cell (darkest).")
        self._close.tell(
            f"The busiest channels of cell {window.cell:,}. Over all cells, bounds had to be widened again "
            f"{count(window.widenings, 'time')}."
        )
        self._squeeze.tell(
            f"The same cell. Over all cells, {count(int(doubtful.sum()), 'point')} of {points.sum():,} "
            f"({doubtful.sum() / (points.sum() or 1):.2%}) needed a closer look."
        )
        self._apply.tell(
            f"{window.certain.sum():,} certain and {window.doubtful_fired.sum():,} doubtful points fired, and "
            f"{window.doubtful_refused.sum():,} were refused. Nothing is drawn again."
        )
        self._draw_channels(window)
        self._draw_points(window)

    def _draw_channels(self, window: WindowAnatomy) -> None:
        channels, points = window.channels, window.points
        fired, refused = (
            np.bincount(points.term[fate], minlength=len(channels.high)) for fate in (points.fired, ~points.fired)
        )
        busiest = np.argsort(-channels.high, kind="stable")[:MOST_CHANNELS]
        busiest = busiest[channels.high[busiest] > 0]
        names = [_plain(name) for name in channels.channel[busiest]]
        base = np.where(channels.present > 0, channels.present, channels.high)[busiest]
        self._row_names = [figures.plain(shorten(name, 22)) for name in names]
        self._name_rows()
        self._channels.data = {
            "row": np.arange(len(names)),
            "name": channels.channel[busiest].tolist(),
            "low": 100 * (channels.low - channels.present)[busiest] / base,
            "high": 100 * (channels.high - channels.present)[busiest] / base,
            "certain": channels.certain[busiest],
            "fired": fired[busiest],
            "refused": refused[busiest],
        }

    def _draw_points(self, window: WindowAnatomy) -> None:
        points, channels = window.points, window.channels
        shown = np.arange(0, len(points.time), 1 + len(points.time) // MOST_POINTS)
        term, fired = points.term[shown], points.fired[shown]
        low, strip = channels.low[term], (channels.high - channels.low)[term].clip(min=1e-300)
        heights = ((points.height[shown] - low) / strip).clip(max=HIGHEST)
        fates = np.where(fired, "fired", "refused")
        self._points.data = {
            "name": channels.channel[term].tolist(),
            "time": 100 * points.time[shown] / window.span,
            "height": heights,
            "actual": (points.actual[shown] - low) / strip,
            "fate": fates.tolist(),
            **by_kind(heights, fates, FATES),
        }
        self._settle.tell(
            f"Cell {window.cell:,} had the most: {count(len(points.time), 'doubtful point')}, each drawn between the "
            f"bounds of its own channel, beside {count(int(channels.certain.sum()), 'certain point')} that never got a "
            f"time. In all, {count(window.crossings, 'doubtful hop')} crossed between blocks."
        )

    def _name_rows(self) -> None:
        for extent in self._row_extents.values():
            extent.show(y=(max(len(self._row_names), 1) - 0.5, -0.5))
        for axis in self._row_axes:
            axis.major_label_overrides = dict(enumerate(self._row_names))

    def _plot_by_channel(self, name: str, x_label: str) -> Any:
        extent = self._row_extents[name]
        figure = figures.plot(f"anatomy {name}", name.capitalize(), extent, x_range=DataRange1d(), x_axis_label=x_label)
        figure.xaxis.ticker.desired_num_ticks = 4
        figure.yaxis.ticker = FixedTicker(ticks=list(range(MOST_CHANNELS)))
        figure.ygrid.visible = False
        self._row_axes.append(figure.yaxis)
        self._name_rows()
        return figure

    def _bounds_plot(self) -> Any:
        figure = self._plot_by_channel("bounds", "% from the present propensity")
        bars = figure.hbar("row", 0.6, "high", left="low", source=self._channels, color=theme.GREY)
        figure.x_range.renderers = [bars]
        rows = {"channel": "@name", "lower bound": "@low{0.000}%", "upper bound": "+@high{0.000}%"}
        figures.add_hover(figure, [bars], rows)
        return figure

    def _counts_plot(self) -> Any:
        figure = self._plot_by_channel("points", "points")
        bars = figure.hbar_stack(
            list(KINDS), y="row", height=0.6, fill_color=list(KINDS.values()), line_alpha=0, source=self._channels
        )
        figure.x_range.renderers = bars
        figures.add_legend(figure, {kind: [bar] for kind, bar in zip(KINDS, bars, strict=True)})
        figures.add_hover(figure, bars, {"channel": "@name", **{kind: f"@{kind}{{0,0}} points" for kind in KINDS}})
        return figure

    def _points_plot(self) -> Any:
        ranges: dict[str, Any] = {"x_range": (0, 100), "y_range": (-0.25, HIGHEST + 0.1)}
        figure = figures.plot("anatomy settle", "Doubtful points", x_axis_label="% of the window", **ranges)
        figure.yaxis.ticker = figure.ygrid.ticker = FixedTicker(ticks=[0, 1])
        figure.yaxis.major_label_overrides = {0: "lower bound", 1: "upper bound"}
        certain = figure.quad([0], [100], [0], [-1], fill_color=KINDS["certain"], fill_alpha=0.4, line_alpha=0)
        truth = [
            figure.segment("time", "height", "time", "actual", source=self._points, color=theme.GREY, alpha=0.5),
            figure.scatter(
                "time", "actual", source=self._points, color=theme.GREY, marker="dash", size=16, line_width=3
            ),
        ]
        points = {
            fate: [
                figure.scatter("time", fate, source=self._points, color=KINDS[fate], marker=sign, size=9, line_width=2)
            ]
            for fate, sign in FATES.items()
        }
        figures.add_legend(figure, {"certain: only counted": [certain], **points, "true propensity": truth})
        rows = {"channel": "@name", "time": "@time{0.0}% of the window", "point": "@fate"}
        figures.add_hover(figure, [marks for [marks] in points.values()], rows)
        return figure


def _plain(channel: str) -> str:
    """Without its label and rate, and with ∅ for an empty side."""
    sides = re.split("[@;]", channel)[0].rpartition(":")[2].split("->")
    return " → ".join(side.strip() or "∅" for side in sides)
