"""`auto` changes method where the one that it chose cannot go on."""

import numpy as np
import pytest

import hierleap_viz as hl

DOSED = """
reactions = ["A + B -> C @ 1e-9", "C -> A + B @ 1e-3"]
species = { A = { initial = 1, hop = 1 }, B = { initial = 1, hop = 1 }, C = 0 }
grid = { shape = [32, 32] }
events = [{ at = 1, set = { A = "A + 1e9" } }]
"""
TOTAL = 1024 * (10**9 + 1)


@pytest.mark.parametrize("runs", [None, 3])
def test_a_dose_that_outgrows_the_lists_changes_the_method(runs):
    model = hl.loads(DOSED)
    assert hl.Simulation(model).settings.method == "molecule-ssa"
    result = hl.simulate(model, [0.5, 1.0001], runs=runs, seed=1, threads=1, progress=False)
    totals = (result["A"] + result["C"]).sum(["x", "y"]).transpose(..., "time")
    assert np.array_equal(totals, np.broadcast_to([1024, TOTAL], totals.shape))


def test_so_do_counts_that_a_caller_sets():
    sim = hl.Simulation(hl.loads(DOSED), seed=1)
    sim.advance(until=0.1)
    sim.set_counts("A", 10**9)
    sim.advance(until=0.1001)
    assert sim.settings.method != "molecule-ssa"


def test_a_method_that_was_asked_for_says_why_it_stops():
    sim = hl.Simulation(hl.loads(DOSED), "molecule-ssa", seed=1)
    with pytest.raises(ValueError, match="choose auto"):
        sim.advance(until=1.0001)
    sim.configure(method="auto")
    sim.advance(until=1.0001)
    assert sim.counts["A"].sum() + sim.counts["C"].sum() == TOTAL


def test_a_rare_run_of_an_ensemble_that_explodes_keeps_its_law():
    """The trial runs are unlikely to meet the dose, which one run in twenty gets."""
    text = DOSED.replace("at = 1", 'when = "Z > 0"').replace('"C -> A + B @ 1e-3"', '"-> Z @ 0.05 / 1024"')
    model = hl.loads(text.replace("C = 0", "C = 0, Z = 0").replace("hop = 1 }, B", "hop = 1e-6 }, B"))
    result = hl.simulate(model, [1], runs=400, seed=1, threads=1, progress=False).sum(["x", "y"])
    assert np.array_equal(result["A"] + result["C"], 1024 + 10**9 * result["Z"])
    assert 3 <= result["Z"].sum() <= 45
