"""Bokeh figures in the page's style. The Material theme recolours their axes for light and dark."""

from typing import Any

import panel as pn
from bokeh.models import BasicTickFormatter, ColumnDataSource, CustomJSTickFormatter
from bokeh.plotting import figure

from hierleap_viz.views.parts import scripts

SI_TICK = scripts.function_body("parts/numbers.js", "short(tick)")


def plot(**options: Any) -> figure:
    """A figure without tools that fills its place. Fixed borders keep changing ticks from moving the page."""
    defaults = {
        "sizing_mode": "stretch_both",
        "toolbar_location": None,
        "tools": "",
        "min_border_left": 48,
        "min_border_right": 10,
        "min_border_top": 6,
        "min_border_bottom": 0,
        "outline_line_color": None,
    }
    result = figure(**defaults | options)
    for axis in result.yaxis:
        axis.ticker.desired_num_ticks = 4
    for axis in result.axis:
        if isinstance(axis.formatter, BasicTickFormatter):  # which can write 100.00000000000001
            axis.formatter = si_ticks()
        axis.update(major_tick_out=0, minor_tick_out=0, major_label_standoff=3)
    return result


def picture(**options: Any) -> figure:
    """A figure with neither axes nor borders."""
    borders = {f"min_border{side}": 0 for side in ("", "_left", "_right", "_top")}
    return plot(x_axis_type=None, y_axis_type=None, **borders, **options)


def pane(plotted: figure, **options: Any) -> pn.pane.Bokeh:
    return pn.pane.Bokeh(plotted, **{"margin": 0, "sizing_mode": "stretch_both"} | options)


def si_ticks() -> CustomJSTickFormatter:
    return CustomJSTickFormatter(code=SI_TICK)


def source(name: str, *columns: str) -> ColumnDataSource:
    """Empty. Tests find it by its name."""
    return ColumnDataSource({column: [] for column in columns}, name=name)


def clear(*sources: ColumnDataSource) -> None:
    for each in sources:
        if any(map(len, each.data.values())):
            each.data = {column: [] for column in each.data}
