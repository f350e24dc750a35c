"""A membrane joins nothing that was apart, and its layer adds no volume to either side."""

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components, shortest_path

import hierleap_viz as hl
from hierleap_viz.simulation.simulation import Simulation

CLEFT = """
reactions = REACTIONS
[species]
A = { initial = "if(x < 10, 100, 0)", diffusion = "1 um^2/s", region = "cells" }
M = { diffusion = "1 um^2/s", region = "pm" }
[regions]
cleft = "GAP"
cells = "not cleft"
pm = MEMBRANE
[grid]
size = ["0.5 um", "2.2 um"]
spacing = "100 nm"
"""
NUCLEUS = """
reactions = REACTIONS
[species]
Out = { initial = "1 mM", diffusion = "1 um^2/s", region = "cytosol" }
In = { diffusion = "1 um^2/s", region = "nucleus" }
Anywhere = "1 mM"
Level = { initial = "1 uM", constant = true, region = "cytosol" }
[regions]
nucleus = "hypot(x - (nx - 1) / 2, y - (ny - 1) / 2) < 0.6 um"
cytosol = "not nucleus"
left = "x < nx / 2 - 4"
envelope = { between = ["nucleus", "cytosol"] }
[grid]
size = ["2 um", "2 um"]
spacing = "100 nm"
"""
BETWEEN = '{ between = ["cells", "cleft"] }'
PER_CELL = 602.214076  # at 1 mM

pytestmark = pytest.mark.filterwarnings("ignore::hierleap_viz.models.ModelWarning")


def cleft(gap, membrane=BETWEEN, reactions='["A <-> M @ 1 um/s, 5 /s"]'):
    return hl.loads(CLEFT.replace("GAP", gap).replace("MEMBRANE", membrane).replace("REACTIONS", reactions))


def nucleus(*reactions, more=""):
    return hl.loads(NUCLEUS.replace("REACTIONS", str(list(reactions))) + more)


@pytest.mark.parametrize("membrane", [BETWEEN, '{ surface = "cells" }'])
@pytest.mark.parametrize("gap", ["x >= 10 and x < 12", "x == 11", "x == 10 + y", "x >= 10 + y and x < 12 + y"])
def test_nothing_crosses_a_cleft_free_or_bound(gap, membrane):
    model = cleft(gap, membrane)
    y, x = np.indices(model.grid.shape)
    end = hl.simulate(model, [0.5], method="fast-ssa", seed=1).isel(time=0)
    molecules = (end["A"] + end["M"]).to_numpy()
    assert molecules.sum() == 5000 and end["M"].sum() > 100
    assert not molecules[x >= 11 + y * ("y" in gap)].any()


def test_a_cell_that_folds_back_has_no_short_cut(hop_matrix):
    for gap in ("y == 2 and x < 18", "y >= 2 and y < 4 and x < 18"):
        model = cleft(gap).with_grid((6, 22), spacing="100 nm")
        for species, region in (("A", "cells"), ("M", "pm")):
            hops, cells = hop_matrix(model, species), model.geometry.regions[region].reshape(6, 22)
            ends = 22 * np.flatnonzero(cells[:, 0])[[0, -1]]
            assert 30 < shortest_path(hops.toarray() > 0, unweighted=True, indices=ends[0])[ends[1]] < np.inf


def test_a_cleft_keeps_its_walls_apart_across_a_periodic_edge(hop_matrix):
    model = cleft("x == 0 or x == 21 or x == 10 or x == 11").with_grid(boundary="periodic")
    for species, region, pieces in (("A", "cells", 2), ("M", "pm", 4)):
        labels = connected_components(hop_matrix(model, species) > 0)[1]
        assert len(set(labels[model.geometry.regions[region]])) == pieces


@pytest.mark.parametrize("membrane", [BETWEEN, '{ surface = "cleft" }'])
def test_a_grid_that_is_too_coarse_is_refused_with_a_spacing_that_serves(membrane):
    stripes = "x >= 1 um and x < 1.1 um or x >= 1.2 um and x < 1.3 um"
    text = CLEFT.replace("GAP", stripes).replace("MEMBRANE", membrane).replace("REACTIONS", "[]").replace("0.5", "2")
    with pytest.raises(hl.ModelError, match=r"region pm: .* one grid cell thick in places, as at x = 1\d") as error:
        hl.loads(text)
    assert error.value.line == 9 and f'spacing = "{error.value.spacing:g} um" keeps them apart' in str(error.value)
    fine = hl.loads(text.replace("100 nm", f"{error.value.spacing:g} um"))
    assert fine.geometry.pieces("pm") == (4 if membrane == BETWEEN else 2)
    assert hl.loads(text.replace('M = { diffusion = "1 um^2/s", ', "M = { ")).areas("pm").any()  # nothing can cross


