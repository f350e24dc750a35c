"""Bokeh figures in the page's style, all with the same tools. The Material theme recolours them for light and dark."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import panel as pn
from bokeh.core.properties import value
from bokeh.models import (
    BasicTickFormatter,
    BoxZoomTool,
    ColumnDataSource,
    CustomJS,
    CustomJSTickFormatter,
    DataRange1d,
    GlyphRenderer,
    HoverTool,
    Legend,
    LegendItem,
    PanTool,
    ResetTool,
    SaveTool,
    Scatter,
    Title,
    WheelZoomTool,
)
from bokeh.plotting import figure

from hierleap_viz.views.parts import later, scripts, theme, widgets
from hierleap_viz.views.store import Store

SI_TICK = scripts.function_body("parts/numbers.js", "short(tick)")
SPARE_TOUCH = scripts.function_body("parts/touch.js", "spareTouch(cb_obj.toolbar)")
# Of one width, or a long title would push Reset and Save into a menu.
BUTTONS = """
:host { position: absolute; right: 0; top: 3px; width: 132px !important }
:host > div { --button-width: 23px; --button-height: 23px }
.bk-divider { display: none !important }
"""
HINT = ".bk-Panel { color: #222 }"  # on how to zoom with the wheel; its ground is white in the dark too
# Bokeh's legend has a fixed number of columns, and veils a hidden entry in white.
WRAPPING = """
:host { left: 0 !important; top: 0 !important; transform: none !important; width: 100% }
.bk-grid { display: flex; flex-wrap: wrap; width: auto; gap: 1px 10px !important }
.bk-item { gap: 4px !important }
.bk-inactive { opacity: 0.4; text-decoration: line-through }
.bk-overlay { display: none }
"""

Ends = tuple[float, float]


class Extent:
    """What a figure shows until it is zoomed, and again after Reset.

    To set a range itself would undo a zoom. So the ranges follow two unseen corners, as they would follow data.
    """

    def __init__(self) -> None:
        self._corners = ColumnDataSource({"x": [0, 1], "y": [1, 10]})
        self.renderer = GlyphRenderer(data_source=self._corners, glyph=Scatter(x="x", y="y"), visible=False)
        self.x, self.y = (DataRange1d(renderers=[self.renderer], range_padding=0) for _ in "xy")

    def show(self, **ends: Ends) -> None:
        """Takes `x`, `y` or both. An axis whose ends are in falling order runs backward."""
        corners = {axis: [float(start), float(end)] for axis, (start, end) in ends.items()}
        for axis, (start, end) in corners.items():
            getattr(self, axis).flipped = start > end
        self._corners.data = {**self._corners.data, **corners}


def plot(name: str, title: str | Title, extent: Extent | None = None, **options: Any) -> figure:
    """A figure that fills its place. Fixed borders keep changing ticks from moving the page.

    It is saved under its name. The title shares a row with the tools, so a phone has room for about 24 letters.
    """
    defaults = {
        "sizing_mode": "stretch_both",
        "tools": "",
        "min_border_left": 48,
        "min_border_right": 10,
        "min_border_top": 0,
        "min_border_bottom": 0,
        "outline_line_color": None,
    }
    ranges = {"x_range": extent.x, "y_range": extent.y} if extent else {}
    result = figure(name=name, title=title, **defaults | ranges | options)
    if extent:
        result.renderers.append(extent.renderer)
    for axis in result.yaxis:
        axis.ticker.desired_num_ticks = 4
    for axis in result.axis:
        if isinstance(axis.formatter, BasicTickFormatter):  # which can write 100.00000000000001
            axis.formatter = si_ticks()
        axis.update(major_tick_out=0, minor_tick_out=0, major_label_standoff=3)
    return add_tools(result)


def picture(name: str, title: str | Title, extent: Extent | None = None, **options: Any) -> figure:
    """A figure with neither axes nor borders."""
    borders = {f"min_border{side}": 0 for side in ("", "_left", "_right")}
    return plot(name, title, extent, x_axis_type=None, y_axis_type=None, **borders, **options)


def add_tools(plotted: figure) -> figure:
    """Zoom, pan, reset and save, in place of all tools but hover. The wheel alone goes on scrolling the page."""
    box = BoxZoomTool(description="Zoom: drag a box")
    wheel = WheelZoomTool(modifiers={"ctrl": True}, description="Zoom: hold Ctrl and turn the wheel, or pinch")
    save = SaveTool(filename=re.sub(r"\W+", "-", plotted.name) + ".png", description="Save as a PNG picture")
    hovers = [tool for tool in plotted.tools if isinstance(tool, HoverTool)]
    for tool in hovers:
        tool.visible = False
    tools = [box, PanTool(description="Pan: drag the plot"), wheel, ResetTool(description="Reset the zoom"), save]
    plotted.toolbar.update(
        tools=[*tools, *hovers], active_drag=box, active_scroll=wheel, logo=None, stylesheets=[BUTTONS]
    )
    plotted.update(toolbar_location="above", stylesheets=[HINT])
    plotted.title.update(align="left", vertical_align="middle", standoff=0)
    plotted.js_on_change("inner_width", CustomJS(code=SPARE_TOUCH))
    return plotted


def add_hover(plotted: figure, renderers: Sequence[GlyphRenderer], rows: Mapping[str, str], **options: Any) -> None:
    """`rows` has a label, which may be anyone's text, for each of our own templates."""
    plotted.add_tools(HoverTool(renderers=list(renderers), tooltips=[*rows.items()], limit=1, visible=False, **options))


