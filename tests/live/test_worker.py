import math
from dataclasses import replace

import numpy as np
import pytest

import hierleap_viz as hl
from hierleap_viz.live import worker as worker_module
from hierleap_viz.live.admission.turns import Turns
from hierleap_viz.live.commands import Apply, Paint, Probe, SetRunning, StartJob, Step
from hierleap_viz.live.experiments.jobs import Job
from hierleap_viz.live.worker import Worker

PAUSE = SetRunning(False)
RUNAWAY = 'reactions = ["-> X ; 1 + X^200"]\n[species]\nX = 0'


def test_a_pause_holds_and_a_step_takes_one_event(start, binding, until):
    worker = start(binding, method="direct")
    until(lambda: worker.frame.stats.events > 100)
    paused = worker.do(PAUSE)
    assert sum(sample.stats.events for sample in paused.samples) == paused.stats.events
    assert worker.do().stats.events == paused.stats.events
    assert worker.do(Step(), Step()).stats.events == paused.stats.events + 2


def test_settings_and_rates_change_without_a_restart_and_are_marked(start, binding, until):
    worker = start(binding, leap=5, blocks=4)
    until(lambda: worker.frame.time > 0)
    before = worker.do(PAUSE)
    after = worker.do(Apply(replace(before.setup, leap=9, blocks=(3, 2))))
    assert (after.run, after.time) == (before.run, before.time)
    assert np.array_equal(after.counts, before.counts)
    assert (after.settings.leap, after.settings.blocks, len(set(after.labels))) == (9, 8, 8)

    worker.do(Apply(replace(after.setup, model=binding.with_values(k_on=0), pace=math.inf)), SetRunning(True))
    until(lambda: worker.frame.counts[:, 2].sum() == 0)
    assert [mark.label for mark in worker.frame.marks] == ["leap 9, blocks 3 × 2", "rates"]


def test_a_seed_repeats_its_path_however_the_clock_slices_it(start, binding, until):
    def states(seed, interrupt):
        worker = start(binding, seed=seed, pace=3.0)
        while interrupt and worker.frame.time < 0.5:
            worker.do(Step(), SetRunning(True))
        until(lambda: worker.frame.time > 1)
        stops = {
            one.time: one.counts for one in worker.do(PAUSE).film if abs(one.time * 10 - round(one.time * 10)) < 1e-9
        }
        return np.array([stops[time] for time in sorted(stops)[1:10]])

    assert np.array_equal(states(7, False), states(7, True))
    assert not np.array_equal(states(7, False), states(8, False))


def test_a_wait_for_a_core_is_not_called_setting_up(start, binding, until, monkeypatch):
    monkeypatch.setattr(worker_module, "ENGINES", turns := Turns(1, patience=240))
    monkeypatch.setattr(worker_module, "NOTICEABLE_SECONDS", 0.0)
    worker = start(binding, method="direct")
    with turns.take():
        until(lambda: len(turns._line) == 2)
        assert not worker.status.preparing


def test_the_pace_holds_a_quick_model_back(start, binding, until):
    worker = start(binding.with_grid(()), pace=2.0)
    frame = until(lambda: worker.frame.clock > 0.5 and worker.frame)
    assert 0 < frame.time <= 2.0 * (frame.clock + 0.3)


def test_a_small_model_without_a_pace_does_not_end_at_once(start):
    frame = start(hl.loads('reactions = ["X -> @ 1000"]\n[species]\nX = 100'), running=False).frame
    assert 1e-4 < frame.pace < 2e-3  # it lasts about 0.005


def test_the_brush_adds_and_removes_and_wakes_a_dead_run(start, until):
    model = hl.loads('reactions = ["X -> Y @ 50"]\n[species]\nX = 0\nY = 3\n[grid]\nshape = [2, 3]\nmask = "x + y > 0"')
    worker = start(model, pace=math.inf)
    run = until(lambda: worker.frame.absorbed and worker.frame).run
    assert worker.do(Paint(run, "Y", np.array([0, 4]), -5)).counts[:, 1].tolist() == [0, 3, 3, 3, 0]
    worker.do(Paint(run - 1, "X", np.array([1]), 99), Paint(run, "X", np.array([2]), 7))
    until(lambda: worker.frame.counts[:, 1].tolist() == [0, 3, 10, 3, 0] and worker.frame.absorbed)


