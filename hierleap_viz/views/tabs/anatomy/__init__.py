"""The Anatomy tab: the workings of the live run's next attempt, or its next window."""

from collections.abc import Iterator
from functools import partial

import panel as pn
from panel.viewable import Viewer

from hierleap_viz.simulation.anatomy import LeapAnatomy, WindowAnatomy
from hierleap_viz.simulation.catalogue import methods_for
from hierleap_viz.simulation.simulation import Simulation
from hierleap_viz.views.parts import events, markup, task, theme, widgets
from hierleap_viz.views.parts.markup import count
from hierleap_viz.views.store import PAPER_PRESET, Store
from hierleap_viz.views.tabs.anatomy.cards import plane_of
from hierleap_viz.views.tabs.anatomy.leap import LeapPicture
from hierleap_viz.views.tabs.anatomy.window import WindowPicture

SUBJECTS = ("hier-leap", "hier-thin")
MOST_TRIES = 300  # in the search for an outcome


class Anatomy(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._task = task.Task(store)
        self._headline = widgets.html()
        self._place = widgets.stack()
        self._stale = True  # whether the model or the settings have changed since the picture
        self._tally = [0, 0, 0.0]  # attempts, those accepted, and the formula's chances added up
        self._next = widgets.button(
            "Next", "run the next attempt of the live run, and show it.", self._dissect, variant="contained"
        )
        self._searches = [
            widgets.button(label, explanation, partial(self._dissect, accepted))
            for label, explanation, accepted in (
                ("Next accepted", "skip ahead to an attempt that passes every test.", True),
                ("Next rejected", "skip ahead to an attempt that fails a test.", False),
            )
        ]
        self._switches = {
            method: widgets.button(
                f"Switch to {method}",
                "change the live run's method, and let it choose its leap and blocks.",
                partial(store.param.update, method=method, leap=None, blocks=None),
                variant="text",
            )
            for method in SUBJECTS
        }
        self._paper = widgets.button(
            "Try the paper's model",
            "its high counts give tight bounds and long leaps, and so work for every stage.",
            self._load_paper,
            variant="text",
            visible=False,
        )
        events.watch(store, ["loaded", "method", "leap", "blocks"], self._forget)
        events.watch(store, "tab", self._follow)
        task.on_cue(store, "anatomy", lambda _: self._dissect())
        self._follow()

    def __panel__(self) -> pn.Column:
        controls = widgets.row(
            self._next, *self._searches, *self._switches.values(), self._paper, self._task, margin=(4, 0, 0, 0)
        )
        top = pn.Column(
            self._headline, controls, margin=0, sizing_mode="stretch_width", styles=theme.CARD | {"flex": "none"}
        )
        return widgets.stack(top, self._place)

    def _load_paper(self) -> None:
        with self._store.reporting():
            method = self._store.method if self._store.method in SUBJECTS else "hier-leap"
            self._store.load(PAPER_PRESET, method=method)

    def _forget(self) -> None:
        self._stale = True
        self._follow()

    def _follow(self) -> None:
        if self._store.tab == "Anatomy" and self._stale:
            self._stale, self._tally = False, [0, 0, 0.0]
            self._dissect()

    def _dissect(self, accepted: bool | None = None) -> None:
        if not self._headline.object:
            self._announce(theme.GREY, "Anatomy of a leap", "One real attempt, read from the engine as it runs.")
        self._task.start("Looking", partial(_dissections, accepted=accepted), self._take, on_finish=self._count_up)

    def _take(self, result: LeapAnatomy | WindowAnatomy | str) -> None:
        if isinstance(result, LeapAnatomy):
            outcome = (1, result.outcome == "accepted", result.predicted)
            self._tally = [before + more for before, more in zip(self._tally, outcome, strict=True)]
        self._task.redraw("picture", partial(self._draw, result))

    def _draw(self, result: LeapAnatomy | WindowAnatomy | str) -> None:
        store = self._store
        picture: LeapPicture | WindowPicture | None = None
        if isinstance(result, str):
            self._announce(theme.GREY, "No leap to show", result)
        elif isinstance(result, LeapAnatomy):
            picture = store.one(LeapPicture)
            picture.draw(result, plane_of(store.model, result.labels, store.slice_axis, store.slice_position))
            self._announce_leap(result)
        else:
            picture = store.one(WindowPicture)
            picture.draw(result, plane_of(store.model, result.labels, store.slice_axis, store.slice_position))
            events = int((result.certain + result.doubtful_fired).sum())
            detail = f"{count(events, 'event')} in {self._span(result.span)}. "
            detail += "A point is a proposed event. Single points may be refused, but never a window."
            self._announce(theme.BLUE, "One window of hier-thin", detail)
        if self._place.objects != (objects := [picture.__panel__()] if picture else []):
            self._place.objects = objects
        self._paper.visible = store.preset != PAPER_PRESET
        for search in self._searches:
            search.visible = isinstance(picture, LeapPicture)
        for method, switch in self._switches.items():
            is_offered = method != store.method and method in methods_for(store.model)
            switch.param.update(visible=is_offered, variant="text" if picture else "contained")
        self._next.visible = picture is not None

    def _span(self, time: float) -> str:
        return f"{time:.3g} {self._store.model.time_unit or 'time units'}"

    def _announce_leap(self, leap: LeapAnatomy) -> None:
        detail = (
            f"{count(leap.leap, 'event')} in {self._span(leap.span)}. Beforehand, the formula "
            f"gave it a chance of {leap.predicted:.1%}: the floor of the total propensity over its ceiling, "
            f"to the power {leap.leap:,}."
        )
        if leap.outcome == "accepted":
            self._announce(theme.BLUE, "✓ Accepted: all its events happen at once", detail)
        elif self._store.method == "hier-leap-local":
            self._announce(theme.RED, f"✗ Rejected by the {leap.outcome} test, under the biased method", detail)
        else:
            self._announce(theme.RED, f"✗ Rejected by the {leap.outcome} test: the state stays as it was", detail)

    def _announce(self, colour: str, headline: str, detail: str) -> None:
        self._headline.object = markup.verdict(colour, headline, detail, live=True)

    def _count_up(self) -> str:
        attempts, accepted, expected = self._tally
        if not attempts:
            return ""
        return f"{accepted:,} of {count(int(attempts), 'attempt')} accepted; the formula expects {expected:,.1f}."


def _dissections(sim: Simulation, accepted: bool | None) -> Iterator[LeapAnatomy | WindowAnatomy | str]:
    """Attempts until one is accepted, or one is rejected, or just one. A text says why there is none."""
    for _ in range(MOST_TRIES):
        try:
            result = sim.anatomy()
        except ValueError as error:
            yield f"{error}."
            return
        yield result
        if not isinstance(result, LeapAnatomy) or accepted in (None, result.outcome == "accepted"):
            return
