"""The jobs behind the Race and "Is it exact?" tabs."""

from itertools import islice

import numpy as np

import hierleap_viz as hl
from hierleap_viz.live.experiments.exactness import LOOKS, grow, quantities
from hierleap_viz.live.experiments.race import race
from hierleap_viz.validation.cases import LOPSIDED_PAIR


def test_racers_start_from_one_state_get_their_time_and_leave_the_run_alone():
    sim = hl.Simulation(hl.load("binding-10").with_grid((8, 8)), "hier-leap", leap=2, blocks=4, seed=1)
    sim.advance(until=1)
    before = sim.cell_counts
    rounds = list(filter(None, race(sim, ["direct", "hier-leap", "hier-thin"], 0.12, own_method="hier-leap")))
    assert all(np.array_equal(lane.counts, before) and lane.events == 0 for lane in rounds[0])
    assert all(lane.seconds >= 0.12 and lane.events > 0 and lane.elapsed > 0 for lane in rounds[-1])
    _, own, other = (lane.settings for lane in rounds[-1])
    assert (own.leap, own.blocks) == (2, 4) and other.leap > 2
    assert sim.time == 1 and np.array_equal(sim.cell_counts, before)


def test_a_race_ends_when_nothing_more_can_happen():
    sim = hl.Simulation(hl.loads('reactions = ["X -> @ 1"]\nspecies.X = { initial = 5 }'), "direct")
    *_, last = filter(None, race(sim, ["direct", "fast-ssa"], 3600, own_method="direct"))
    assert [(lane.events, lane.absorbed) for lane in last] == [(5, True)] * 2


def test_the_growing_test_fails_the_biased_method_and_not_the_exact_one():
    looks = {
        method: list(islice(filter(None, grow(LOPSIDED_PAIR, method, seed=1)), 22))
        for method in ("hier-leap", "hier-leap-local")
    }
    assert all(look.verdict.passed for look in looks["hier-leap"])
    last = looks["hier-leap-local"][-1]
    assert not last.verdict.passed and last.runs == LOOKS[21]
    assert last.histograms.keys() == set(quantities(LOPSIDED_PAIR).values())
    assert {histogram.sum() for histogram in last.histograms.values()} == {last.runs}
