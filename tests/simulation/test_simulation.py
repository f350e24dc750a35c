import os
import signal
import threading

import numpy as np
import pytest

import hierleap_viz as hl
from hierleap_viz.engine.interface.planning import StateSummary
from hierleap_viz.engine.interface.survey import survey
from hierleap_viz.engine.methods.hier_thin import description as costs
from hierleap_viz.method_names import METHODS
from hierleap_viz.runs.batch import run_batch
from hierleap_viz.simulation.blocks import resolve, tile_evenly
from hierleap_viz.simulation.catalogue import EXACT_METHODS
from hierleap_viz.simulation.settings import Request
from hierleap_viz.simulation.system import System

BINDING = hl.load("binding-1000").with_grid((6, 5))
DECAY = hl.loads('reactions = ["A -> B @ 1"]\n[species]\nA = { initial = 30 }\nB = { initial = 0 }')


def state(sim):
    return sim.time, sim.stats.events, sim.cell_counts.tolist()


@pytest.mark.parametrize("method", METHODS)
def test_slicing_does_not_change_the_path_and_a_restart_point_resumes_it(method):
    until = {"auto": 20.0, "hier-thin": 20.0, "fast-ssa": 3.0, "molecule-ssa": 20.0}.get(
        method, 0.5
    )  # more than one epoch
    whole, sliced = (hl.Simulation(BINDING, method, seed=3) for _ in range(2))
    whole.advance(until=until)
    while sliced.time < until:
        sliced.advance(until=until, events=50_000, seconds=0.003)
    assert state(sliced) == state(whole) and whole.time == until
    point = sliced.restart_point
    assert 0 < point.time < until
    resumed = hl.Simulation.resume(BINDING, point, method=method)
    resumed.advance(until=until)
    assert state(resumed) == state(whole) and resumed.stats.attempts == whole.stats.attempts
    assert (whole.counts["A"] + whole.counts["C"]).sum() == 30 * 2000


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_an_absorbing_state_ends_any_advance(method):
    sim = hl.Simulation(DECAY, method, leap=10**9, seed=1)
    sim.advance(events=10**12)
    assert sim.absorbed and sim.stats.events == 30 and sim.counts["B"] == 30
    sim.advance(until=1e12)
    assert sim.time == 1e12
    sim.set_counts("A", 2)
    assert not sim.absorbed


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_a_model_without_reactions_stands_still(method):
    sim = hl.Simulation(hl.loads("reactions = []\n[species]\nA = { initial = 3 }"), method)
    sim.advance(until=2)
    assert sim.time == 2 and sim.counts["A"] == 3


@pytest.mark.parametrize("method", ["er-leap", "hier-leap", "hier-thin"])
def test_a_hopeless_leap_is_shortened_and_says_so(method):
    sim = hl.Simulation(BINDING, method, leap=10**9, seed=1)
    sim.advance(events=3000)
    assert 1 < sim.stats.mean_leap < 10**5 and sim.settings.leap < 10**5


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_settings_beyond_any_machine_number_mean_as_many_as_can_be(method):
    huge = 10**400
    sim = hl.Simulation(BINDING, method, leap=huge, blocks=(huge, 1), threads=huge, seed=1)
    sim.advance(events=300)
    assert sim.stats.events >= 300 and sim.settings.blocks in (1, 5) and 0 <= sim.predict(huge, huge).acceptance <= 1


def test_the_stages_counters_add_up():
    sim = hl.Simulation(BINDING, "hier-leap", leap=40, blocks=10, seed=1)
    sim.advance(events=100_000)
    stats = sim.stats
    outcomes = (
        stats.coarse_rejected,
        stats.block_stage_rejected,
        stats.fine_rejected,
        stats.fine_early,
        stats.fine_late,
    )
    assert sum(outcomes) == stats.attempts and min(outcomes) > 0
    assert stats.leaps * 40 == stats.events and stats.mean_leap == 40
    assert stats.rejections_by_block.shape == (10,) and stats.rejections_by_block.sum() == stats.block_rejected
    assert (
        stats.component_sizes[1] > 0 and stats.component_sizes[2:11].sum() > 0 and not stats.component_sizes[11:].any()
    )
    assert min(stats.block_early, stats.block_late, stats.stepped) > 0
    assert sim.predict(40, 10).acceptance == pytest.approx(stats.acceptance, abs=0.04)


