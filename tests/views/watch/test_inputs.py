"""Inputs on the page: shaded behind the counts, moved by a slider, and taken from a file."""

import numpy as np
import pytest

import hierleap_viz as hl
from hierleap_viz.live.admission.reading import read_course
from hierleap_viz.live.run import Run
from hierleap_viz.live.setup import Setup
from hierleap_viz.models.formats.pictures.scan import ChoiceNeeded
from hierleap_viz.views.shell.controls.rates import Rates
from hierleap_viz.views.store import Store
from hierleap_viz.views.tabs.model.measured import Measured
from hierleap_viz.views.watch.inputs import shaded_inputs

MODEL = hl.loads("""
reactions = ["-> X @ k * dose"]
species.X = 0
grid.volume = "1 fL"
[parameters]
k = "1 /s"
dose = { times = [0, 4, 7, 7.00001, 7.00002], values = [0, 2, 2, 5, 0], time_unit = "s", unit = "uM" }
""")


def test_the_shading_shows_what_the_run_met_and_no_pulse_is_lost():
    store, run = Store(MODEL), Run(1, Setup(MODEL, "fast-ssa"), 1)
    run.sim.advance(until=5)
    Rates(store)._move("dose", 10)
    run.adjust(Setup(store.model, "fast-ssa"), 1)
    chart, [entry] = shaded_inputs(run.frame(), (0, 10), now=2)
    along, values = chart["inputs"]["along"], chart["inputs"]["lines"][0]["values"]
    assert entry["text"] == "dose: 1 µM"
    assert np.interp([2, 4.5, 6, 9], along, values) == pytest.approx([1, 2, 4, 0], abs=0.02)
    assert values.max() == pytest.approx(10) and along[values.argmax()] == pytest.approx(7, abs=0.02)


def test_a_courses_slider_comes_back_from_nothing():
    store = Store(MODEL)
    rates = Rates(store)
    rates._move("dose", 0)
    assert not store.model.courses["dose"].values.any()
    rates._move("dose", 5)
    assert store.model == MODEL


def test_an_upload_is_asked_for_its_column_and_drives_the_chosen_parameter():
    store, data = Store(MODEL), b"time (min);a;b\n0;1;0,5\n2;1;3"
    with pytest.raises(ChoiceNeeded) as asked:
        read_course(data, "k.csv", store.limits)
    assert asked.value.questions[0].choices == ("a", "b")
    card = Measured(store)
    card._parameter.value = "k"
    verdict = card._follow(read_course(data, "k.csv", store.limits, column="b"), "k.csv")
    assert "k follows k.csv: 2 points at the times 0 to 2 min, from 0.5 to 3 /s" in verdict
    assert [one.label for one in store.loaded.inputs] == ["k", "dose"]
