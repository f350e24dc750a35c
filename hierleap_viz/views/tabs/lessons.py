"""The Lessons tab: predict, run the experiment, and compare."""

from html import escape

import panel as pn
import panel_material_ui as pmui
from panel.viewable import Viewer

from hierleap_viz.lessons.reading import Experiment, Lesson, read_shelf
from hierleap_viz.views.choices import TAB_OF_ACTION
from hierleap_viz.views.parts import events, markup, theme, widgets
from hierleap_viz.views.store import Store

UNDECIDED = -1  # a group of radio buttons always has one chosen

read_shelf()  # the first reading is slow, and a tab is imported away from the server's loop


class Lessons(Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._lessons, self._faults = read_shelf()
        self._pages: dict[int, LessonPage] = {}  # kept, so that predictions are
        self._menu = pmui.MenuList(
            items=[{"label": f"{number}. {lesson.title}"} for number, lesson in enumerate(self._lessons, 1)],
            active=0,
            dense=True,
            margin=(6, 0),
            sizing_mode="stretch_width",
            sx={
                "& .MuiListItemAvatar-root, & .MuiAvatar-root": {"display": "none"},
                "& .MuiTypography-root": {"fontSize": 14},
            },
        )
        self._place = pn.Column(margin=0, sizing_mode="stretch_both", styles=theme.CARD | {"overflow": "auto"})
        events.watch(self._menu, "active", self._open)
        events.watch(store, "tab", self._welcome_back)
        self._open()

    def __panel__(self) -> pn.Row:
        faults = "".join(f'<p class="fault text" role="alert">{escape(fault)}</p>' for fault in self._faults)
        contents = widgets.card(
            "Lessons",
            "Each takes a few minutes: predict, try it, then come back for the answer.",
            self._menu,
            widgets.html(faults),
            width=270,
            sizing_mode="stretch_height",
            styles={"overflow": "auto"},
        )
        return widgets.split(contents, self._place, height=0, stacked=0)

    def _welcome_back(self) -> None:
        if self._store.tab == "Lessons":
            self._store.cue = None

    def _open(self) -> None:
        index = int(self._menu.active[0] if isinstance(self._menu.active, tuple) else self._menu.active)
        if index not in self._pages:
            self._pages[index] = LessonPage(self._store, self._lessons[index], self._way_on(index + 1))
        self._place.objects = [self._pages[index]]

    def _way_on(self, index: int) -> pmui.Button | None:
        if index == len(self._lessons):
            return None
        label = f"Next: {self._lessons[index].title}"
        return widgets.button(label, "", lambda: self._menu.param.update(active=index), "text")


class LessonPage(Viewer):
    def __init__(self, store: Store, lesson: Lesson, way_on: pmui.Button | None) -> None:
        super().__init__()
        self._store, self._lesson = store, lesson
        # Options have letters, as two choices may read alike.
        self._choice = pmui.RadioBoxGroup(
            options={f"{chr(ord('A') + number)}. {choice}": number for number, choice in enumerate(lesson.choices)}
            | {"I have not decided.": UNDECIDED},
            value=UNDECIDED,
            visible=bool(lesson.choices),
            margin=(0, 0, 0, 4),
            sizing_mode="stretch_width",
            sx={"& .MuiRadio-root": {"py": "3px"}, "& .MuiTypography-root": {"fontSize": 14}},
        )
        self._answer = widgets.html(visible=False)
        self._reveal = widgets.button("Show the answer", "best after the experiment.", self._show_answer)
        events.watch(self._choice, "value", lambda: self._show_answer() if self._answer.visible else None)
        opening = f'<div class="prose"><h2>{escape(lesson.title)}</h2>{escape(lesson.introduction)}</div>'
        parts = [
            widgets.html(opening),
            _section("Predict", f'<div class="prose"><b>{escape(lesson.question)}</b></div>'),
            self._choice,
            _section("Try it"),
            *map(self._experiment, lesson.experiments),
        ]
        if lesson.explanation or lesson.answer is not None:
            parts += [_section("Why"), self._reveal, self._answer]
        if way_on is not None:
            parts.append(way_on)
        self._layout = pn.Column(
            *parts, margin=(4, 8), sizing_mode="stretch_width", styles={"gap": "4px"}, stylesheets=[widgets.FLUID]
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    def _experiment(self, experiment: Experiment) -> pn.Row:
        explanation = f"Sets up the experiment and opens the {TAB_OF_ACTION[experiment.action]} tab."
        notice = widgets.html(markup.note(explanation), min_width=220)

        def start() -> None:
            # Only now, as it would give the answer away.
            notice.object = f'<div class="text"><b>Notice:</b> {escape(experiment.notice)}</div>'
            set_up(self._store, experiment)

        press = widgets.button(
            experiment.button, "set up this experiment.", start, width=200, sx={}, variant="contained"
        )
        return widgets.row(press, notice, margin=(2, 0), styles={"gap": "4px 12px"})

    def _show_answer(self) -> None:
        lesson, chosen = self._lesson, self._choice.value
        headline, colour = "", theme.GREY
        if lesson.answer is not None:
            right = lesson.choices[lesson.answer]
            if chosen == lesson.answer:
                headline, colour = f"✓ As you predicted: {right}", theme.BLUE
            elif chosen != UNDECIDED:
                headline, colour = f"Not what you predicted. The answer: {right}", theme.ORANGE
            else:
                headline = f"The answer: {right}"
        text = f"<strong>{escape(headline)}</strong>\n" * bool(headline) + escape(lesson.explanation)
        self._answer.object = f'<div class="verdict prose" role="status" style="--colour:{colour}">{text}</div>'
        self._answer.visible, self._reveal.visible = True, False


def set_up(store: Store, experiment: Experiment) -> None:
    """Loads the experiment's model, opens its tab, and starts it there."""
    with store.reporting():
        if experiment.model is None:
            store.param.update(**experiment.settings)
        else:
            store.load(experiment.model, preset=experiment.preset, **{"compare": False, **experiment.settings})
        store.tab = TAB_OF_ACTION[experiment.action]
        store.cue = experiment


def _section(title: str, content: str = "") -> pn.pane.HTML:
    return widgets.html(f'<div class="section">{title}</div>{content}', margin=(8, 0, 0, 0))