def test_settings_change_between_leaps_and_a_refused_change_loses_nothing():
    sim = hl.Simulation(BINDING, "hier-leap", leap=5, blocks=(2, 5), seed=1)
    sim.advance(events=100)
    assert (sim.settings.leap, sim.settings.blocks) == (5, 3)
    before = state(sim)
    for bad in ({"leap": 0}, {"blocks": (1, 2, 3)}, {"method": "tau"}, {"threads": 0}, {"lep": 3}):
        with pytest.raises(ValueError, match=next(iter(bad))):
            sim.configure(**bad)
    sim.configure(leap=9, blocks=np.arange(BINDING.channels) % 4)
    assert state(sim) == before and (sim.settings.leap, sim.settings.blocks) == (9, 4)
    earlier = sim.stats
    sim.advance(events=90)
    assert (sim.stats - earlier).mean_leap == 9
    sim.configure(method="hier-thin", leap=None)
    sim.advance(events=1000)
    assert sim.stats.windows > 0 and (sim.counts["B"] + sim.counts["C"]).sum() == 30 * 2000


def test_new_rate_constants_act_from_the_present_state_and_a_copy_goes_its_own_way():
    sim = hl.Simulation(BINDING, seed=1)
    sim.advance(until=0.1)
    twin, before = sim.copy(method="fast-ssa"), state(sim)
    twin.advance(events=1000)
    assert state(sim) == before and twin.time > 0.1 and twin.stats.events == 1000
    sim.set_model(BINDING.with_values(k_off=0))
    assert state(sim) == before
    sim.advance(until=3)
    assert sim.counts["C"].mean() > 1600


def test_copies_of_one_state_differ_from_each_other_and_the_seed_still_reproduces_them():
    def ends():
        sim = hl.Simulation(BINDING, "fast-ssa", seed=1)
        twins = [sim.copy() for _ in range(3)]
        for twin in twins:
            twin.advance(events=10)
        return [twin.time for twin in twins]

    assert len(set(ends())) == 3 and ends() == ends()


def test_auto_picks_by_the_counts_and_picks_again():
    growing = hl.loads('reactions = ["X -> 2 X @ 2", "X -> @ 1"]\n[species]\nX = { initial = 30 }')
    sim = hl.Simulation(growing, seed=1)
    assert sim.settings.method == "fast-ssa" and "too low" in sim.settings.reason
    sim.advance(until=15)
    assert sim.settings.method == "hier-thin" and sim.stats.certain > 0.9 * sim.stats.events


def test_a_count_too_large_to_be_exact_is_an_error_that_names_the_species():
    sim = hl.Simulation(hl.loads('reactions = ["-> 1000000 X @ 1e9"]\n[species]\nX = { initial = 0 }'), "hier-thin")
    with pytest.raises(ValueError, match="X has grown past"):
        sim.advance(until=100)


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_a_law_that_turns_negative_is_an_error_that_names_it(method):
    model = hl.loads('reactions = ["-> X @ 5", "-> Y ; 20.5 - X"]\n[species]\nX = { initial = 0 }\nY = { initial = 0 }')
    with pytest.raises(ValueError, match=r"20\.5 - X.* is negative or undefined at t = .*X = 21"):
        hl.Simulation(model, method, seed=1).advance(until=100)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({}, "how far"),
        ({"until": -1}, "until"),
        ({"until": np.nan}, "until"),
        ({"until": 10**400}, "until"),
        ({"events": -2}, "events"),
    ],
)
def test_bad_limits_are_refused(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        hl.Simulation(DECAY).advance(**keywords)


@pytest.fixture
def interruptible():
    """A script's background job starts with Ctrl-C ignored."""
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)


@pytest.mark.parametrize("method", ["direct", "hier-leap", "hier-thin"])
def test_ctrl_c_stops_a_long_advance_and_the_simulation_goes_on(method, interruptible):
    sim = hl.Simulation(hl.load("wr-93"), method, seed=1)
    sim.advance(events=1)
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        sim.advance(until=1e6)
    stopped = sim.time
    sim.advance(events=1)
    assert sim.time > stopped > 0


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_a_run_depends_on_the_seed_and_its_number_alone(method):
    whole = run_batch(BINDING, [0.001, 0.002], range(6), method=method, seed=1).counts
    some = run_batch(BINDING, [0.001, 0.002], range(1, 6, 2), method=method, seed=1).counts
    assert (whole[1::2] == some).all() and len(np.unique(whole, axis=0)) == 6


