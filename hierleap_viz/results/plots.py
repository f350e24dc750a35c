"""`plot`: a HoloViews picture of a result, chosen by the result's dimensions."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hierleap_viz.models.errors import unknown
from hierleap_viz.results.coordinates import SPACE, free_name, with_role
from hierleap_viz.results.summing import summed

if TYPE_CHECKING:
    import xarray as xr

# Okabe and Ito's colours, which stay apart for colour-blind viewers, with grey for their black.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442", "#777777")
BANDS = ((0.05, 0.95), (0.25, 0.75))
MOST_MAPS = 4  # shown when no species are named
EMBEDDED_PICTURES = 250
EMBEDDED_VALUES = 5_000_000
SCANNED_VALUES = 20_000_000  # for one colour scale; past these each picture has its own
MAP_PIXELS = 320


def plot(
    result: xr.Dataset | xr.DataArray,
    species: str | Sequence[str] | None = None,
    *,
    totals: bool = False,
    along: str | None = None,
    project: str | None = None,
    regions: str | Sequence[str] = (),
    concentration: bool = False,
) -> Any:
    """Draw a result. The kind of picture follows from the result's dimensions.

    - A well-mixed model gives counts against time. An ensemble gives their mean, in bands that hold the middle 50% and
      90% of the runs.
    - One time of a well-mixed model gives bars, or a histogram over the runs of an ensemble.
    - A line of grid cells gives a kymograph, which shows space against time.
    - A larger grid gives maps, with sliders for time and depth, and with the regions outlined. An ensemble gives maps
      of its mean.

    Each swept parameter gets a slider too. Give at most one of `totals`, `along` and `project`.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        A result of `simulate`, or any selection from one.
    species : str or list of str, optional
        The species and derived quantities to draw. By default these are the first 8, or the first 4 on a grid.
    totals : bool, default False
        Whether to sum over the whole grid, and draw the sums as for a well-mixed model.
    along : str, optional
        The axis to keep: `"x"`, `"y"` or `"z"`. The other axes are summed over.
    project : str, optional
        The axis to sum over: `"x"`, `"y"` or `"z"`.
    regions : str or list of str, optional
        Count only the molecules in these regions, and draw each region on its own.
    concentration : bool, default False
        Whether to draw µM, or molecules per µm² on a membrane. A sum then becomes the mean concentration.

    Returns
    -------
    HoloViews object
        It shows itself in a notebook, and `holoviews.save` writes it as a web page. With over 250 slider positions or
        5 million values, each picture is drawn on demand, which needs a running Python.

    Raises
    ------
    ValueError
        If the result has no such species, axis or region, or if you ask for concentrations on a grid with no size.

    Examples
    --------
    >>> import holoviews
    >>> import hierleap_viz as hl
    >>> result = hl.simulate(hl.load("binding-10").with_grid((8, 8)), [0, 0.5, 1])
    >>> maps = hl.plot(result, ["A", "C"])
    >>> holoviews.save(hl.plot(result, totals=True), "totals.html")
    """
    import xarray as xr

    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "value")
    if not isinstance(result, xr.Dataset):
        raise ValueError(f"plot takes a result of simulate (an xarray.Dataset), not a {type(result).__name__}")
    _load_bokeh()

    over = _summed_axes(result, totals, along, project)
    on_grid = len(over) < len(_dims(result, *SPACE))
    result = result[_chosen(result, species, MOST_MAPS if on_grid else len(COLOURS))]
    result = summed(result, over, [regions] if isinstance(regions, str) else list(regions or ()), concentration)
    quantity = "concentration" if concentration else "total" if totals else "molecules"
    space, time = _dims(result, *SPACE), [dim for dim in _dims(result, "time") if result.sizes[dim] > 1]
    if len(space) >= 2 or (space and time):
        axes = space[-2:] if len(space) >= 2 else [*time, *space]
        return _with_sliders(result, axes, _maps(result, *axes))
    if space or time:
        axis = (space or time)[0]
        return _with_sliders(result, [axis], lambda part: _curves(part, axis, quantity))
    return _with_sliders(result, [], lambda part: _histograms(part, quantity))


def _summed_axes(result: xr.Dataset, totals: bool, along: str | None, project: str | None) -> list[str]:
    space, asked = _dims(result, *SPACE), along or project
    if sum(map(bool, (totals, along, project))) > 1:
        raise ValueError("totals, along and project each say what to sum over, so give only one of them")
    if not asked:
        return space if totals else []
    named = [name for name in space if asked in (name, result[name].attrs.get("role"))]
    if not named:
        axes = f"its axes are {', '.join(space)}" if space else "it has no axes of space"
        raise ValueError(f"{'along' if along else 'project'}={asked!r} is no axis of this result: {axes}")
    return [name for name in space if name not in named] if along else named


def _axis(result: xr.Dataset, name: Any, **more: Any) -> Any:
    import holoviews as hv

    return hv.Dimension(str(name), unit=result[name].attrs.get("units"), **more)


def _shared_axis(result: xr.Dataset, quantity: str) -> tuple[Any, dict[Any, str]]:
    """One axis for all variables, and their labels. Where their units differ, the labels hold them."""
    import holoviews as hv

    units = {name: array.attrs.get("units") for name, array in result.data_vars.items()}
    units = {name: None if unit == "molecules" else unit for name, unit in units.items()}
    shared = next(iter(units.values())) if len(set(units.values())) == 1 else None
    labels = {name: f"{name} ({unit})" if unit and not shared else str(name) for name, unit in units.items()}
    return hv.Dimension(quantity, unit=shared), labels


@functools.cache
def _load_bokeh() -> None:
    """In a notebook this also sends the scripts that show a plot."""
    import holoviews as hv

    hv.extension("bokeh", logo=False)


def _dims(result: xr.Dataset, *roles: str) -> list[str]:
    names = with_role(result, *roles)
    order = dict.fromkeys(dim for array in result.data_vars.values() for dim in array.dims)
    return [str(dim) for dim in order if dim in names]


def _chosen(result: xr.Dataset, species: str | Sequence[str] | None, most: int) -> list[str]:
    known = [str(name) for name in result.data_vars]
    names = known[:most] if species is None else [species] if isinstance(species, str) else list(species)
    for name in names:
        if name not in known:
            raise ValueError(unknown("species", name, known))
    if not names or 0 in result.sizes.values():
        raise ValueError("there is nothing to plot: the selection is empty")
    return names


def _with_sliders(result: xr.Dataset, axes: Sequence[str], draw: Callable[[xr.Dataset], Any]) -> Any:
    """Give a slider to each dimension that `draw` neither puts on an axis nor averages over."""
    import holoviews as hv

    loose = [str(dim) for dim in result.dims if dim not in (*axes, *_dims(result, "run"))]
    result = result.squeeze([dim for dim in loose if result.sizes[dim] == 1])
    sliders = [_axis(result, dim, values=result[dim].to_numpy().tolist()) for dim in loose if dim in result.dims]
    for slider in sliders:
        if slider.name in _dims(result, *SPACE):  # the outer slices of a cell are nearly empty
            slider.default = slider.values[len(slider.values) // 2]
    if not sliders:
        return draw(result)

    def picture(*values: float) -> Any:
        return draw(result.sel({slider.name: value for slider, value in zip(sliders, values, strict=True)}))

    pictures = math.prod(len(slider.values) for slider in sliders)
    values = pictures * len(result.data_vars) * math.prod(result.sizes[axis] for axis in axes)
    if pictures > EMBEDDED_PICTURES or values > EMBEDDED_VALUES:
        return hv.DynamicMap(picture, kdims=sliders)  # drawn on demand, which needs a running Python
    keys = itertools.product(*(slider.values for slider in sliders))
    embedded = hv.HoloMap({key: picture(*key) for key in keys}, kdims=sliders)
    return embedded.collate().cols(2) if isinstance(embedded.last, hv.Layout) else embedded


def _curves(result: xr.Dataset, along: str, quantity: str) -> Any:
    import holoviews as hv

    run, places = _dims(result, "run"), result[along].to_numpy()
    across, (up, labels) = _axis(result, along), _shared_axis(result, free_name(quantity, [along]))
    layers = []
    for index, (name, array) in enumerate(_masked(result).data_vars.items()):
        colour, label = COLOURS[index % len(COLOURS)], labels[name]
        values = array.transpose(*run, along).to_numpy()
        for shares in BANDS if run else ():
            band = hv.Area((places, *np.quantile(values, shares, axis=0)), across, [up, "upper"], label=label)
            layers.append(band.opts(color=colour, alpha=0.18, line_alpha=0, muted_alpha=0.02, backend="bokeh"))
        curve = hv.Curve((places, values.mean(axis=0) if run else values), across, up, label=label)
        layers.append(curve.opts(color=colour, line_width=2, tools=["hover"], muted_alpha=0.1, backend="bokeh"))
    title = f"Mean of {result.sizes[run[0]]:,} runs, with the middle 50% and 90%" if run else ""
    return hv.Overlay(layers).opts(
        title=title, width=720, height=380, show_grid=True, legend_position="right", backend="bokeh"
    )


def _maps(whole: xr.Dataset, down: str, across: str) -> Callable[[xr.Dataset], Any]:
    """A function that draws a map of each species, on a colour scale that holds still while a slider moves."""
    import holoviews as hv

    run = _dims(whole, "run")
    limits = {name: _limits(array, run) for name, array in whole.data_vars.items()}
    columns, rows = whole[across].to_numpy(), whole[down].to_numpy()
    is_grid = down not in _dims(whole, "time")
    even = all(len(axis) > 1 and np.allclose(np.diff(axis), axis[1] - axis[0], atol=0) for axis in (columns, rows))
    aspect = float(np.clip(len(rows) / len(columns), 0.1, 10)) if is_grid else 0.8
    width = MAP_PIXELS / max(1, aspect / 1.5)
    size = {"frame_width": round(width), "frame_height": round(width * aspect), "invert_yaxis": is_grid}
    axes = [_axis(whole, across), _axis(whole, down)]

    def draw(result: xr.Dataset) -> Any:
        maps, borders = [], _borders(result, down, across) if is_grid and even else []
        for name, array in _masked(result).data_vars.items():
            values = (array.mean(run) if run else array).transpose(down, across).to_numpy().astype(np.float64)
            data = (columns, rows, values) if even else (_edges(columns), _edges(rows), values)
            image = (hv.Image if even else hv.QuadMesh)(data, axes, _axis(result, name))
            title = f"{name}, mean of {result.sizes[run[0]]:,} runs" if run else str(name)
            title += f" ({unit})" if (unit := array.attrs.get("units")) else ""
            style = {
                "cmap": "viridis",
                "clim": limits[name],
                "colorbar": True,
                "clabel": "",
                "tools": ["hover"],
                "title": title,
                "toolbar": "above",
            }
            image = image.opts(**style, **size, backend="bokeh")
            maps.append(hv.Overlay([image, *borders]) if borders else image)
        return maps[0] if len(maps) == 1 else hv.Layout(maps).cols(2)

    return draw


def _borders(result: xr.Dataset, down: str, across: str) -> list[Any]:
    """The sides of the cells at which each region ends. A membrane lies along those of another."""
    import holoviews as hv

    columns, rows = (
        np.append(axis, 2 * axis[-1] - axis[-2]) - (axis[1] - axis[0]) / 2
        for axis in (result[across].to_numpy(), result[down].to_numpy())
    )
    borders = []
    for name in with_role(result, "region"):
        if result[name].attrs.get("kind") != "membrane":
            inside = np.pad(result[name].transpose(down, across).to_numpy(), 1)
            row, column = np.nonzero(np.diff(inside[1:-1], axis=1))
            upright = columns[column], rows[row], columns[column], rows[row + 1]
            row, column = np.nonzero(np.diff(inside[:, 1:-1], axis=0))
            level = columns[column], rows[row], columns[column + 1], rows[row]
            sides = hv.Segments(
                np.hstack([upright, level]).T, [_axis(result, across), _axis(result, down), "x end", "y end"]
            )
            borders.append(sides.opts(color=COLOURS[3], line_width=1.5, backend="bokeh"))
    return borders


def _limits(array: xr.DataArray, run: list[str]) -> tuple[float, float]:
    if array.size > SCANNED_VALUES:  # it may be on the disk, and must not be read whole
        return math.nan, math.nan
    values = _masked(array.mean(run) if run else array).to_numpy()
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    return low, high if high > low else low + 1


def _edges(centres: np.ndarray) -> np.ndarray:
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    return np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])


def _histograms(result: xr.Dataset, quantity: str) -> Any:
    """At one time: the distribution over the runs, or for a single run the counts as bars."""
    import holoviews as hv

    if not _dims(result, "run"):
        up, labels = _shared_axis(result, quantity)
        bars = hv.Bars([(labels[name], float(array)) for name, array in result.data_vars.items()], "species", up)
        return bars.opts(color=COLOURS[0], width=720, height=380, tools=["hover"], backend="bokeh")
    panels = []
    for index, (name, array) in enumerate(result.data_vars.items()):
        values = array.to_numpy()
        values = values[np.isfinite(values)]
        bins: Any = 40
        if values.dtype.kind == "i":  # bins of whole widths, or some would hold one more count than their neighbours
            width = max(1, math.ceil((np.ptp(values) + 1) / 40))
            bins = np.arange(values.min(), values.max() + width + 1, width) - 0.5
        histogram = hv.Histogram(
            np.histogram(values, bins), kdims=[_axis(result, name)], vdims=[free_name("runs", [name])]
        )
        colour = COLOURS[index % len(COLOURS)]
        panels.append(histogram.opts(color=colour, line_alpha=0, width=360, height=260, backend="bokeh"))
    return panels[0] if len(panels) == 1 else hv.Layout(panels).cols(2)


def _masked(result: Any) -> Any:
    for mask in with_role(result, "mask"):
        result = result.where(result[mask])
    return result
