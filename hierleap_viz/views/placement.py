"""Puts any model on a grid, with hop rates."""

import re
from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.viewable import Viewer

from hierleap_viz.models.grid import BOUNDARIES
from hierleap_viz.views import theme
from hierleap_viz.views.store import Store

FIELD = {"size": "small", "margin": 0, "sizing_mode": "stretch_width", "min_width": 110}


def parse_shape(text: str) -> tuple[int, ...]:
    lengths = [part for part in re.split(r"[\s,x×*]+", text.strip().lower()) if part]
    if len(lengths) > 3 or not all(length.isdecimal() and len(length) < 10 and int(length) for length in lengths):
        raise ValueError(f"Give a grid as up to three numbers of cells, such as 64 × 64 or 400, not {text[:40]!r}.")
    return tuple(map(int, lengths))


class Placement(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._shape = pmui.TextInput(
            label="Cells",
            placeholder="64 × 64",
            description="Along each of up to three axes; empty for one cell.",
            **FIELD,
        )
        self._boundary = pmui.Select(
            label="Edges", options=list(BOUNDARIES), description="Periodic edges join opposite sides.", **FIELD
        )
        self._hop = pmui.TextInput(
            label="Hop rate",
            placeholder="as it is",
            description="For every species: hops of a molecule to each neighbour, per unit of time.",
            **FIELD,
        )
        store.param.watch(self._show, "loaded")
        self._show()

    def __panel__(self) -> pn.Column:
        spread = theme.button("Spread", "restart on this grid.", self._spread, "contained")
        return theme.card(
            "Put it on a grid",
            "Each cell runs the reactions. Afterwards each species has a hop slider on the left.",
            theme.row(self._shape, self._boundary, self._hop, spread, margin=(12, 0, 4, 0)),
            sizing_mode="stretch_width",
        )

    def _show(self, *_: Any) -> None:
        model = self._store.model
        self._shape.value = " × ".join(map(str, model.grid.shape))
        self._boundary.value = model.grid.boundary
        self._hop.value = "" if any(one.hop for one in model.species) else "1"

    def _spread(self) -> None:
        store, model = self._store, self._store.model
        with store.reporting():
            shape = parse_shape(self._shape.value)
            store.limits.check_shape(shape, max(len(model.species), len(model.reactions)))
            model = model.with_grid(shape, boundary=self._boundary.value)
            if shape and (text := self._hop.value.strip()):
                try:
                    rate = float(text)
                except ValueError:
                    raise ValueError(f"The hop rate must be a number, such as 0.5, not {text[:40]!r}.") from None
                model = model.with_hops(**{one.name: rate for one in model.species if not one.constant})
            store.replace(model)
            store.tab = "Watch"
