"""Plots over leap and blocks: the predicted acceptance, and the measured cost.

Both are drawn in steps of the map's own axes, which are about even in the logarithm.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
import panel as pn
from bokeh.events import Tap
from bokeh.models import ColorBar, FixedTicker, GlyphRenderer, LinearColorMapper
from bokeh.palettes import Cividis256, Viridis256
from bokeh.plotting.contour import contour_data

from hierleap_viz.live.experiments.mapping import Chart
from hierleap_viz.simulation.catalogue import DESCRIPTIONS, method_label
from hierleap_viz.tuning.climb import Point
from hierleap_viz.views.parts import events, figures, markup, widgets
from hierleap_viz.views.parts.later import later
from hierleap_viz.views.store import Store

BANDS = [Cividis256[round(255 * band / 9)] for band in range(10)]
COST_COLOURS = Viridis256[::-1]
INKS = ("black", "white")
DEAREST = 16  # times the best cost, where the colours end
CONTOURS = (1.25, 2, 4)  # times the best cost
FINENESS = 24  # pixels of the smooth picture for each step of an axis
SETTING = {"leap": "@leap{0,0} events", "blocks": "@blocks{0,0}"}


class MapPlot:
    """The axes, the click and the markers that both maps have."""

    COLOURS: Sequence[str]

    def __init__(self, name: str, on_click: Callable[[int, int], None]) -> None:
        super().__init__()
        self.chart: Chart | None = None
        self._on_click = on_click
        self._extent = figures.Extent()
        self.figure = figures.plot(name, "", self._extent, x_axis_label="leap (events)", y_axis_label="blocks")
        self.figure.grid.visible = False
        self.figure.xaxis.ticker, self.figure.yaxis.ticker = FixedTicker(), FixedTicker()
        self.figure.on_event(Tap, events.handler(self._tap))
        self._markers = {kind: figures.source(f"{name} {kind}", "x", "y") for kind in ("path", "now")}
        self._key = ColorBar(color_mapper=LinearColorMapper(self.COLOURS, low=0, high=1), height=8, padding=0, margin=4)
        self._key.update(title_standoff=0, label_standoff=2, major_tick_in=0, ticker=FixedTicker())
        self.figure.add_layout(self._key, "below")
        ground = self._draw_ground()
        path, now = [], []
        for colour, width in (("black", 5), ("white", 2.5)):
            path.append(self.figure.line("x", "y", source=self._markers["path"], color=colour, line_width=width))
            # Round the edge of a square, so that its number stays clear.
            frame = {"fill_alpha": 0, "line_color": colour, "line_width": width - 1}
            now.append(self.figure.rect("x", "y", 1.04, 1, source=self._markers["now"], **frame))
        steps = {"size": 7, "fill_color": "white", "line_color": "black"}
        path.append(self.figure.scatter("x", "y", source=self._markers["path"], **steps))
        *_, self._path_entry = figures.add_legend(self.figure, {"present setting": now, **ground, "Auto-tune": path})

    def place(self, store: Store) -> pn.Column:
        def pane() -> pn.pane.Bokeh:
            made = figures.pane(self.figure, styles={"min-height": "0"})
            self._extent.x.syncable = self._extent.y.syncable = True  # for `_tap`
            return made

        options = {"sizing_mode": "stretch_both", "styles": {"min-height": "0"}, "stylesheets": [widgets.FLUID]}
        return later(store, pane, **options)

    def show(self, chart: Chart | None) -> None:
        self.chart = chart
        self.mark("path", [])
        self.mark("now", [])
        leaps, blocks = (chart.leaps, chart.blocks) if chart else ((), ())
        self.figure.title.text = method_label(chart.method) if chart else ""
        self._extent.show(x=(-0.5, max(len(leaps), 1) - 0.5), y=(-0.5, max(len(blocks), 1) - 0.5))
        for axis, values in ((self.figure.xaxis, leaps), (self.figure.yaxis, blocks)):
            axis.ticker.ticks = list(range(len(values)))
            axis.major_label_overrides = {place: _short(value) for place, value in enumerate(values)}

    def mark(self, kind: str, settings: Sequence[tuple[int, int]]) -> None:
        """Settings beyond the map are drawn at its edge, and the present one at the nearest square."""
        data: dict[str, list[float]] = {"x": [], "y": []}
        for leap, blocks in settings:
            assert self.chart is not None
            for axis, place in zip(
                "xy", (_place(leap, self.chart.leaps), _place(blocks, self.chart.blocks)), strict=True
            ):
                data[axis].append(round(place) if kind == "now" else place)
        if data != self._markers[kind].data:
            self._markers[kind].data = data
        if kind == "path":
            self._path_entry.visible = bool(settings)

    def _draw_ground(self) -> dict[str, list[GlyphRenderer]]:
        """Returns its entries for the legend."""
        raise NotImplementedError

    def _label_key(self, title: str, labels: Sequence[str]) -> None:
        places = np.linspace(0, 1, len(labels)).tolist()
        self._key.update(title=title, major_label_overrides=dict(zip(places, labels, strict=True)))
        self._key.ticker.ticks = places

    def _tap(self, event: Tap) -> None:
        if self.chart is None or event.x is None or event.y is None:
            return
        x, y = self._extent.x, self._extent.y
        if not (event.x < x.start or event.x > x.end or event.y < y.start or event.y > y.end):  # on an axis, if zoomed
            column, row = round(event.x), round(event.y)
            if 0 <= column < len(self.chart.leaps) and 0 <= row < len(self.chart.blocks):
                self._on_click(self.chart.leaps[column], self.chart.blocks[row])


class AcceptanceMap(MapPlot):
    COLOURS = BANDS

    def _draw_ground(self) -> dict[str, list[GlyphRenderer]]:
        self._picture = figures.source("acceptance picture", "image", "width", "height")
        self._cells = figures.source("predicted acceptance", *_cells(None), "chance", "outcome")
        colours = self._key.color_mapper
        self.figure.image("image", -0.5, -0.5, "width", "height", source=self._picture, color_mapper=colours)
        cells = self.figure.rect("x", "y", 1, 1, source=self._cells, alpha=0)
        figures.add_hover(self.figure, [cells], SETTING | {"predicted": "@chance{0.00%} @outcome"})
        self._label_key("attempts that are accepted", ("0%", "100%"))
        return {}

    def show(self, chart: Chart | None) -> None:
        super().show(chart)
        if chart is None:
            figures.clear(self._picture, self._cells)
            return
        rows, columns = chart.acceptance.shape
        picture, chances = _smooth(chart.acceptance), chart.acceptance.ravel()
        if _outcome(chart) == "certain":  # what counts is how rare doubt is, so the colours go by its logarithm
            picture = np.log10(1 - picture) / -4
            self._label_key("points that are certain", ("0%", "90%", "99%", "99.9%", "99.99%"))
        else:
            self._label_key("attempts that are accepted", ("0%", "25%", "50%", "75%", "100%"))
        self._picture.data = {"image": [picture], "width": [columns], "height": [rows]}
        self._cells.data = _cells(chart) | {"chance": chances, "outcome": [_outcome(chart)] * len(chances)}


class CostMap(MapPlot):
    COLOURS = COST_COLOURS

    def _draw_ground(self) -> dict[str, list[GlyphRenderer]]:
        self._cells = figures.source("measured cost")
        self._lines = figures.source("cost contours", "xs", "ys")
        self.fill({})
        look = {"color": "colour", "fill_alpha": "alpha", "line_alpha": 0}
        cells = self.figure.rect("x", "y", 1, 1, source=self._cells, dilate=True, **look)
        lines = self.figure.multi_line("xs", "ys", source=self._lines, color="#b8bec5", alpha=0.9)
        centred = {"text_align": "center", "text_baseline": "middle", "text_font_size": "11px"}
        for ink in INKS:  # a column for each, as BokehJS fails on a column of text colours while it is empty
            self.figure.text("x", "y", ink, source=self._cells, text_color=ink, **centred)
        figures.add_hover(self.figure, [cells], SETTING | {"measured": "@story"})
        self._label_key("cost against the best; numbers are ns per event", ("1×", "2×", "4×", "8×", f"≥{DEAREST}×"))
        return {"contours": [lines]}

    def show(self, chart: Chart | None) -> None:
        super().show(chart)
        self.fill({})

    def fill(self, points: dict[tuple[int, int], Point], winner: Point | None = None) -> None:
        """Where nothing is measured yet, the cost model's guess shows faintly."""
        chart, cells = self.chart, _cells(self.chart)
        found = [points.get(setting) for setting in zip(cells["leap"], cells["blocks"], strict=True)]
        costs = np.array([point.ns_per_event if point else np.nan for point in found])
        known, guesses = ~np.isnan(costs), chart.cost.ravel() if chart else costs
        best = winner.ns_per_event if winner else costs[known].min(initial=math.inf)
        with np.errstate(invalid="ignore"):
            ratios = np.where(known, costs / best, guesses / guesses.min(initial=math.inf))
        shares = np.log(np.nan_to_num(ratios, nan=DEAREST).clip(1, DEAREST)) / math.log(DEAREST)
        texts = ["★" * (point is winner) + _short(point.ns_per_event) if point else "" for point in found]
        self._cells.data = cells | {
            "cost": costs,
            "colour": [COST_COLOURS[int(255 * share)] for share in shares],
            "alpha": np.where(known, 1, 0.2),
            **{ink: np.where((shares < 0.45) == (ink == "black"), texts, "").tolist() for ink in INKS},
            "story": [_story(point, chart) for point in found],
        }
        whole = chart is not None and known.all() and min(chart.cost.shape) > 1
        self._lines.data = _contours(shares.reshape(chart.cost.shape)) if chart and whole else {"xs": [], "ys": []}


