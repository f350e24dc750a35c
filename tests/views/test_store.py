import gc
import threading
import time

import pytest
from bokeh.document import Document
from bokeh.model import Model as BokehModel

import hierleap_viz as hl
from hierleap_viz.live.kernels import COMPILER
from hierleap_viz.live.limits import Limits
from hierleap_viz.live.worker import THREAD_NAME
from hierleap_viz.models import preset_names
from hierleap_viz.views.banners import Banners
from hierleap_viz.views.shell import Shell
from hierleap_viz.views.store import MOST_OWN, VIEWS, Store

SUGGESTING = """
reactions = ["A -> B @ 1", "B -> A @ 2"]
[species]
A = { initial = 50, hop = 1 }
B = 0
[grid]
shape = [4, 4]
[suggested]
method = "er-leap"
leap = 6
show = ["B"]
view = "side-by-side"
pace = 0.5
"""


@pytest.fixture
def store():
    store = Store(hl.loads(SUGGESTING))
    store.start()
    store.settle()
    yield store
    store.close(timeout=60)


def test_suggested_settings_apply_and_given_ones_win(store):
    assert (store.frame.settings.method, store.frame.settings.leap, store.frame.pace) == ("er-leap", 6, 0.5)
    assert (store.species, store.view) == (["B"], "side-by-side")
    store.load(store.model.with_grid((2, 6)), method="hier-leap", blocks=3, borders=True, running=False)
    store.settle()
    assert (store.frame.model.grid.shape, store.frame.settings.blocks, store.frame.time) == ((2, 6), 3, 0)


def test_moved_sliders_survive_another_grid_and_can_still_be_restored(store):
    store.model = store.model.with_hops(A=7)
    store.regrid(lambda model: model.with_grid((3, 3)))
    assert [(model.grid.shape, model.species[0].hop) for model in (store.model, store.loaded)] == [
        ((3, 3), 7),
        ((3, 3), 1),
    ]


def test_own_models_outlast_presets_with_their_sliders_and_settings(store):
    store.param.update(model=store.model.with_hops(A=7), leap=9)
    before, loaded = store.setup, store.loaded
    store.load("wr-line")
    store.load("binding-10")
    store.load(**store.own_models[loaded.name])
    assert (store.setup, store.loaded, store.preset) == (before, loaded, None)
    for number in range(MOST_OWN + 2):
        store.load(hl.loads(f'name = "{number}"\nspecies.X = 1'))
    assert list(store.own_models) == [str(number + 1) for number in range(MOST_OWN)]


def test_making_a_page_starts_no_engine():
    Shell(Store())
    assert THREAD_NAME not in [thread.name for thread in threading.enumerate()]


@pytest.mark.parametrize(
    ("source", "settings", "cause"),
    [
        ("../pyproject.toml", {}, "unknown preset"),
        ("wr-line", {"leap": 0}, "leap"),
        ("wr-line", {"method": "tau"}, "method"),
        ("wr-line", {"pace": float("nan")}, "pace"),
        ("wr-line", {"lep": 3}, "lep"),
        (hl.load("wr-line").with_grid((600, 600)), {}, "360,000 cells"),
    ],
)
def test_a_bad_load_changes_nothing(store, source, settings, cause):
    before = store.setup
    with pytest.raises(ValueError, match=cause):
        store.load(source, **settings)
    assert store.setup == before


def test_the_controls_go_back_when_the_engine_refuses(store):
    model = store.model
    store.load("wr-line", method="hier-leap", blocks=(2, 2))
    store.settle()
    assert "tile" in store.notice
    assert (store.model, store.loaded, store.preset, store.method, store.blocks) == (
        model,
        model,
        None,
        "er-leap",
        None,
    )


def test_job_results_come_in_order_on_the_callers_thread(store):
    seen = []
    job = store.start_job(
        lambda sim: iter([1, None, 2]), lambda item: seen.append((item, threading.current_thread())), seen.append
    )
    while job not in seen:
        store.settle()
    assert seen == [(1, threading.current_thread()), (2, threading.current_thread()), job]


def test_the_hosts_own_model_may_pass_the_limits():
    model = hl.load("wr-line")
    assert Store(model, Limits(cells=10)).model is model


def test_every_preset_draws_in_every_view_and_leaves_nothing_behind(store):
    store.under_way = True
    document = Document()
    document.add_root(Shell(store).__panel__().get_root(document))

    def figures():
        document.models.flush_synced()  # as sending them to a browser does
        gc.collect()
        return sum(
            type(thing).__name__ == "figure" for thing in gc.get_objects() if issubclass(type(thing), BokehModel)
        )

    before = figures()
    for index, name in enumerate(preset_names()):
        store.load(name, view=VIEWS[index % 3], borders=index % 4 == 1, rejections=True, running=False)
        store.step()
        store.settle()
        assert (store.notice, store.status.error) == ("", None), name
        [source, *_] = document.select({"name": "grid" if store.model.grid.shape else "series"})
        assert len(source.data["image" if store.model.grid.shape else "x"]) > 0, name
    store.load(hl.loads(SUGGESTING))
    store.settle()
    assert figures() <= before + 1  # the phase plot stays once it is built


def test_the_page_says_so_while_kernels_compile(store, monkeypatch):
    page = Banners(store).__panel__()
    monkeypatch.setattr(COMPILER, "ready", lambda method, model: False)
    store.method = "hier-leap-local"
    while not store.status.compiling:
        time.sleep(0.01)
        store.refresh()
    [banner] = [row for row in page if row.visible]
    assert "Compiling hier-leap-local (biased) for this machine" in banner[0].object
