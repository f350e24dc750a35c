"""What a run says of its speed, when every burst reads what the test has set."""

import csv
import io
import math

import pytest

import hierleap_viz as hl
from hierleap_viz.live import run as running
from hierleap_viz.live.monitors import baselines
from hierleap_viz.live.run import Run
from hierleap_viz.live.setup import Setup
from hierleap_viz.sharing.exports import statistics
from hierleap_viz.views.watch.speed import speed

RATES = {"direct": 1e5, "fast-ssa": 1e7, "hier-leap": 4e6}


def frame_of(monkeypatch, method, move=Run.advance, telling=math.inf, rates=RATES):
    monkeypatch.setattr(baselines, "burst_rate", lambda copies, _: rates[next(copies).settings.method])
    monkeypatch.setattr(baselines, "perf_counter", lambda: 0.0)
    monkeypatch.setattr(baselines.COMPILER, "is_ready", lambda *_: True)
    monkeypatch.setattr(running, "TELLING_SLICE_SECONDS", telling)
    run = Run(1, Setup(hl.load("binding-10").with_grid(8), method, pace=3.0), spare_threads=1)
    for _ in range(16):
        run.clock += 0.25
        move(run)
    return run.frame()


@pytest.mark.parametrize("move", [Run.advance, Run.step])
def test_a_run_that_is_held_back_is_timed_as_the_baselines_are(monkeypatch, move):
    frame = frame_of(monkeypatch, "hier-leap", move)
    assert frame.speed == pytest.approx(4e6) and "<b>0.4×</b>" in speed(frame, "hier-leap")["head"]
    *_, row = csv.DictReader(io.StringIO(statistics(frame).decode()))
    assert float(row["events_per_second"]) / float(row["fast_ssa_events_per_second"]) == pytest.approx(0.4)
    assert float(row["unhindered_events_per_second"]) == 4e6


@pytest.mark.parametrize("telling", [0.0, math.inf])
def test_a_baseline_that_runs_has_one_speed_and_is_not_set_against_itself(monkeypatch, telling):
    frame = frame_of(monkeypatch, "fast-ssa", telling=telling)
    assert frame.speed == frame.baseline("fast-ssa") and (frame.speed == pytest.approx(1e7)) == bool(telling)
    head = speed(frame, "fast-ssa")["head"]
    assert "the speed of direct" in head and head.count("×") == 1


def test_the_speed_line_has_no_gap_where_the_slices_become_too_short_to_time(monkeypatch):
    def move(run):
        if run.clock > 2:
            monkeypatch.setattr(running, "TELLING_SLICE_SECONDS", math.inf)
        run.advance()

    speeds = [sample.speed for sample in frame_of(monkeypatch, "hier-leap", move, telling=0.0).samples]
    assert speeds[0] != 4e6 == speeds[-1] and all(map(math.isfinite, speeds))


def test_the_file_of_statistics_has_every_sample_of_the_last_ten_minutes():
    run, events = Run(1, Setup(hl.load("binding-10").with_grid(8), "direct"), spare_threads=1), []
    for number in range(3000):
        run.clock += running.SAMPLE_SECONDS
        events.append(1 + number % 7)
        run.sim.advance(events=events[-1])
        run.sample()
    rows = list(csv.DictReader(io.StringIO(statistics(run.frame()).decode())))
    assert [int(row["events"]) for row in rows] == events[-2400:]
    assert len(run.frame().samples) < 300


def test_a_model_that_cannot_be_timed_says_so(monkeypatch):
    frame = frame_of(monkeypatch, "hier-leap", rates=dict.fromkeys(RATES, math.nan))
    assert speed(frame, "hier-leap")["head"].count("ends too soon to time") == 3
