import io
import json
import os
import signal
import subprocess
import sys
import time
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hierleap_viz as hl
from hierleap_viz.commands import cli

ROOT = Path(__file__).parents[2]
SMALL = ["binding-10", "--grid", "2x3"]
IN_MOLES = """
unit substance = 1 mole
unit volume = 1 litre
compartment c = 1
species X in c = 1e-6
decay: X => ; c * X
"""


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def status(*argv):
    try:
        return cli.main(argv)
    except SystemExit as stop:
        return stop.code


def test_run_gives_what_simulate_gives_with_every_flag(capsys):
    np.save("a.npy", np.arange(6).reshape(2, 3))
    Path("mask.csv").write_text("1;1;1\n1;0;1\n")
    flags = "--boundary periodic --mask mask.csv --set k_on=0.2 --hop A=2 --hop B=0 --initial A=a.npy --initial B=3+x"
    flags += " --method fast-ssa --leap 5 --blocks 1x3 --seed 3 --threads 1 --runs 4 --until 1 --points 3 --out r.nc"
    assert status("run", *SMALL, *flags.split()) == 0
    model = hl.load("binding-10").with_grid((2, 3), boundary="periodic", mask=[[1, 1, 1], [1, 0, 1]])
    model = model.with_values(k_on=0.2).with_hops(A=2, B=0).with_initial(A=np.load("a.npy"), B="3+x")
    expected = hl.simulate(model, [0, 0.5, 1], method="fast-ssa", leap=5, blocks=(1, 3), seed=3, runs=4)
    with xr.open_dataset("r.nc") as result:
        xr.testing.assert_equal(result, expected)
        assert json.loads(result.attrs["settings"])["asked"] == json.loads(expected.attrs["settings"])["asked"]
    printed = capsys.readouterr()
    assert f"{expected.attrs['events']:,} events" in printed.out
    assert "seed 3" in printed.out
    assert "100%" in printed.err


@pytest.mark.parametrize(
    ("flags", "times"),
    [
        ("--until 0.4 --every 0.1", [0, 0.1, 0.2, 0.3, 0.4]),
        ("--until 2.1 --every 0.7", [0, 0.7, 1.4, 2.1]),
        ("--until 1 --every 0.4", [0, 0.4, 0.8, 1]),
        ("--until 1 --every 5", [0, 1]),
        ("--until 2 --points 1", [2]),
        ("--until 0.3 --points 4", [0, 0.1, 0.2, 0.3]),
        ("--until 3e-30 --every 1e-30", [0, 1e-30, 2e-30, 3e-30]),
        ("--until 1 --points 4", [0, 1 / 3, 2 / 3, 1]),
        ("--until 1", [step / 100 for step in range(101)]),
        ("--times 0.5,3", [0.5, 3]),
    ],
)
def test_output_times_in_a_csv(flags, times, capsys):
    assert status("run", "binding-10", "--grid", "none", *flags.split(), "--out", "r.csv", "--quiet") == 0
    table = pd.read_csv("r.csv", dtype=str)
    assert list(map(float, table[table.species == "A"].time)) == times
    assert capsys.readouterr() == ("", "")
    assert [path.name for path in Path().iterdir()] == ["r.csv"]


def test_times_and_sweeps_take_quantities():
    Path("m.toml").write_text('reactions = ["A -> @ k"]\nparameters.k = "1 /min"\nspecies.A = 100')
    for flags in ("--until 1.5min --every 30s", "--times 0,30000ms,1min,90"):
        assert status("run", "m.toml", *flags.split(), "--sweep", "k=2,0.5/s", "--out", "r.nc", "--overwrite") == 0
        with hl.open_result("r.nc") as result:
            assert (result.time.values.tolist(), result.k.values.tolist()) == ([0, 30, 60, 90], [2, 30])


