"""Every name, keyword, member, flag and variable that release 0c48723 documented. Nothing here may be taken out.

What 306aca9 added is in test_cell_interface.py.
"""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import holoviews
import numpy as np
import pandas as pd
import pytest

import hierleap_viz as hl

STORED = Path(__file__).parent / "0c48723"
METHODS = ("auto", "direct", "fast-ssa", "er-leap", "hier-leap", "hier-thin", "molecule-ssa", "hier-leap-local")
COUNTERS = """events seconds attempts leaps coarse_rejected block_stage_rejected fine_rejected fine_early fine_late
    block_early block_late block_rejected stepped component_sizes rejections_by_block mean_leap acceptance
    predicted_acceptance coarse_acceptance block_acceptance fine_acceptance windows certain doubtful_fired
    doubtful_refused doubtful_crossings runaways buffer_growths"""
SUITES = "methods fixed-point threads uneven peers presets network tuning size memory dashboard start tabs soak"
PRESETS = """williamowski-rossler wr-93 wr-line binding-10 binding-1000 calibayes-1-01 calibayes-1-03 calibayes-1-04
    calibayes-2-01 calibayes-2-02 calibayes-3-01 calibayes-3-02"""
UNDECIDED = """
// café
unit substance = 1e-6 mole
feed: Food => X; 2
swap: X -> Y; abs(X - Y)
Food = 0; X = 1; Y = 0
"""
SMALL = "binding-10 --grid 2x4"

pytestmark = [pytest.mark.filterwarnings("ignore:.*lie outside the mask"), pytest.mark.usefixtures("in_empty_folder")]


@pytest.fixture(scope="module")
def model():
    return hl.load("binding-10").with_grid((4, 4))


def test_a_model_and_its_members():
    model = hl.load(source="binding-10").with_grid(shape=(2, 3), boundary="periodic", mask="x + y > 0")
    np.save("start.npy", np.full((2, 3), 4))
    model = model.with_values(k_on=0.2).with_hops(C=0).with_initial(A=np.full((2, 3), 7), B="x", C=Path("start.npy"))
    assert isinstance(model, hl.Model) and hl.loads(text=model.to_toml()) == model
    assert all(isinstance(text, str) for text in (model.name, model.description, model.source, hl.__version__))
    assert (model.species_names, model.parameters["k_on"], dict(model.derived)) == (("A", "B", "C"), 0.2, {})
    binding, _ = model.reactions
    assert (binding.reactants, binding.products, binding.name) == ({"A": 1, "B": 1}, {"C": 1}, "")
    assert binding.text.startswith("A + B -> C")
    assert (model.grid.shape, model.grid.boundary, model.grid.cells) == ((2, 3), "periodic", 5)
    assert model.grid.mask.sum() == 5 and model.with_grid((2, 3), mask=None).grid.mask is None
    model.save("m.toml"), model.save(path="m.toml", overwrite=True)
    assert hl.load("m.toml") == model
    cell = hl.load("binding-10").with_grid(())
    cell.save("m.xml"), cell.save("m.sbml")
    assert Path("m.xml").read_text() == cell.to_sbml() and hl.load("m.sbml").channels == cell.channels == 2
    assert all(hl.load(name).reactions for name in PRESETS.split())


def test_errors_and_warnings():
    with pytest.raises(hl.ModelError) as error:
        hl.loads('name = "m"\nreactions = ["A -> @ 1"]\nspecies.B = 1')
    assert isinstance(error.value, ValueError) and error.value.line == 2
    with pytest.warns(UserWarning) as given:
        doubtful = hl.loads('reactions = ["X -> ; 5"]\nspecies.X = 3')
    assert list(doubtful.warnings) == [str(warning.message) for warning in given]
    with pytest.raises(OSError):
        hl.open_result("absent.nc")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_decisions_as_keywords_and_as_flags(command):
    pytest.importorskip("antimony", reason="it has no wheel for this system")
    Path("m.ant").write_text(UNDECIDED, encoding="cp1252")
    model = hl.load("m.ant", volume=1e-15, constant=["Food"], irreversible=["swap"], encoding="cp1252")
    assert hl.Simulation(model).counts["X"] == 602 and len(model.reactions) == 2
    command("convert m.ant --out m.toml", status=1)
    command("convert m.ant --volume 1e-15 --constant Food --irreversible swap --encoding cp1252 --out m.toml")
    assert hl.load("m.toml") == model


