"""Panel's widgets and layouts in the page's style, and how views listen to them."""

from collections.abc import Callable
from inspect import iscoroutinefunction
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from hierleap_viz.views.parts import markup, theme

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
    styles = {"gap": "8px", "align-items": "center", "flex-wrap": "wrap"} | options.pop("styles", {})
    for child in children:
        child.align = "center"
    return pn.Row(*children, **{"margin": 0, "sizing_mode": "stretch_width", "styles": styles} | options)


def button(
    label: str, explanation: str, action: Callable[[], Any], variant: str = "outlined", **options: Any
) -> pmui.Button:
    """The tooltip starts with the label, since screen readers take it for the button's name."""

    async def awaited(_: Any) -> None:
        await action()

    style = SMALL | {"disable_elevation": True, "sx": {"whiteSpace": "nowrap"}} | options
    on_click = awaited if iscoroutinefunction(action) else _held(action)
    tooltip = f"{label}: {explanation}" if explanation else None
    return pmui.Button(label=label, description=tooltip, variant=variant, on_click=on_click, **style)


def number_field(label: str, explanation: str, low: int, high: int, **options: Any) -> pmui.FloatInput:
    """For `read_whole_number`. Material's fields do not hold typed text to their bounds, and IntInput then fails."""
    return pmui.FloatInput(label=label, description=explanation, start=low, end=high, step=1, **options)


def read_whole_number(field: pmui.FloatInput) -> int:
    if field.value is None or not field.start <= field.value <= field.end or field.value % 1:
        raise ValueError(f"{field.label} must be a whole number from {field.start:,} to {field.end:,}.")
    return int(field.value)


def watch(owner: param.Parameterized, names: str | list[str], action: Callable[[], object], **options: Any) -> None:
    """Calls `action`, which may change Bokeh's own models, whenever one of these parameters changes."""
    owner.param.watch(_held(action), names, **options)


def _held(action: Callable[[], object]) -> Callable[..., None]:
    """Panel may call a watcher without the document's lock. Changes that are held are sent once it has that."""

    def call(*_: Any) -> None:
        with pn.io.hold():
            action()

    return call


class Showing:
    """True while a view sets its own widgets, so that their watchers can tell that from a user's choice."""

    def __init__(self) -> None:
        self._depth = 0

    def __enter__(self) -> None:
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1

    def __bool__(self) -> bool:
        return self._depth > 0
