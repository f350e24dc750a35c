"""Puts any model on a grid, with hop rates."""

from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.viewable import Viewer

from hierleap_viz.models import Model
from hierleap_viz.models.errors import about
from hierleap_viz.models.grid import BOUNDARIES, parse_shape
from hierleap_viz.views.parts import widgets
from hierleap_viz.views.store import Store

FIELD = widgets.FIELD | {"min_width": 110}
FIRST_GRID = (16, 16)  # offered for a model that has none


class Placement(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._shape = pmui.TextInput(
            label="Cells",
            placeholder="one cell",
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
        spread = widgets.button("Spread", "restart on this grid.", self._spread, "contained")
        return widgets.card(
            "Put it on a grid",
            "Each cell runs the reactions. Afterwards each species has a hop slider on the left.",
            widgets.row(self._shape, self._boundary, self._hop, spread, margin=(12, 0, 4, 0)),
            sizing_mode="stretch_width",
        )

    def _show(self, *_: Any) -> None:
        model = self._store.model
        self._shape.value = " × ".join(map(str, model.grid.shape or FIRST_GRID))
        self._boundary.value = model.grid.boundary
        self._hop.value = "" if any(one.hop for one in model.species) else "1"

    def _spread(self) -> None:
        store = self._store
        with store.reporting():
            with about("Cells"):
                shape = parse_shape(self._shape.value.strip() or "none")
            store.limits.check_shape(shape, max(len(store.model.species), len(store.model.reactions)))
            hops = self._hops(store.model) if shape else {}
            store.regrid(lambda model: model.with_grid(shape, boundary=self._boundary.value).with_hops(**hops))
            store.tab = "Watch"

    def _hops(self, model: Model) -> dict[str, float]:
        if not (text := self._hop.value.strip()):
            return {}
        try:
            return {one.name: float(text) for one in model.species if not one.constant}
        except ValueError:
            raise ValueError(f"The hop rate must be a number, such as 0.5, not {text[:40]!r}.") from None