@pytest.mark.parametrize("method", METHODS)
def test_each_method_and_the_attributes_of_its_result(model, method):
    result = hl.simulate(model=model, times=[0, 1], method=method, leap=3, blocks=2, seed=1, threads=1, progress=False)
    assert result["C"].dims == ("time", "y", "x") and result["C"].dtype == np.int64 and result["C"].sum() > 0
    attrs, settings = result.attrs, json.loads(result.attrs["settings"])
    assert (attrs["method"], attrs["seed"], attrs["version"], attrs["format_version"]) == (method, 1, hl.__version__, 1)
    assert hl.loads(attrs["model"]) == model and attrs["events"] > 0 and attrs["seconds"] > 0
    assert ("warning" in attrs) == (method == "hier-leap-local")
    assert settings["asked"] == {"method": method, "leap": 3, "blocks": 2, "runs": None, "sweep": []}
    assert settings["used"].keys() >= {"method", "leap", "blocks", "threads", "reason"}


def test_ensembles_files_and_plots(model):
    shares = []
    with ThreadPoolExecutor(2) as executor:
        keywords = {"runs": 3, "sweep": {"k_on": [0.1, 0.2]}, "seed": 2**63}
        result = hl.simulate(model, [0, 1], executor=executor, progress=shares.append, **keywords)
    assert result["C"].dims == ("k_on", "run", "time", "y", "x") and shares[-1] == 1
    assert result.attrs["seed"] == str(2**63)
    for more in ({}, {"resume": True}, {"overwrite": True}):
        with hl.simulate(model, [0, 1], out="r.nc", **keywords, **more) as stored:
            assert stored.equals(result)
    hl.save(result=result, path="r.nc", overwrite=True), hl.save(result, "r.csv")
    with hl.open_result(path="r.nc") as stored:
        assert stored.load().identical(result)
    assert list(pd.read_csv("r.csv")) == [*result["C"].dims, "species", "value"]
    assert hl.plot(result=result, species=["A", "C"], totals=True).keys() == [0.1, 0.2]
    holoviews.save(hl.plot(result.isel(k_on=0), "A", totals=True), "picture.html")
    clash = hl.simulate(hl.loads('reactions = ["x -> @ 1"]\nspecies.x = 3\ngrid.shape = [2]'), [1])
    assert clash["x_"].attrs["role"] == "x"


