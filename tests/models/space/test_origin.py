import numpy as np
import pandas as pd
import pytest

import hierleap_viz as hl
from hierleap_viz.live.admission.limits import Limits
from hierleap_viz.results.dataset import as_dataset
from hierleap_viz.sharing import links
from hierleap_viz.sharing.projections import ViewSettings, place_text
from hierleap_viz.views.watch.picture import Picture

TEXT = """
[species]
A = "7 * (x == 3) * (y == 1)"
[grid]
size = ["2 um", "4 um"]
spacing = "500 nm"
origin = ["10 um", "-1250 nm"]
"""


@pytest.fixture
def model():
    return hl.loads(TEXT)


def start_of(model):
    return as_dataset(model, [0.0], model.initial_counts()[np.newaxis], {})


def test_results_tables_and_plots_count_from_the_origin_and_expressions_from_the_first_cell(model, tmp_path):
    result = start_of(model)
    assert result.x.values.tolist() == [-1, -0.5, 0, 0.5, 1, 1.5, 2, 2.5]
    assert result.A.sel(x=0.5, y=10.75).item() == 7
    hl.save(result, tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv").query("value > 0")[["x", "y"]].to_numpy().tolist() == [[0.5, 10.75]]
    assert hl.plot(result).bounds.lbrt() == pytest.approx((-1.25, 10, 2.75, 12))


def test_a_stored_result_keeps_it(model, tmp_path):
    far = model.with_grid(origin=["25 mm", "-3 cm"]).with_spacing(0.1)
    hl.save(start_of(far), tmp_path / "a.nc")
    with hl.open_result(tmp_path / "a.nc") as result:
        assert (result.x[0], result.y[-1]) == (-29999.95, 25001.95)
        assert hl.loads(result.attrs["model"]).grid == far.grid
        assert hl.plot(result).bounds.lbrt() == pytest.approx((-30000, 25000, -29996, 25002), abs=1e-6)


def test_a_message_gives_the_place_both_ways(model):
    with pytest.raises(hl.ModelError, match=r"-7 at x = 3, y = 1 in cells, which is \(0.5, 10.75\) um"):
        model.with_initial(A="-7 * (x == 3) * (y == 1)")


def test_the_page_counts_from_the_origin(model):
    layout = Picture(model, ViewSettings((("A",),))).layout(None)
    assert (layout["across"]["range"], layout["up"]["range"]) == ((-1.25, 2.75), (10, 12))
    assert place_text(model, {0: 1, 1: 3}) == "x = 0.5, y = 10.75 µm"
    assert place_text(model.with_grid(origin=["25 mm", 0]), {0: 1}) == "y = 25000.75 µm"


def test_files_and_links_keep_it(model):
    assert hl.loads(model.to_toml()).grid.origin == (10, -1.25)
    assert links.decode(links.encode(model, {}), Limits())[0].grid == model.grid
    assert model.with_grid(origin=[0, "0 nm"]) == hl.loads(TEXT.partition("origin")[0]) != model


@pytest.mark.parametrize(
    ("change", "origin"),
    [
        (lambda model: model.with_spacing(0.25), (10, -1.25)),
        (lambda model: model.with_grid((2, 4)), (10, -1.25)),
        (lambda model: model.with_grid(boundary="periodic", thickness="1 um", mask="x > 0"), (10, -1.25)),
        (lambda model: model.with_grid(size=["3 um", "3 um"]), (10, -1.25)),
        (lambda model: model.with_shape(np.ones((5, 5))), (10, -1.25)),
        (lambda model: model.with_grid(8), (-1.25,)),
        (lambda model: model.with_grid((2, 4, 8)), (0, 10, -1.25)),
        (lambda model: model.with_grid(()), None),
        (lambda model: model.with_grid(volume="1 fL"), None),
        (lambda model: model.with_grid(8, origin="1 mm"), (1000,)),
    ],
)
def test_other_grids_keep_it(model, change, origin):
    assert change(model.with_initial(A=1)).grid.origin == origin


@pytest.mark.parametrize(
    ("origin", "cause"),
    [
        ('"1 um"', r"a length for each axis of the grid \(y, x\), not 1"),
        ("[]", "not 0"),
        ("[1, 2]", 'a number and a unit, such as "-5 um", not 1'),
        ('["1 s", "1 um"]', "a number and a unit"),
        ('["1e30 um", "1 um"]', "cells away from 0"),
    ],
)
def test_a_bad_origin_is_refused_at_its_line(origin, cause):
    with pytest.raises(hl.ModelError, match=f"line 7: grid: origin: .*{cause}"):
        hl.loads(TEXT.replace('["10 um", "-1250 nm"]', origin))


def test_it_needs_a_size(model):
    for sizeless in (lambda: hl.load("binding-10").with_grid(4, origin="1 um"), lambda: model.with_grid((), origin=0)):
        with pytest.raises(hl.ModelError, match="origin: it is for a grid with a size"):
            sizeless()
