"""What the screen is sent of the rate equations."""

import json

import numpy as np
import pytest

import hierleap_viz as hl
from hierleap_viz.lessons.reading import read_shelf
from hierleap_viz.live.admission.limits import Limits
from hierleap_viz.sharing import links
from hierleap_viz.sharing.movies import Scene
from hierleap_viz.sharing.projections import pictures_of
from hierleap_viz.views.store import Store
from hierleap_viz.views.tabs.lessons import set_up
from hierleap_viz.views.watch.feed import Feed


def sent(store, part):
    store.settle()
    packet = Feed(store).parts()[part]
    start = 4 + int.from_bytes(packet[:4], "little")

    def array(one):
        return np.frombuffer(packet, one["array"], one["length"], start + one["offset"]) if "array" in one else one

    return json.loads(packet[4:start], object_hook=array)


@pytest.fixture
def store():
    store = Store("calibayes-2-01", Limits(), running=False, compare=True)
    store.start()
    yield store
    store.close(timeout=60)


def run_to(store, until, time):
    store.running = True
    until(lambda: store.latest().setup is store._sent and store.latest().time >= time)
    store.running = False
    store.settle()


def test_every_picture_of_a_cell_with_a_membrane_has_the_equations_beside_it(store, until):
    store.load(hl.load("min-oscillation").with_spacing("200 nm"), method="fast-ssa", view="side-by-side")
    run_to(store, until, 0.5)
    for picture, axis in pictures_of(3):
        for concentrations in (False, True):
            store.param.update(picture=picture, slice_axis=axis, concentrations=concentrations)
            shown = sent(store, "picture")
            assert [field["name"] for (field,) in shown["tiles"]] == ["MinD", "MinD", "MinDE", "MinDE"]
            (run,), (equations,) = shown["tiles"][:2]
            assert (run["low"], run["high"]) == (equations["low"], equations["high"])
            assert equations["values"].sum() == pytest.approx(run["values"].sum(), rel=0.5)
            assert len(shown["titles"]) == 2


def test_more_molecules_make_the_pictures_and_the_lines_meet(store, binding, until):
    def gaps(factor):
        store.load(binding, method="fast-ssa", pace=1.0, view="single", species=["C"])
        store.rescale(factor)
        run_to(store, until, 0.3)
        (run,), (equations,) = sent(store, "picture")["tiles"]
        chart = sent(store, "totals")["charts"][0]
        solid, dashed = chart["lines"]
        assert dashed["dashed"] and "dashed" not in solid
        return (
            abs(run["values"] - equations["values"]).mean() / (run["high"] - run["low"]),
            abs(solid["values"] - dashed["values"]).max() / np.ptp(chart["y"]["range"]),
        )

    few, many = gaps(0.1), gaps(300)
    assert few[0] > 0.08 and many[0] < 0.02 and many[1] < 0.01 and few[1] > 3 * many[1]


def test_the_screen_says_where_they_began_and_is_blank_before(store, binding, until):
    store.load(binding, compare=False, pace=1.0)
    run_to(store, until, 0.1)
    assert sent(store, "gauges")["note"] == ""
    store.compare = True
    assert f"from the run&#x27;s counts at t = {store.frame.time:#.4g}" in sent(store, "gauges")["note"]
    store.rewind(0)
    assert np.isnan(sent(store, "picture")["tiles"][1][0]["values"]).all()
    assert "had not begun yet" in sent(store, "gauges")["note"]
    store.reset()
    assert "at the model&#x27;s start" in sent(store, "gauges")["note"]


def test_one_cell_has_dashed_lines_and_a_dashed_path(store, until):
    store.load("hares-and-foxes")
    run_to(store, until, 1)
    assert [line.get("dashed") for line in sent(store, "picture")["chart"]["lines"]] == [None, None, True, True]
    path = sent(store, "totals")["charts"][0]["lines"][1]
    assert (path["along"][-1], path["values"][-1]) == pytest.approx(store.frame.equations.counts[0, ::-1])


def test_a_saved_picture_shows_both_as_the_screen_does(store, binding, until):
    store.load(binding, view="single", compare=False, pace=1.0)
    run_to(store, until, 0.1)
    store.compare = True
    run_to(store, until, 0.2)
    scene = Scene(store.frame, store.view_settings(binding))
    run, equations = scene.sheet().panels.values()
    assert (run.title, equations.title) == ("The run, with noise: A", "The rate equations: A")
    assert run.frame.bars == equations.frame.bars and scene.gif().startswith(b"GIF")


def test_equations_beyond_a_visitors_limit_are_refused_and_the_run_goes_on(store, until):
    store.limits = Limits(cells=16)
    model = hl.load("circadian-clock").with_grid((4, 4))
    store.load(model)
    run_to(store, until, 0.1)
    assert "144 counts; this page takes at most 64" in sent(store, "gauges")["note"] and store.frame.compared is None
    assert store.limits.admitting(model).refusal_of_equations(model) is None


def test_links_copies_and_lessons_carry_the_switch(store):
    assert links.decode(store.link(), Limits())[1]["compare"] is True is store.as_shown()["compare"]
    lessons = read_shelf().lessons
    set_up(store, lessons[1].experiments[0])
    assert not store.compare
    set_up(store, lessons[9].experiments[2])
    assert store.compare
