"""The choice of what the picture shows: species, view, unit, overlays, and how a grid is looked at."""

from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.viewable import Viewer

from hierleap_viz.models import Model
from hierleap_viz.models.inputs.base_units import concentration_in
from hierleap_viz.sharing.projections import PROJECTION, SLICE, SOLID, SPACE_TIME, axis_name, pictures_of, place_text
from hierleap_viz.views.choices import MOST_SHOWN, showable
from hierleap_viz.views.parts import events, widgets
from hierleap_viz.views.store import Store

VIEW_LABELS = {"One species": "single", "Side by side": "side-by-side", "Composite": "composite"}
PICTURE_LABELS = {SOLID: "3D", SLICE: "Slice across {}", PROJECTION: "Sum along {}", SPACE_TIME: "Space–time, {}"}
SWITCHES = {
    "borders": ("Blocks", "Draw the borders of the blocks."),
    "rejections": ("Rejections", "Put a disc on the blocks that have lately been rejected."),
    "concentrations": ("µM", "Show concentrations in place of counts. On a membrane they are densities."),
}
SEARCH_FROM = 8  # choices


def _pictures(model: Model) -> dict[str, tuple[str, int]]:
    labels = PICTURE_LABELS | ({SLICE: "Map"} if len(model.grid.shape) == 2 else {})
    return {
        labels[kind].format(axis_name(model, axis)): (kind, axis) for kind, axis in pictures_of(len(model.grid.shape))
    }


class Display(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._showing = events.Showing()
        menu = widgets.FIELD | {"min_width": 100}
        wide = {"margin": 0, "label": "Species", "sizing_mode": "stretch_width", "min_width": 100}
        self._picture = pmui.Select(
            label="Picture", description="How the grid is looked at.", dropdown_height=460, **menu
        )
        self._view = pmui.Select(
            label="View", options=VIEW_LABELS, description="A composite mixes a colour for each species.", **menu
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
        self._switches = {
            name: pmui.Switch.from_param(store.param[name], label=label, description=about, **widgets.SMALL)
            for name, (label, about) in SWITCHES.items()
        }
        self._position = pmui.IntSlider(
            start=0, end=1, show_value=False, size="small", margin=(0, 8), sizing_mode="stretch_width", min_width=150
        )
        for widget in (self._picture, self._view, self._one, self._several, self._position):
            widget.param.watch(self._choose, "value")
        store.param.watch(self._show, ["loaded", "view", "species", "picture", "slice_axis", "slice_position"])
        self._show()

    def __panel__(self) -> pn.Row:
        choices = self._picture, self._view, self._one, self._several, *self._switches.values(), self._position
        return widgets.row(*choices, margin=(10, 0, 8, 0), styles={"gap": "8px 6px"})

    def _choose(self, event: Any) -> None:
        store = self._store
        if self._showing:
            return
        if event.obj is self._picture and (chosen := _pictures(store.model).get(event.new)):
            middle = store.model.grid.shape[chosen[1]] // 2
            store.param.update(picture=chosen[0], slice_axis=chosen[1], slice_position=middle)
        elif event.obj is self._position:
            store.slice_position = event.new
        elif event.obj is self._view:
            store.view = event.new
        elif event.obj is self._one:
            store.species = [event.new, *(name for name in store.species if name != event.new)][:MOST_SHOWN]
        elif event.obj is self._several:
            store.species = list(event.new)[:MOST_SHOWN]

    def _show(self, *_: Any) -> None:
        store, model = self._store, self._store.model
        shape, pictures = model.grid.shape, _pictures(model)
        choices, single = showable(model), store.view == "single" and bool(shape)
        labels = [label for label, one in pictures.items() if one == (store.picture, store.slice_axis)] or [
            *pictures,
            "",
        ]
        kind = pictures[labels[0]][0] if pictures else None
        with self._showing:
            self._picture.param.update(options=list(pictures) or [""], value=labels[0], visible=len(pictures) > 1)
            self._view.param.update(value=store.view, visible=bool(shape))
            self._one.param.update(
                value=store.shown(model)[0], visible=single, options=choices, searchable=len(choices) >= SEARCH_FROM
            )
            self._several.param.update(
                value=[name for name in store.species if name in choices], visible=not single, options=choices
            )
            self._position.visible = kind == SLICE and len(shape) == 3
            if self._position.visible:
                last = shape[store.slice_axis] - 1
                at = min(store.slice_position, last)
                label = f"Slice at {place_text(model, {store.slice_axis: at})}"
                self._position.param.update(end=max(1, last), value=at, label=label)
        self._switches["borders"].visible = self._switches["rejections"].visible = kind == SLICE or len(shape) == 1
        self._switches["concentrations"].visible = bool(model.grid.cell_volume)
        if model.grid.cell_volume:  # or a page without units would wait for their library
            unit = concentration_in(model.base_units.measure_unit(3 - model.lacking_axes))[1]
            self._switches["concentrations"].label = unit.replace("1/", "per ")
