"""No start loses molecules in silence, and labelled arrays are read by their labels."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hierleap_viz as hl

pytestmark = pytest.mark.filterwarnings("error")


def one(entry, grid="shape = [2, 3]"):
    return hl.loads(f"[species]\nA = {entry}\n[grid]\n{grid}")


@pytest.mark.parametrize(
    ("entry", "grid", "message"),
    [
        ('"0.25 * (x < 40)"', "shape = [50]", 'the 10 in the start of A into 0; noise = "poisson"'),
        ('"1.5 + 0 * x"', "shape = [10]", "the 15 in the start of A into 20"),
        ("[0.2, 0.2, 3]", "shape = [3]", "the 3.4 in the start of A into 3"),
        ('"9 * (x == nx / 2)"', "shape = [7]", "A starts with no molecules"),
        ('"9 * y"', "shape = [7]", "A starts with no molecules"),
        ('"9 * x"', "", "A starts with no molecules"),
        ('{ initial = "9 * (x > 9)", noise = "poisson" }', "shape = [7]", "A starts with no molecules"),
        ('"6 * (x == 0)"', 'shape = [4]\nmask = "x > 0"', "6 of the 6 molecules .* outside the mask"),
        ("[1, 2, 3]", "shape = [3]\nmask = [0, 1, 1]", "1 of the 6 molecules"),
        ('{ initial = [1, 2], region = "r" }', 'shape = [2]\n[regions]\nr = "x"', "outside its region, r"),
        ('"1 pM"', 'shape = [2]\nspacing = "1 um"', "the 0.0012.* in the start of A into 0"),
        (
            '{ initial = "100.3 + x", constant = true }\n[[events]]\nat = 1\nset.A = "2 * A"',
            "shape = [2]",
            "field of A",
        ),
        ("{ total = 2.5 }", "shape = [2]", "the total of A from 2.5 to 3"),
    ],
)
def test_a_start_that_loses_molecules_is_warned_of(entry, grid, message):
    with pytest.warns(UserWarning, match=message):
        one(entry, grid)


def test_a_change_warns_of_what_it_loses():
    model = one('"10 * (x == nx / 2)"', "shape = [4]")
    with pytest.warns(UserWarning, match="no molecules"):
        model.with_grid((5,))
    with pytest.warns(UserWarning, match="outside the mask"):
        model.with_grid(mask="x < 2")
    with pytest.warns(UserWarning, match="into 0"):
        model.with_initial(A="0.1 * x")
    assert not model.with_initial(A=np.zeros(4)).with_initial(A=7).with_grid(mask="x < 2").warnings


def test_a_total_is_exact_and_weighted():
    model = one('{ total = 60000, initial = "x" }', "shape = [4]")
    counts = model.initial_counts(np.random.default_rng(1)).ravel()
    assert model.noisy and counts.sum() == 60_000
    assert counts == pytest.approx([0, 10_000, 20_000, 30_000], abs=600)
    assert not np.array_equal(counts, model.initial_counts(np.random.default_rng(2)).ravel())
    assert not model.with_initial(A=2).noisy
    with pytest.raises(hl.ModelError, match="nowhere to put it"):
        one('{ total = 5, initial = "x > 9" }')


def test_a_concentration_keeps_its_molecules():
    model = one('"1 uM"', 'shape = [20, 20, 20]\nspacing = "50 nm"')
    assert model.kinetics.start(model.species[0]) == pytest.approx(0.0753, abs=5e-5)
    assert model.initial_counts().sum() == 602


def test_arrays_follow_a_new_spacing():
    grid = 'shape = [2]\nspacing = "1 um"'
    for entry, finer in (("[8, 4]", [4, 4, 2, 2]), ('{ initial = [8, 4], unit = "/um^3" }', [4, 4, 2, 2])):
        assert one(entry, grid).with_spacing(0.5).initial_counts().ravel().tolist() == finer
    assert one("[9, 3]", grid).with_grid((3,)).initial_counts().ravel().tolist() == [6, 4, 2]


TABLE = np.arange(6).reshape(2, 3)
NAMED = xr.DataArray(TABLE, coords={"y": [0, 1], "x": [0.5, 1.5, 2.5]})


@pytest.mark.parametrize(
    "labelled",
    [
        NAMED.T,
        NAMED.T.rename(x="X", y="Y"),
        NAMED.isel(y=[1, 0], x=[2, 0, 1]),
        NAMED.T.expand_dims("time"),
        NAMED.T.to_pandas(),
        NAMED.T.to_pandas().rename_axis(columns=None),
        NAMED.T.to_series(),
        pd.DataFrame(TABLE).iloc[::-1],
        xr.DataArray(TABLE),
    ],
)
def test_labels_are_honoured_wherever_an_array_is_taken(labelled):
    model = one(0)
    assert np.array_equal(model.grid.fit(labelled), TABLE)
    assert model.with_initial(A=labelled).initial_counts().ravel().tolist() == [0, 1, 2, 3, 4, 5]
    assert np.array_equal(model.with_grid(mask=labelled == 1).grid.mask, TABLE == 1)
    assert np.array_equal(model.with_regions(r=labelled == 1).geometry.regions["r"], TABLE.ravel() == 1)


def test_labels_that_do_not_fit_are_refused():
    model = one(0, "shape = [2, 2]")
    assert model.grid.fit(xr.DataArray([1, 2], dims="y")).tolist() == [[1, 1], [2, 2]]
    for array, cause in (
        (xr.DataArray(np.eye(2), dims=("z", "x")), "the array's axes are z, x"),
        (NAMED, r"\(y: 2, x: 3\)"),
        (np.ma.masked_equal(np.eye(2), 0), "masked"),
    ):
        with pytest.raises(hl.ModelError, match=cause):
            model.with_initial(A=array)
