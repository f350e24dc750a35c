"""The parts that the anatomy is drawn with: a card for each stage, a gauge for a draw, and a map of the blocks."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np
import panel as pn
from bokeh.palettes import Blues256
from panel.viewable import Viewer

from hierleap_viz.models import Model
from hierleap_viz.sharing.pictures import NO_CELL, Plane, rgb
from hierleap_viz.views.parts import figures, theme, widgets
from hierleap_viz.views.parts.figures import clear, source
from hierleap_viz.views.store import Store

VERDICT_COLOURS = {"early": theme.BLUE, "late": theme.SKY, "rejected": theme.RED, "not reached": theme.GREY}
SHADES = Blues256[250:70:-1]  # pale enough for black figures throughout
MOST_NUMBERS = 200  # on a map; a tenth as many fit on stripes


class StageCard(Viewer):
    """A picture over a line or two on what happened. It fades if its stage was not reached."""

    def __init__(self, title: str, explanation: str, *children: Any, span: int = 1) -> None:
        super().__init__()
        self._title = title
        self._story = widgets.html(min_height=44)
        self._body = widgets.stack(*children, styles={"gap": "0"}, margin=(2, 0))
        self._card = widgets.card(title, explanation, self._body, self._story, styles={"flex": f"{span} 1 0"})

    def __panel__(self) -> pn.Column:
        return self._card

    def tell(self, text: str, gauge: str = "") -> None:
        self._story.object = (
            f'<div class="story numbers" role="group" aria-label="{self._title}">{gauge}{escape(text)}</div>'
        )
        self._body.styles = self._body.styles | {"opacity": "1"}

    def skip(self, reason: str) -> None:
        self.tell(reason)
        self._body.styles = self._body.styles | {"opacity": "0.25"}


def stage_rows(*rows: Sequence[StageCard]) -> pn.Column:
    return widgets.stack(*(widgets.split(*row, height=290, stacked=340) for row in rows))


def gauge(early: float, chance: float, draw: float) -> str:
    """A bar from 0 to 1 in the colours of the verdicts, with a pointer at the draw. NaN is not known."""
    first = 0.0 if math.isnan(early) else early
    if math.isnan(chance):
        zones = [(first, theme.BLUE), (1.0, theme.GREY)]
    else:
        zones = [(first, theme.BLUE), (chance, theme.BLUE if math.isnan(early) else theme.SKY), (1.0, theme.RED)]
    stops = ", ".join(f"{colour} 0 {end:.2%}" for end, colour in zones)
    bar = f'<div style="background:linear-gradient(90deg, {stops})"><i style="left:{draw:.2%}"></i></div>'
    return f'<div class="gauge" title="The pointer is the random draw. Blue accepts, and red rejects.">0{bar}1</div>'


def by_kind(values: np.ndarray, kinds: np.ndarray, names: Iterable[str]) -> dict[str, np.ndarray]:
    """A column for each kind of mark, so that the legend can hide each."""
    return {name: np.where(kinds == name, values, np.nan) for name in names}


def plane_of(model: Model, labels: np.ndarray, axis: int, position: int) -> Plane:
    """In a well-mixed model the pixels are the reactions, block by block."""
    if model.grid.cells > 1:
        return Plane.of(model, axis, position)
    return Plane(np.argsort(labels, kind="stable")[None] if len(labels) else np.zeros((1, 1), int), is_line=True)


def shades(values: np.ndarray) -> list[str]:
    return [SHADES[step] for step in (values / (values.max() or 1) * (len(SHADES) - 1)).astype(int)]


class BlockMap:
    def __init__(self, store: Store, name: str, title: str, meaning: str) -> None:
        self._picture = source(name, "image", "value", "block", "width", "height")
        self._borders = source(f"{name} borders", "x0", "y0", "x1", "y1")
        self._numbers = source(f"{name} numbers", "x", "y", "text")
        self._extent = figures.Extent()
        self.place = figures.later_pane(store, lambda: self._plot(name, title, meaning))

    def _plot(self, name: str, title: str, meaning: str) -> Any:
        figure = figures.picture(f"anatomy {name}", title, self._extent)
        picture = figure.image_rgba("image", -0.5, -0.5, "width", "height", source=self._picture)
        figure.segment("x0", "y0", "x1", "y1", source=self._borders, color="black", alpha=0.3)
        centred = {"text_align": "center", "text_baseline": "middle", "text_font_size": "10px"}
        figure.text("x", "y", "text", source=self._numbers, text_color="black", **centred)
        figures.add_hover(figure, [picture], {"block": "@block", meaning: "@value{0,0}"})
        return figure

    def draw(
        self, plane: Plane, labels: np.ndarray, colours: Sequence[str], values: np.ndarray, texts: Sequence[str] = ()
    ) -> None:
        """`colours` and `values` are by cell, as `labels` is; `texts` are by block."""
        rows, columns = plane.cells.shape
        inside, blocks = plane.cells != NO_CELL, labels[plane.cells]
        palette, chosen = np.unique(np.asarray(colours)[plane.cells], return_inverse=True)
        picture = np.array([[*rgb(colour), 255] for colour in palette], np.uint8)[chosen.reshape(rows, columns)]
        picture[~inside] = 0
        self._extent.show(x=(-0.5, columns - 0.5), y=(rows - 0.5, -0.5) if plane.is_down else (-0.5, rows - 0.5))
        self._picture.data = {
            "image": [picture.view(np.uint32)[..., 0]],
            "value": [values[plane.cells].astype(float)],
            "block": [blocks.astype(np.int32)],
            "width": [columns],
            "height": [rows],
        }
        seen, sizes = np.unique(blocks[inside], return_counts=True)
        clear(self._borders, self._numbers)
        if len(seen) <= (MOST_NUMBERS // 2 if plane.is_line else 8 * MOST_NUMBERS):
            self._borders.data = plane.borders(labels)
        if texts and len(seen) <= (MOST_NUMBERS // 10 if plane.is_line else MOST_NUMBERS):
            y, x = (np.bincount(blocks[inside], along)[seen] / sizes for along in np.nonzero(inside))
            self._numbers.data = {"x": x, "y": y, "text": [texts[block] for block in seen]}