def test_a_sweep_on_worker_processes():
    assert (
        status(
            "run",
            *SMALL,
            *["--times", "1", "--sweep", "k_on=0,1", "--runs", "3", "--workers", "2", "--seed", "1", "--out", "r.nc"],
        )
        == 0
    )
    expected = hl.simulate(hl.load("binding-10").with_grid((2, 3)), [1], sweep={"k_on": [0, 1]}, runs=3, seed=1)
    with xr.open_dataset("r.nc") as result:
        xr.testing.assert_equal(result, expected)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("binding-1O --until 1", "binding-10"),
        ("broken.toml --until 1", "line 1"),
        (". --until 1", "is a folder"),
        ("binding-10", "--until"),
        ("binding-10 --until -1", "above 0"),
        ("binding-10 --until nan", "expected a number"),
        ("binding-10 --until 5min", "no unit of time"),
        ("binding-10 --until 1 --every 0", "above 0"),
        ("binding-10 --until 1 --sweep k_off=1/s", "plain numbers"),
        ("min-oscillation --until 5um", "expected a time"),
        ("min-oscillation --until 1 --sweep radius=0.3,0.4", "moves the mask"),
        ("binding-10 --times 2,1", "must increase"),
        ("binding-10 --times 1 --points 5", "go with --until"),
        ("binding-10 --until 1 --every 1e-300", "too many"),
        ("binding-10 --until 1 --leap 0", "--leap"),
        ("binding-10 --until 1 --method ssa", "fast-ssa"),
        ("binding-10 --until 1 --grid 0x4", "--grid"),
        ("binding-10 --until 1 --grid 1000000x1000000", "memory"),
        ("binding-10 --until 1 --grid none --boundary periodic", "needs a grid"),
        ("binding-10 --until 1 --set k_on", "NAME=VALUE"),
        ("binding-10 --until 1 --set kon=1", "k_on"),
        ("binding-10 --until 1 --set k_on=-1", "negative"),
        ("binding-10 --until 1 --set k_on=1 --set k_on=2", "twice"),
        ("binding-10 --until 1 --hop D=1", "'D'"),
        ("binding-10 --until 1 --initial A=-3", "negative"),
        ("binding-10 --until 1 --initial A=absent.csv", "absent.csv"),
        ("binding-10 --until 1 --initial A=small.csv", "does not fit"),
        ("binding-10 --until 1 --blocks small.csv", "blocks"),
        ("binding-10 --until 1 --workers 2", "needs --runs"),
        ("binding-10 --until 1 --runs 1e15", "disk"),
        ("binding-10 --until 1 --out r.txt", ".nc or .csv"),
        ("binding-10 --until 1 --out absent/r.nc", "no folder"),
        ("binding-10 --until 1 --out small.csv", "--overwrite"),
        ("binding-10 --until 1 --out small.csv --resume", "nothing is left to resume"),
    ],
)
def test_bad_input_gets_a_message_and_touches_nothing(flags, message, capsys):
    files = {"broken.toml": "reactions = [1,,]\n", "small.csv": "1,2\n3,4\n"}
    for name, text in files.items():
        Path(name).write_text(text)
    assert status("run", "--out", "r.nc", *flags.split()) in (1, 2)
    assert message in capsys.readouterr().err.partition("error:")[2]
    assert {path.name: path.read_text() for path in Path().iterdir()} == files


@pytest.mark.filterwarnings("ignore:initial counts are whole")
def test_an_import_asks_for_its_decision_and_is_saved_as_toml_and_sbml(capsys):
    Path("m.ant").write_text(IN_MOLES)
    assert status("convert", "m.ant", "--out", "m.toml") == 1
    assert "--volume" in capsys.readouterr().err
    assert status("convert", "m.ant", "--volume", "1e-15", "--grid", "4", "--hop", "X=1", "--out", "m.toml") == 0
    assert hl.load("m.toml").initial_counts().tolist() == [[602]] * 4
    assert status("convert", "m.toml", "--out", "m.xml") == 0
    assert hl.load("m.xml").initial_counts().tolist() == [[602]]
    assert status("convert", "binding-10", "--out", "m.toml") == 1
    assert hl.load("m.toml").species_names == ("X",)


def test_a_warning_is_one_plain_line(capsys):
    Path("m.toml").write_text('reactions = ["X -> ; 5"]\n[species]\nX = { initial = 3 }')
    assert status("convert", "m.toml", "--out", "n.toml") == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("hierleap-viz: warning: ")


