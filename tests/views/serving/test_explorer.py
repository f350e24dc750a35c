"""A live run from a plain script: no browser, and no event loop."""

import logging
import threading
import time
from pathlib import Path

import holoviews as hv
import numpy as np
import panel as pn
import pytest

import hierleap_viz as hl
from hierleap_viz.sharing import exports

ROOT = Path(__file__).parents[3]
MODEL = hl.loads("""
reactions = ["-> A @ birth", "A -> @ death"]
parameters = { birth = 50, death = 1 }
species.A = { initial = 50, hop = 1 }
grid.shape = [4, 6]
""")


def until(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def explorer(monkeypatch):
    monkeypatch.setattr("hierleap_viz.views.serving.heartbeat.BEAT_SECONDS", 0.02)
    explorer = hl.explore(MODEL, method="hier-leap", pace=5)
    yield explorer
    explorer.close()


def test_the_state_is_one_time_of_a_result_and_a_copy(explorer):
    first = explorer.state
    assert first["A"].dims == ("y", "x") and first.time.ndim == 0
    until(lambda: explorer.state.time > first.time)
    explorer.pause()
    state = explorer.state
    assert state.identical(explorer.data().isel(time=-1))
    simulated = hl.simulate(MODEL, [0], method="hier-leap").isel(time=0)
    assert all(state[name].attrs == simulated[name].attrs for name in simulated.variables)
    state["A"].values[:] = -1
    assert (explorer.data()["A"] >= 0).all()
    with pytest.raises(TypeError, match="Read-only"):
        explorer.state = state


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_state_has_units_and_leaves_the_model_its_names():
    text = 'reactions = ["time -> @ 1 /s"]\nspecies.time = 5\n[grid]\nshape = [3]\nspacing = "1 um"'
    explorer = hl.explore(hl.loads(text), method="hier-leap")
    explorer.close()
    assert explorer.state["time"].dims == ("x",)
    assert (explorer.state["time_"].attrs["units"], explorer.state["time_"].ndim) == ("s", 0)


def test_every_way_of_watching_follows_the_run_and_ends_on_the_paused_state(explorer):
    state, seen = explorer.param.state, {way: [] for way in ("watch", "bind", "depends", "rx", "stream")}
    explorer.param.watch(lambda change: seen["watch"].append(float(change.new.time)), "state")
    pn.bind(lambda now: seen["bind"].append(float(now.time)), state, watch=True)
    pn.depends(state, watch=True)(lambda now: seen["depends"].append(float(now.time)))
    clock = state.rx.pipe(lambda now: float(now.time))
    clock.rx.watch(seen["rx"].append)
    picture = hv.DynamicMap(lambda state: hv.Image(state["A"], ["x", "y"]), streams={"state": state})
    picture.streams[0].add_subscriber(lambda state: seen["stream"].append(float(state.time)))
    until(lambda: all(len(set(times)) > 3 for times in seen.values()))
    explorer.pause()
    assert {times[-1] for times in seen.values()} == {float(explorer.data().time[-1])}
    assert np.array_equal(picture[()].dimension_values(2, flat=False), explorer.state["A"])
    calls = len(seen["watch"])
    explorer.pause()
    time.sleep(0.1)
    assert len(seen["watch"]) == calls


def test_nothing_is_made_while_nobody_looks(explorer, monkeypatch):
    monkeypatch.setattr(exports, "present", made := lambda frame: setattr(made, "called", True))
    until(lambda: explorer.data().time[-1] > 1)
    assert not hasattr(made, "called") and not explorer._views()
    assert explorer.state is None and made.called


def test_a_failing_watcher_is_reported_once_and_a_stuck_one_piles_up_nothing(explorer, caplog):
    calls, gate = [], threading.Event()
    explorer.param.watch(lambda _: 1 / 0, "state")
    explorer.param.watch(lambda change: (calls.append(float(change.new.time)), gate.wait(240)), "state")
    until(lambda: calls and explorer.state.time > calls[0] + 1)
    assert len(calls) == 1
    gate.set()
    until(lambda: len(calls) > 2)
    assert calls[1] > calls[0] + 1
    assert [record.exc_info[0] for record in caplog.records if record.levelno == logging.ERROR] == [ZeroDivisionError]


def test_a_watcher_may_pause_the_run(explorer):
    times = []
    explorer.param.watch(lambda change: change.new.time > 0.5 and explorer.pause(), "state")
    explorer.param.watch(lambda change: times.append(float(change.new.time)), "state")
    until(lambda: not explorer._store.running and times[-1:] == [explorer.data().time[-1]])
    assert times == sorted(times)


def test_python_changes_the_run_without_a_restart(explorer):
    until(lambda: explorer.state.time > 0)
    before = float(explorer.state.time)
    explorer.param.update(leap=np.int64(7), blocks=4, pace=1000)
    frame = explorer._store.frame
    assert (frame.settings.leap, frame.settings.blocks, frame.pace) == (7, 4, 1000) and frame.time >= before
    explorer.blocks = [2, 2]
    assert explorer.blocks == explorer._store.frame.settings.blocks == 6
    explorer.set_values(birth=0)
    until(lambda: explorer.state["A"].sum() == 0)
    assert "rates" in explorer.state.attrs["changes"]
    explorer.method = "hier-thin"
    assert (explorer._store.frame.settings.method, explorer.leap) == ("hier-thin", 7)


def test_widgets_python_and_the_controls_follow_each_other(explorer):
    store, slider = explorer._store, pn.widgets.IntSlider.from_param(explorer.param.leap)
    birth = pn.widgets.FloatSlider(value=20, end=100)
    explorer.model = pn.bind(MODEL.with_values, birth=birth)
    slider.value, birth.value = 9, 30
    assert (store.frame.settings.leap, store.frame.model.parameters["birth"]) == (9, 30)
    birth.value = 40
    assert store.frame.model.parameters["birth"] == 40
    store.leap = 12
    store.set_rates(MODEL)
    assert slider.value == 12 and explorer.model is MODEL
    birth.value = 10
    assert store.model.parameters["birth"] == 10
    explorer.pause()
    explorer.leap = None
    assert slider.value == store.frame.settings.leap and store.leap is None
    assert len(pn.Param(explorer, show_name=False).layout) == 4


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("leap", 0, "leap must be a whole number"),
        ("leap", 10**13, "leap must be at most"),
        ("blocks", (1, 2, 3), "blocks has the shape"),
        ("blocks", np.zeros((4, 6), int), "blocks of a live run"),
        ("method", "hier-lep", "did you mean 'hier-leap'"),
        ("pace", float("nan"), "pace must be"),
        ("model", "epidemic", "model must be a Model"),
        ("model", MODEL.with_grid(3), "keeps its grid"),
    ],
)
def test_a_bad_value_is_named_and_changes_nothing(explorer, name, value, words):
    explorer.pause()
    explorer.param.update(leap=5, blocks=2)
    setup, old = explorer._store.setup, getattr(explorer, name)
    explorer.param.watch(lambda _: pytest.fail("a watcher heard of it"), name)
    with pytest.raises(ValueError, match=words):
        setattr(explorer, name, value)
    assert getattr(explorer, name) is old and explorer._store.setup == setup


