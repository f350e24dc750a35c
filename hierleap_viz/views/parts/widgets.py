"""Panel's widgets and layouts in the page's style."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.viewable import Viewer

from hierleap_viz.views.parts import events, markup, theme

SMALL = {"size": "small", "margin": 0}
FIELD = SMALL | {"sizing_mode": "stretch_width"}
METHOD_BUTTONS = SMALL | {
    "sx": {"& .MuiToggleButton-root": {"whiteSpace": "nowrap", "flex": "none", "width": "auto", "py": "4px"}}
}


def html(content: str = "", **options: Any) -> pn.pane.HTML:
    """A pane for markup of our own. Whatever comes from a model or a visitor must go through `escape` first."""
    defaults = {"margin": 0, "sizing_mode": "stretch_width", "stylesheets": [theme.CSS], "disable_math": True}
    return pn.pane.HTML(content, **defaults | options)


def card(title: str, explanation: str, *children: Any, **options: Any) -> pn.Column:
    """A bordered panel under a title and a line of help."""
    styles = theme.CARD | options.pop("styles", {})
    defaults = {"margin": 0, "sizing_mode": "stretch_both", "styles": styles}
    return pn.Column(html(markup.heading(title, explanation)), *children, **defaults | options)


def stack(*children: Any, **options: Any) -> pn.Column:
    """Cards one above another, which fill their place."""
    styles = {"gap": "8px", "min-height": "0"} | options.pop("styles", {})
    hidden = ".scroll-button { display: none }"  # or it would take a gap of its own
    return pn.Column(
        *children, **{"margin": 0, "sizing_mode": "stretch_both", "stylesheets": [hidden]} | options, styles=styles
    )


def row(*children: Any, **options: Any) -> pn.Row:
    """Controls side by side, which wrap where the window is narrow."""
    styles = {"gap": "8px", "align-items": "center", "flex-wrap": "wrap", "min-width": "0"} | options.pop("styles", {})
    for child in children:
        child.align = "center"
    return pn.Row(*children, **{"margin": 0, "sizing_mode": "stretch_width", "styles": styles} | options)


def button(
    label: str, explanation: str, action: Callable[[], object], variant: str = "outlined", **options: Any
) -> pmui.Button:
    """The tooltip starts with the label, since screen readers take it for the button's name."""
    style = SMALL | {"disable_elevation": True, "sx": {"whiteSpace": "nowrap"}} | options
    on_click = events.handler(lambda _: action())
    tooltip = f"{label}: {explanation}" if explanation else None
    return pmui.Button(label=label, description=tooltip, variant=variant, on_click=on_click, **style)


class WholeNumber(Viewer):
    """A field that says what is wrong with a number. Material's own bounds either change it silently or are ignored."""

    def __init__(self, label: str, explanation: str, low: int, high: int, **options: Any) -> None:
        super().__init__()
        self._low, self._high = low, high
        self.field = pmui.FloatInput(label=label, description=explanation, step=1, **options)

    def __panel__(self) -> pmui.FloatInput:
        return self.field

    def read(self) -> int:
        value = self.field.value
        if value is None or not self._low <= value <= self._high or value % 1:
            raise ValueError(f"{self.field.label} must be a whole number from {self._low:,} to {self._high:,}.")
        return int(value)
