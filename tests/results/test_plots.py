import holoviews as hv
import numpy as np
import pytest

import hierleap_viz as hl
from hierleap_viz.results.dataset import as_dataset

MODEL = hl.load("binding-10")


def made_up(shape, times=(0, 1, 2), runs=None, model=MODEL, **grid):
    model = model.with_grid(shape, **grid)
    size = (*([runs] if runs else []), len(times), model.grid.cells, len(model.species))
    return as_dataset(model, times, np.random.default_rng(0).integers(0, 100, size), {})


def elements(picture, kind):
    hv.render(picture, backend="bokeh")
    return picture.traverse(specs=[kind])


def test_a_well_mixed_run_is_a_curve_for_each_species():
    result = made_up(())
    curves = elements(hl.plot(result), hv.Curve)
    assert [curve.label for curve in curves] == ["A", "B", "C"]
    assert np.array_equal(curves[1].dimension_values(1), result["B"])


def test_an_ensemble_is_its_mean_in_bands():
    result = made_up((), runs=200)
    picture = hl.plot(result, "C")
    wide, narrow, mean = picture.values()
    hv.render(picture, backend="bokeh")
    assert np.allclose(mean.dimension_values(1), result["C"].mean("run"))
    for band, shares in ((wide, [0.05, 0.95]), (narrow, [0.25, 0.75])):
        assert np.allclose([band.dimension_values(1), band.dimension_values(2)], result["C"].quantile(shares, "run"))


def test_one_time_of_an_ensemble_is_a_histogram_and_of_a_run_bars():
    result = made_up((), times=[5], runs=200)
    (histogram,) = elements(hl.plot(result["A"]), hv.Histogram)
    assert histogram.dimension_values(1).sum() == 200
    assert len(elements(hl.plot(result.isel(run=0)), hv.Bars)[0]) == 3


@pytest.mark.parametrize(("times", "kind"), [([0, 1, 2], hv.Image), ([0, 1, 10], hv.QuadMesh)])
def test_a_line_is_space_against_time_true_to_uneven_times(times, kind):
    result = made_up((5,), times)
    (image,) = elements(hl.plot(result, "A"), kind)
    assert np.array_equal(image.dimension_values(2, flat=False), result["A"])


def test_a_grid_is_maps_with_a_time_slider_that_leave_masked_cells_blank():
    result = made_up((2, 3), mask=[[1, 1, 0], [1, 1, 1]])
    picture = hl.plot(result, "B")
    hv.render(picture, backend="bokeh")
    assert picture.keys() == [0, 1, 2]
    expected = result["B"].sel(time=1).where(result["mask"])
    assert np.array_equal(picture[1].dimension_values(2, flat=False), expected, equal_nan=True)
    assert len(elements(hl.plot(result), hv.HoloMap)) == 3


def test_three_axes_get_a_depth_slider_and_long_results_are_drawn_on_demand():
    assert [dim.name for dim in hl.plot(made_up((2, 3, 4)), "A").kdims] == ["time", "z"]
    long = hl.plot(made_up((3, 3), np.arange(300)))
    assert isinstance(long, hv.DynamicMap)
    hv.render(long, backend="bokeh")


def test_totals_sum_over_the_grid():
    result = made_up((3, 4))
    (curve,) = elements(hl.plot(result, "A", totals=True), hv.Curve)
    assert np.array_equal(curve.dimension_values(1), result["A"].sum(["y", "x"]))


@pytest.mark.parametrize(("shape", "runs"), [((), 5), ((4,), None), ((1, 4), None), ((3, 4), 2)])
def test_species_named_like_dimensions_are_drawn(shape, runs):
    species = "\n".join(f"{name} = {{ initial = 1 }}" for name in ("x", "time", "run", "molecules"))
    model = hl.loads(f'reactions = ["x -> run @ 1"]\n[species]\n{species}')
    picture = hl.plot(made_up(shape, runs=runs, model=model))
    hv.render(picture, backend="bokeh")
    drawn = picture.traverse(lambda each: each.label or each.vdims[0].name, [hv.Element])
    assert set(drawn) == {"x", "time", "run", "molecules"}


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="'D'"):
        hl.plot(made_up(()), "D")
    with pytest.raises(ValueError, match="not a Model"):
        hl.plot(MODEL)


def test_a_sweep_gets_a_slider_and_can_be_saved_as_a_page(tmp_path):
    assert hl.explore  # loading the dashboard must not spoil it
    result = hl.simulate(MODEL.with_grid(()), [0, 1], sweep={"k_on": [0.2, 0.1]}, runs=5, method="direct", seed=1)
    picture = hl.plot(result, "C")
    assert np.allclose(picture[0.2].values()[-1].dimension_values(1), result["C"].sel(k_on=0.2).mean("run"))
    hv.save(picture, tmp_path / "sweep.html")
    assert "k_on" in (tmp_path / "sweep.html").read_text(encoding="utf-8")


def test_one_time_of_a_sweep_is_a_curve_against_the_parameter():
    sweep = {"k_off": [1, 2], "k_on": [1, 0.01, 0.1]}
    result = hl.simulate(MODEL.with_grid(()), [1], sweep=sweep, runs=20, method="direct", seed=1)
    picture = hl.plot(result, "C")[2]
    expected = result["C"].sel(k_off=2, time=1).sortby("k_on")
    wide, _, _, mean = picture.values()
    assert np.allclose(mean.array(), np.column_stack([[0.01, 0.1, 1], expected.mean("run")]))
    assert np.allclose(wide.dimension_values(2), expected.quantile(0.95, "run"))
    assert type(hv.render(picture, backend="bokeh").x_scale).__name__ == "LogScale"


def test_stop_times_are_a_histogram_that_counts_the_runs_that_did_not_stop():
    model = hl.loads('reactions = ["A -> @ k"]\nspecies.A = 1\nparameters.k = 1')
    result = hl.simulate(model, [0, 1], sweep={"k": [0, 1, 3]}, runs=41, stop="A == 0", method="direct", seed=1)
    for k in (0, 1):
        picture, missing = hl.plot(result.sel(k=k)), int(result["stop_time"].sel(k=k).isnull().sum())
        (histogram,) = elements(picture, hv.Histogram)
        assert histogram.dimension_values(1).sum() == 41 - missing and picture.traverse(specs=[hv.Curve])
        assert histogram.opts.get("plot").kwargs["title"].startswith(f"{missing} of 41 runs did not stop")
    *_, median = elements(hl.plot(result, "stop_time"), hv.Curve)
    expected = result["stop_time"].fillna(np.inf).median("run")
    assert np.array_equal(median.dimension_values(1), expected.where(expected < np.inf), equal_nan=True)


def test_curves_histograms_and_maps_have_hover_zoom_reset_save_and_a_legend_that_hides():
    import holoviews as hv
    from bokeh.models import Plot

    model = hl.loads('reactions = ["A -> B @ 1"]\nspecies.A = 20\nspecies.B = 0')
    runs = hl.simulate(model, [0, 1], runs=3)
    for result in (runs, runs.isel(time=1), hl.simulate(model.with_grid((3, 3)), [1])):
        figures = list(hv.render(hl.plot(result, ["A", "B"]), backend="bokeh").select({"type": Plot}))
        assert figures
        for figure in figures:
            tools = {type(tool).__name__ for tool in figure.tools}
            assert tools >= {"HoverTool", "BoxZoomTool", "WheelZoomTool", "ResetTool", "SaveTool"}
            assert [legend.click_policy for legend in figure.legend] == ["hide"] * (result is runs)
