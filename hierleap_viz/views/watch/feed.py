"""What the screen shows of a page's run. Each frame is encoded once, for the page and all who follow it."""

import itertools
import math
import threading
from dataclasses import replace
from time import perf_counter

import numpy as np

from hierleap_viz.live.history.frames import Frame
from hierleap_viz.sharing.projections import FIRST_TURN, SOLID, with_time_unit
from hierleap_viz.simulation.catalogue import WITH_LEAP
from hierleap_viz.views.parts import markup
from hierleap_viz.views.store import Store
from hierleap_viz.views.watch.acceptance import acceptance
from hierleap_viz.views.watch.charts import Content
from hierleap_viz.views.watch.comparison import comparison_note
from hierleap_viz.views.watch.packets import pack
from hierleap_viz.views.watch.picture import Picture
from hierleap_viz.views.watch.speed import speed
from hierleap_viz.views.watch.time_series import totals_gauge

STAGE = ("layout", "picture", "gauges")
CARDS = ("speed", "acceptance", "totals")
PARTS = STAGE + CARDS
GAUGE_SECONDS = 0.16  # they go with the next frame after that, so four times a second even if frames are slow


class Feed:
    """It only reads the store. A part is the very same object for as long as what it is made from stays the same."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._lock = threading.Lock()
        self._parts: dict[str, bytes] = {}
        self._sources: dict[str, object] = {}
        self._numbers = itertools.count()
        self._number, self._updated, self._gauged = 0, -math.inf, -math.inf
        self.picture: Picture
        self.frame: Frame

    def parts(self, patience: float = 0.0) -> dict[str, bytes]:
        """Those that were made in the last `patience` seconds will do."""
        with self._lock:
            if perf_counter() - self._updated >= patience:
                self._update()
            return dict(self._parts)

    def _changed(self, name: str, *sources: object) -> bool:
        changed = self._sources.get(name) != sources
        self._sources[name] = sources
        return changed

    def _update(self) -> None:
        store, self._updated = self._store, perf_counter()
        self.frame = frame = store.latest()
        look = replace(store.view_settings(frame.model), turn=FIRST_TURN)
        now = store.rewound or frame.state
        if self._changed("projection", frame.places, look):
            self.picture = Picture(frame.model, look)
        labels = frame.labels if store.borders and frame.model.grid.cells > 1 else None
        if self._changed("layout", self.picture, None if labels is None else labels.tobytes()):
            self._number = next(self._numbers)
            self._parts["layout"] = pack("layout", self.picture.layout(labels) | {"number": self._number})
        if self._changed("picture", self._number, frame, now.time, store.rejections, store.turn):
            content = self.picture.content(frame, now, self._rejections(frame))
            place = {"stored": len(frame.stored), "position": sum(state.time < now.time for state in frame.stored)}
            self._parts["picture"] = pack("picture", content | place | {"layout": self._number, "turn": store.turn})
        choices: tuple[object, ...] = (
            store.method,
            store.running,
            store.rewound,
            store.region,
            store.rejections,
            store.status,
        )
        choices += store.compare, frame.equations is None, frame.absorbed
        chosen = self._changed("choices", self._number, id(frame.setup), frame.probe, not frame.stats.events, *choices)
        if (chosen or self._updated - self._gauged >= GAUGE_SECONDS) and (self._changed("gauges", frame) or chosen):
            self._gauged = self._updated
            self._parts["gauges"] = pack("gauges", self._gauges(frame, now.time))
            for name, card in zip(CARDS, self._cards(frame, now.time), strict=True):
                self._parts[name] = pack(name, card | {"subject": frame.model.name})

    def _cards(self, frame: Frame, now: float) -> list[Content]:
        store, names = self._store, self._store.shown(frame.model)
        if store.view == "single" and frame.model.grid.shape:  # a line keeps its colour when another is pictured
            names.sort(key=frame.model.species_names.index)
        totals = totals_gauge(frame, names, now, store.region, store.view_settings(frame.model).concentrations)
        return [speed(frame, store.method), acceptance(frame), totals]

    def _gauges(self, frame: Frame, now: float) -> Content:
        store = self._store
        going_on = "run from this state with new random numbers, and forget what came after."
        back = markup.action("go on", "Go on from here", going_on, "urged")
        back += markup.action("now", "Back to now", "show the latest state.")
        play = markup.action("run", "❚❚" if store.running else "▶", "", name="Pause" if store.running else "Run")
        return {
            "clock": self._clock(frame, now),
            "hint": self._hint(frame),
            "compare": store.compare,
            "note": comparison_note(store, frame),
            "actions": [back * bool(store.rewound), play],
        }

    def _clock(self, frame: Frame, now: float) -> str:
        store = self._store
        states = {
            "rewound": store.rewound,
            "stopped by a fault": store.status.error,
            "starting": not frame.run,
            "nothing more can happen" + " in the run" * bool(frame.equations): frame.absorbed,
            "held for a measurement": store.status.job,
            "paused": not store.running,
        }
        state = next((f" · <b>{state}</b>" for state, holds in states.items() if holds), "")
        events = (store.rewound or frame).stats.events
        return f"t = {with_time_unit(frame.model, markup.figure(now))} · {events:,} events{state}"

    def _rejections(self, frame: Frame) -> np.ndarray | None:
        """Recent ones of each block, as a share of the most that any block had."""
        if not self._store.rejections or frame.model.grid.cells == 1:
            return None
        total = frame.lately.rejections_by_block
        return total / total.max() if total.any() and len(total) == frame.labels.max() + 1 else None

    def _hint(self, frame: Frame) -> str:
        projection, model = self.picture.projection, frame.model
        if projection is None:
            return "Dab adds or removes molecules. The rates' sliders act as it runs."
        if model.grid.cells > 1 and not model.hopping:
            return "Nothing hops, so each cell runs alone. Raise a hop rate to join them."
        if projection.kind == SOLID:
            return "Drag to turn, scroll or pinch to zoom. To paint or to follow a cell, choose a slice or a sum."
        if "brush" in model.suggested and not self._store.rejections:
            return (
                "Click or drag on the picture with the model's own brush, and that spot is plotted beside the totals."
            )
        if not self._store.rejections:
            more = " Move Leap, and watch the acceptance." * (self._store.method in WITH_LEAP)
            return f"Drag to paint, click a cell to follow it, scroll or pinch to zoom.{more}"
        if self._rejections(frame) is None:
            return "No block has had a rejection lately. Try hier-leap with a longer leap."
        return "The larger its disc, the more rejections a block has had in the last two seconds."
