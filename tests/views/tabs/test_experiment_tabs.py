"""The tabs that run experiments take every kind of model. What they look like is tested in the browser."""

import os
import random
import re
import time

import numpy as np
import panel as pn
import panel_material_ui as pmui
import pytest
from bokeh.document import Document

import hierleap_viz as hl
from hierleap_viz.lessons import reading as lessons
from hierleap_viz.live.experiments import mapping
from hierleap_viz.method_names import METHODS
from hierleap_viz.simulation.catalogue import EXACT_METHODS
from hierleap_viz.views.parts.later import Backlog
from hierleap_viz.views.shell import tab_list
from hierleap_viz.views.store import Store
from hierleap_viz.views.tabs import race

BINDING = hl.load("binding-1000")
MODELS = {
    "one cell": hl.load("calibayes-3-02"),
    "line": BINDING.with_grid((12,)),
    "masked": BINDING.with_grid((4, 6), mask=np.arange(24).reshape(4, 6) % 7 > 0),
    "3D": BINDING.with_grid((3, 3, 4)),
}


class Tab:
    def __init__(self, store, title):
        self.store = store
        store.param.update(tab=title, under_way=True)
        self.view = tab_list.build(title, store).__panel__()
        self.root = self.view.get_root(Document())

    def text(self):
        return " ".join(pane.object for pane in self.view.select(pn.pane.HTML))

    def press(self, label):
        (button,) = (button for button in self.view.select(pmui.Button) if button.label == label)
        button.clicks += 1

    def wait_for(self, words):
        deadline = time.monotonic() + 240
        while words not in self.text():
            assert time.monotonic() < deadline and not self.store.notice, self.store.notice or self.text()
            time.sleep(0.02)
            self.store.refresh()

    def data(self, name):
        while self.store.one(Backlog).waiting:
            self.store.refresh()
        return self.root.select_one({"name": name}).data


@pytest.fixture
def open_tab(monkeypatch):
    monkeypatch.setattr(mapping, "BURST_SECONDS", 0.001)
    monkeypatch.setattr(mapping, "ROUNDS", 1)
    monkeypatch.setattr(race, "SECONDS", (0.05, 2))
    stores = []

    def opened(title, model, **settings):
        stores.append(store := Store(model, running=False, **settings))
        store.start()
        store.settle()
        return Tab(store, title)

    yield opened
    for store in stores:
        store.close(10)


@pytest.mark.parametrize("kind", MODELS)
def test_the_anatomy_accounts_for_every_event(open_tab, kind):
    tab = open_tab("Anatomy", MODELS[kind], method="hier-leap", leap=3, blocks=2)
    tab.wait_for("of 1 attempt")
    assert sum(tab.data("coarse stage")["u"]) == 3
    assert bool(tab.store.frame.stats.events) == ("✓ Accepted" in tab.text())
    before = tab.store.frame.stats.events
    tab.press("Switch to hier-thin")
    tab.wait_for("One window")
    tab.store.settle()
    assert f"</b>{tab.store.frame.stats.events - before:,} event" in tab.text()


def test_the_anatomy_says_why_there_is_no_leap(open_tab):
    tab = open_tab("Anatomy", MODELS["line"], method="fast-ssa")
    tab.wait_for("No leap to show")
    assert "choose hier-leap" in tab.text()


@pytest.mark.parametrize(
    ("kind", "method"), [("one cell", "hier-leap"), ("line", "er-leap"), ("masked", "hier-thin"), ("3D", "direct")]
)
def test_the_map_fills(open_tab, kind, method):
    tab = open_tab("Tune", MODELS[kind], method=method)
    tab.wait_for(f"{method.replace('direct', 'hier-leap')}, mapped")
    assert (tab.data("measured cost")["cost"] > 0).all()
    chances = tab.data("predicted acceptance")["chance"]
    assert 1 >= chances[0] > chances[-1] >= 0


def test_a_networks_blocks_are_drawn_once_there_are_several(open_tab):
    tab = open_tab("Tune", MODELS["one cell"], method="fast-ssa")
    tab.wait_for("This run of fast-ssa has one block")
    tab.store.param.update(method="hier-leap", blocks=2)
    tab.store.settle()
    assert "2 blocks share" in tab.root.select_one({"name": "network blocks"}).title.text


def test_the_best_measured_point_can_be_used_and_the_map_made_again(open_tab):
    tab = open_tab("Tune", MODELS["line"], method="hier-leap")
    tab.wait_for("mapped at model time 0.")
    cells = tab.data("measured cost")
    [best] = [
        place for place, texts in enumerate(zip(cells["black"], cells["white"], strict=True)) if "★" in "".join(texts)
    ]
    assert "the best, measured again" in tab.text()
    tab.press("Use the best")
    assert (tab.store.leap, tab.store.blocks) == (cells["leap"][best], cells["blocks"][best])
    tab.store.step()
    tab.store.settle()
    tab.press("Map again")
    tab.wait_for(f"mapped at model time {tab.store.frame.time:.3g}.")
    assert tab.store.frame.time > 0


@pytest.mark.parametrize("kind", MODELS)
def test_every_lane_of_a_race_shows_its_events(open_tab, kind):
    tab = open_tab("Race", MODELS[kind], method="hier-leap")
    tab.view.select(pmui.Select)[0].value = 0.05
    tab.press("Start the race")
    while "<progress" in tab.text():
        tab.store.settle()
    assert (
        tab.text().count("time units covered")
        == len(EXACT_METHODS) - 1
        == len(re.findall(r"<b>[\d.]+ ?\w?</b> events/s", tab.text()))
    )
    if kind != "one cell":
        assert tab.data("lane hier-thin")["image"][0].any()


