"""The words after `panel serve … --args`."""

import os
from pathlib import Path

import pytest

from hierleap_viz.commands import panel_serve


@pytest.fixture
def read(monkeypatch):
    monkeypatch.setenv("HIERLEAP_VIZ_LESSONS", "")
    monkeypatch.setenv("BOKEH_ALLOW_WS_ORIGIN", "a.example")
    panel_serve.read.cache_clear()
    return lambda line: panel_serve.read(tuple(line.split()))


def test_they_are_those_of_the_command_and_are_read_once(read):
    line = "turing-spots --grid 2x3 --lessons . --allow-host https://b.example/x"
    given = read(line)
    assert (given.model.grid.shape, given.hosts, given.fault) == ((2, 3), ("a.example", "b.example"), "")
    assert os.environ["HIERLEAP_VIZ_LESSONS"] == str(Path.cwd())
    assert read(line) is given
    assert (read("").model, read("frap").model) == (None, "frap")


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("absent.toml", "absent.toml"),
        ("frap --gird 3", "unrecognized arguments: --gird"),
        ("frap --scale x", "--scale: expected a number"),
        ("frap --port=80", "--port is a flag of panel serve, so it must stand before --args"),
        ("--show", "--show is a flag of panel serve"),
        ("--grid 4", "--grid changes a model, so it needs one"),
        ("--lessons absent", "absent is not a folder"),
        ("--allow-host :80", "--allow-host takes a name"),
        ("--help", "--species-region"),
    ],
)
def test_a_fault_is_told_to_the_page_and_the_terminal(read, capsys, line, fault):
    assert fault in read(line).fault
    assert fault in "".join(capsys.readouterr())
