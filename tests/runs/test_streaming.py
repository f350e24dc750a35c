import json
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import hierleap_viz as hl
from hierleap_viz import files
from hierleap_viz.results import storage
from hierleap_viz.runs import checkpoints as journal
from hierleap_viz.runs import production as runs
from hierleap_viz.runs import streaming
from hierleap_viz.runs.plain_data import from_plain, to_plain
from hierleap_viz.runs.single_run import Checkpoint, counts_are_its_state
from hierleap_viz.simulation import simulation
from hierleap_viz.simulation.catalogue import EXACT_METHODS

ROOT = Path(__file__).parents[2]
SAMPLES = Path(__file__).parents[1] / "released" / "earlier"
TEXT = """
name = "Binding with events"
reactions = ["A + B <-> C @ k, 1"]
[parameters]
k = 0.01
[species]
A = { initial = 100, hop = 1, noise = "poisson" }
B = { initial = 100, hop = 1 }
C = { initial = 0 }
[derived]
all_A = "A + C"
[grid]
shape = [4, 4]
mask = "x + y > 0"
[[events]]
at = 1.5
set = { k = 0.02 }
[[events]]
when = "C > 75"
set = { B = 90 }
"""
MODEL = hl.loads(TEXT)
TIMES = np.linspace(0, 2, 9)


@pytest.fixture
def short_epochs(monkeypatch):
    """Restart points come often, so a run can be short."""
    constants = {"_FIRST_EPOCH": 10**5, "_LONGEST_EPOCH": 10**5, "_EPOCH_PER_TERM": 1}
    for name, value in constants.items():
        monkeypatch.setattr(simulation, name, value)
    return constants


def stop_at(share):
    def progress(done):
        if done >= share:
            raise KeyboardInterrupt

    return progress


def interrupted(path, times=TIMES, share=0.6, **keywords):
    with pytest.raises(KeyboardInterrupt):
        hl.simulate(MODEL, times, out=path, progress=stop_at(share), **keywords)
    assert not path.exists()
    return streaming.journal_folder(path)


def assert_same(stored, expected):
    with stored:
        xr.testing.assert_equal(stored, expected)
        for name in ("events", "seed", "model", "method", "format_version"):
            assert stored.attrs[name] == expected.attrs[name]


KINDS = [{}, {"runs": 30}, {"sweep": {"k": [0.01, 0.02, 0.03]}}, {"runs": 5, "sweep": {"k": [0.01, 0.02]}}]


@pytest.mark.parametrize("kind", KINDS)
def test_a_streamed_result_is_the_one_in_memory(tmp_path, kind, monkeypatch):
    monkeypatch.setattr(storage, "SLAB_BYTES", 2000)
    assert_same(
        hl.simulate(MODEL, TIMES, seed=1, out=tmp_path / "r.nc", **kind), hl.simulate(MODEL, TIMES, seed=1, **kind)
    )
    assert [path.name for path in tmp_path.iterdir()] == ["r.nc"]


@pytest.mark.parametrize("kind", KINDS)
def test_an_interrupted_run_can_be_read_and_resumed_with_the_seed_it_drew(tmp_path, kind):
    folder = interrupted(tmp_path / "r.nc", threads=2, **kind)
    so_far = hl.open_result(folder)
    expected = hl.simulate(MODEL, TIMES, seed=so_far.attrs["seed"], **kind)
    first = so_far["A"].dims[0]
    assert 0 < so_far.sizes[first] < expected.sizes[first]
    xr.testing.assert_equal(so_far, expected.isel({first: slice(so_far.sizes[first])}))
    assert_same(hl.simulate(MODEL, TIMES, out=tmp_path / "r.nc", resume=True, threads=1, **kind), expected)
    assert not folder.exists()


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_every_method_resumes_from_the_middle_of_a_run(tmp_path, method, short_epochs):
    sim = hl.Simulation(MODEL, method=method, seed=2)
    while sim.restart_point.time < 2:
        sim.advance(events=1000)
    times = np.linspace(0, 1.5 * sim.time, 40)
    folder = interrupted(tmp_path / "r.nc", times, 0.9, method=method, seed=2)
    assert journal.Journal(folder).load_checkpoint().frames > 0
    resumed = hl.simulate(MODEL, times, method=method, out=tmp_path / "r.nc", resume=True)
    assert_same(resumed, hl.simulate(MODEL, times, method=method, seed=2))


