import numpy as np

import hierleap_viz as hl
from hierleap_viz.live.history.frames import Mark, Sample
from hierleap_viz.live.history.history import History
from hierleap_viz.live.history.places import Places
from hierleap_viz.live.run import Run
from hierleap_viz.live.setup import Setup
from hierleap_viz.simulation.stats import Stats
from hierleap_viz.simulation.system import Snapshot

MODEL = hl.load("rock-paper-scissors").with_grid((40, 40))


def state(time, counts):
    return Snapshot(1, 0, time, counts, np.zeros(1), np.zeros((len(counts), 0), bool), Stats())


def held(history):
    moments = [*history.sums, *history.probed, *history.film, *history.archive]
    arrays = [moment.counts for moment in moments] + [sample.stats.rejections_by_block for sample in history.samples]
    owners = {id(owner): owner for owner in (array if array.base is None else array.base for array in arrays)}
    return len(arrays) + len(history.marks), sum(array.nbytes for array in owners.values())


def test_memory_is_flat_over_the_slices_of_a_twenty_minute_run():
    counts = np.full((40 * 40, 3), 70_000)
    history = History(Places(MODEL), state(0.0, counts))
    history.watch(5)
    by_minute = []
    for tick in range(1, 20 * 60 * 30 + 1):
        history.record(state(tick, counts))
        if tick % 7 == 0:
            history.add_sample(Sample(tick / 30, tick, Stats(rejections_by_block=np.ones(1600, int)), None, {}))
        if tick % 60 == 0:
            history.mark(Mark(tick / 30, tick, "leap 5"))
        if tick % 1800 == 0:
            by_minute.append(held(history))
    entries, sizes = np.array(by_minute).T
    assert sizes.max() < 37e6
    assert entries[15:].max() <= entries[10:15].max() + len(history.archive)
    times = [moment.time for moment in history.archive]
    assert times[0] == 0
    assert times[-1] > 0.99 * tick
    assert len(set(np.diff(times))) == 1


def test_a_dragged_slider_leaves_one_mark():
    history = History(Places(MODEL), state(0.0, MODEL.initial_counts()))
    for clock, label in [(1.0, "leap 5"), (1.2, "leap 6"), (1.4, "leap 8"), (1.5, "blocks 2"), (4.0, "blocks 3")]:
        history.mark(Mark(clock, 0.0, label))
    assert [mark.label for mark in history.marks] == ["leap 8", "blocks 2", "blocks 3"]


def test_what_is_painted_while_paused_is_in_the_record_at_once():
    model = hl.loads('reactions = ["A -> @ 1"]\nspecies.A = 5')
    run = Run(1, Setup(model, "direct"), spare_threads=1)
    run.paint("A", np.array([0]), 100)
    frame = run.frame()
    assert [moment.counts.sum() for moment in frame.sums] == [5, 105]
    assert [state.counts.sum() for state in frame.archive] == [105]
