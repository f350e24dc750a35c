"""Every figure of every tab has the same tools, and a tab is built in pieces after the click."""

import time

import panel_material_ui as pmui
import pytest
from bokeh.document import Document
from bokeh.model import util
from bokeh.models import BoxZoomTool, HoverTool, PanTool, Plot, ResetTool, SaveTool, WheelZoomTool

import hierleap_viz as hl
from hierleap_viz.lessons.reading import read_shelf
from hierleap_viz.views.parts import figures, shortcuts
from hierleap_viz.views.parts.later import Backlog
from hierleap_viz.views.shell.page import Shell
from hierleap_viz.views.shell.tab_list import TABS
from hierleap_viz.views.store import Store
from hierleap_viz.views.tabs.lessons import set_up

# These have one kind of mark, or only a picture.
WITHOUT_LEGEND = ("race ", *(f"anatomy {name}" for name in ("u", "components", "fine", "proposed", "doubt", "bounds")))


class Page:
    def __init__(self):
        self.store = Store(hl.load("binding-10").with_grid((4,)), method="hier-leap", running=False, under_way=True)
        self.view, self.document = Shell(self.store).__panel__(), Document()
        self.document.add_root(self.view.get_root(self.document))
        self.store.start()
        self.found = {}

    def wait_for(self, name=""):
        """Until all is built, with a figure whose name starts so."""
        deadline, backlog = time.monotonic() + 240, self.store.one(Backlog)
        while True:
            self.store.refresh()
            if not (backlog.waiting or backlog.clicked):
                self.found |= {model.name: model for model in self.document.models if isinstance(model, Plot)}
                if not name or any(each.startswith(name) for each in self.found):
                    return
                assert time.monotonic() < deadline and not self.store.notice, self.store.notice
                time.sleep(0.02)


@pytest.fixture
def page():
    yield (page := Page())
    page.store.close(10)


def test_every_figure_of_every_tab_has_hover_zoom_reset_save_and_a_legend_that_hides(page):
    store = page.store
    for store.tab in TABS:
        page.wait_for("anatomy fine" * (store.tab == "Anatomy"))
    store.param.update(method="hier-thin", tab="Anatomy")
    page.wait_for("anatomy settle")
    store.tab = "Model"
    next(field for field in page.view.select(pmui.TextInput) if field.label == "Until").value = "0.01"
    next(button for button in page.view.select(pmui.Button) if button.label == "Check the grid").clicks += 1
    page.wait_for("grid check")
    store.load("calibayes-3-02", method="hier-leap", blocks=2, running=False, tab="Tune")
    page.wait_for("network blocks")

    assert len(page.found) >= 26
    for name, figure in page.found.items():
        assert {type(tool) for tool in figure.tools} == {
            *(HoverTool, BoxZoomTool, WheelZoomTool, PanTool, ResetTool, SaveTool)
        }, name
        assert figure.toolbar_location and all(axis.axis_label for axis in figure.xaxis if axis.visible), name
        assert figure.toolbar.active_scroll.modifiers == {"ctrl": True}, name
        if not name.startswith(WITHOUT_LEGEND):
            [legend] = figure.legend
            assert legend in figure.below and legend.click_policy == "hide", name
            assert all(item.renderers for item in legend.items), name

    [root] = page.document.roots
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(util, "visit_immediate_value_references", shortcuts.visit_every_property)
        assert root.references() == set(page.document.models)


def test_a_lessons_cue_reaches_a_tab_that_is_built_after_it(page):
    race = next(one for lesson in read_shelf()[0] for one in lesson.experiments if one.action == "race")
    set_up(page.store, race)
    assert not page.store._jobs
    page.store.refresh()
    assert [job.label for job, *_ in page.store._jobs] == ["Racing"]


def test_a_tab_that_is_left_before_it_is_built_starts_nothing_until_it_is_opened_again(page):
    page.store.tab = "Is it exact?"
    page.store.tab = "Watch"
    page.wait_for()
    assert not page.store._jobs and not page.found
    page.store.tab = "Is it exact?"
    page.wait_for("exactness")


def test_a_name_is_never_set_as_mathematics():
    shown = figures.plain(r"$$a$$ \(b\) \[c\]")
    assert not any(opening in shown for opening in ("$$", r"\(", r"\["))
    assert shown.replace("\u200b", "") == r"$$a$$ \(b\) \[c\]"