def test_frames_that_another_engine_drew_are_kept_and_the_run_goes_on_from_the_last(tmp_path):
    """The stored X is past the threshold where the replay's is not: its event has fired, and must not again."""
    model = hl.loads("""
        reactions = ["A <-> B @ 1, 1", "-> Y @ k"]
        parameters.k = 0
        species = { A = 1000, B = 0, X = 0, Y = 0, fired = 0 }
        events = [{ when = "X > 5", set = { fired = "fired + 1" } }, { at = 8.5, set = { k = 1000 } }]
    """)
    times, keywords = np.arange(12.0), {"out": tmp_path / "r.nc", "method": "fast-ssa", "seed": 1}
    with pytest.raises(KeyboardInterrupt):
        hl.simulate(model, times, progress=stop_at(10 / 11), **keywords)
    stored = journal.Journal(tmp_path / "r.nc.partial")
    checkpoint, frames = stored.load_checkpoint(), np.fromfile(stored.folder / "frames.bin", "<i8").reshape(-1, 5)
    assert checkpoint.frames < checkpoint.written == len(frames) == 10
    frames[-1] = 400, 600, 9, 0, 1
    np.concatenate([frames, np.zeros((1, 5), "<i8")]).tofile(stored.folder / "frames.bin")  # and a power cut's zeros
    with hl.simulate(model, times, resume=True, **keywords) as result:
        assert np.array_equal(result.to_dataarray().T[:10], frames)
        end = result.isel(time=-1)
        assert (end["A"] + end["B"], end["X"], end["fired"]) == (1000, 9, 1)
        assert abs(end["Y"] - 2000) < 6 * 2000**0.5


def test_a_frame_is_not_the_whole_state_where_a_count_decides_a_parameter():
    text = 'reactions = ["A -> @ k"]\nparameters.k = 1\nspecies.A = 9\nevents = [{{ {} }}]'.format
    assert counts_are_its_state(hl.loads(text('at = 1, set = { k = 2, A = "A + 1" }')))
    assert not counts_are_its_state(hl.loads(text('at = 1, set = { k = "A" }')))
    assert not counts_are_its_state(hl.loads(text('when = "A < 3", set = { k = 2 }')))


def test_a_checkpoint_outlives_counters_that_come_and_go():
    arrays = {}
    plain = to_plain(Checkpoint(snapshot=hl.Simulation(MODEL, seed=1).restart_point), arrays)
    plain["snapshot"]["stats"] = {"events": 7, "since_removed": 1}
    del plain["written"]
    assert (from_plain(Checkpoint, plain, arrays).snapshot.stats + hl.Simulation(MODEL).stats).events == 7


