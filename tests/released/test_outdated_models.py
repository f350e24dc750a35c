"""What release 306aca9 stored opens whole, also where its model is now refused or lies in other cells."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hierleap_viz as hl
from hierleap_viz.live.admission.limits import Limits
from hierleap_viz.results.summing import summed
from hierleap_viz.sharing import links

STORED = Path(__file__).parent / "306aca9" / "outdated"
TIMES = np.linspace(0, 2000, 9)
CAUSES = {"gap": "only one grid cell thick in places", "unit": "is a megainch; did you mean 'min'"}

pytestmark = pytest.mark.filterwarnings("ignore::hierleap_viz.models.ModelWarning")


def mended(name):
    text = (STORED / f"{name}.toml").read_text()
    for old, new in (("x == 3 or x == 5", "x == 3 or x == 4"), ("/Min", "/min"), ("/Ms", "/ms"), ("Mm", "mm")):
        text = text.replace(old, new)
    return hl.loads(text)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", CAUSES)
def test_the_model_is_refused_before_and_after_its_run_is_opened(name):
    for _ in range(2):
        with pytest.raises(hl.ModelError, match=CAUSES[name]):
            hl.load(STORED / f"{name}.toml")
        hl.open_result(STORED / f"{name}-unfinished.nc.partial")


@pytest.mark.parametrize("name", CAUSES)
@pytest.mark.parametrize("ending", [".nc", "-unfinished.nc.partial"])
def test_it_opens_plots_and_converts(name, ending, tmp_path):
    with hl.open_result(STORED / f"{name}{ending}") as result, hl.open_result(STORED / f"{name}.nc") as finished:
        assert result.attrs["model"] == finished.attrs["model"] and list(result) == list(finished)
        for label in finished.coords.keys() - {"time"}:
            assert result[label].to_numpy() == pytest.approx(finished[label].to_numpy(), rel=0.05), label
        assert len(hl.plot(result, "B", concentration=True)) == result.sizes["time"]
        hl.save(result, tmp_path / "copy.nc")
        hl.save(result, tmp_path / "copy.csv")
        with hl.open_result(tmp_path / "copy.nc") as copy:
            assert copy.equals(result)
        counts = pd.read_csv(tmp_path / "copy.csv").query("species in ['A', 'B', 'R']").groupby("time")["value"]
        assert list(counts.sum()) == [300] * result.sizes["time"]


@pytest.mark.parametrize("name", [*CAUSES, "cleft"])
def test_an_unfinished_run_gives_every_frame_and_every_molecule_has_room(name):
    folder = STORED / f"{name}-unfinished.nc.partial"
    result = hl.open_result(folder)
    species = [each for each in "ABR" if each in result]
    frames = np.fromfile(folder / "frames.bin", "<i8").reshape(-1, 4, 9, len(species))
    assert len(frames) > 3
    for column, each in enumerate(species):
        assert np.array_equal(result[each], frames[..., column])
        assert not result[each].where(result[result[each].attrs["measure"]] == 0, 0).any()
    assert (summed(result, ["y", "x"], [], concentration=True)["R" if "R" in result else "A"][1:] > 0).all()


@pytest.mark.parametrize(("name", "cause"), [*CAUSES.items(), ("cleft", "has molecules in cells that")])
def test_going_on_is_refused_and_leaves_the_files(name, cause, tmp_path):
    shutil.copytree(STORED / f"{name}-unfinished.nc.partial", tmp_path / "run.nc.partial")
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=f"cannot resume .*{cause}.*open_result opens it.*another file"):
        hl.simulate(mended(name), TIMES, method="fast-ssa", out=tmp_path / "run.nc", resume=True)
    assert contents(tmp_path) == before


def test_a_finished_run_is_not_taken_for_that_of_the_mended_model(tmp_path):
    copy = shutil.copy(STORED / "unit.nc", tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=f"cannot resume .*{CAUSES['unit']}"):
        hl.simulate(mended("unit"), [0, 1, 2], method="fast-ssa", out=copy, resume=True)
    assert contents(tmp_path) == before


def test_a_new_run_beside_a_membrane_is_not_read_by_the_former_rules(tmp_path):
    def stop(share):
        if share > 0.5:
            raise KeyboardInterrupt

    model = mended("cleft")
    with pytest.raises(KeyboardInterrupt):
        hl.simulate(model, TIMES / 1000, method="fast-ssa", seed=1, out=tmp_path / "run.nc", progress=stop)
    assert json.loads((tmp_path / "run.nc.partial" / "job.json").read_text())["format_version"] == 2
    assert hl.open_result(tmp_path / "run.nc.partial")["wall"][0].to_numpy().nonzero()[0].tolist() == [3, 5]


@pytest.mark.parametrize("name", CAUSES)
def test_a_link_hands_over_its_text_and_its_settings(name):
    with pytest.raises(links.RefusedLink, match=CAUSES[name]) as refusal:
        links.decode((STORED / f"{name}-link.txt").read_text().strip(), Limits())
    with hl.open_result(STORED / f"{name}.nc") as result:
        assert refusal.value.text == result.attrs["model"]
    assert refusal.value.settings == {"method": "fast-ssa", "seed": 7, "pace": 2.0}
