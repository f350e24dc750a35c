from dataclasses import replace

import numpy as np
import pytest

import hierleap_viz as hl
from hierleap_viz.live.history.frames import Frame, Moment
from hierleap_viz.live.history.places import Places
from hierleap_viz.live.setup import Setup
from hierleap_viz.sharing.pictures import TIME_ROWS
from hierleap_viz.sharing.projections import Projection, ViewSettings, pictures_of

CELL = hl.loads("""
[species]
Free = { initial = "5000 uM", diffusion = "1 um^2/s" }
Bound = { total = 3000, region = "skin" }
[regions]
cell = "hypot((x - (nx - 1) / 2) / nx, (y - (ny - 1) / 2) / ny, (z - (nz - 1) / 2) / nz) < 0.45"
skin = { surface = "cell" }
[grid]
size = ["1 um", "1.2 um", "2 um"]
spacing = "100 nm"
mask = "cell"
""")


def seen(model, name, *look):
    frame, projection = Frame.opening(Setup(model)), Projection(model, ViewSettings([[name]], *look))
    return frame, projection, projection.fields(frame, Moment(0.0, frame.counts), [name])[0]


@pytest.mark.parametrize(("picture", "axis"), pictures_of(3))
def test_each_picture_is_the_sum_or_the_slice_that_it_is_called(picture, axis):
    frame, _, field = seen(CELL, "Bound", picture, axis, 4)
    whole = CELL.grid.spread(frame.counts[:, 1])
    expected = {
        "3D": whole,
        "slice": whole.take(4, axis),
        "projection": whole.sum(axis),
        "space-time": np.tile(whole.sum(tuple({0, 1, 2} - {axis})), (TIME_ROWS, 1)),
    }
    assert np.array_equal(field, expected[picture])


@pytest.mark.parametrize(("picture", "axis"), pictures_of(3))
def test_an_even_concentration_looks_even_however_thick_the_cell_is(picture, axis):
    _, projection, field = seen(CELL, "Free", picture, axis, 4, True)
    assert field[..., projection.inside] == pytest.approx(5000, rel=0.01)
    assert projection.unit("Free") == "µM"


def test_sums_are_kept_for_the_grid_its_regions_and_its_slices():
    counts, places = CELL.initial_counts(), Places(CELL)
    sums, whole = places.add_up(counts), CELL.grid.spread(counts[:, 0])
    assert sums[0].tolist() == counts.sum(axis=0).tolist()
    assert sums[places.regions["skin"]].tolist() == [counts[CELL.geometry.regions["skin"], 0].sum(), 3000]
    for axis in range(3):
        assert sums[places.slices(axis), 0].tolist() == whole.sum(tuple({0, 1, 2} - {axis})).tolist()


def test_the_outline_lies_on_the_surface():
    points = Projection(CELL, ViewSettings([["Free"]], "3D")).outlines
    size = np.array(CELL.grid.shape[::-1])
    radii = np.linalg.norm((points[~np.isnan(points[:, 0])] - (size - 1) / 2) / size, axis=1)
    assert len(radii) > 100 and radii == pytest.approx(0.45, abs=0.05)


def test_a_line_is_drawn_evenly_in_model_time(binding):
    frame, projection, _ = seen(binding.with_grid(5), "A")
    sums = tuple(Moment(time, frame.places.add_up(np.full((5, 3), count))) for time, count in [(0.0, 1), (1.0, 2)])
    [field] = projection.fields(replace(frame, sums=sums), Moment(4.0, np.full((5, 3), 3)), ["A"])
    assert np.bincount(field[:, 0]).tolist() == [0, TIME_ROWS // 4, 3 * TIME_ROWS // 4 - 1, 1]


def test_a_quick_stroke_leaves_no_gap_and_goes_through_a_projection(binding):
    projection = Projection(binding, ViewSettings([["A"]]))
    assert projection.cells_near((1, 2), (6, 2), 0).tolist() == list(range(17, 23))
    assert projection.cells_near((0, 0), (0, 0), 1).tolist() == [0, 1, 8]
    deep = Projection(binding.with_grid((3, 2, 4)), ViewSettings([["A"]], "projection", 0))
    assert (deep.cells_near((1, 1), (1, 1), 0).tolist(), deep.cell_at((1, 1))) == ([5, 13, 21], 13)


def test_a_click_finds_its_cell_or_none(binding):
    projection = Projection(binding.with_initial(A=0, B=0).with_grid((2, 3), mask="x + y > 0"), ViewSettings([["A"]]))
    assert list(map(projection.cell_at, [(0, 0), (1.2, -0.3), (2, 1), (3, 1), (-1, 0)])) == [None, 0, 4, None, None]
