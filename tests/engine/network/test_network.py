"""Fields in a row, and the clock."""

import numpy as np
import pytest

import hierleap_viz as hl
from hierleap_viz.engine.loop.runner import Runner
from hierleap_viz.engine.network.flatten import flatten
from hierleap_viz.engine.network.spec import HopSpec, Op, ReactionSpec, Spec
from hierleap_viz.simulation.catalogue import EXACT_METHODS

NEIGHBOURS = np.array([[1, -1], [0, 2], [1, -1]])
COUNTS = np.array([[3, 4], [5, 0], [2, 7]])
FIELD = np.array([0.5, 0.0, 2.25])
SIDES = np.array([[0.3, 0], [0, 1.5], [2.0, 0]])
SPEC = Spec(
    species="AB",
    hops=[HopSpec([(Op.NUMBER, 2)], sides=0), HopSpec([(Op.NUMBER, 3)])],
    reactions=[
        ReactionSpec("pair", {0: 2}, {0: -2}, [(Op.NUMBER, 0.1)], factor=0),
        ReactionSpec("triple", {0: 2, 1: 1}, {1: -1}, [(Op.NUMBER, 0.2)], factor=0),
        ReactionSpec("law", {}, {1: 1}, [(Op.SPECIES, 0), (Op.FIELD, 2), (Op.DIVIDE, 0)], mass_action=False, factor=0),
    ],
    fields=[FIELD],
    sides=[SIDES],
)


def propensities(spec, neighbours, counts):
    runner = Runner(spec, neighbours, counts, np.zeros((len(counts), 0), bool))
    runner.respond()
    return runner.propensities()


def test_factors_multiply_every_form_of_term_and_shut_a_law_that_is_undefined():
    a, b = COUNTS.T
    expected = [0.1 * a * (a - 1) * FIELD, 0.2 * a * (a - 1) * b * FIELD, a * (FIELD > 0), 2 * a * SIDES.sum(axis=1)]
    assert np.allclose(propensities(SPEC, NEIGHBOURS, COUNTS).T, [*expected, 3 * b * [1, 2, 1]])


def test_a_flattened_grid_keeps_its_factors():
    grid = propensities(SPEC, NEIGHBOURS, COUNTS)
    flat = propensities(flatten(SPEC, NEIGHBOURS), np.zeros((1, 0), int), COUNTS.reshape(1, -1))[0]
    assert np.allclose(flat[:9], grid[:, :3].ravel())
    assert np.allclose(flat[9:], [2 * 3 * 0.3, 3 * 4, 0, 2 * 5 * 1.5, 0, 0, 2 * 2 * 2.0, 3 * 7])


def test_a_uniform_model_has_no_fields():
    sim = hl.Simulation(hl.load("binding-10"))
    state = sim._runner.state
    assert state.counts.shape[1] == len(sim.model.species) + 2 and not state.net.sides.size


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize(("start", "rate", "span"), [(1e9, 2e6, 0.125), (1e15, 1e5, 0.5)])
def test_waits_too_short_for_the_clock_still_count(method, start, rate, span):
    text = f"""
    reactions = ["-> X @ k"]
    parameters.k = 0
    species.X = 0
    events = [{{ at = {start}, set = {{ k = {rate} }} }}]
    """
    sim = hl.Simulation(hl.loads(text), method, seed=1)
    while sim.time < start + span:
        sim.advance(until=start + span, events=7919)
    assert abs(sim.counts["X"] - rate * span) < 5 * np.sqrt(rate * span)
