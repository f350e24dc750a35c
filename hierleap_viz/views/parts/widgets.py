"""Panel's widgets and layouts in the page's style."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import panel as pn
import panel_material_ui as pmui

from hierleap_viz.views.parts import events, markup, scripts, theme

SMALL = {"size": "small", "margin": 0}
FIELD = SMALL | {"sizing_mode": "stretch_width"}
METHOD_BUTTONS = SMALL | {
    "styles": {"max-width": "100%"},
    "sx": {
        "flexWrap": "wrap",
        "&.MuiToggleButtonGroup-root .MuiToggleButton-root": {
            **{"whiteSpace": "nowrap", "flex": "none", "width": "auto", "py": "4px"},
            **{"m": "1px", "border": theme.LINE, "borderRadius": "6px"},
        },
    },
}
# Panel makes a layout as wide as its children would be side by side, even where they wrap.
FLUID = theme.when_narrow(":host { min-width: 0 !important }")
FLUID += theme.when_stacked(":host { min-height: auto !important; flex-shrink: 0 !important }")


def html(content: str = "", **options: Any) -> pn.pane.HTML:
    """A pane for markup of our own. Whatever comes from a model or a visitor must go through `escape` first."""
    defaults = {"margin": 0, "sizing_mode": "stretch_width", "stylesheets": [theme.CSS], "disable_math": True}
    return pn.pane.HTML(content, **defaults | options)


def card(title: str, explanation: str, *children: Any, **options: Any) -> pn.Column:
    """A bordered panel under a title and a line of help."""
    styles = theme.CARD | options.pop("styles", {})
    defaults = {"margin": 0, "sizing_mode": "stretch_both", "styles": styles, "stylesheets": [FLUID]}
    return pn.Column(html(markup.heading(title, explanation)), *children, **defaults | options)


def stack(*children: Any, **options: Any) -> pn.Column:
    """Cards one above another, which fill their place."""
    styles = {"gap": "8px", "min-height": "0"} | options.pop("styles", {})
    hidden = ".scroll-button { display: none }"  # or it would take a gap of its own
    return pn.Column(
        *children,
        **{"margin": 0, "sizing_mode": "stretch_both", "stylesheets": [hidden, FLUID]} | options,
        styles=styles,
    )


def split(*children: Any, height: int, stacked: int = 340, **options: Any) -> pn.Row:
    """Cards side by side, at least so high. On a slim page they stand one above another, each `stacked` high."""
    column = f"""
        :host {{ flex-direction: column !important; flex: none !important; height: auto !important }}
        :host {{ max-height: none !important }}
        :host > div {{ flex: none !important; height: {f"{stacked}px" if stacked else "auto"} !important }}
        :host > div {{ width: 100% !important; min-width: 0 !important; max-width: none !important }}
    """
    layout = {"styles": {"gap": "8px", "min-height": f"{height}px"}, "stylesheets": [FLUID, theme.when_stacked(column)]}
    return pn.Row(*children, **{"margin": 0, "sizing_mode": "stretch_both"} | layout | options)


def row(*children: Any, **options: Any) -> pn.Row:
    """Controls side by side, which wrap where the window is narrow."""
    styles = {"gap": "8px", "align-items": "center", "flex-wrap": "wrap", "min-width": "0", "max-width": "100%"}
    styles |= options.pop("styles", {})
    for child in children:
        child.align = "center"
    return pn.Row(
        *children, **{"margin": 0, "sizing_mode": "stretch_width", "styles": styles, "stylesheets": [FLUID]} | options
    )


def button(
    label: str, explanation: str, action: Callable[[], object], variant: str = "outlined", **options: Any
) -> pmui.Button:
    """The tooltip starts with the label, since screen readers take it for the button's name."""
    style = SMALL | {"disable_elevation": True, "sx": {"whiteSpace": "nowrap"}} | options
    on_click = events.handler(lambda _: action())
    tooltip = f"{label}: {explanation}" if explanation else None
    return pmui.Button(label=label, description=tooltip, variant=variant, on_click=on_click, **style)


class Link:
    """An address with a button that copies it."""

    COPY = scripts.function_body("parts/clipboard.js", "copy(field.data.value)")

    def __init__(self, label: str) -> None:
        self._field = pmui.TextInput(label=label, max_length=10**8, **FIELD)
        self._copy: pmui.Button = button("Copy", "", lambda: self._copy.param.update(label="Copied"), "contained")
        self._copy.js_on_click(args={"field": self._field}, code=self.COPY)
        self.row = row(self._field, self._copy, margin=(10, 0, 4, 0), styles={"flex-wrap": "nowrap"})

    def show(self, address: str) -> None:
        self._field.value, self._copy.label = address, "Copy"


class WholeNumber:
    """A field of text, as Material's own for numbers rounds and clips them without a word."""

    def __init__(self, label: str, explanation: str, low: int, high: int, **options: Any) -> None:
        self._low, self._high = low, high
        self.field = pmui.TextInput(label=label, description=explanation, **options)

    def show(self, number: int) -> None:
        self.field.value = str(number)

    def read(self) -> int:
        """12000, 12,000 and 1.2e4 are all understood."""
        text = self.field.value.strip()
        if re.fullmatch(r"\d{1,3}(,\d{3})+|\d+(\.\d+)?([eE]\+?\d{1,3})?", text, re.ASCII):
            value = Decimal(text.replace(",", ""))
            if self._low <= value <= self._high and value == int(value):
                return int(value)
        raise ValueError(f"{self.field.label} must be a whole number from {self._low:,} to {self._high:,}.")