def test_a_cleft_that_slips_between_the_cells_is_refused():
    text = CLEFT.replace("GAP", "abs(x - y / 4 - 1 um) < 30 nm").replace("MEMBRANE", BETWEEN).replace("REACTIONS", "[]")
    with pytest.raises(hl.ModelError, match="region cells: it has 2 parts that are apart in its shape but") as error:
        hl.loads(text)
    assert hl.loads(text.replace("100 nm", f"{error.value.spacing:g} um")).geometry.pieces("cells") == 2


def test_no_spacing_is_offered_for_a_gap_that_is_given_in_cells():
    with pytest.raises(hl.ModelError, match="make such parts at least two grid cells thick"):
        cleft("x == 10 or x == 12")


@pytest.mark.parametrize(
    ("reaction", "where", "events"),
    [
        ("Out -> @ 2 /s", "cytosol", 2 * PER_CELL),
        ("Out -> @ 2 /s in cytosol", "cytosol", 2 * PER_CELL),
        ("Out -> @ 2 /s in left", "left", 2 * PER_CELL),
        ("Out -> @ if(left, 2, 0)", "left", 2 * PER_CELL),
        ("-> Out @ 3 mM/s", "cytosol", 3 * PER_CELL),
        ("Out + Anywhere -> @ 3 /mM/s", "cytosol", 3 * PER_CELL),
        ("Out + Level -> @ 3 /uM/s", "cytosol", 3 * PER_CELL),
        ("Out -> ; 4 * Out / (Out + 1 mM)", "cytosol", 2),
        ("Anywhere -> ; 4 * Out / (Out + 1 mM)", "cytosol", 2),
        ("Anywhere -> ; 4 * Level / (Level + 1 uM)", "cytosol", 2),
        ("Out -> In @ 0.1 um/s", "envelope", PER_CELL),
    ],
)
def test_a_reaction_beside_a_membrane_has_the_regions_own_volume(reaction, where, events, rates):
    model = nucleus(reaction)
    regions = model.geometry.regions
    size = model.areas(where).sum() / 0.01 if where == "envelope" else (regions[where] & regions["cytosol"]).sum()
    means = {species.name: model.kinetics.start(species) for species in model.species}
    assert rates(model, **means).sum() == pytest.approx(events * size)


@pytest.mark.parametrize(("amount", "count"), [("7", 7), ("Out + 7", 8), ("2 * (Out + 1)", 4), ("if(left, 0, 3)", 3)])
def test_a_count_is_for_each_of_the_regions_own_cells(amount, count):
    model = nucleus(more=f'[[events]]\nat = "1 ms"\nset = {{ Out = "{amount}" }}').with_initial(Out=1)
    regions, simulation = model.geometry.regions, hl.Simulation(model, seed=1)
    assert simulation.counts["Out"].sum() == regions["cytosol"].sum()
    cells = regions["cytosol"] & ~regions["left"] if "left" in amount else regions["cytosol"]
    assert hl.simulate(model, [0.002], seed=1)["Out"].sum() == count * cells.sum()
    simulation.set_counts("Out", 5)
    assert simulation.counts["Out"].sum() == 5 * regions["cytosol"].sum()


def test_a_results_counts_serve_as_a_start_and_its_concentration_is_even():
    model = nucleus().with_initial(Out="100 uM")
    end = hl.simulate(model, [0.02], runs=4, method="fast-ssa", seed=1).isel(time=0)
    counts = end["Out"].isel(run=0)
    assert np.array_equal(hl.Simulation(model.with_initial(Out=counts)).counts["Out"], counts)
    layer = end["envelope"]
    level = end["Out"].where(layer).mean("run").sum() / end["cytosol_volume"].where(layer).sum()
    assert level == pytest.approx(100 * PER_CELL, rel=0.05)


def test_saved_molecules_in_a_layer_that_has_moved_go_on_from_the_nearest_cell():
    model = cleft("x == 11")
    saved = hl.Simulation(model, seed=1).snapshot()
    saved.counts[11, 1] = 40  # release 306aca9 had the layer in the cleft
    with pytest.warns(UserWarning, match="40 saved molecules lay outside"):
        bound = Simulation.resume(model, saved).counts["M"]
    assert bound[0, 10] + bound[0, 12] == 40
