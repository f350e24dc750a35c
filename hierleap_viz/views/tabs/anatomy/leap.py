"""One attempt of HiER-leap, stage by stage."""

import math
from typing import Any

import numpy as np
import panel as pn
from bokeh.models import FixedTicker
from panel.viewable import Viewer

from hierleap_viz.sharing.pictures import Plane
from hierleap_viz.simulation.anatomy import LeapAnatomy, Stage
from hierleap_viz.views.parts import figures, theme
from hierleap_viz.views.parts.figures import clear, source
from hierleap_viz.views.parts.markup import count
from hierleap_viz.views.store import Store
from hierleap_viz.views.tabs.anatomy.cards import (
    VERDICT_COLOURS,
    BlockMap,
    StageCard,
    by_kind,
    gauge,
    shades,
    stage_rows,
)

MOST_BLOCKS, MOST_EVENTS, MOST_TIMES = 300, 30, 400  # drawn
RIM = {"line_color": "white", "line_width": 0.6}  # so that dark blue shows on a dark page
BOUNDS = {"bounded": ("bound given u", theme.BLUE, "circle"), "stepped": ("stepped", theme.ORANGE, "triangle")}
DRAWS = {"early": ("circle", 7), "late": ("circle", 7), "rejected": ("square", 12), "not reached": ("circle", 7)}
IDLE, ALONE = "#F4F6F8", "#D5DADF"
JOINED = ("#F0C060", "#8CCBF0", "#E3AECB", "#6CCBB0", "#F0E442", "#F0A070")


