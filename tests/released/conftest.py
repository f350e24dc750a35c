import runpy
import sys

import pytest


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs `python -m hierleap_viz`, checks its exit status, and gives what it printed."""

    def run(line, *more, status=0):
        monkeypatch.setattr(sys, "argv", ["hierleap-viz", *line.split(), *map(str, more)])
        with pytest.raises(SystemExit) as stop:
            runpy.run_module("hierleap_viz", run_name="__main__")
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed.out

    return run
