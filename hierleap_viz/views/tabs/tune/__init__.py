"""The Tune tab: the paper's contour figure for the present state, and a climb to its best point."""

import math
from functools import partial

import panel as pn
from panel.viewable import Viewer

from hierleap_viz.live.experiments.mapping import ROUNDS, YARDSTICK, Chart, Yardstick, map_out, tune_up
from hierleap_viz.simulation.catalogue import WITH_BLOCKS, leaping_method, method_label
from hierleap_viz.tuning.climb import Point, Step
from hierleap_viz.views.parts import events, markup, task, widgets
from hierleap_viz.views.parts.markup import count, times
from hierleap_viz.views.store import Store
from hierleap_viz.views.tabs.tune.maps import AcceptanceMap, CostMap
from hierleap_viz.views.tabs.tune.network_blocks import NetworkBlocks


class Tune(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._task = task.Task(store)
        self._predicted, self._measured = AcceptanceMap("acceptance", self._apply), CostMap("cost", self._apply)
        self._tiles = widgets.html(margin=(8, 0, 0, 0))
        self._use_best = widgets.button(
            "Use the best", "run with the cheapest point measured so far.", self._apply_best
        )
        self._chart: Chart | None = None
        self._points: dict[tuple[int, int], Point] = {}
        self._bursts = 0
        self._path: tuple[Point, ...] = ()
        self._yardstick = math.nan
        self._winner: Point | None = None  # of the leaders, measured again
        self._mapped = ""  # the method of the map, unless the model has changed since
        events.watch(store, "loaded", self._forget)
        events.watch(store, ["tab", "method"], self._follow)
        events.watch(store, ["tick", "leap", "blocks"], self._show_now)
        task.on_cue(store, "map", lambda _: self._map())
        task.on_cue(store, "tune", lambda _: self._tune())
        self._follow()

    def __panel__(self) -> pn.Column:
        buttons = (
            widgets.button(
                "Auto-tune",
                "climb from the present settings to the best, and apply it.",
                self._tune,
                variant="contained",
            ),
            self._use_best,
            widgets.button("Map again", "for the state and rates as they are now.", self._map),
        )
        maps = (
            widgets.card(
                "Predicted acceptance",
                "From a formula. Longer leaps have looser bounds, so fewer are accepted.",
                self._predicted.place(self._store),
            ),
            widgets.card(
                "Measured cost",
                "Faint squares are estimates. Thin lines mark 1.25, 2 and 4 times the best.",
                self._measured.place(self._store),
            ),
        )
        return widgets.stack(
            widgets.card(
                "Find the best leap and blocks",
                "Click a point of either map to run with it. The frame is the present setting, and the thick line is "
                "the path of Auto-tune. The maps follow the Method on the left.",
                widgets.row(*buttons, self._task, margin=(6, 0, 0, 0)),
                self._tiles,
                sizing_mode="stretch_width",
                styles={"flex": "none"},
            ),
            widgets.split(*maps, height=420, stacked=440),
            NetworkBlocks(self._store),
        )

    @property
    def _method(self) -> str:
        """The one in use if it leaps, or else the paper's."""
        frame = self._store.current
        chosen = frame.settings.method if frame is not None and self._store.method == "auto" else self._store.method
        return leaping_method(self._store.model, chosen)

    @property
    def _best(self) -> Point | None:
        return self._path[-1] if self._path else self._winner or min(self._points.values(), key=_cost, default=None)

    def _forget(self) -> None:
        self._mapped = ""
        self._follow()

    def _follow(self) -> None:
        if self._store.tab == "Tune" and self._mapped != self._method:
            self._map()

    def _map(self) -> None:
        self._mapped = method = self._method
        self._show_chart(None)
        self._task.start("Mapping", partial(map_out, method=method), self._take, (method, YARDSTICK), self._mapped_all)

    def _tune(self) -> None:
        method = self._chart.method if self._chart else self._method
        work = partial(tune_up, method=method, charted=self._chart is not None)
        self._task.start("Tuning", work, self._take, (method, YARDSTICK), self._tuned)

    def _take(self, result: Chart | Yardstick | Point | list[Point] | Step) -> None:
        match result:
            case Chart():
                self._show_chart(result)
            case Yardstick(cost):
                self._yardstick = cost
            case Point():
                assert self._chart is not None
                self._points[result.leap, result.blocks] = result
                self._bursts += 1
                bursts = ROUNDS * self._chart.cost.size
                timing = f"Timing {self._chart.method}: {self._bursts} of {bursts}"
                self._task.progress(
                    self._bursts / bursts, timing if self._bursts < bursts else "Timing the leaders again"
                )
                self._task.redraw("map", lambda: self._measured.fill(self._points))
            case list():
                self._points |= {(point.leap, point.blocks): point for point in result}
                self._winner = result[0]
                self._task.redraw("map", lambda: self._measured.fill(self._points, self._winner))
            case Step():
                self._path = result.path
                self._task.progress(None, f"Trying {self._describe(result.tried.leap, result.tried.blocks)}")
                for plot in (self._predicted, self._measured):
                    plot.mark("path", [(point.leap, point.blocks) for point in result.path])
        self._task.redraw("tiles", self._show_now)

    def _show_chart(self, chart: Chart | None) -> None:
        self._chart, self._points, self._bursts, self._path = chart, {}, 0, ()
        self._yardstick, self._winner = math.nan, None
        self._predicted.show(chart)
        self._measured.show(chart)
        self._show_now()

    def _mapped_all(self) -> str:
        assert self._chart is not None
        text = f"{method_label(self._chart.method)}, mapped at model time {self._chart.time:.3g}."
        return text + " A click also switches to that method." * (self._store.method != self._chart.method)

    def _tuned(self) -> str:
        first, last = self._path[0], self._path[-1]
        self._apply(last.leap, last.blocks)
        if len(self._path) == 1:
            return f"Nothing nearby was clearly faster, so it stays at {self._describe(last.leap, last.blocks)}."
        gain = times(first.ns_per_event / last.ns_per_event)
        return f"Applied {self._describe(last.leap, last.blocks)}: {gain} the speed of the setting it started from."

    def _apply_best(self) -> None:
        if best := self._best:
            self._apply(best.leap, best.blocks)

    def _apply(self, leap: int, blocks: int) -> None:
        assert self._chart is not None
        self._mapped = method = self._chart.method
        self._task.cancel()  # or the live run would wait for it, and a click would seem to do nothing
        self._store.param.update(method=method, leap=leap, blocks=blocks if method in WITH_BLOCKS else None)

    def _describe(self, leap: int, blocks: int) -> str:
        with_blocks = self._chart is not None and self._chart.method in WITH_BLOCKS
        return f"leap {leap:,}" + f", {count(blocks, 'block')}" * with_blocks

    def _show_now(self) -> None:
        store, frame, chart = self._store, self._store.current, self._chart
        if store.tab != "Tune":
            return
        now, live_cost, caption = [], math.nan, "the live run"
        if frame is not None:
            used, live_cost = frame.settings, 1e9 / frame.speed
            caption = f"the live run: {method_label(used.method)}"
            if chart is not None and used.method == chart.method:
                now = [(store.leap or used.leap, used.blocks)]
                caption += f", {self._describe(*now[0])}"
        for plot in (self._predicted, self._measured):
            plot.mark("now", now)
        best = self._best
        self._use_best.disabled = best is None
        lowest = best.ns_per_event if best else math.nan
        verdict, yardstick = "", self._yardstick
        title = "the best, measured again" if self._winner or self._path else "the best so far"
        if math.isfinite(lowest) and math.isfinite(yardstick):
            verdict = f"; the best leap has {times(yardstick / lowest)} its speed"
        tiles = [
            _tile(live_cost, caption),
            _tile(lowest, title + (f": {self._describe(best.leap, best.blocks)}" if best else "")),
            _tile(yardstick, f"{YARDSTICK}, which does not leap{verdict}"),
        ]
        self._tiles.object = markup.tiles(*tiles)


def _cost(point: Point) -> float:
    return point.ns_per_event


def _tile(cost: float, caption: str) -> str:
    return markup.tile(f"{cost:,.{int(cost < 10)}f}" if math.isfinite(cost) else None, caption, "ns per event")