def test_the_bare_command_serves(monkeypatch, capsys):
    calls = []
    server = types.SimpleNamespace(serve=lambda model, **keywords: calls.append((model, keywords)))
    monkeypatch.setitem(sys.modules, "hierleap_viz.views.serving.server", server)
    monkeypatch.setenv("HIERLEAP_VIZ_LESSONS", "")
    assert status() == 0
    assert status(*SMALL, "--port", "8123", "--no-browser", "--address", "127.0.0.1", "--lessons", ".") == 0
    assert calls == [
        (None, {"port": None, "address": "localhost", "show": True, "hosts": []}),
        (hl.load("binding-10").with_grid((2, 3)), {"port": 8123, "address": "127.0.0.1", "show": False, "hosts": []}),
    ]
    assert os.environ["HIERLEAP_VIZ_LESSONS"] == str(Path.cwd())
    assert status("--grid", "4") == status("--lessons", "absent") == 1
    assert status("--port", "70000") == 2
    assert status("rnu", "binding-10") == 2
    assert "did you mean 'run'?" in capsys.readouterr().err
    assert len(calls) == 2


@pytest.mark.parametrize("command", [(), *((name,) for name in cli.COMMANDS)])
def test_help(command, capsys):
    assert status(*command, "--help") == 0
    assert " ".join(["usage: hierleap-viz", *command]) in capsys.readouterr().out


def test_starting_imports_nothing_heavy():
    script = "import sys; from hierleap_viz.commands import cli; cli.parse([]); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert not {"panel", "xarray", "holoviews", "matplotlib", "libsbml", "pymetis", "scipy.stats"} & set(loaded.split())


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(
    ("flags", "sent"), [("", "SIGINT"), ("--runs 2", "SIGTERM"), ("--runs 2 --workers 1", "SIGINT")]
)
def test_ctrl_c_ends_an_endless_run_and_keeps_its_work(tmp_path, flags, sent):
    hl.simulate(hl.load("binding-10"), [0.001], method="fast-ssa", runs=2)  # compiles
    command = [sys.executable, "-m", "hierleap_viz", "run", "binding-10", "--times", "0.01,1e9", "--method", "fast-ssa"]
    folder = tmp_path / "r.nc.partial"
    with subprocess.Popen(
        [*command, *flags.split(), "--out", tmp_path / "r.nc"],
        cwd=ROOT,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a test runner may be ignoring it
    ) as process:
        try:
            while not (folder / ("job.json" if flags else "checkpoint.npz")).exists():
                assert process.poll() is None
                time.sleep(0.05)
            time.sleep(0.5)
            os.killpg(process.pid, getattr(signal, sent))  # as a terminal does
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert "--resume" in errors
    assert "Traceback" not in errors
    if not flags:
        assert hl.open_result(folder).time.to_numpy().tolist() == [0.01]


INTERRUPT_IN_AN_IMPORT = """
class Finder:
    def find_spec(name, *_):
        if name == "numpy":
            raise KeyboardInterrupt
sys.meta_path.insert(0, Finder)
"""
INTERRUPT_IN_A_FINALISER = """
from hierleap_viz.commands import convert
class Doomed:
    def __del__(self):
        raise KeyboardInterrupt
def run(args):
    Doomed()
    for _ in range(3000):
        time.sleep(0.01)
convert.run = run
"""


@pytest.mark.parametrize("setup", [INTERRUPT_IN_AN_IMPORT, INTERRUPT_IN_A_FINALISER], ids=["import", "finaliser"])
def test_ctrl_c_at_an_awkward_moment_ends_the_command_quietly(setup):
    script = f"import signal, sys, time; signal.signal(signal.SIGINT, signal.default_int_handler)\n{setup}"
    script += "from hierleap_viz.commands.cli import main; sys.exit(main(['convert', 'absent', '--out', 'm.toml']))"
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "")


def test_a_grid_without_hops_and_a_rounded_start_are_pointed_out(capsys):
    assert status("convert", "calibayes-1-01", "--grid", "4", "--initial", "X=2.5", "--out", "~no-such-user.toml") == 0
    printed = capsys.readouterr().err
    assert "no species hops" in printed
    assert "rounded: X from 2.5 to 3" in printed


def test_a_misspelt_file_or_command_gets_advice(capsys):
    hl.load("binding-10").save("mine.toml")
    for typed in ("Mine.tml", "mine"):
        assert status("convert", typed, "--out", "m.xml") == 1
        assert "did you mean 'mine.toml'?" in capsys.readouterr().err
    assert status("serve") == 2
    assert "see hierleap-viz --help" in capsys.readouterr().err


def test_output_survives_a_legacy_code_page(monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    assert status("run", "--help") == 0
    assert b"--times T,T,?" in stream.buffer.getvalue()