@pytest.mark.parametrize("shape", [(400,), (93, 93), (7, 50), (9, 8, 7)])
@pytest.mark.parametrize("blocks", [1, 2, 7, 36, 180, 349])
def test_a_number_of_blocks_gives_that_many_of_like_size(shape, blocks):
    sizes = np.bincount(tile_evenly(BINDING.with_grid(shape).grid, blocks))
    assert len(sizes) == blocks and sizes.max() <= 2.5 * sizes.mean() and sizes.min() > 0


def test_labels_for_channels_that_keep_cells_whole_become_labels_for_cells():
    line = BINDING.with_grid((3,))
    labels = [7] * 4 + [9] * 2 + [7] * 9 + [9] * 3
    assert resolve(line, labels).tolist() == [0, 0, 1]
    with pytest.raises(ValueError, match="each of the 18 channels"):
        resolve(line, labels[1:])


def test_labels_leave_no_block_empty_where_channels_and_cells_are_equally_many():
    line = hl.loads("reactions = []\nspecies.X = { initial = 5, hop = 1 }").with_grid((5,), mask=[1, 1, 1, 0, 1])
    assert line.channels == line.grid.cells and set(resolve(line, [0, 1, 2, 3])) == {0, 1, 2}


@pytest.mark.parametrize("name", ["calibayes-1-01", "binding-10", "binding-1000", "wr-line"])
def test_autos_shortcut_never_passes_over_a_window_that_would_pay(name):
    system = System(hl.load(name))
    runner = system.runner(system.start(1), Request(), None)
    field = StateSummary.of(runner.state.net, survey(runner.state), len(system.model.grid.shape))
    windows = costs.Windows(runner.state, field, np.zeros(field.cells, int))
    assert 0 < costs.least_thinned_cost(field) <= min(map(windows.cost, np.geomspace(1, 1e9, 200)))


@pytest.mark.parametrize("leap", [None, 10**9])
@pytest.mark.parametrize("method", ["er-leap", "hier-leap"])
def test_a_leap_that_nothing_rejects_does_not_reach_far_past_the_output_time(method, leap):
    inflow = hl.loads('reactions = ["-> X @ 100"]\n[species]\nX = { initial = 0 }')
    stats = run_batch(inflow, np.linspace(0, 1, 21), range(20), method=method, leap=leap, seed=1).stats
    assert stats.acceptance == 1 and 1 < stats.mean_leap <= (1024 if leap else 10)


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_a_crowd_in_an_isolated_cell_costs_nothing_and_stays(method):
    model = hl.loads("reactions = []\nspecies.X = { initial = [1, 1, 0, 1e14], hop = 1 }\ngrid.shape = [4]")
    sim = hl.Simulation(model.with_grid((4,), mask=[1, 1, 0, 1]), method, seed=1)
    if method == "molecule-ssa":  # it would have to list them
        with pytest.raises(ValueError, match=r"lists of 1e\+14 molecules .* memory"):
            sim.advance(until=200)
        return
    sim.advance(until=200)
    assert sim.counts["X"][3] == 10**14 and sim.counts["X"][:2].sum() == 2 and sim.stats.events > 200


def test_a_window_after_a_quiet_start_is_short():
    text = 'reactions = ["X -> 2 X @ 1", "X -> @ 1"]\nspecies.X.initial = 0\n[[events]]\nat = 1\nset.X = 1000'
    sim = hl.Simulation(hl.loads(text).with_grid((9, 9)), "hier-thin", seed=1)
    sim.advance(events=10**4)
    assert sim.stats.events < 10**5 and not sim.stats.runaways


def test_an_event_that_fails_changes_nothing_and_fails_again():
    text = 'species.A.initial = 0\nspecies.X.initial = 5\n[[events]]\nat = 1\nset = { A = 7, X = "X - 100" }'
    sim = hl.Simulation(hl.loads(f"reactions = []\n{text}"))
    for _ in range(2):
        with pytest.raises(ValueError, match="negative"):
            sim.advance(until=2)
    assert sim.time == 1 and sim.counts["A"] == 0


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize(
    ("reactions", "count"), [(["-> X @ 1e-310"], 0), ([f"17 X -> @ {k}" for k in range(1, 30)], 16)]
)
def test_what_can_hardly_or_never_fire_ends_an_advance(method, reactions, count):
    model = hl.loads(f"reactions = {reactions}\nspecies.X.initial = {count}").with_grid((2,))
    sim = hl.Simulation(model, method, leap=10, seed=1)
    sim.advance(events=1)
    assert sim.absorbed and sim.stats.events == 0
