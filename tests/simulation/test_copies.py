"""Each copy, and each rewind, has a path of its own."""

import copy

import numpy as np
import pytest

import hierleap_viz as hl
from hierleap_viz.live.run import Run
from hierleap_viz.live.setup import Setup

MODEL = hl.loads('reactions = ["-> A @ k", "A -> @ 1"]\nparameters = { k = 1e4 }\nspecies = { A = 0 }')


def started(seed=1):
    sim = hl.Simulation(MODEL, "direct", seed=seed, threads=1)
    sim.advance(until=0.1)
    return sim


def path(sim):
    """The times of the next events, which no two streams share."""
    sim.advance(events=5)
    return sim.time


@pytest.mark.parametrize(
    "change",
    [
        lambda sim: None,
        lambda sim: sim.set_model(MODEL.with_values(k=2e4)),
        lambda sim: sim.set_counts("A", 7),
        lambda sim: sim.configure(method="fast-ssa", blocks=1),
    ],
)
@pytest.mark.parametrize("take", [hl.Simulation.copy, copy.copy, copy.deepcopy])
def test_copies_differ_after_any_change(change, take):
    sim, copies = started(), []
    for _ in range(4):
        change(sim)
        copies += [take(sim), take(take(sim))]
    assert len({path(each) for each in (sim, *copies)}) == 9


def test_a_seed_gives_the_same_copies_again():
    assert path(started().copy()) == path(started().copy()) != path(started(2).copy())
    assert path(started().copy(seed=5)) == path(started().copy(seed=5))


def test_a_copy_with_its_parents_seed_does_not_repeat_the_parents_past():
    model = hl.loads('reactions = ["-> A @ 1"]\nspecies = { A = 0 }')
    sim = hl.Simulation(model, "direct", seed=1)
    first = path(sim)
    assert path(sim.copy(seed=1)) - first != pytest.approx(first)


def test_resuming_with_another_seed_gives_another_path():
    point = started().restart_point
    same, again, other = (path(hl.Simulation.resume(MODEL, point, method="direct", seed=seed)) for seed in (1, None, 2))
    assert same == again != other


def test_each_rewind_takes_a_new_turn():
    run = Run(1, Setup(MODEL, "direct", pace=np.inf), spare_threads=1)
    start, times = run.frame().state, set()
    for _ in range(4):
        run.step()
        times.add(run.sim.time)
        run.rewind(start)
    assert len(times) == 4


def test_a_copy_takes_settings_as_configure_does():
    assert started().copy(method=None).settings.reason == hl.Simulation(MODEL).settings.reason
    for call in (started().copy, lambda **given: hl.Simulation.resume(MODEL, started().restart_point, **given)):
        with pytest.raises(ValueError, match="unknown setting 'laep'; did you mean 'leap'"):
            call(laep=3)