KILLED_SCRIPT = """
import os, signal, sys
import hierleap_viz as hl, numpy as np, xarray, h5netcdf
from hierleap_viz.runs import streaming

streaming.CHECKPOINT_SECONDS, streaming.CHECKPOINT_SHARE = 0, 1e9
model, folder = hl.loads(sys.argv[1]), sys.argv[2]
hl.simulate(model, [0.1], runs=1, method="fast-ssa", threads=1)

def kill_at(step):
    def audit(event, arguments):
        nonlocal step
        writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        on_files = writes or event in ("os.rename", "os.link", "os.remove", "os.mkdir", "os.rmdir", "os.truncate")
        if on_files and not str(arguments[0]).endswith((".py", ".pyc", ".nbi", ".nbc")):
            step -= 1
            if not step:
                os.kill(os.getpid(), signal.SIGKILL)
    sys.addaudithook(audit)

hl.simulate(model, [0.1], method="fast-ssa", threads=1, out=f"{folder}/warm-up.nc").close()
os.remove(f"{folder}/warm-up.nc")
for step in range(1, 1000):
    if not (child := os.fork()):
        kill_at(step)
        hl.simulate(model, [1, 2], runs=3, method="fast-ssa", seed=3, threads=1, out=f"{folder}/{step}.nc")
        os._exit(0)
    if not (status := os.waitpid(child, 0)[1]):
        print(step)
        break
    assert os.WTERMSIG(status) == signal.SIGKILL
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_kill_before_any_file_operation_is_survived(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", KILLED_SCRIPT, TEXT, tmp_path], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    keywords = {"runs": 3, "method": "fast-ssa", "seed": 3}
    expected = hl.simulate(MODEL, [1, 2], **keywords)
    assert int(done.stdout) > 20
    for step in range(1, int(done.stdout) + 1):
        assert_same(hl.simulate(MODEL, [1, 2], out=tmp_path / f"{step}.nc", resume=True, **keywords), expected)
    assert {path.suffix for path in tmp_path.iterdir()} == {".nc"}


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_the_command_killed_again_and_again_ends_in_the_unbroken_result(tmp_path, short_epochs):
    (tmp_path / "m.toml").write_text(TEXT)
    until, path = 400, tmp_path / "r.nc"
    script = (
        "import sys; from hierleap_viz.commands import cli; from hierleap_viz.runs import streaming; "
        "from hierleap_viz.simulation import simulation; "
    )
    script += f"vars(simulation).update({short_epochs}); streaming.CHECKPOINT_SECONDS = 0.02; sys.exit(cli.main())"
    command = [sys.executable, "-c", script, "run", tmp_path / "m.toml", "--until", str(until), "--points", "401"]
    command += ["--method", "fast-ssa", "--seed", "4", "--out", path, "--resume", "--quiet"]
    stored = journal.Journal(streaming.journal_folder(path))
    for _ in range(2):
        before = stored.load_checkpoint().frames
        with subprocess.Popen(command, cwd=ROOT) as process:
            try:
                while stored.load_checkpoint().frames <= before:
                    assert process.poll() is None
                    time.sleep(0.01)
                with pytest.raises(FileExistsError, match="another process"):
                    hl.simulate(MODEL, [1], out=path, overwrite=True)
            finally:
                process.kill()
        assert process.returncode == -signal.SIGKILL
        with (stored.folder / "frames.bin").open("ab") as frames:
            frames.write(b"half a frame")
    subprocess.run(command, cwd=ROOT, check=True)
    result = hl.open_result(path)
    assert_same(result, hl.simulate(MODEL, result.time, method="fast-ssa", seed=4))


def test_memory_stays_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "SLAB_BYTES", 2**20)
    monkeypatch.setattr(runs, "PIECE_BYTES", 2**20)
    model = hl.load("binding-10").with_grid((20, 20))
    hl.simulate(model, [0], method="fast-ssa", runs=1, out=tmp_path / "warm-up.nc").close()
    for name, points, count in (("long.nc", 3000, None), ("many.nc", 30, 100)):
        tracemalloc.start()
        result = hl.simulate(
            model, np.linspace(0, 0.01, points), method="fast-ssa", runs=count, threads=1, out=tmp_path / name
        )
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        with result:
            assert peak < result.nbytes / 4


def test_nothing_is_overwritten_unasked(tmp_path):
    path = tmp_path / "r.nc"
    folder = interrupted(path, seed=1)
    before = {each.name: each.read_bytes() for each in folder.iterdir()}
    with pytest.raises(FileExistsError, match="resume"):
        hl.simulate(MODEL, TIMES, out=path)
    with pytest.raises(ValueError, match="leap"):
        hl.simulate(MODEL, TIMES, out=path, overwrite=True, leap=0)
    path.write_text("precious")
    with pytest.raises(FileExistsError, match="overwrite"):
        hl.simulate(MODEL, TIMES, out=path, resume=True)
    assert path.read_text() == "precious"
    assert before == {each.name: each.read_bytes() for each in folder.iterdir()}
    assert_same(hl.simulate(MODEL, TIMES, out=path, overwrite=True, seed=2), hl.simulate(MODEL, TIMES, seed=2))


def test_a_file_that_cannot_be_replaced_stops_a_run_before_its_work_or_keeps_that_work(tmp_path, monkeypatch):
    path, held, replace = tmp_path / "r.nc", [True], Path.replace
    hl.simulate(MODEL, TIMES, seed=1, out=path).close()

    def as_on_windows(source, target):
        if target == path and held:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr(files, "_PAUSES", (0,))
    with pytest.raises(PermissionError, match=r"cannot replace.*Close it"):
        hl.simulate(MODEL, TIMES, out=path, overwrite=True, progress=pytest.fail)
    hl.simulate(MODEL, TIMES, out=path, resume=True).close()  # which replaces nothing
    held.clear()
    with pytest.raises(PermissionError, match="Nothing is lost"):
        hl.simulate(MODEL, TIMES, out=path, overwrite=True, seed=2, progress=held.append)
    held.clear()
    resumed = hl.simulate(MODEL, TIMES, out=path, overwrite=True, resume=True, progress=pytest.fail)
    assert_same(resumed, hl.simulate(MODEL, TIMES, seed=2))


def test_where_nothing_can_be_locked_a_run_goes_on_with_a_warning(tmp_path, monkeypatch):
    def busy(*_, **__):
        raise sqlite3.OperationalError("database is locked")

    monkeypatch.setattr(sqlite3, "connect", busy)
    with pytest.warns(UserWarning, match="cannot be locked"):
        assert_same(hl.simulate(MODEL, TIMES, seed=1, out=tmp_path / "r.nc"), hl.simulate(MODEL, TIMES, seed=1))


def test_someone_elses_folder_is_left_alone(tmp_path):
    (folder := tmp_path / "r.nc.partial").mkdir()
    (folder / "thesis.tex").write_text("precious")
    with pytest.raises(FileExistsError, match=r"thesis\.tex"):
        hl.simulate(MODEL, TIMES, out=tmp_path / "r.nc", overwrite=True)
    assert [each.name for each in folder.iterdir()] == ["thesis.tex"]


@pytest.mark.parametrize("finished", [False, True])
def test_only_the_same_run_is_resumed(tmp_path, finished):
    path = tmp_path / "r.nc"
    interrupted(path, seed=1)
    if finished:
        hl.simulate(MODEL, TIMES, out=path, resume=True).close()
    for model, times, keywords, message in [
        (MODEL, TIMES, {"seed": 2}, "seed was 1"),
        (MODEL, TIMES[:-1], {}, "times differ"),
        (MODEL, TIMES, {"method": "direct"}, "method was"),
        (MODEL, TIMES, {"runs": 2}, "runs was None"),
        (MODEL.with_values(k=1), TIMES, {}, "model differs"),
    ]:
        with pytest.raises(ValueError, match=message):
            hl.simulate(model, times, out=path, resume=True, **keywords)
    assert_same(hl.simulate(MODEL, TIMES, out=path, resume=True), hl.simulate(MODEL, TIMES, seed=1))


def test_damaged_and_newer_checkpoints_are_refused(tmp_path):
    path = tmp_path / "r.nc"
    folder = interrupted(path, runs=30, threads=1)

    def refused(message):
        with pytest.raises(ValueError, match=message):
            hl.simulate(MODEL, TIMES, runs=30, out=path, resume=True)

    (folder / "frames.bin").write_bytes(b"")
    refused("damaged: frames.bin")
    (folder / "checkpoint.npz").write_bytes(b"PK")
    refused("damaged: checkpoint.npz")
    (folder / "job.json").write_text(json.dumps({"format_version": 3}))
    refused("format version 3")
    (folder / "job.json").write_text("{")
    refused("damaged: its job")


def test_a_run_too_large_for_the_disk_is_refused_and_leaves_nothing(tmp_path):
    with pytest.raises(ValueError, match="GB on the disk"):
        hl.simulate(MODEL, TIMES, runs=10**14, out=tmp_path / "r.nc")
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore:.*was begun by")
def test_a_version_1_checkpoint_still_resumes(tmp_path):
    folder = shutil.copytree(SAMPLES / "checkpoint-v1.nc.partial", tmp_path / "r.nc.partial")
    so_far, kept = hl.open_result(folder), journal.Journal(folder).load_checkpoint().frames
    model, times = hl.loads(so_far.attrs["model"]), np.load(folder / "times.npy")
    with hl.simulate(model, times, method="fast-ssa", out=tmp_path / "r.nc", resume=True) as result:
        assert 1 < kept < len(times)
        xr.testing.assert_equal(result.isel(time=slice(kept)), so_far.isel(time=slice(kept)))
        assert ((result["A"] + result["C"]).sum("x") == 60).all()