class LeapPicture(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._room = source("coarse stage", "place", "block", "u", "ceiling", "bound", *BOUNDS)
        self._events = source("drawn events", "place", "name", "cell", "low", "present", "actual", "value")
        self._tests = source("block stage", "place", "block", "early_below", "chance", "draw", "verdict", *DRAWS)
        self._totals = source("fine stage", "time", "total")
        self._u = BlockMap(store, "u", "Events in each block", "events")
        self._deal = StageCard(
            "1. Deal the events", "At random, by a ceiling on each block's propensity.", self._u.place
        )
        self._coarse = StageCard(
            "2. Coarse test",
            "The deal used loose ceilings; this corrects for them.",
            figures.later_pane(store, self._coarse_plot),
        )
        self._draw = StageCard(
            "3. Draw the channels",
            "By upper bounds, which hold whatever the order.",
            figures.later_pane(store, self._events_plot),
        )
        self._components = BlockMap(store, "components", "Components of blocks", "blocks in its component")
        self._join = StageCard(
            "4. Join the components", "Blocks whose events touch are ordered together.", self._components.place
        )
        self._block = StageCard(
            "5. Block tests",
            "These correct for the upper bounds. All must pass.",
            figures.later_pane(store, self._tests_plot),
        )
        self._fine = StageCard(
            "6. Fine test",
            "Time was drawn at the floor's rate; chance = exp(−area).",
            figures.later_pane(store, self._fine_plot),
        )
        self._layout = stage_rows((self._deal, self._coarse, self._draw), (self._join, self._block, self._fine))

    def __panel__(self) -> pn.Column:
        return self._layout

    def draw(self, leap: LeapAnatomy, plane: Plane) -> None:
        clear(self._events, self._tests, self._totals)
        self._draw_deal(leap, plane)
        self._draw_coarse(leap)
        self._draw_components(leap, plane)
        if leap.outcome == "coarse":
            for card in (self._draw, self._join, self._block):
                card.skip("Not reached: the coarse test saved this work.")
        else:
            self._draw_events(leap)
            self._draw_tests(leap)
        if leap.fine.verdict == "not reached":
            self._fine.skip("Not reached.")
        else:
            self._draw_fine(leap)

    def _draw_deal(self, leap: LeapAnatomy, plane: Plane) -> None:
        u, labels = leap.blocks.u, leap.labels
        self._u.draw(plane, labels, shades(u[labels]), u[labels], [str(events or "") for events in u])
        self._deal.tell(
            f"{count(leap.leap, 'event')} fell on {np.count_nonzero(u):,} of {count(len(u), 'block')}. "
            f"Each block's share is called u; here it is at most {u.max():,}."
        )

    def _draw_coarse(self, leap: LeapAnatomy) -> None:
        blocks = leap.blocks
        shown = np.flatnonzero(blocks.u)[:MOST_BLOCKS]
        bounds = (blocks.bound - blocks.propensity)[shown]
        self._room.data = {
            "place": np.arange(len(shown)),
            "block": shown,
            "u": blocks.u[shown],
            "ceiling": (blocks.ceiling - blocks.propensity)[shown],
            "bound": bounds,
            **by_kind(bounds, np.where(blocks.stepped[shown], "stepped", "bounded"), BOUNDS),
        }
        stepped = int(blocks.stepped.sum())
        aside = f" {count(stepped, 'block')} over the ceiling will go event by event." if stepped else ""
        self._coarse.tell(_story(leap.coarse) + aside, _gauge(leap.coarse))

    def _draw_events(self, leap: LeapAnatomy) -> None:
        events = leap.events
        bounded = np.flatnonzero(events.high > 0)
        shown = bounded[:MOST_EVENTS]
        if not len(shown):
            self._draw.skip("Every block was stepped: its events come one by one from the true propensities.")
            return
        share = {name: 100 * getattr(events, name)[shown] / events.high[shown] for name in ("low", "present", "actual")}
        self._events.data = share | {
            "place": np.arange(1, len(shown) + 1),
            "name": events.channel[shown].tolist(),
            "cell": events.cell[shown],
            "value": events.high[shown],
        }
        gap = 100 * (1 - events.low[bounded] / events.high[bounded]).mean()
        bounds = f"are {gap:.2g}% apart on average" if gap else "meet: no other event can touch these channels"
        aside = " Stepped blocks' events need none." if leap.blocks.stepped.any() else ""
        if np.isnan(share["actual"]).all():
            aside = " A rejected attempt has no order, so no true values."
        self._draw.tell(f"{len(shown)} of {count(leap.leap, 'event')}. The bounds {bounds}.{aside}")

    def _draw_components(self, leap: LeapAnatomy, plane: Plane) -> None:
        component, labels = leap.blocks.component, leap.labels
        sizes = np.bincount(component[component >= 0])
        size = np.append(sizes, 0)[component]
        number = np.append(np.cumsum(sizes > 1), 0)[component]  # counts only the joined ones
        colours = np.where(size > 1, np.array(JOINED)[number % len(JOINED)], np.where(leap.blocks.u > 0, ALONE, IDLE))
        texts = [str(each) if members > 1 else "" for each, members in zip(number, size, strict=True)]
        self._components.draw(plane, labels, colours[labels].tolist(), size[labels], texts)
        if not len(sizes):
            self._join.tell("None were needed: every block passed its test early, whatever the order.")
        elif sizes.max() == 1:
            self._join.tell(f"No events touch across a border: {count(len(sizes), 'component')} of one block (grey).")
        else:
            self._join.tell(
                f"{count(int((sizes > 1).sum()), 'component')} of several blocks (coloured), the largest of "
                f"{sizes.max():,}; {count(int((sizes == 1).sum()), 'block')} alone (grey)."
            )

    def _draw_tests(self, leap: LeapAnatomy) -> None:
        blocks = leap.blocks
        active = np.flatnonzero(blocks.u)
        chances = np.where(np.isnan(blocks.chance), blocks.early, blocks.chance)
        margin = np.where(blocks.verdict == "not reached", np.inf, chances - blocks.draw)
        closest = active[np.argmin(margin[active])]
        shown = np.union1d(active[:MOST_BLOCKS], closest)
        verdicts = blocks.verdict[shown]
        self._tests.data = {
            "place": np.arange(len(shown)),
            "block": shown,
            "early_below": blocks.early[shown],
            "chance": chances[shown],
            "draw": blocks.draw[shown],
            "verdict": verdicts.tolist(),
            **by_kind(blocks.draw[shown], verdicts, DRAWS),
        }
        tally = ", ".join(
            f"{number:,} {verdict}"
            for verdict in ("early", "late", "rejected")
            if (number := np.count_nonzero(blocks.verdict[active] == verdict))
        )
        test = Stage(blocks.early[closest], blocks.chance[closest], blocks.draw[closest], str(blocks.verdict[closest]))
        which = "Block" if test.verdict == "rejected" else "Closest: block"
        self._block.tell(f"{tally}. {which} {closest}. {_story(test)}", _gauge(test))

    def _draw_fine(self, leap: LeapAnatomy) -> None:
        shown = np.unique(np.linspace(0, leap.leap - 1, MOST_TIMES).astype(int))
        edges = 100 * np.concatenate([[0], leap.times[shown]]) / leap.span
        steps = {"time": np.repeat(edges, 2)[1:-1], "total": np.repeat(leap.totals[shown] - leap.floor, 2)}
        self._totals.data = steps
        self._fine.tell(_story(leap.fine), _gauge(leap.fine))

    def _coarse_plot(self) -> Any:
        figure = _block_plot("coarse test", "Coarse test", "rise in propensity")
        bars = figure.vbar("place", 0.8, "ceiling", source=self._room, color=theme.GREY, fill_alpha=0.3, line_alpha=0)
        marks = {
            label: [figure.scatter("place", kind, source=self._room, fill_color=colour, marker=marker, size=7, **RIM)]
            for kind, (label, colour, marker) in BOUNDS.items()
        }
        figures.add_legend(figure, {"ceiling": [bars], **marks})
        rows = {
            "block": "@block",
            "u": "@u events",
            "ceiling": "+@ceiling{0,0.0} per time unit",
            "bound given u": "+@bound{0,0.0} per time unit",
        }
        figures.add_hover(figure, [bars], rows, mode="vline")
        return figure

    def _events_plot(self) -> Any:
        figure = _plot("channels", "Drawn events", "event", "% of upper bound")
        bars = figure.vbar("place", 0.6, 100, bottom="low", source=self._events, color=theme.SKY, fill_alpha=0.55)
        dots = figure.scatter("place", "actual", source=self._events, fill_color=theme.BLUE, size=7, **RIM)
        figures.add_legend(figure, {"lower to upper bound": [bars], "true at its turn": [dots]})
        rows = {
            "channel": "@name",
            "cell": "@cell",
            "upper bound": "@value{0,0.00} per time unit",
            "lower bound": "@low{0.000}%",
            "at the start": "@present{0.000}%",
            "at its turn": "@actual{0.000}%",
        }
        figures.add_hover(figure, [bars], rows, mode="vline")
        return figure

    def _tests_plot(self) -> Any:
        figure = _block_plot("block tests", "Block tests", "draw", y_range=(0, 1.06))
        bars = figure.vbar("place", 0.8, "chance", source=self._tests, color=theme.GREY, fill_alpha=0.3, line_alpha=0)
        draws = {}
        for verdict, (marker, size) in DRAWS.items():
            look = RIM | {"fill_color": VERDICT_COLOURS[verdict], "marker": marker, "size": size}
            draws[verdict] = [figure.scatter("place", verdict, source=self._tests, **look)]
        figures.add_legend(figure, {**{verdict: draws[verdict] for verdict in list(DRAWS)[:3]}, "chance": [bars]})
        rows = {
            "block": "@block",
            "early below": "@early_below{0.000}",
            "chance": "@chance{0.000}",
            "draw": "@draw{0.000}",
            "verdict": "@verdict",
        }
        figures.add_hover(figure, [bars], rows, mode="vline")
        return figure

    def _fine_plot(self) -> Any:
        figure = _plot("fine test", "Total propensity", "% of the leap's time", "above the floor", x_range=(0, 100))
        figure.varea("time", 0, "total", source=self._totals, color=theme.SKY, alpha=0.35)
        line = figure.line("time", "total", source=self._totals, color=theme.BLUE, line_width=2)
        rows = {"time": "@time{0.0}% of the leap", "above the floor": "@total{0,0.0} per time unit"}
        figures.add_hover(figure, [line], rows, mode="vline")
        return figure


def _plot(name: str, title: str, x_label: str, y_label: str, **options: Any) -> Any:
    figure = figures.plot(f"anatomy {name}", title, x_axis_label=x_label, y_axis_label=y_label, **options)
    figure.xaxis.ticker.min_interval = 1
    return figure


def _block_plot(name: str, title: str, y_label: str, **options: Any) -> Any:
    figure = _plot(name, title, "blocks with events", y_label, **options)
    figure.xaxis.ticker = figure.xgrid.ticker = FixedTicker(ticks=[])
    return figure


def _gauge(stage: Stage) -> str:
    return gauge(stage.early, stage.chance, stage.draw)


def _story(stage: Stage) -> str:
    if stage.verdict == "early":
        return f"✓ Draw {_chance(stage.draw)} is under the quick bound, {_chance(stage.early)}: passed early."
    if stage.verdict == "rejected":
        return f"✗ Draw {_chance(stage.draw)} is over the chance, {_chance(stage.chance)}: rejected."
    passed = "passed late" if stage.verdict == "late" else "passed"
    return f"✓ Draw {_chance(stage.draw)} is under the chance, {_chance(stage.chance)}: {passed}."


def _chance(chance: float) -> str:
    """With the digits that tell it from 1."""
    digits = 3 if not 0.999 < chance < 1 else min(7, 1 - math.floor(math.log10(1 - chance)))
    return f"{chance:.{digits}f}"
