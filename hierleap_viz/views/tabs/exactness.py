"""The "Is it exact?" tab: an ensemble's histogram grows against the master equation, with the test's verdict."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as pmui
from bokeh.core.properties import value
from bokeh.models import LegendItem, Title
from panel.viewable import Viewer

from hierleap_viz.lessons.reading import Experiment
from hierleap_viz.live.experiments.exactness import FALSE_ALARM, LOOKS, ViewSettings, grow, quantities
from hierleap_viz.method_names import METHODS
from hierleap_viz.simulation.catalogue import method_label
from hierleap_viz.validation.cases import CASES, Case
from hierleap_viz.validation.verdicts import SIGNIFICANCE, SMALLEST_BIN
from hierleap_viz.views.choices import TAB_OF_ACTION
from hierleap_viz.views.parts import events, figures, markup, task, theme, widgets
from hierleap_viz.views.store import Store

OFFERED = ("lopsided pair", "fed by a neighbour", "binding on a line", "epidemic that ends", "enzyme in three blocks")
SMALLEST_P = 1e-12  # the foot of the plot
SHOWN_CHANCE = 1e-4  # counts that are rarer than this lie outside the plots
PAUSE = 0.12  # seconds between looks
CHANCE_BAND = 3  # standard errors


class Exactness(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._cases = {case.name: case for case in CASES if case.name in OFFERED}
        self._method = pmui.RadioButtonGroup(
            options={method_label(method): method for method in METHODS},
            value="hier-leap",
            **widgets.METHOD_BUTTONS,
        )
        self._case = pmui.Select(
            label="Small model",
            options=list(self._cases),
            description="Small enough for its master equation to be solved.",
            width=200,
            **widgets.SMALL,
        )
        self._quantity = pmui.Select(
            label="Histogram of", description="What is drawn. The test judges all of them.", width=210, **widgets.SMALL
        )
        self._task = task.Task(store)
        self._verdict, self._about = widgets.html(), widgets.html(min_width=200)
        self._bars = figures.source("histogram", "count", "share", "chance", "excess", "colour")
        self._evidence = {m: figures.source(f"evidence {m}", "runs", "p", "told") for m in METHODS}
        self._shares, self._errors = figures.Extent(), figures.Extent()
        self._titles = {name: Title() for name in ("histogram", "excess", "evidence")}
        self._runs_drawn = "runs"
        self._entries: dict[str, LegendItem] = {}  # by method, and "histogram" and "excess" for the bars
        self._verdict.margin = (6, 0, 0, 0)
        self._looks: list[ViewSettings] = []  # of the present test
        events.watch(self._quantity, "value", self._draw_histogram)
        events.watch(self._method, "value", self._start)
        events.watch(self._case, "value", self._change_case)
        events.watch(store, "seed", lambda: self._start() if store.tab == TAB_OF_ACTION["test"] else None)
        task.on_cue(store, "test", self._obey)
        self._change_case()

    def __panel__(self) -> pn.Column:
        again = widgets.button(
            "Test again", "change the Seed on the left to get other runs.", self._start, variant="contained"
        )
        left = widgets.stack(
            widgets.card(
                "The runs against the true distribution",
                "Bars: the share of runs with each count. Dots: its chance by the master equation.",
                figures.later_pane(self._store, self._histogram_plot),
                styles={"flex": "5 1 0"},
            ),
            widgets.card(
                "The same, magnified",
                f"Each bar minus its dot. Chance alone seldom leaves the band of ±{CHANCE_BAND} standard errors.",
                figures.later_pane(self._store, self._excess_plot),
                styles={"flex": "4 1 0"},
            ),
            styles={"flex": "3 1 0", "min-width": "0"},
        )
        right = widgets.stack(
            widgets.card(
                "Verdict",
                "A G-test of the whole state and of every count, at three or four times.",
                self._verdict,
                sizing_mode="stretch_width",
                styles={"flex": "none", "min-height": "160px"},
            ),
            widgets.card(
                "Evidence as the runs come in",
                "p is the chance of so poor a fit by luck. Under the dashed line it fails.",
                figures.later_pane(self._store, self._evidence_plot),
            ),
            styles={"flex": "2 1 0", "min-width": "0"},
        )
        return widgets.stack(
            widgets.card(
                "Is it exact?",
                "A small model is run many times. An exact method must give the very probabilities of its master "
                "equation. Try hier-leap-local, which takes one plausible short cut.",
                widgets.row(again, self._method, self._task, margin=(6, 0, 0, 0)),
                widgets.row(self._case, self._quantity, self._about, margin=(10, 0, 0, 0)),
                sizing_mode="stretch_width",
                styles={"flex": "none"},
            ),
            widgets.split(left, right, height=0, stacked=600),
            styles={"min-height": "600px"},
        )

    @property
    def _chosen_case(self) -> Case:
        return self._cases[self._case.value]

    def _obey(self, experiment: Experiment) -> None:
        self._case.value = OFFERED[0]
        self._method.value = experiment.methods[0] if experiment.methods else self._method.value
        self._start()

    def _change_case(self) -> None:
        case, names = self._chosen_case, list(quantities(self._chosen_case))
        self._looks = []
        self._quantity.param.update(options=names, value=names[len(names) // len(case.times)])
        self._about.object = markup.note(_describe(case))
        self._titles["evidence"].text = case.name
        figures.clear(*self._evidence.values())
        self._start()

    def _start(self) -> None:
        case, method, seed = self._chosen_case, self._method.value, self._store.seed
        self._looks = []
        figures.clear(self._evidence[method])
        self._verdict.object = markup.verdict(theme.GREY, "No runs yet", "")
        self._draw_histogram()
        self._task.start("Testing", lambda _: grow(case, method, seed, PAUSE), self._take, (method,), self._finish)

    def _finish(self) -> str:
        return f"{LOOKS[-1]:,} runs done."

    def _take(self, look: ViewSettings) -> None:
        self._looks.append(look)
        self._task.redraw("looks", self._draw)
        self._task.progress(look.runs / LOOKS[-1], f"{look.runs:,} runs")

    def _draw(self) -> None:
        """All plots together, so that they tell of the same runs."""
        self._evidence[self._method.value].data = {
            "runs": [look.runs for look in self._looks],
            "p": [max(look.verdict.p_value, SMALLEST_P) for look in self._looks],
            "told": [_p_text(look.verdict.p_value) for look in self._looks],
        }
        self._draw_histogram()

    def _name_marks(self) -> None:
        for name, entry in self._entries.items():
            if name in self._evidence:
                entry.visible = bool(self._evidence[name].data["runs"])
            else:
                entry.label = value(f"{self._runs_drawn} of {method_label(self._method.value)}")

    def _draw_histogram(self) -> None:
        case, method = self._chosen_case, self._method.value
        self._titles["histogram"].text = self._titles["excess"].text = self._quantity.value
        self._runs_drawn = f"{self._looks[-1].runs:,} runs" if self._looks else "runs"
        self._name_marks()
        if not self._looks:
            figures.clear(self._bars)
            return
        look, first_failure = self._looks[-1], next((look for look in self._looks if not look.verdict.passed), None)
        self._verdict.object = _verdict(method_label(method), look, first_failure)
        quantity = quantities(case)[self._quantity.value]
        chances = case.laws[quantity.moment].marginal(quantity.species, quantity.cell)
        seen = np.pad(look.histograms[quantity], (0, len(chances)))[: len(chances)]
        expected = look.runs * chances
        with np.errstate(invalid="ignore", divide="ignore"):
            excess = (seen - expected) / np.sqrt(expected * (1 - chances))
        # Where few runs are expected, or all, a standard error says little.
        excess[np.minimum(expected, look.runs - expected) < SMALLEST_BIN / 4] = 0
        self._bars.data = {
            "count": np.arange(len(chances)),
            "share": seen / look.runs,
            "chance": chances,
            "excess": excess,
            "colour": [theme.METHOD_COLOURS[method]] * len(chances),
        }
        likely = np.flatnonzero(chances > SHOWN_CHANCE)
        counts, reach = (likely[0] - 0.55, likely[-1] + 0.55), max(5.0, 1.1 * np.abs(excess).max())
        self._shares.show(x=counts, y=(0, 1.3 * chances.max()))
        self._errors.show(y=(-reach, reach))

    def _histogram_plot(self) -> Any:
        figure = self._count_plot("histogram", self._shares, "share of runs")
        bars = figure.vbar("count", 0.8, "share", source=self._bars, color="colour", line_alpha=0)
        dots = figure.scatter("count", "chance", source=self._bars, size=9, fill_color="white", line_color="black")
        self._entries["histogram"], _ = figures.add_legend(figure, {"runs": [bars], "master equation": [dots]})
        self._name_marks()
        return figure

    def _excess_plot(self) -> Any:
        figure = self._count_plot("excess", self._errors, "standard errors")
        band = figure.vbar([0], 10**4, CHANCE_BAND, -CHANCE_BAND, color=theme.GREY, fill_alpha=0.2, line_alpha=0)
        bars = figure.vbar("count", 0.8, "excess", source=self._bars, color="colour", line_alpha=0)
        self._entries["excess"], _ = figures.add_legend(figure, {"runs": [bars], "chance alone": [band]})
        self._name_marks()
        return figure

    def _count_plot(self, name: str, extent: figures.Extent, y_label: str) -> Any:
        """Both have one range of counts, so they zoom together."""
        labels = {"x_axis_label": "molecules", "y_axis_label": y_label}
        figure = figures.plot(
            f"exactness {name}", self._titles[name], extent, x_range=self._shares.x, min_border_left=58, **labels
        )
        figure.xaxis.ticker.min_interval = 1
        rows = {
            "molecules": "@count",
            "share of runs": "@share{0.0000}",
            "true chance": "@chance{0.0000}",
            "difference": "@excess{+0.0} standard errors",
        }
        unseen = figure.vbar("count", 1, 1000, bottom=-1000, source=self._bars, alpha=0)
        figures.add_hover(figure, [unseen], rows, point_policy="follow_mouse")
        return figure

    def _evidence_plot(self) -> Any:
        runs = 0.8 * LOOKS[0], 1.3 * LOOKS[-1]
        figure = figures.plot(
            "exactness evidence",
            self._titles["evidence"],
            x_axis_type="log",
            y_axis_type="log",
            x_range=runs,
            y_range=(SMALLEST_P / 3, 3),
            x_axis_label="runs",
            y_axis_label="p",
        )
        figure.xaxis.formatter = figures.si_ticks()
        limit = figure.line(runs, [SIGNIFICANCE] * 2, color=theme.GREY, line_width=2, line_dash="dashed")
        lines = {}
        for method, source in self._evidence.items():
            name, colour = method_label(method), theme.METHOD_COLOURS[method]
            lines[name] = [figure.line("runs", "p", source=source, color=colour, line_width=2.5, name=name)]
        rows = {"method": "$name", "runs": "@runs{0,0}", "fit": "@told"}
        figures.add_hover(figure, [line for [line] in lines.values()], rows, mode="vline", line_policy="nearest")
        *entries, _ = figures.add_legend(figure, lines | {"fails below": [limit]})
        self._entries |= dict(zip(METHODS, entries, strict=True))
        self._name_marks()
        return figure


def _describe(case: Case) -> str:
    model = case.model
    reactions = ", ".join(f"{_side(each.reactants)} → {_side(each.products)}" for each in model.reactions)
    start = model.initial_counts(np.random.default_rng(0))
    columns = zip(model.species_names, start.T, strict=True)
    counts = ", ".join(f"{name} = {' | '.join(map(str, column))}" for name, column in columns)
    place = f"in {model.grid.cells} cells with hops between them" if model.grid.cells > 1 else "in one cell"
    return f"{reactions}, {place}. At the start {counts}. A leap is {case.leap} events."


def _side(molecules: Mapping[str, int]) -> str:
    return " + ".join(name if number == 1 else f"{number} {name}" for name, number in molecules.items()) or "∅"


def _p_text(p_value: float) -> str:
    return f"p = {p_value:.2g}" if p_value > 1e-99 else "p\u00a0<\u00a01e-99"


def _verdict(method: str, look: ViewSettings, first_failure: ViewSettings | None) -> str:
    p_text = _p_text(look.verdict.p_value)
    if first_failure is not None:
        odds = math.floor(1 / FALSE_ALARM / 1000) * 1000
        detail = (
            f"{method} first failed at {first_failure.runs:,} runs. After {look.runs:,}, {p_text}; the worst fit is "
            f"{look.verdict.about}. An exact method fails at any of the {len(LOOKS)} looks less than once in {odds:,} "
            "tests."
        )
        return markup.verdict(theme.RED, "✗ Not exact", detail)
    detail = (
        f"{method} fits the master equation over {look.runs:,} runs ({p_text}). "
        "That is no proof: a smaller bias would take more runs to show."
    )
    if look.stats.attempts:
        detail += (
            f" Its leaps averaged {look.stats.mean_leap:.2g} events, and {look.stats.acceptance:.0%} were accepted."
        )
    if look.runs < LOOKS[-1]:
        return markup.verdict(theme.GREY, "No bias so far", detail)
    return markup.verdict(theme.BLUE, "✓ No bias found", detail)
