"""What release 306aca9 stored opens whole: a cell with units, an image, regions, membranes and a scale."""

import base64
import json
import shutil
import subprocess
import tomllib
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import hierleap_viz as hl
from hierleap_viz.commands import cli
from hierleap_viz.lessons.reading import read_lesson
from hierleap_viz.live.admission.limits import Limits
from hierleap_viz.sharing import links

STORED = Path(__file__).parent / "306aca9"
STORED_RUNS = 4000
WRITTEN = json.loads((STORED / "unfinished.nc.partial" / "job.json").read_text())["model"]

# A release may add a warning, as long as the file means what it did.
pytestmark = pytest.mark.filterwarnings("ignore::hierleap_viz.models.ModelWarning")


@pytest.fixture(scope="module")
def cell():
    return hl.load(STORED / "cell.toml")


@pytest.fixture(scope="module")
def diluted(cell):
    """That release gave the cytosol the volume of the envelope's layer too, which here is the whole nucleus."""
    assert cell.geometry.regions["envelope"].sum() == cell.geometry.regions["nucleus"].sum()
    return cell.with_regions(cytosol="cell")


def test_git_would_leave_no_stored_file_out():
    files = [str(path) for path in STORED.parent.glob("*/**/*") if "__pycache__" not in path.parts]
    if not (shutil.which("git") and (STORED.parents[2] / ".git").exists()):
        pytest.skip("this is no clone")
    ignored = subprocess.run(["git", "check-ignore", "--no-index", *files], cwd=STORED, capture_output=True, text=True)
    assert (ignored.returncode, ignored.stdout) == (1, "")


def test_names_that_are_now_keys_and_functions_mean_what_the_model_declared(cell):
    values = {"attach": 0.2, "drift": 0.5, "held": 2, "top": 10, "K": 2, "period": 2, "radius": 0.4}
    assert dict(cell.parameters) == values | {"poisson": 3, "binomial": 2}
    assert (cell.units["drift"], cell.units["held"], cell.scale) == ("/s", "nM/s", 2)
    assert (cell.species_names, list(cell.derived), len(cell.reactions)) == (("Free", "Inner", "Bound"), ["total"], 7)
    reading = cell.with_initial(Free="poisson * binomial * face")
    assert set(hl.Simulation(reading, seed=1).counts["Free"].ravel()) == {0, 3 * 2 * 2}


def test_the_image_gives_the_same_cells(cell):
    assert cell.grid.mask.astype(int).tolist() == tomllib.loads(WRITTEN)["regions"]["cell"]
    assert (cell.grid.cells, cell.grid.spacing, cell.grid.size) == (136, 0.2, pytest.approx((2.4, 3.2)))


def test_the_model_is_written_as_it_was_so_that_the_release_can_read_it(cell):
    assert hl.loads(WRITTEN) == cell
    assert tomllib.loads(cell.to_toml()) == tomllib.loads(WRITTEN)


def chance_of_the_stored_means(model, method, runs=200):
    """The least p-value of a mean, by species, time and column of cells, times their number."""
    stored = pd.read_csv(STORED / "means.csv").set_index(["species", "time", "x"]).to_xarray()
    result = hl.simulate(model, stored.time, method=method, runs=runs, seed=2, threads=1)
    means = result[list(stored.species.values)].sum("y").mean("run").to_dataarray("species")
    scores = (means - stored["mean"]) / (stored["variance"] * (1 / runs + 1 / STORED_RUNS)) ** 0.5
    scores = np.abs(scores.where(stored["mean"] > 0.5).to_numpy())
    assert np.isfinite(scores).sum() > 100 and not means.where(stored["mean"] == 0, 0).any()
    return 2 * stats.norm.sf(np.nanmax(scores)) * np.isfinite(scores).sum()


def test_the_model_keeps_its_means_but_for_the_dilution(diluted):
    assert chance_of_the_stored_means(diluted, "auto") > 1e-5


def test_a_slightly_different_model_would_be_noticed(diluted):
    assert chance_of_the_stored_means(diluted.with_values(attach=0.23), "auto") < 1e-5