def test_what_the_engine_refuses_raises_and_the_run_goes_on():
    explorer = hl.explore(MODEL.with_initial(A=10**10), method="hier-leap", leap=5)
    with pytest.raises(ValueError, match="the engine refuses method = 'molecule-ssa'"):
        explorer.method = "molecule-ssa"
    events = explorer.data().attrs["events"]
    until(lambda: explorer._store.status.error or explorer.data().attrs["events"] > events)
    assert (explorer._store.status.error, explorer.method, explorer.leap) == (None, "hier-leap", 5)
    assert explorer._store.frame.settings.method == "hier-leap"
    explorer.close()
    with pytest.raises(ValueError, match="closed"):
        explorer.leap = 6


def test_parts_are_built_when_asked_for_and_tell_of_refusals(explorer):
    assert list(explorer.parts) == ["picture", "speed", "acceptance", "totals", "controls"]
    assert "speed" in explorer.parts and not explorer._views()
    with pytest.raises(KeyError, match="'chart'; the parts are picture, speed, acceptance, totals, controls"):
        explorer.parts["chart"]
    assert explorer.parts["speed"] is explorer.parts["speed"] and len(explorer._views()) == 1
    with pytest.raises(hl.ModelError, match="did you mean 'birth'"):
        explorer.set_values(brith=1)
    assert "unknown parameter" in explorer.parts["speed"][0].content
    assert pn.Row(*explorer.parts.values(), explorer).get_root()


@pytest.mark.parametrize("example", ["live_plot", "class_app"])
def test_the_manual_shows_the_examples_as_they_are(example):
    code = (ROOT / "examples" / f"{example}.py").read_text().split("\n", 2)[2]
    assert code in (ROOT / "docs" / "how-to" / "building.md").read_text(encoding="utf-8")