def _cells(chart: Chart | None) -> dict[str, list[int]]:
    places = list(np.ndindex(chart.cost.shape)) if chart else []
    return {
        "x": [column for _, column in places],
        "y": [row for row, _ in places],
        "leap": [chart.leaps[column] for _, column in places] if chart else [],
        "blocks": [chart.blocks[row] for row, _ in places] if chart else [],
    }


def _place(value: int, values: Sequence[int]) -> float:
    return float(np.interp(math.log(value), np.log(values), np.arange(len(values))))


def _smooth(chances: np.ndarray) -> np.ndarray:
    """Between the points of the map. log(−log p) is nearly a plane there, as p is close to exp(−c · blocks · leap²)."""
    field = np.log(-np.log(chances.clip(1e-300, 1 - 1e-4)))
    for _ in range(2):
        count = len(field)
        between = (np.arange(count * FINENESS) + 0.5) / FINENESS - 0.5
        wider = np.pad(field, ((1, 1), (0, 0)), mode="reflect", reflect_type="odd")  # the slope goes on to the edge
        field = np.array([np.interp(between, np.arange(-1, count + 1), column) for column in wider.T])
    return np.exp(-np.exp(field.clip(-12, 5))).astype(np.float32)


def _contours(shares: np.ndarray) -> dict[str, list[np.ndarray]]:
    lines = contour_data(z=shares, levels=np.log(CONTOURS) / math.log(DEAREST), want_fill=False).line_data
    assert lines is not None
    return {"xs": lines.xs, "ys": lines.ys}


def _short(number: float) -> str:
    if number >= 10_000:
        return markup.si(float(f"{number:.2g}")).replace(" ", "")
    return f"{number:.0f}" if number >= 10 else f"{number:.2g}"


def _outcome(chart: Chart) -> str:
    return "certain" if DESCRIPTIONS[chart.method].leaps == "window" else "accepted"


def _story(point: Point | None, chart: Chart | None) -> str:
    if point is None or chart is None:
        return "not yet"
    story = f"{point.ns_per_event:,.1f} ns per event, {point.acceptance:.0%} {_outcome(chart)}"
    return story + f"; the engine cut the leap to {point.mean_leap:,.0f}" * (point.mean_leap < 0.8 * point.leap)