def test_the_result_opens_with_everything_and_is_laid_out_as_a_new_one(cell):
    with hl.open_result(STORED / "result.nc") as stored, xr.open_dataset(STORED / "result.nc") as plain:
        xr.testing.assert_identical(stored, plain)
        assert hl.loads(stored.attrs["model"]) == cell
        assert (stored.attrs["seed"], stored.attrs["events"]) == (1, 183_489)
        assert (stored["Free"].isel(time=0).sum(["y", "x"]) == 600).all()
        assert stored["total"].equals((stored["Free"] + stored["Inner"] + stored["Bound"]).where(stored["mask"]))
        new = hl.simulate(cell, stored.time, runs=2, sweep={"attach": stored.attach}, seed=1)
        assert set(new.coords) == set(stored.coords) and new.dtypes == stored.dtypes
        # Two measures were corrected: the cytosol's volume is its own, and areas follow the surface more closely.
        assert new["cytosol_volume"].sum() == pytest.approx(0.08 * int(stored["cytosol"].sum()))
        for name in ("wall_area", "envelope_area"):
            assert new[name].to_numpy() == pytest.approx(stored[name].to_numpy(), rel=0.05)
        for name in stored.coords.keys() - {"cytosol_volume", "wall_area", "envelope_area"}:
            xr.testing.assert_allclose(new[name].variable, stored[name].variable, rtol=1e-12)
        assert all(new[name].attrs == stored[name].attrs for name in stored.variables)
        assert new.attrs.keys() == stored.attrs.keys() and new.attrs["format_version"] == 1
        assert len(hl.plot(stored, "Bound", concentration=True)) == 2 * 3
        assert len(hl.plot(stored, "Free", totals=True, regions=["face", "cytosol"])) == 2


def test_the_command_takes_the_result_for_its_own_finished_run(tmp_path, capsys):
    copy = shutil.copy(STORED / "result.nc", tmp_path)
    flags = "--times 0,1,2 --runs 2 --sweep attach=0.1,0.2 --resume --out"
    assert cli.main(["run", str(STORED / "cell.toml"), *flags.split(), copy]) == 0
    assert "183,489 events" in capsys.readouterr().out


def test_a_table_has_the_same_columns_and_rows(cell, tmp_path):
    stored = pd.read_csv(STORED / "result.csv", dtype=str)
    hl.save(hl.simulate(cell, [0, 1], seed=1), tmp_path / "new.csv")
    new = pd.read_csv(tmp_path / "new.csv", dtype=str)
    assert list(new) == list(stored) and new.drop(columns="value").equals(stored.drop(columns="value"))
    for table in (new, stored):
        start = table[table["time"] == "0.0"].astype({"value": float}).groupby("species")["value"].sum()
        assert dict(start) == {"Free": 600, "Inner": 29, "Bound": 0, "total": 629}


@pytest.mark.filterwarnings("ignore:.*was begun by")
def test_the_unfinished_run_resumes_with_its_frames_intact(cell, tmp_path):
    folder = shutil.copytree(STORED / "unfinished.nc.partial", tmp_path / "unfinished.nc.partial")
    so_far, times = hl.open_result(folder), np.linspace(0, 6000, 21)
    frames = np.fromfile(folder / "frames.bin", "<i8").reshape(12, 136, 3)
    for column, name in enumerate(cell.species_names):
        assert np.array_equal(so_far[name].to_numpy()[:, so_far["mask"]], frames[..., column])
    with hl.simulate(cell, times, method="molecule-ssa", out=tmp_path / "unfinished.nc", resume=True) as result:
        # That release gave the cytosol whole cells in the envelope's layer.
        assert so_far["cytosol_volume"].sum() > result["cytosol_volume"].sum()
        xr.testing.assert_equal(*(each.drop_vars("cytosol_volume") for each in (result.isel(time=slice(12)), so_far)))
        assert result.attrs["seed"] == 1 and result.attrs["events"] > 475_065
        # A handful of molecules is left. Without the repeated event there would be some 15, and none without a source.
        assert 1 < result["total"].isel(time=slice(12, None)).sum(["y", "x"]).mean() < 8
    assert not folder.exists()


def test_the_link_gives_its_model_and_every_setting(cell):
    fragment = (STORED / "link.txt").read_text().strip()
    packed = json.loads(zlib.decompress(base64.urlsafe_b64decode(fragment.removeprefix("#setup=") + "==")))
    model, settings = links.decode(fragment, Limits())
    assert model == cell and tomllib.loads(model.to_toml()) == tomllib.loads(packed["model"])
    assert packed["settings"].items() <= json.loads(json.dumps(settings)).items()


def test_the_lesson_gives_its_question_and_its_experiment(cell):
    lesson = read_lesson(STORED / "cell.lesson.toml")
    (experiment,) = lesson.experiments
    assert (lesson.question, lesson.choices[lesson.answer]) == ("Where does it gather?", "In the nucleus.")
    assert experiment.model == cell.with_spacing("100 nm").scaled(4) and experiment.model.grid.shape == (24, 32)
    assert experiment.settings.items() >= {"picture": "space-time", "slice_axis": 1, "own_scale": 2}.items()
