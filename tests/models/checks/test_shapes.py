"""A shape keeps its area and its volume on another grid, or a warning says that it does not."""

import json
import re

import numpy as np
import pytest

import hierleap_viz as hl
from hierleap_viz.runs import checkpoints
from hierleap_viz.runs.job import Job

TUBE = """
species.A = { initial = "1 uM", region = "tube" }
regions.tube = "SHAPE"
grid = { size = ["1 um", "1 um", "2 um"], spacing = "100 nm" }
"""


def ball(shape, radius):
    places = np.moveaxis(np.indices(shape), 0, -1) - (np.array(shape) - 1) / 2
    return np.linalg.norm(places / radius, axis=-1) < 1


def pictured(cells, size=None, spacing=0.1, more=""):
    return hl.loads(f"""
        species.A = {{ initial = "1 uM", diffusion = "1 um^2/s", region = "cell" }}
        regions.cell = {(1 * cells).tolist()}
        {more}
        [grid]
        size = {[f"{length:g} um" for length in size or np.multiply(cells.shape, 0.1)]}
        spacing = "{spacing} um"
        {'thickness = "1 um"' * (cells.ndim < 3)}
    """)


def offered(warning):
    return re.search(r'spacing = "(.*?)"', str(warning.message))[1]


WALL = 'regions.wall = { surface = "cell" }'


@pytest.mark.parametrize(
    ("cells", "ratios"),
    [
        (ball((24, 24), 10), (0.75, 1.5, 2, 4, 7.25, 20)),
        (ball((12, 12), 5), (2, 4, 10)),
        (ball((16, 16, 16), 6), (1.5, 2, 3.25, 5)),
        (np.pad(np.ones((6, 10), bool), 3), (2, 5)),
        (np.pad(np.ones((6, 4, 8), bool), 2), (2, 3)),
    ],
    ids=["disc", "small disc", "ball", "rectangle", "box"],
)
def test_a_picture_keeps_its_area_at_any_spacing(cells, ratios):
    model = pictured(cells, more=WALL)
    for ratio in ratios:
        assert model.with_spacing(0.1 / ratio).areas("wall").sum() == pytest.approx(model.areas("wall").sum(), rel=0.03)


@pytest.mark.filterwarnings("ignore:.*stretched unevenly")
@pytest.mark.parametrize("spacing", [0.1, 0.04])
def test_pixels_that_are_not_square_give_the_true_area(spacing):
    disc = pictured(ball((12, 36), (5, 15)), (2.4, 2.4), spacing, WALL)
    assert disc.areas("wall").sum() == pytest.approx(2 * np.pi, rel=0.03)
    sphere = pictured(ball((12, 24, 24), (5, 10, 10)), (2.4, 2.4, 2.4), spacing, WALL)
    assert sphere.areas("wall").sum() == pytest.approx(4 * np.pi, rel=0.03)


def test_labels_still_fit_together():
    cell, right = ball((24, 24), 10), np.indices((24, 24)).sum(axis=0) > 22
    more = f"""regions.other = {(1 * (cell & right)).tolist()}
        regions.rest = {(1 * ~cell).tolist()}
        regions.wall = {{ between = ["cell", "other"] }}"""
    model = pictured(cell & ~right, more=more)
    fine = model.with_spacing(0.02)
    assert (sum(1 * fine.geometry.regions[name] for name in ("cell", "other", "rest")) == 1).all()
    assert fine.areas("wall").sum() == pytest.approx(model.areas("wall").sum(), rel=0.03)


@pytest.mark.parametrize(
    ("shape", "volume", "error"),
    [
        ("hypot(y - (ny - 1) / 2, z - (nz - 1) / 2) < 0.15 um", 2 * np.pi * 0.15**2, "4[34]% less"),
        ("hypot(y - (ny - 1) / 2, z - (nz - 1) / 2) < 0.1 um", 2 * np.pi * 0.1**2, "27% more"),
        ("abs(y - (ny - 1) / 2) < 0.14 um", 2 * 0.28, "29% less"),
    ],
)
def test_a_thin_shape_is_warned_of_with_a_spacing_that_keeps_its_volume(shape, volume, error):
    with pytest.warns(UserWarning, match=f"line 3: region tube has {error} volume") as caught:
        model = hl.loads(TUBE.replace("SHAPE", shape))
    fine = model.with_spacing(offered(caught[0]))
    assert not fine.warnings
    assert fine.allowed("A").sum() * fine.grid.cell_volume == pytest.approx(volume, rel=0.05)


@pytest.mark.parametrize("shape", ["x < 3", "x == 4", "y > 0", "y < ny - 1", "x < nx / 4", "x < 0.7 um", "1"])
def test_a_shape_that_is_given_in_cells_or_fits_them_is_not(shape):
    assert not [warning for warning in hl.loads(TUBE.replace("SHAPE", shape)).warnings if "volume" in warning]


def test_a_picture_that_loses_a_thin_part_is_warned_of():
    cells = np.zeros((40, 40), bool)
    cells[8:24, :8] = cells[13, :] = True
    with pytest.warns(UserWarning, match="region cell has 20% less volume") as caught:
        model = pictured(cells).with_spacing(0.4)
    assert not model.with_spacing(offered(caught[0])).warnings


def test_bodies_that_a_coarse_grid_merges_are_warned_of():
    cells = np.ones((40, 40), bool)
    cells[:, 21] = False
    with pytest.warns(UserWarning, match="2 parts that are apart in its shape but touch") as caught:
        model = pictured(cells).with_spacing(0.4)
    assert model.with_spacing(offered(caught[0])).geometry.pieces("cell") == 2


def test_a_run_that_was_begun_on_a_pictures_steps_ends_on_them(tmp_path):
    cells = ball((12, 12), 5)
    model, steps = pictured(cells).with_grid(mask="cell").with_spacing(0.025), np.kron(cells, np.ones((4, 4), int))
    assert model.grid.cells != steps.sum()
    journal = checkpoints.Journal(tmp_path / "run.nc.partial")
    journal.acquire()
    journal.begin(Job(model, np.array([0, 1e-4]), seed=1, settings={"method": "fast-ssa"}))
    journal.append(np.full((1, steps.sum(), 1), 3))
    journal.release()
    header = json.loads((journal.folder / "job.json").read_text())
    assert header["format_version"] == 2
    (journal.folder / "job.json").write_text(json.dumps(header | {"format_version": 1}))
    assert np.array_equal(hl.open_result(journal.folder)["A"].isel(time=0).fillna(0), 3 * steps)
    with hl.simulate(model, [0, 1e-4], method="fast-ssa", out=tmp_path / "run.nc", resume=True) as result:
        assert np.array_equal(result["mask"], steps)
