"""The look that all views share. The Material theme recolours the axes of Bokeh figures for light and dark."""

import math
from collections.abc import Callable, Iterable
from html import escape
from pathlib import Path
from typing import Any

import panel as pn
import panel_material_ui as pmui
from bokeh.models import CustomJSTickFormatter
from bokeh.plotting import figure

from hierleap_viz.live.pictures import COLOURS

ORANGE, BLUE, PINK, GREEN, RED, SKY, GREY = COLOURS
METHOD_COLOURS = {
    "direct": GREY,
    "fast-ssa": ORANGE,
    "er-leap": PINK,
    "hier-leap": BLUE,
    "hier-leap-local": RED,
    "hier-thin": GREEN,
    "auto": SKY,
}
SPEED_NOTE = (
    "On large grids hier-leap is far ahead of direct, the baseline of the paper, "
    "but at best near fast-ssa, a modern SSA."
)

CSS = (Path(__file__).parent / "page.css").read_text(encoding="utf-8")
LINE = "1px solid rgb(128 136 144 / 0.3)"
CARD = {
    "background": "var(--panel-surface-color)",
    "border": LINE,
    "border-radius": "8px",
    "padding": "8px 12px",
    "min-width": "0",
    "min-height": "0",
}
_SHARED = {
    "chart_style": "minimal",
    # Bokeh takes its font size from `htmlFontSize`, and Material only the ratio of the two.
    "typography": {"htmlFontSize": 12, "fontSize": 9.4, "button": {"textTransform": "none"}},
    "shape": {"borderRadius": 6},
    "components": {
        "MuiOutlinedInput": {"styleOverrides": {"root": {"minHeight": 35}}},
        "MuiTooltip": {
            "styleOverrides": {"popper": {"pointerEvents": "none !important"}}
        },  # or it blocks the next button
        "MuiIcon": {"styleOverrides": {"root": {"fontFamily": "Material Icons", "lineHeight": 1}}},  # for notebooks
        "MuiInputAdornment": {"styleOverrides": {"root": {"& .MuiIconButton-root": {"color": "inherit"}}}},
    },
}
MATERIAL = {
    "light": _SHARED
    | {"palette": {"primary": {"main": BLUE}, "background": {"default": "#f3f5f7", "paper": "#ffffff"}}},
    "dark": _SHARED | {"palette": {"primary": {"main": SKY}, "background": {"default": "#0f1317", "paper": "#191e24"}}},
}


def method_label(method: str) -> str:
    return f"{method} (biased)" if method == "hier-leap-local" else method


def si(number: float) -> str:
    """Three figures and a metric prefix: 12.3 M."""
    if not math.isfinite(number):
        return "–"
    rounded = float(f"{number:.3g}")
    for size, prefix in ((1e12, " T"), (1e9, " G"), (1e6, " M"), (1e3, " k")):
        if abs(rounded) >= size:
            return f"{rounded / size:.3g}{prefix}"
    return f"{rounded:g}"


def si_ticks() -> CustomJSTickFormatter:
    return CustomJSTickFormatter(
        code="""
        for (const [size, prefix] of [[1e12, " T"], [1e9, " G"], [1e6, " M"], [1e3, " k"]])
            if (Math.abs(tick) >= size) return Number((tick / size).toPrecision(6)) + prefix
        const rounded = Number(tick.toPrecision(6))
        return rounded !== 0 && Math.abs(rounded) < 1e-3 ? rounded.toExponential() : String(rounded)
        """
    )


def html(markup: str = "", **options: Any) -> pn.pane.HTML:
    """A pane for markup of our own. Whatever comes from a model or a visitor must go through `escape` first."""
    defaults = {"margin": 0, "sizing_mode": "stretch_width", "stylesheets": [CSS], "disable_math": True}
    return pn.pane.HTML(markup, **defaults | options)


def heading(title: str, explanation: str) -> str:
    return f'<h2>{escape(title)}</h2><div class="help">{escape(explanation)}</div>'


def card(title: str, explanation: str, *children: Any, **options: Any) -> pn.Column:
    """A bordered panel under a title and a line of help."""
    styles = CARD | options.pop("styles", {})
    defaults = {"margin": 0, "sizing_mode": "stretch_both", "styles": styles}
    return pn.Column(html(heading(title, explanation)), *children, **defaults | options)


def legend(entries: Iterable[tuple[str, str]], dashed: Iterable[str] = ()) -> str:
    """Markup for (colour, text) entries; those whose text starts with one of `dashed` get a broken line."""
    starts = tuple(dashed)
    keys = (
        f'<span><i class="{"dashed" if text.startswith(starts) else ""}" style="border-color:{colour}"></i>'
        f"{escape(text)}</span>"
        for colour, text in entries
    )
    return f'<div class="legend">{"".join(keys)}</div>'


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
        axis.update(major_tick_out=0, minor_tick_out=0, major_label_standoff=3)
    return result


def button(
    label: str, explanation: str, action: Callable[[], object], kind: str = "outlined", **options: Any
) -> pmui.Button:
    """The tooltip starts with the label, since screen readers take it for the button's name."""
    defaults = {"size": "small", "margin": 0, "disable_elevation": True, "variant": kind}
    return pmui.Button(
        label=label, description=f"{label}: {explanation}", on_click=lambda _: action(), **defaults | options
    )


def pane(plotted: figure, **options: Any) -> pn.pane.Bokeh:
    return pn.pane.Bokeh(plotted, **{"margin": 0, "sizing_mode": "stretch_both"} | options)


def stack(*children: Any, **options: Any) -> pn.Column:
    """Cards one above another, which fill their place."""
    styles = {"gap": "8px", "min-height": "0"} | options.pop("styles", {})
    hidden = ".scroll-button { display: none }"  # or it would take a gap of its own
    return pn.Column(
        *children, **{"margin": 0, "sizing_mode": "stretch_both", "stylesheets": [hidden]} | options, styles=styles
    )


def row(*children: Any, **options: Any) -> pn.Row:
    """Controls side by side, which wrap where the window is narrow."""
    styles = {"gap": "8px", "align-items": "center", "flex-wrap": "wrap"} | options.pop("styles", {})
    for child in children:
        child.align = "center"
    return pn.Row(*children, **{"margin": 0, "sizing_mode": "stretch_width", "styles": styles} | options)