def test_a_simulation_and_its_members(model):
    sim = hl.Simulation(model=model, method="hier-leap", leap=4, blocks=(2, 2), seed=1, threads=1)
    sim.prepare(), sim.advance(until=0.5)
    before = sim.stats
    assert (sim.time, sim.model, sim.seed, sim.absorbed) == (0.5, model, 1, False)
    assert np.array_equal(sim.counts["C"].ravel(), sim.cell_counts[:, 2])
    settings = sim.settings
    assert (settings.method, settings.leap, settings.blocks, settings.threads) == ("hier-leap", 4, 4, 1)
    assert isinstance(settings.reason, str)
    sim.advance(events=100, seconds=60)
    interval = sim.stats - before
    assert interval.events >= 100 and all(
        np.asarray(getattr(interval, name)).dtype.kind in "if" for name in COUNTERS.split()
    )
    twin = hl.Simulation.resume(model, sim.restart_point, method="hier-leap", leap=4, blocks=(2, 2))
    twin.advance(until=0.5), twin.advance(events=100)
    assert np.array_equal(twin.cell_counts, sim.cell_counts)
    prediction = sim.predict(leap=4, blocks=2)
    assert 0 < prediction.acceptance <= 1 and prediction.cost > 0 and sim.anatomy()
    for blocks in (np.arange(16).reshape(4, 4) // 8, np.arange(model.channels) % 2):
        sim.configure(method="hier-leap", leap=None, blocks=blocks, threads=None)
        assert sim.settings.blocks == 2 and len(sim.block_labels()) == 16
    sim.set_counts("A", 5), sim.set_model(model.with_values(k_on=1))
    copy = sim.copy(method="direct", seed=2)
    assert (copy.counts["A"] == 5).all() and (copy.time, copy.model.parameters["k_on"]) == (sim.time, 1)


def test_tune(model):
    best = hl.tune(model=model, method="hier-leap", seconds=0.0005, seed=1, threads=1)
    assert best.method == "hier-leap" and min(best.leap, best.blocks) >= 1 and best.ns_per_event > 0
    assert 0 < len(best.path) <= len(best.points)


def test_explore(model, until):
    explorer = hl.explore(model=model, method="fast-ssa", leap=2, blocks=2, threads=1, seed=7, pace=1)
    try:
        explorer.pause(), explorer.resume()
        until(lambda: explorer.data().time[-1] > 0)
    finally:
        explorer.close()
    assert (explorer.data().attrs["seed"], explorer.data().attrs["method"]) == (7, "fast-ssa")


def test_run_and_convert(command):
    changes = "--boundary periodic --mask x+y>0 --set k_on=0.2 --hop C=0 --initial A=3+x"
    command(f"convert {SMALL} {changes} --out m.toml"), command("convert m.toml --out m.toml --overwrite")
    model = hl.load("binding-10").with_grid((2, 4), boundary="periodic", mask="x+y>0")
    assert hl.load("m.toml") == (model := model.with_values(k_on=0.2).with_hops(C=0).with_initial(A="3+x"))
    Path("start.tsv").write_text("1\t2\n3\t4\n")
    for flags, shape in (("none", ()), ("2x1x2 --boundary reflecting --initial A=start.tsv", (2, 1, 2))):
        command(f"run binding-10 --grid {flags} --times 0 --out shape.nc --overwrite")
        with hl.open_result("shape.nc") as stored:
            assert stored["A"].shape[1:] == shape and ("z" in stored.dims) == bool(shape)
    settings = "--method hier-leap --leap 3 --blocks 1x4 --seed 1 --threads 1 --runs 2 --sweep k_off=1,2 --out r.nc"
    keywords = {"method": "hier-leap", "leap": 3, "blocks": (1, 4), "seed": 1, "runs": 2, "sweep": {"k_off": [1, 2]}}
    for times in ("--until 1 --points 3 --workers 1", "--until 1 --every 0.5 --resume", "--times 0,0.5,1 --overwrite"):
        assert command(f"run {SMALL} {changes} {settings} {times} --quiet") == ""
        with hl.open_result("r.nc") as stored:
            assert stored.equals(hl.simulate(model, [0, 0.5, 1], **keywords))


def test_the_tune_command(command):
    flags = "--method hier-leap --leap 2 --blocks 2 --at 0.1 --map --seconds 0.0005 --seed 1 --threads 1"
    assert "--method hier-leap --leap" in command(f"tune {SMALL} {flags}")


def test_bench(command):
    flags = "--until 0.1 --effort 0.01 --rounds 1 --no-peers --json b.json --overwrite"
    command(f"bench --model {SMALL} {flags}")
    report = json.loads(Path("b.json").read_text())
    assert report.keys() >= {"format_version", "date", "machine", "effort", "rounds", "suites"}
    (suite,) = report["suites"].values()
    assert suite.keys() >= {"timings", "checks", "notes"}
    assert suite["timings"][0].keys() >= {"workload", "contender", "samples", "ns_per_event", "details"}
    fields = {"claim", "measured", "unit", "baseline", "at_least", "at_most", "aim", "met"}
    assert suite["checks"] and all(check.keys() >= fields for check in suite["checks"])
    # These take minutes, so here they are only accepted: with --show nothing is measured. The report misses a target.
    command(f"bench {SUITES} --paper --figures figures --check --show", STORED / "bench.json", status=1)


def test_validate(command):
    assert "passed" in command("validate --quick --method direct --method fast-ssa --case cube --seed 1")
    hl.loads('reactions = ["-> X @ 4"]\nspecies.X = 0').save("birth.xml")
    Path("birth-mean.csv").write_text("time,X\n0,0\n1,4\n4,16\n")
    Path("birth-sd.csv").write_text("time,X\n0,0\n1,2\n4,4\n")
    assert "All 1 checks passed" in command("validate --suite . --runs 1000 --method direct")


def test_the_bare_command(command):
    """It serves in tests/views/browser/test_released.py."""
    assert hl.__version__ in command("--version") and "usage" in command("--help")
    command(f"{SMALL} --port 8080 --no-browser --address localhost --lessons absent", status=1)
    command("--no-such-flag", status=2)


def test_the_variables_of_the_engine(tmp_path):
    code = """if True:
        import hierleap_viz as hl
        from hierleap_viz.engine.runtime.threads import available_threads
        print(hl.Simulation and available_threads())
    """
    usual = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    for variable, other in (("NUMBA_CACHE_DIR", {"XDG_CACHE_HOME": str(tmp_path / "unused")}), ("XDG_CACHE_HOME", {})):
        environment = usual | other | {variable: str(tmp_path / variable), "NUMBA_NUM_THREADS": "5"}
        assert int(subprocess.check_output([sys.executable, "-c", code], env=environment, cwd=STORED.parents[2])) == 5
        assert (tmp_path / variable / "hierleap-viz").is_dir() and not (tmp_path / "unused").exists()


def test_the_variables_of_the_page(monkeypatch):
    from hierleap_viz.lessons.reading import read_shelf
    from hierleap_viz.live.admission.limits import Limits

    values = {"HIERLEAP_MAX_CELLS": 11, "HIERLEAP_MAX_ENGINES": 12, "HIERLEAP_MAX_UPLOAD_MB": 13}
    for name, value in (values | {"HIERLEAP_VIZ_LESSONS": STORED}).items():
        monkeypatch.setenv(name, str(value))
    limits = Limits.from_environment()
    assert (limits.cells, limits.engines, limits.upload_mb) == (11, 12, 13)
    assert read_shelf().lessons[-1].title == "A stored lesson"
