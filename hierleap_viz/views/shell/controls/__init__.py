"""The controls that stay beside every tab: model, grid, method, running, leap and blocks."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.viewable import Viewer

from hierleap_viz.machine import cores
from hierleap_viz.method_names import METHODS
from hierleap_viz.models import Model
from hierleap_viz.simulation.catalogue import DESCRIPTIONS, WITH_BLOCKS, WITH_LEAP, method_label, methods_for
from hierleap_viz.views.parts import events, markup, widgets
from hierleap_viz.views.parts.later import later
from hierleap_viz.views.parts.markup import count
from hierleap_viz.views.shell.controls.ladder import Ladder, rungs, whole_rungs
from hierleap_viz.views.shell.controls.rates import Rates
from hierleap_viz.views.store import MOST_SEED, Store

SCALES = rungs(0.01, 10_000)
CHOOSE = 0  # stands for None in a menu
SIDES = {1: (50, 100, 200, 400, 1000), 2: (2, 8, 16, 32, 48, 64, 93, 128, 192, 256), 3: (8, 16, 24, 32, 48)}
FIELD = widgets.FIELD | {"margin": (10, 0, 0, 0), "styles": {"min-width": "0"}}


def shape_label(shape: tuple[int, ...]) -> str:
    if len(shape) == 1:
        return f"{shape[0]} in a line"
    return " × ".join(map(str, shape)) or "one cell"


def _grids(model: Model, most_cells: int) -> dict[str, Callable[[Model], Model]]:
    """The other grids on offer, with the present one. A model that has a size keeps it, at another spacing."""
    grid = model.grid
    if grid.spacing and grid.shape:
        cells = {
            spacing: math.prod(grid.shape) * (grid.spacing / spacing) ** len(grid.shape) for spacing in grid.spacings()
        }
        return {
            _grid_label(model, spacing, tuple(round(side * grid.spacing / spacing) for side in grid.shape)): partial(
                Model.with_spacing, spacing=model.base_units.in_length(spacing)
            )
            for spacing, count in cells.items()
            if round(count) <= most_cells
        }
    axes = len(grid.shape) or 2
    shapes = {(), grid.shape} | {(side,) * axes for side in SIDES[axes] if side**axes <= most_cells}
    return {shape_label(shape): partial(Model.with_grid, shape=shape) for shape in sorted(shapes, key=math.prod)}


def _grid_label(model: Model, spacing: float | None, shape: tuple[int, ...]) -> str:
    if not (spacing and shape):
        return shape_label(shape)
    length = f"{model.base_units.in_length(spacing):.4g} {model.length_unit}"
    if spacing < 1 and model.length_unit == "µm":
        length = f"{1000 * spacing:.4g} nm"
    return f"{length} ({shape_label(shape)})"


class Controls(Viewer):
    def __init__(self, store: Store, beside_tabs: bool = True) -> None:
        super().__init__()
        self._store = store
        self._showing = events.Showing()
        self._unconfirmed: set[pmui.Select] = set()
        self._model = widgets.button(
            "Choose a model",
            "",
            lambda: store.param.update(tab="Gallery"),
            visible=beside_tabs,
            margin=(6, 0, 2, 0),
            sizing_mode="stretch_width",
        )
        self._grid = self._menu(
            "Grid", "The cells that space is cut into. Another choice restarts the run.", self._resize
        )
        self._method = self._menu("Method", "How events are drawn. It changes without a restart.", store.switch)
        self._method.options = {method_label(method): method for method in METHODS}
        self._threads = self._menu(
            "Threads", "The most threads to use. With auto, one core stays free.", self._set("threads")
        )
        self._threads.options = {"auto": CHOOSE} | {str(count): count for count in range(1, cores() + 1)}
        self._about_method = widgets.html(margin=(3, 0, 0, 0))
        self._seed = widgets.WholeNumber("Seed", "The same seed and settings give the same run.", 0, MOST_SEED, **FIELD)
        self._seed.show(store.seed)
        self._seed.field.param.watch(self._reseed, "value")
        store.param.watch(lambda event: self._seed.show(event.new), "seed")
        wide = {"sizing_mode": "stretch_width"}
        self._run = widgets.button("Pause", "", store.run_or_pause, "contained", **wide)
        self._run.description = "Run or pause (space bar)."
        self._buttons = pn.Row(
            self._run,
            widgets.button(
                "Step", "take one event, leap or batch of deferred hops, and stay paused (S).", store.step, **wide
            ),
            widgets.button("Reset", "go back to time 0 with these settings (R).", store.reset, **wide),
            margin=(10, 0, 10, 0),
            sizing_mode="stretch_width",
            styles={"gap": "6px"},
        )
        self._leap = Ladder("The number of events per leap. Longer leaps are rejected more often.", self._set("leap"))
        self._blocks = Ladder(
            "The number of parts that the model is divided into. More blocks give tighter bounds, but cost more.",
            self._set("blocks"),
        )
        self._molecules = Ladder(
            "Scales the molecules, keeps the concentrations, and restarts the run. More molecules give less noise.",
            self._rescale,
            restarts=True,
        )
        self._pace = Ladder("A speed limit: the most model time per second on screen.", self._set("pace"))
        self._choose = pmui.Switch(
            label="Choose both for me",
            description="The engine chooses the leap and blocks as the state changes.",
            size="small",
            margin=(0, 0, 0, 6),
        )
        self._choose.param.watch(self._choose_or_keep, "value")
        self._pace_centre = 1.0
        store.param.watch(self._confirm, "tick")
        store.param.watch(self._show_model, ["loaded", "preset"])
        store.param.watch(
            self._show_settings, ["method", "leap", "blocks", "threads", "pace", "running", "tick", "status"]
        )
        self._show_model()

    def __panel__(self) -> pn.Column:
        return pn.Column(
            self._model,
            self._grid,
            self._method,
            self._about_method,
            self._buttons,
            later(self._store, self._lower_half),
            margin=0,
            sizing_mode="stretch_width",
        )

    def _lower_half(self) -> pn.Column:
        pair = pn.Row(
            self._threads, self._seed.field, margin=(4, 0, 10, 0), sizing_mode="stretch_width", styles={"gap": "8px"}
        )
        rates = later(self._store, lambda: Rates(self._store))
        sliders = self._molecules, self._leap, self._blocks, self._choose
        return pn.Column(*sliders, pair, self._pace, rates, margin=0, sizing_mode="stretch_width")

    def _menu(self, label: str, explanation: str, on_choice: Any) -> pmui.Select:
        menu = pmui.Select(label=label, description=explanation, dropdown_height=560, **FIELD)

        def chosen(event: Any) -> None:
            if not self._showing:
                on_choice(event.new)
                self._unconfirmed.add(menu)

        menu.param.watch(chosen, "value")
        return menu

    def _confirm(self, _: Any) -> None:
        """Sends a choice back to the browser, where an older value that was on its way may have overwritten it."""
        while self._unconfirmed:
            for model, _ in self._unconfirmed.pop()._models.values():
                model.data.trigger("value", None, model.data.value)

    def _set(self, name: str) -> Any:
        return lambda value: self._store.param.update({name: value or None})

    def _reseed(self, _: Any) -> None:
        store = self._store
        with store.reporting():
            store.seed = self._seed.read()
        self._seed.show(store.seed)

    def _rescale(self, factor: float) -> None:
        with self._store.reporting():
            self._store.rescale(factor)
        self._show_model()

    def _resize(self, label: str) -> None:
        store = self._store
        with store.reporting():
            store.regrid(_grids(store.model, store.limits.cells)[label])
        self._show_model()

    def _choose_or_keep(self, event: Any) -> None:
        frame = self._store.frame
        if self._showing or frame is None:
            return
        if event.new:
            self._store.param.update(leap=None, blocks=None)
        else:
            self._store.param.update(leap=frame.settings.leap or None, blocks=frame.settings.blocks or None)

    def _show_model(self, *_: Any) -> None:
        store, grid = self._store, self._store.model.grid
        self._pace_centre = 0.0
        label, present = "Spacing" if grid.spacing else "Grid", _grid_label(store.model, grid.spacing, grid.shape)
        with self._showing:
            options = dict.fromkeys([*_grids(store.model, store.limits.cells), present])
            self._grid.param.update(label=label, options=list(options), value=present)
        factor, each = store.model.scale / store.own_scale, store.opening.counts.sum(dtype=float) / grid.cells
        self._molecules.display(f"Molecules: ×{factor:,.6g} ({markup.si(each)} per cell)", factor, SCALES)
        self._show_settings()

    def _show_settings(self, *_: Any) -> None:
        store, frame = self._store, self._store.current
        in_use = frame.settings if frame is not None else None
        with self._showing:
            refused = [method for method in METHODS if method not in methods_for(store.model)]
            self._method.param.update(value=store.method, disabled_options=refused)
            self._threads.value = store.threads or CHOOSE
            chosen = store.leap is None and (store.blocks is None or store.method not in WITH_BLOCKS)
            self._choose.param.update(value=chosen, disabled=store.method not in WITH_LEAP)
        self._run.label = "Pause" if store.running and not store.status.job else "Run"
        about = DESCRIPTIONS[store.method].help
        if store.method == "auto" and frame is not None and frame.setup.method == "auto":
            about = f"auto chose {frame.settings.method}. {frame.settings.reason}"
        about += " The grey methods cannot follow smooth inputs." * bool(refused)
        style = "help" if DESCRIPTIONS[store.method].exact else "help biased"
        self._about_method.object = markup.note(about, style)

        method = in_use.method if in_use and store.method == "auto" else store.method
        leap = store.leap or (in_use and in_use.leap) or 1
        longest = 10**8 if DESCRIPTIONS[method].leaps == "window" else 10**5
        label = f"Leap: {count(leap, 'event')}" if method in WITH_LEAP else "Leap: not used"
        self._leap.display(label, leap, whole_rungs(longest), disabled=store.method not in WITH_LEAP)

        model = store.model
        most = model.grid.cells if model.grid.cells > 1 else max(1, len(model.reaction_labels))
        blocks = store.blocks if isinstance(store.blocks, int) else (in_use and in_use.blocks) or 1
        made = frame.settings.blocks if frame is not None and frame.setup.blocks == store.blocks else blocks
        label = f"Blocks: {made:,}" if method in WITH_BLOCKS and made else "Blocks: not used"
        if isinstance(store.blocks, int) and made and made != store.blocks and method in WITH_BLOCKS:
            label += f" ({store.blocks:,} asked)"
        self._blocks.display(label, blocks, whole_rungs(most), disabled=store.method not in WITH_BLOCKS)
        self._show_pace()

    def _show_pace(self) -> None:
        store, frame = self._store, self._store.current
        pace = store.pace or (frame.pace if frame is not None else math.inf)
        if not self._pace_centre:
            if math.isfinite(pace):
                self._pace_centre = pace
            elif frame is not None and frame.clock > 0.5 and frame.time > 0:
                self._pace_centre = frame.time / frame.clock / 10
        centre = self._pace_centre or 1.0
        label = f"Pace: {pace:g} {store.model.time_unit or 'time units'}/s" if math.isfinite(pace) else "Pace: flat out"
        self._pace.display(label, pace, [*rungs(centre / 100, centre * 100), math.inf])
