"""The choice of what the picture shows: species, view, overlays and slice."""

from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.viewable import Viewer

from hierleap_viz.views.parts import events, widgets
from hierleap_viz.views.store import MOST_SHOWN, Store, showable

VIEW_LABELS = {"One species": "single", "Side by side": "side-by-side", "Composite": "composite"}
AXES = {"z": 0, "y": 1, "x": 2}
SEARCH_FROM = 8  # choices


class Display(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._showing = events.Showing()
        wide = {"margin": 0, "label": "Species", "sizing_mode": "stretch_width", "min_width": 130}
        self._view = pmui.Select(
            label="View",
            options=VIEW_LABELS,
            description="A composite mixes a colour for each species.",
            width=132,
            **widgets.SMALL,
        )
        self._one = pmui.Select(description="The species in the picture.", size="small", **wide)
        self._several = pmui.MultiChoice(
            description=f"Up to {MOST_SHOWN} to show.",
            max_items=MOST_SHOWN,
            chip=False,
            searchable=True,
            sx={"& .MuiSelect-select": {"py": "6px"}},
            **wide,
        )
        self._borders = pmui.Switch.from_param(
            store.param.borders, label="Blocks", description="Draw the borders of the blocks.", **widgets.SMALL
        )
        self._rejections = pmui.Switch.from_param(
            store.param.rejections,
            label="Rejections",
            description="Put a disc on the blocks that have lately been rejected.",
            **widgets.SMALL,
        )
        self._slices = widgets.row(margin=(10, 0, 0, 0), visible=False)
        self._position: pmui.IntSlider | None = None
        for widget in (self._view, self._one, self._several):
            widget.param.watch(self._choose, "value")
        store.param.watch(self._show, ["loaded", "view", "species", "slice_axis"])
        self._show()

    def __panel__(self) -> pn.Column:
        choices = widgets.row(self._view, self._one, self._several, self._borders, self._rejections)
        return pn.Column(
            choices, self._slices, margin=(10, 0, 8, 0), sizing_mode="stretch_width", styles={"min-width": "0"}
        )

    def _choose(self, event: Any) -> None:
        store = self._store
        if self._showing:
            return
        if event.obj is self._view:
            store.view = event.new
        elif event.obj is self._one:
            store.species = [event.new, *(name for name in store.species if name != event.new)][:MOST_SHOWN]
        else:
            store.species = list(event.new)[:MOST_SHOWN]

    def _show(self, *_: Any) -> None:
        store, shape = self._store, self._store.model.grid.shape
        choices, single = showable(store.model), store.view == "single" and bool(shape)
        searchable = len(choices) >= SEARCH_FROM
        with self._showing:
            self._view.param.update(value=store.view, visible=bool(shape))
            self._one.param.update(
                value=store.shown(store.model)[0], visible=single, options=choices, searchable=searchable
            )
            self._several.param.update(
                value=[name for name in store.species if name in choices], visible=not single, options=choices
            )
        self._borders.visible = self._rejections.visible = bool(shape)
        self._slices.visible = len(shape) == 3
        if len(shape) == 3:
            self._show_slices(shape[store.slice_axis])

    def _turn(self, event: Any) -> None:
        store = self._store
        if event.new != store.slice_axis and len(shape := store.model.grid.shape) == 3:
            store.param.update(slice_axis=event.new, slice_position=shape[event.new] // 2)

    def _show_slices(self, length: int) -> None:
        store = self._store
        if self._position is None:
            axis = pmui.Select(
                label="Slice across",
                options=AXES,
                description="The axis that the slice cuts.",
                size="small",
                width=132,
                margin=0,
            )
            axis.param.watch(self._turn, "value")
            store.param.watch(lambda event: axis.param.update(value=event.new), "slice_axis")
            self._position = pmui.IntSlider(
                label="Slice",
                description="Its place along that axis, in cells.",
                start=0,
                end=1,
                size="small",
                margin=(0, 8),
                sizing_mode="stretch_width",
            )
            self._position.link(store, value="slice_position")
            store.param.watch(lambda _: self._show(), "slice_position")
            self._slices.objects = [axis, self._position]
            axis.value = store.slice_axis
        self._position.param.update(end=max(1, length - 1), value=min(store.slice_position, length - 1))
