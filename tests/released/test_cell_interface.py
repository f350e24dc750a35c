"""What release 306aca9 documented beyond what test_interface.py holds. Nothing here may be taken out."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import holoviews
import numpy as np
import pandas as pd
import pytest

import hierleap_viz as hl

STORED = Path(__file__).parent / "306aca9"
COUNTERS = "candidates dead_tickets raised_caps grown_lists direct_steps"
SUITES = "sparse sparse-size density cells stalls parallel baselines followers"
PRESETS = "min-oscillation bistable-switch binding-chain turing-spots"
MICROMOLAR = 602.214076  # molecules in a µm³
SLAB = """
reactions = ["Free -> Bound @ attach", "Bound -> Free @ 1 /s"]
parameters.attach = "0.5 um/s"
species.Free = { initial = "1 uM", diffusion = "1 um^2/s" }
species.Bound = { region = "wall" }
regions = { left = "x < nx / 2", right = "not left", wall = { between = ["left", "right"] } }
grid = { size = ["1 um", "2 um"], spacing = "250 nm", thickness = "2 um" }
"""

pytestmark = [
    pytest.mark.filterwarnings("ignore::hierleap_viz.models.ModelWarning"),
    pytest.mark.usefixtures("in_empty_folder"),
]


@pytest.fixture(scope="module")
def slab():
    return hl.loads(SLAB)


def totals(model):
    return {name: counts.sum() for name, counts in hl.Simulation(model, seed=1).counts.items()}


def test_the_members_of_a_model_with_a_size(slab):
    assert (dict(slab.units), slab.time_unit, slab.scale) == ({"attach": "um/s"}, "s", 1)
    assert (slab.grid.spacing, slab.grid.size, slab.grid.cell_volume) == (0.25, (1, 2), 0.125)
    assert slab.allowed(species="Free") is None and slab.allowed("Bound").sum() == 4
    assert np.array_equal(slab.areas(membrane="wall") > 0, slab.allowed("Bound"))
    assert slab.areas("wall").sum() == pytest.approx(2, rel=0.02)
    plain = hl.load("binding-10")
    assert (plain.time_unit, plain.grid.spacing, plain.grid.size, plain.grid.cell_volume) == (None,) * 4
    assert all(hl.load(name).reactions for name in PRESETS.split())


def test_changing_the_grid(slab):
    assert slab.with_spacing("125 nm").grid.shape == slab.with_spacing(spacing=0.125).grid.shape == (8, 16)
    wider = slab.with_grid(size=["2 um", "2 um"], thickness="1 um")
    assert (wider.grid.shape, wider.grid.cell_volume) == ((8, 8), 0.0625)
    assert hl.load("binding-10").with_grid((), volume="2 fL").grid.cell_volume == 2
    shaped = hl.load("binding-10").with_shape(cells=np.tri(8), longest=4)
    assert shaped.grid.shape == (4, 4) and 6 <= shaped.grid.cells <= 10
    assert hl.load("binding-10").with_shape(STORED / "cell.png").grid.cells == 136


def test_changing_values_starts_and_regions(slab):
    assert totals(slab)["Free"] == round(4 * MICROMOLAR)
    assert totals(slab.with_totals(Free=77))["Free"] == 77
    assert totals(slab.with_totals(Free=77).with_totals(Free=None)) == totals(slab)
    assert totals(slab.with_totals(Free=77).with_initial(Free="2 uM"))["Free"] == round(8 * MICROMOLAR)
    larger = slab.with_totals(Free=77).scaled(factor=5).scaled(2)
    assert (larger.scale, totals(larger)["Free"]) == (10, 770)
    assert slab.with_values(attach=2) == slab.with_values(attach="2 um/s")
    assert slab.with_diffusion(Free=3) == slab.with_diffusion(Free="3 um^2/s") != slab
    assert slab.with_diffusion(Free=0).channels < slab.channels
    polar = slab.with_regions(pole="x < 6")
    assert polar.with_species_regions(Free="pole").allowed("Free").sum() == 24
    assert polar.with_regions(pole=None) == slab
    drawn = hl.load("binding-10").with_grid((12, 16)).with_regions(cell=STORED / "cell.png", rim={"surface": "cell"})
    assert drawn.with_species_regions(A="cell", C="rim").allowed("A").sum() == 136


def test_arrays_are_matched_by_their_labels(slab):
    start = pd.DataFrame(np.arange(32).reshape(8, 4)).rename_axis(index="x", columns="y")
    assert np.array_equal(hl.Simulation(slab.with_initial(Free=start)).counts["Free"], start.to_numpy().T)


def test_the_keys_of_a_model_file():
    np.save("level.npy", np.full((2, 2), 2.0))
    Path("m.toml").write_text("""
        format_version = 2
        scale = 1
        reactions = ["decay: A -> @ k in left", "-> B ; if(time % 2 < 1, 0, 0) * michaelis_menten(A, 1)"]
        parameters.k = "0 /s"
        species.A = { initial = "level.npy", unit = "um^-3", hop = "k * x" }
        species.B = { initial = 0, noise = "poisson" }
        species.C = { initial = 3, constant = true }
        regions.left = { file = "cell.png", value = "#000000" }
        events = [
            { at = [1, "2 s"], set = { B = "B + 1" } },
            { every = "1 min", set = { B = "B + 10" } },
            { name = "never", when = "C > 0", at_start = false, set = { B = 99 } },
        ]
        grid = { shape = [12, 16], spacing = "1 um" }
        suggested = { method = "molecule-ssa", show = ["A"], view = "composite", pace = 1 }
    """)
    Path("cell.png").write_bytes((STORED / "cell.png").read_bytes())
    model = hl.load("m.toml")
    end = hl.simulate(model, [130], seed=1).isel(time=0)
    assert (model.reactions[0].name, end["A"].sum(), end["left"].sum()) == ("decay", 2 * 192, 192 - 136)
    assert (end["B"] == 22).all() and (end["C"] == 3).all()


def test_times_with_units_and_the_coordinates_of_a_result(slab):
    noon, second = datetime(2020, 1, 1, 12), timedelta(seconds=1)
    for times in ([0, 0.06], ["0 s", "0.001 min"], [0 * second, 0.06 * second], [noon, noon + 0.06 * second]):
        assert list(hl.simulate(slab, times, seed=1).time) == [0, 0.06]
    model = slab.with_regions(pole="x < 6").with_species_regions(Bound="wall").scaled(2)
    result = hl.simulate(model, [0], sweep={"attach": [1, "2000 nm/s"]}, seed=1)
    assert (list(result.attach), list(result.y)) == ([1, 2], [0.125, 0.375, 0.625, 0.875])
    units = {name: result[name].attrs["units"] for name in ("attach", "time", "x", "Free")}
    assert units == {"attach": "um/s", "time": "s", "x": "µm", "Free": "molecules"}
    assert [result[name].attrs["measure"] for name in ("Free", "Bound")] == ["volume", "wall_area"]
    assert (result["pole"].dtype, result["pole"].sum(), result["volume"].sum()) == (bool, 24, 2 * 4)
    assert result["wall_area"].sum() == pytest.approx(2 * slab.areas("wall").sum())
    assert hl.simulate(model.with_species_regions(Free="pole"), [0])["pole_volume"].sum() == 2 * 3
    hl.save(result, "r.csv")
    added = ["left", "right", "wall", "pole", "time_unit", "length_unit", "attach_unit"]
    assert sorted(list(pd.read_csv("r.csv"))[6:]) == sorted(added)


def test_the_keywords_of_plot(slab):
    result = hl.simulate(slab, [0, 0.01], seed=1)
    for keywords in ({"along": "x"}, {"project": "y"}, {"regions": "left"}, {"concentration": True}):
        assert isinstance(hl.plot(result, "Free", **keywords), holoviews.core.Dimensioned)
    picture = hl.plot(result, "Free", totals=True, regions=["left", "right"], concentration=True)
    starts = [curve.dimension_values(1)[0] for curve in picture.traverse(specs=holoviews.Curve)]
    assert starts == pytest.approx([1, 1], rel=0.02)


def test_molecule_ssa_and_its_counters(slab):
    sim = hl.Simulation(slab, "molecule-ssa", seed=1)
    sim.advance(until=timedelta(milliseconds=50))
    before = sim.stats
    sim.advance(until="0.1 s")
    interval = sim.stats - before
    assert (sim.time, sim.settings.method) == (0.1, "molecule-ssa") and interval.candidates >= interval.events > 0
    assert all(getattr(interval, name) >= 0 for name in COUNTERS.split())
    assert len(interval.candidates_by_reaction) == len(interval.fired_by_reaction) == len(slab.reactions) + 1
    assert interval.fired_by_reaction.sum() == interval.events
    sim.set_counts("Bound", counts=3)
    assert sim.counts["Bound"].sum() == 3 * 4
    with pytest.raises(ValueError):
        sim.set_counts("Bound", np.ones((4, 8), int))


def test_the_unit_of_substance_as_a_keyword_and_as_a_flag(command):
    sbml = hl.loads('reactions = ["X -> @ 1"]\nspecies.X = 3').to_sbml()
    Path("m.xml").write_text(sbml.replace('substanceUnits="item"', "").replace('extentUnits="item"', ""))
    model = hl.load("m.xml", substance="umol", volume="2 fL")
    assert totals(model)["X"] == round(3 * 2 * MICROMOLAR)
    for step, unit in enumerate(["mole", "mmol", "umol", "nmol", "pmol", "fmol", "amol"]):
        assert totals(hl.load("m.xml", substance=unit, volume=2e-21 * 1000**step))["X"] == totals(model)["X"]
    assert totals(hl.load("m.xml", substance="item"))["X"] == 3
    command("convert m.xml --substance umol --volume 2e-15 --out m.toml")
    assert hl.load("m.toml") == model


def test_the_flags_of_a_model_with_a_size(slab, command):
    slab.save("slab.toml")
    grid = "--size 2um,2um --spacing 500nm --thickness 1um"
    species = "--set attach=3nm/s --diffusion Free=2 --total Free=50 --region pole=x<3 --species-region Free=pole"
    command(f"convert slab.toml {grid} {species} --scale 2 --out m.toml")
    model = slab.with_grid(size=["2 um", "2 um"], spacing="500 nm", thickness="1 um").with_regions(pole="x<3")
    model = model.with_values(attach="3 nm/s").with_diffusion(Free=2).with_totals(Free=50)
    assert hl.load("m.toml") == model.with_species_regions(Free="pole").scaled(2)
    command("convert binding-10 --grid none --cell-volume 2fL --out one.toml")
    assert hl.load("one.toml").grid.cell_volume == 2
    regions = [f"out={STORED / 'cell.png'}:0", f"cell={STORED / 'cell.png'}", "a=surface:cell", "b=between:cell,out"]
    command("convert binding-10 --grid 12x16 --out drawn.toml", *(f"--region={region}" for region in regions))
    drawn = hl.simulate(hl.load("drawn.toml"), [0])
    assert (drawn["cell"].sum(), drawn["out"].sum()) == (136, 56) and drawn["a"].any() and drawn["b"].any()


def test_masks_and_blocks_from_files(command):
    np.save("labels.npy", np.arange(16).reshape(4, 4) // 8)
    command("run binding-10 --grid 4x4 --times 0.1 --method hier-leap --blocks labels.npy --out r.nc")
    with hl.open_result("r.nc") as stored:
        assert json.loads(stored.attrs["settings"])["used"]["blocks"] == 2
    command("convert binding-10 --grid 12x16 --out m.toml --mask", STORED / "cell.png")
    assert hl.load("m.toml").grid.cells == 136


def test_a_new_checkpoint_has_the_files_and_keys_of_the_stored_one(slab):
    def interrupt(share):
        if share:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hl.simulate(slab, np.linspace(0, 1e4, 10_001), seed=1, out="r.nc", progress=interrupt)
    folders = Path("r.nc.partial"), STORED / "unfinished.nc.partial"
    assert {path.name for path in folders[0].iterdir()} >= {"job.json", "times.npy", "frames.bin", "checkpoint.npz"}
    new, stored = (json.loads((folder / "job.json").read_text()) for folder in folders)
    assert new.keys() >= stored.keys() and new["request"].keys() >= stored["request"].keys()


def test_run_takes_quantities(slab, command):
    slab.save("slab.toml")
    command("run slab.toml --until 20ms --every 10ms --sweep attach=1um/s,2um/s --method molecule-ssa --out r.nc")
    with hl.open_result("r.nc") as stored:
        assert (list(stored.time), list(stored.attach)) == ([0, 0.01, 0.02], [1, 2])
        assert json.loads(stored.attrs["settings"])["used"]["method"] == "molecule-ssa"


def test_the_suites_and_the_hosts_are_accepted(command):
    """The suites take minutes, and with --show nothing is measured. A missing folder stops the server."""
    command(f"bench {SUITES} --show", STORED.parent / "0c48723" / "bench.json")
    command("bench no-such-suite --show", STORED.parent / "0c48723" / "bench.json", status=2)
    command("binding-10 --allow-host a.example --allow-host b.example --no-browser --lessons absent", status=1)
