"""The colours and styles that all views share."""

from pathlib import Path

from hierleap_viz.sharing.pictures import COLOURS
from hierleap_viz.simulation.catalogue import DESCRIPTIONS

ORANGE, BLUE, PINK, GREEN, RED, SKY, GREY = COLOURS
METHOD_COLOURS = {name: description.colour for name, description in DESCRIPTIONS.items()}
SPEED_NOTE = (
    "On large grids hier-leap is far ahead of direct, the baseline of the paper, "
    "but at best near fast-ssa, a modern SSA."
)
NARROW = 1020  # pixels of the page's width, under which the controls fold away
SLIM = 720  # and under which cards stand one above another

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
            "styleOverrides": {
                "popper": {"pointerEvents": "none !important"},  # or it blocks the next button
                "tooltip": {"width": "max-content", "maxWidth": "min(300px, 90vw)"},
            }
        },
        "MuiIcon": {"styleOverrides": {"root": {"fontFamily": "Material Icons", "lineHeight": 1}}},  # for notebooks
        "MuiInputAdornment": {"styleOverrides": {"root": {"& .MuiIconButton-root": {"color": "inherit"}}}},
    },
}
MATERIAL = {
    "light": _SHARED
    | {"palette": {"primary": {"main": BLUE}, "background": {"default": "#f3f5f7", "paper": "#ffffff"}}},
    "dark": _SHARED | {"palette": {"primary": {"main": SKY}, "background": {"default": "#0f1317", "paper": "#191e24"}}},
}


def when_narrow(css: str) -> str:
    """By the page's own width, which in a notebook is not the window's."""
    return f"@container (width < {NARROW}px) {{ {css} }}"


def when_stacked(css: str) -> str:
    return f"@container (width < {SLIM}px) {{ {css} }} @media (orientation: portrait) {{ {when_narrow(css)} }}"