def add_legend(plotted: figure, entries: Mapping[str, Sequence[GlyphRenderer]]) -> list[LegendItem]:
    """Under the figure, in as many rows as it needs. A click on an entry hides its marks."""
    items = [LegendItem(label=value(label), renderers=list(renderers)) for label, renderers in entries.items()]
    layout = {"orientation": "horizontal", "location": "top_left", "margin": 2, "padding": 0, "label_width": 0}
    hidden = {"click_policy": "hide", "inactive_fill_color": theme.GREY, "inactive_fill_alpha": 0.6}
    plotted.add_layout(Legend(items=items, stylesheets=[WRAPPING], **layout, **hidden), "below")
    return items


def plain(text: str) -> str:
    """For a title or an axis, where Bokeh would take $$…$$, \\(…\\) and \\[…\\] for mathematics."""
    return re.sub(r"(?<=\$)(?=\$)|(?<=\\)(?=[(\[])", "\u200b", text)


def pane(plotted: figure, **options: Any) -> pn.pane.Bokeh:
    """Of a figure that is complete."""
    for renderer in plotted.renderers:  # nothing is selected or muted here, and each model costs time
        renderer.update(nonselection_glyph=None, muted_glyph=None)
    for model in plotted.references():  # the server need not hear of each zoom, size and colour of the theme
        model.syncable = False
    return pn.pane.Bokeh(plotted, **{"margin": 0, "sizing_mode": "stretch_both"} | options)


def later_pane(store: Store, make: Callable[[], figure]) -> pn.Column:
    """A place for a figure, which is made in a turn of its own. Its sources may be filled before that."""
    styles = {"min-width": "0", "min-height": "0"}
    options = {"sizing_mode": "stretch_both", "styles": styles}
    return later.later(store, lambda: pane(make(), styles=styles), stylesheets=[widgets.FLUID], **options)


def si_ticks() -> CustomJSTickFormatter:
    return CustomJSTickFormatter(code=SI_TICK)


def source(name: str, *columns: str) -> ColumnDataSource:
    """Empty. Tests find it by its name."""
    return ColumnDataSource({column: [] for column in columns}, name=name)


def clear(*sources: ColumnDataSource) -> None:
    for each in sources:
        if any(map(len, each.data.values())):
            each.data = {column: [] for column in each.data}
