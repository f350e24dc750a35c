"""The published presets hold their papers' numbers, and give their known results."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hierleap_viz as hl
from hierleap_viz.models import preset_names
from hierleap_viz.models.gallery import GROUPS, gallery

pytestmark = pytest.mark.filterwarnings("error")


def test_the_min_proteins_swing_from_pole_to_pole_in_about_40_s():
    model = hl.load("min-oscillation")
    assert model.grid.cells * model.grid.cell_volume == pytest.approx(np.pi * (0.25 * 3 + 0.5 / 3), rel=0.02)
    assert model.areas("membrane").sum() == pytest.approx(4 * np.pi, rel=0.02)
    result = hl.simulate(model.with_spacing("125 nm"), np.arange(60, 220), seed=1, threads=1)
    bound = (result.MinD + result.MinDE).sum(("z", "y")).to_numpy()
    lean = (bound[:, :16].sum(axis=1) - bound[:, 16:].sum(axis=1)) / bound.sum(axis=1)
    assert lean.max() > 0.5 and lean.min() < -0.5
    assert 2000 / np.abs(np.fft.rfft(lean, 2000)).argmax() == pytest.approx(40, rel=0.15)
    assert ((result.MinE + result.MinDE).sum(("z", "y", "x")) == 1400).all()


def test_the_switch_has_the_papers_rates_and_settles_near_28000_molecules(rates):
    model = hl.load("bistable-switch")
    assert 1599 * model.measure("EA")[0] / model.grid.cells == pytest.approx(0.0123, rel=1e-3)
    assert rates(model, EA=1, B=1)[2] == pytest.approx(46.2 / 602.214 / 0.2**3)
    sim = hl.Simulation(model, seed=1)
    sim.advance(until=2)
    assert sim.cell_counts.sum() == pytest.approx(28_000, rel=0.15)


def test_the_chain_follows_its_rate_equations_and_99_8_percent_of_its_events_are_hops(rates, hop_matrix):
    def slopes(time, counts):
        change = np.zeros(10)
        for first, on, off in ((0, 1000, 100), (2, 100, 10), (5, 10, 1), (7, 1, 1)):
            a, b, bound = counts[first : first + 3]
            change[first : first + 3] += (on / (602.214 * 10_000) * a * b - off * bound) * np.array([-1, -1, 1])
        return change

    early, settled = solve_ivp(slopes, (0, 50), 1000 * np.arange(1.0, 11), "LSODA", [0.2, 50], rtol=1e-8).y.T
    model = hl.load("binding-chain")
    sim = hl.Simulation(model, seed=1)
    sim.advance(until=0.2)
    assert sim.cell_counts.sum(axis=0) == pytest.approx(early, abs=250)  # five times the largest deviation, 50
    counts = dict(zip(model.species_names, settled / model.grid.cells, strict=True))
    hops = -sum(hop_matrix(model, name).trace() * count for name, count in counts.items())
    assert round(hops / (hops + rates(model, **counts).sum()), 3) == 0.998


def test_the_gallery_lists_every_preset_once():
    cards = gallery()
    assert sorted(card.name for card in cards) == list(preset_names())
    assert tuple(dict.fromkeys(card.group for card in cards)) == GROUPS