def test_the_probe_follows_a_cell_and_knows_its_past(start, binding, until):
    worker = start(binding)
    until(lambda: len(worker.frame.sums) > 5)
    frame = worker.do(PAUSE, Probe(1, 7), Step())
    assert frame.probed[0].counts.tolist() == [107, 100, 0]
    assert np.array_equal(frame.probed[-1].counts, frame.counts[7])


def test_both_baselines_are_measured(start, binding, until):
    worker = start(binding, pace=math.inf)
    frame = until(lambda: worker.frame.samples and len(worker.frame.samples[-1].baselines) == 2 and worker.frame)
    assert set(frame.samples[-1].baselines) == {"direct", "fast-ssa"}
    assert all(rate > 0 for rate in frame.samples[-1].baselines.values())


def test_the_run_goes_on_while_other_kernels_compile(start, binding, until, monkeypatch):
    worker = start(binding)
    compiled = {"hier-leap"}
    monkeypatch.setattr(worker_module.COMPILER, "ready", lambda method: method in compiled)
    worker.send(Apply(replace(worker.frame.setup, method="direct")))
    until(lambda: worker.status.compiling == "direct")
    events = worker.frame.stats.events
    until(lambda: worker.frame.stats.events > events)
    assert worker.frame.settings.method == "hier-leap"
    compiled.add("direct")
    until(lambda: worker.frame.settings.method == "direct" and worker.status.compiling is None)


def test_a_fault_stops_the_run_and_a_restart_recovers(start, binding, until):
    worker = start(hl.loads(RUNAWAY), pace=math.inf)
    assert "X" in until(lambda: worker.status.error)
    worker.do(Apply(replace(worker.frame.setup, model=binding), 2))
    until(lambda: worker.frame.stats.events > 100)
    assert worker.status.error is None


@pytest.mark.parametrize("run", [1, 2], ids=["adjusting", "restarting"])
def test_refused_settings_leave_the_run_as_it_was(start, binding, run):
    worker = start(binding, running=False)
    good = worker.frame.setup
    bad = replace(good, blocks=(2, 2, 2), model=binding.with_values(k_on=5))
    assert worker.do(Apply(bad, run)).setup is good
    [(refused, reason)] = worker.refusals
    assert refused is bad
    assert "tile" in reason
    assert worker.do(Step()).stats.events > 0


def test_a_job_holds_the_run_and_can_be_cancelled(start, binding, until):
    closed = []

    def endless(sim):
        try:
            while True:
                yield sim.time
        finally:
            closed.append(True)

    worker, job = start(binding), Job(endless, "Counting")
    worker.do(StartJob(job))
    until(lambda: len(job.results) > 50)
    assert worker.status.job == "Counting"
    job.cancel()
    until(lambda: job.done)
    assert closed == [True]
    assert len(set(job.results)) == 1
    until(lambda: worker.frame.time > job.results[0])


def test_a_failing_job_reports_and_the_run_goes_on(start, binding, until):
    def failing(sim):
        yield 1
        raise ValueError("no good")

    worker, job = start(binding), Job(failing)
    worker.do(StartJob(job))
    until(lambda: job.done)
    assert (list(job.results), job.error, job.cancelled, worker.status.error) == ([1], "no good", False, None)


def test_engines_are_limited_and_a_stopped_one_makes_room(start, binding):
    first, second = start(binding), Worker()
    room = len(worker_module._workers)
    assert not second.start(room)
    first.stop(60)
    assert second.start(room)
    second.stop(60)


def test_a_core_is_left_to_the_page_unless_threads_are_given(start, binding, monkeypatch):
    monkeypatch.setattr(worker_module, "cores", lambda: 2)
    assert start(binding, running=False)._run.sim._request.threads == 1
    assert start(binding, running=False, threads=2)._run.sim._request.threads == 2