def test_a_method_that_cannot_take_the_state_says_why_and_the_others_race(open_tab):
    tab = open_tab("Race", MODELS["line"].scaled(1e7), method="hier-thin")
    tab.view.select(pmui.Select)[0].value = 0.05
    tab.press("Start the race")
    tab.wait_for("hier-thin wins")
    assert "Cannot start: molecule-ssa" in tab.text()


def test_every_tab_goes_round_the_methods_that_cannot_follow_an_input(open_tab):
    driven = MODELS["line"].with_values(k_off={"times": [0, 1], "values": [1, 2]})
    tab = open_tab("Tune", driven, method="hier-leap", leap=3)
    store = tab.store
    assert (store.method, store.leap) == ("auto", None) and "hier-leap cannot follow" in store.notice
    store.switch("er-leap")
    store.settle()
    assert store.method == "auto" and store.notice.endswith("choose auto")
    store.param.update(method="fast-ssa", notice="")
    tab.wait_for("hier-thin, mapped")
    tab = Tab(store, "Race")
    tab.view.select(pmui.Select)[0].value = 0.05
    tab.press("Start the race")
    tab.wait_for(" wins")
    assert tab.text().count("Cannot start") == 2
    tab = Tab(store, "Anatomy")
    tab.wait_for("choose hier-thin")
    tab.press("Switch to hier-thin")
    tab.wait_for("One window")


def test_a_page_that_falls_behind_draws_the_newest_histogram_with_the_evidence(open_tab, until):
    tab = open_tab("Is it exact?", MODELS["line"], method="fast-ssa")
    [(job, *_)] = tab.store._jobs
    until(lambda: len(job.results) >= 3)
    tab.store.refresh()
    runs = tab.data("evidence hier-leap")["runs"]
    [legend] = tab.root.select_one({"name": "exactness histogram"}).legend
    assert len(runs) >= 3 and legend.items[0].label.value == f"{runs[-1]:,} runs of hier-leap"


def test_a_teachers_lesson_shows_as_text_and_sets_up_its_experiment(open_tab, tmp_path, monkeypatch):
    (tmp_path / "a.lesson.toml").write_text(
        'title = "<b>T</b>"\nquestion = "<i>Q"\n[[experiment]]\nbutton = "Go"\nnotice = "<u>N"\nmodel = "epidemic"\n'
        'grid = [8, 8]\nset = { waning = 0.5 }\nmethod = "direct"\nborders = true'
    )
    (tmp_path / "b.lesson.toml").write_text('"<s>" = 1')
    monkeypatch.setenv(lessons.FOLDER_VARIABLE, str(tmp_path))
    tab = open_tab("Lessons", MODELS["line"], method="fast-ssa")
    tab.view.select(pmui.MenuList)[0].active = 10
    assert "Notice" not in tab.text()
    tab.press("Go")
    for markup in ("b>T", "i>Q", "u>N", "s>"):
        assert f"&lt;{markup.replace('>', '&gt;')}" in tab.text() and f"<{markup}" not in tab.text()
    tab.store.settle()
    store, frame = tab.store, tab.store.frame
    assert (store.tab, store.borders, store.cue.notice) == ("Watch", True, "<u>N")
    assert (frame.model.grid.shape, frame.model.parameters["waning"], frame.settings.method) == ((8, 8), 0.5, "direct")


@pytest.mark.parametrize("seed", range(int(os.environ.get("HIERLEAP_VIZ_STUDENTS", "1"))))
def test_a_student_who_clicks_everything_in_the_wrong_order_breaks_nothing(open_tab, seed):
    rng = random.Random(seed)
    models = [
        *MODELS.values(),
        hl.loads('reactions = ["X -> @ 1"]\nspecies.X = { initial = 0 }'),
        hl.loads("species.X = { initial = 9, hop = 1 }\ngrid.shape = [1, 5]"),
        hl.loads('reactions = ["-> X ; 9 * hill_repression(X, 5, 2)"]\nspecies.X = { initial = 3 }\ngrid.shape = [1]'),
    ]
    store = open_tab("Lessons", models[0]).store
    opened = {title: Tab(store, title) for title in ("Tune", "Race", "Anatomy", "Is it exact?")}
    for _ in range(60):
        view = opened[store.tab].view
        match rng.choice(["tab", "tab", "model", "method", "setting", "reset", "button", "button", "button", "menu"]):
            case "tab":
                store.tab = rng.choice(list(opened))
            case "model":
                store.load(rng.choice(models), method=store.method, running=rng.random() < 0.5)
            case "method":
                store.method = rng.choice(METHODS)
            case "setting":
                store.param.update(leap=rng.choice([None, 1, 7, 10**5]), blocks=rng.choice([None, 1, 3, 10**3]))
            case "reset":
                store.reset()
            case "button":
                rng.choice([b for b in view.select(pmui.Button) if b.visible and "paper" not in b.label]).clicks += 1
            case "menu" if menus := view.select(pmui.Select):
                menu = rng.choice(menus)
                menu.value = rng.choice(menu.values)
        for _ in range(rng.choice([0, 1, 5])):
            store.settle()
        assert "Unexpected" not in f"{store.notice} {store.status.error}"
    store.cancel_jobs()
    store.load(MODELS["line"], method="hier-leap", tab="Anatomy")
    opened["Anatomy"].wait_for("the formula expects")
