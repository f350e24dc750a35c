import os
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import hierleap_viz as hl

ROOT = Path(__file__).parents[3]

CHECKS = """
import threading, time

def engines():
    return [thread.name for thread in threading.enumerate()].count("hierleap-worker")

assert engines() == 1, "running the cell again left a thread behind"
while explorer.data().time[-1] == 0:
    time.sleep(0.05)
explorer.pause()
paused = explorer.data()
time.sleep(0.2)
assert paused.identical(explorer.data())
assert paused["Prey"].dims == ("time", "y", "x")
assert (paused["Prey"][0] == 200).all() and (paused["Prey"][-1] != 200).any()
explorer.resume()
while explorer.data().time[-1] == paused.time[-1]:
    time.sleep(0.05)
explorer.close()
assert engines() == 0
assert explorer.data().time[-1] > paused.time[-1]
"""


def test_explore_takes_only_its_documented_settings():
    with pytest.raises(ValueError, match="unknown setting 'tab'"):
        hl.explore(tab="Tune")


def test_the_example_runs_and_its_explorer_can_be_paused_read_and_run_again(monkeypatch, tmp_path):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    notebook = nbformat.read(ROOT / "examples" / "explore.ipynb", as_version=4)
    [exploring] = [cell for cell in notebook.cells if "hl.explore(" in cell.source]
    notebook.cells += [nbformat.v4.new_code_cell(source) for source in (exploring.source, CHECKS)]
    NotebookClient(notebook, timeout=400, resources={"metadata": {"path": tmp_path}}).execute()
    assert any("HiER-leap" in output.get("data", {}).get("text/html", "") for output in exploring.outputs)
