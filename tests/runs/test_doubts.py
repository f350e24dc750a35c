"""However a model is run, what its states show is said once."""

import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import hierleap_viz as hl
from hierleap_viz.commands import cli

# S starts at 0, and settles at K, which is 0.12 molecules in a cell.
FILLING = """
reactions = ["-> S @ source", "S -> @ 100 /s", "-> Y ; on * V * michaelis_menten(S, K)"]
parameters = { source = "20 uM/s", V = "10 uM/s", K = "0.2 uM", on = 1 }
species = { S = { diffusion = "1 um^2/s" }, Y = 0 }
grid = { size = ["1 um", "1 um", "1 um"], spacing = "100 nm" }
"""
TIMES = [0, 0.1, 0.2]


def said(model, times=TIMES, **keywords):
    with warnings.catch_warnings(record=True, action="always") as caught:
        hl.simulate(hl.loads(model) if isinstance(model, str) else model, times, seed=1, threads=1, **keywords).close()
    assert all((warning.category, warning.filename) == (hl.models.ModelWarning, __file__) for warning in caught)
    return [str(warning.message) for warning in caught]


def factor(warning):
    return float(re.search(r"at 0\.2 s, .* fires (\S+) times as fast", warning)[1])


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize(
    "keywords", [{}, {"runs": 5}, {"sweep": {"V": [5, 10, 20]}}, {"runs": 2, "sweep": {"V": [1, 2]}}]
)
def test_a_state_that_is_reached_is_warned_of_once(keywords, streamed, tmp_path):
    [warning] = said(FILLING, out=tmp_path / "r.nc" if streamed else None, **keywords)
    assert factor(warning) == pytest.approx(0.2, abs=0.03)


def test_runs_on_an_executor_are_judged_too():
    with ThreadPoolExecutor(1) as pool:
        assert len(said(FILLING, runs=3, executor=pool)) == 1


def test_the_command_says_it_once(tmp_path, capsys):
    (path := tmp_path / "m.toml").write_text(FILLING)
    assert cli.main(["run", str(path), "--until", "0.2", "--runs", "2", "--out", str(tmp_path / "r.nc")]) == 0
    assert capsys.readouterr().err.count("warning: cells hold too few molecules") == 1


def test_a_sweep_names_the_point_that_is_at_fault():
    [warning] = said(FILLING, sweep={"K": [500, 0.2, 100]})
    assert warning.endswith("(in the sweep, at K = 0.2)")
    assert not said(FILLING, sweep={"K": [500, 100]})


def test_a_sweep_warns_of_its_starts_once():
    [warning] = said('parameters.n = 1\nspecies.A = "n"', sweep={"n": [1, 1.2, 1.4, 2]})
    assert "rounded" in warning


def test_a_parameter_has_the_value_that_events_have_given_it():
    late = FILLING.replace("on = 1", "on = 0") + "events = [{ at = '0.15 s', set = { on = 1, Y = 'Y + 1' } }]"
    assert not said(late, TIMES[:2], runs=2)
    assert factor(*said(late, runs=2)) == pytest.approx(0.2, abs=0.03)


def test_a_gene_that_its_own_protein_represses_is_judged_by_the_concentration_around_it():
    text = """
        reactions = ["G -> G + P ; a * G * hill_repression(P, K, 2)", "P -> @ 1 /s"]
        parameters = { a = "100 /s", K = "10 nM" }
        species = { G = { total = 1 }, P = { diffusion = "10 um^2/s" } }
        grid = { size = ["1 um", "1 um", "1 um"], spacing = "200 nm" }
    """
    [warning] = said(text, [5, 10])
    assert float(re.search(r"fires (\S+) times", warning)[1]) > 10


def test_passing_through_low_counts_is_no_fault():
    assert not said(FILLING.replace("20 uM/s", "2000 uM/s"), [0, 1e-4, *np.linspace(0.01, 0.05, 7)])


def test_a_pair_that_the_start_cannot_show_is_judged_in_the_run():
    text = """
        reactions = ["-> A @ 10 /um^3/s", "2 A -> @ 0.3 um^3/s"]
        species.A.diffusion = "10 um^2/s"
        grid = { size = ["100 um"], spacing = "200 nm" }
    """
    assert not hl.loads(text).warnings
    [warning] = said(text, [1, 2])
    assert "meet too seldom" in warning


def test_the_min_preset_swings_with_no_warning():
    assert not said(hl.load("min-oscillation"), [7, 8, 9])


def test_so_it_is_where_a_repeated_event_with_a_draw_sets_a_parameter():
    [warning] = said(FILLING + 'events = [{ every = "60 ms", set = { on = 2, Y = "poisson(Y)" } }]')
    assert factor(warning) == pytest.approx(0.2, abs=0.03)
