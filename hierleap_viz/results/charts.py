"""Curves, histograms and bars."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from hierleap_viz.results.coordinates import STOP_TIME, free_name
from hierleap_viz.results.labels import dimension, dims_with_role, selection, title, unit_of
from hierleap_viz.results.summing import masked

if TYPE_CHECKING:
    import xarray as xr

# Okabe and Ito's colours, which stay apart for colour-blind viewers, with grey for their black.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442", "#777777")
DASHES = ("solid", "dashed", "dotted", "dashdot")  # for when the colours have run out
BANDS = ((0.05, 0.95), (0.25, 0.75))
MOST_BINS = 40
WIDE, SMALL = {"width": 640, "height": 380}, {"width": 360, "height": 280}


def is_stop_time(result: xr.Dataset) -> bool:
    return all(array.attrs.get("role") == STOP_TIME for array in result.data_vars.values())


class Chart:
    """Draws a result, or the part of it that its sliders select."""

    def __init__(self, whole: xr.Dataset, quantity: str, first_colour: int) -> None:
        import holoviews as hv

        self._run, self._selected, self._is_stop = dims_with_role(whole, "run"), selection(whole), is_stop_time(whole)
        self._runs = whole.sizes[self._run[0]] if self._run else 1
        self._numbers = {name: first_colour + number for number, name in enumerate(whole.data_vars)}
        # All variables share one axis. Where their units differ, their labels hold them.
        units = {name: unit_of(array) for name, array in whole.data_vars.items()}
        are_counts = set(units.values()) == {"molecules"}
        units = {name: None if unit == "molecules" else unit for name, unit in units.items()}
        shared = next(iter(units.values())) if len(set(units.values())) == 1 else None
        self._labels = {name: f"{name} ({unit})" if unit and not shared else str(name) for name, unit in units.items()}
        if are_counts or quantity == "concentration":
            label = "total molecules" if quantity == "total" else quantity
        else:
            label = str(next(iter(units))) if len(units) == 1 else "value"
        self._up = hv.Dimension(free_name(quantity, whole.dims), label=free_name(label, whole.dims), unit=shared)

    def curves(self, result: xr.Dataset, along: str) -> Any:
        import holoviews as hv

        is_sweep = along in dims_with_role(result, "parameter")
        result = result.sortby(along) if is_sweep else result
        places, across, layers = result[along].to_numpy(), dimension(result, along), []
        about = f"{'Median' if self._is_stop else 'Mean'} of {self._runs:,} runs, with the middle 50% and 90%"
        # On each layer, because an overlay loses its own options when the user adds a curve.
        frame = WIDE | {
            "title": title(about if self._run else "", self._unstopped(result), self._selected),
            "show_grid": True,
            "padding": (0.03 * is_sweep, 0.05),
            "logx": is_sweep and _is_geometric(places),
            "backend": "bokeh",
        }
        for name, array in masked(result).data_vars.items():
            colour, label = self._colour(name), self._labels[name]
            values = array.transpose(*self._run, along).to_numpy()
            for shares in BANDS if self._run else ():
                band = hv.Area((places, *self._quantiles(values, shares)), across, [self._up, "upper"], label=label)
                layers.append(band.opts(color=colour, alpha=0.18, line_alpha=0, **frame))
            if self._run:
                values = self._quantiles(values, 0.5) if self._is_stop else values.mean(axis=0)
            if is_sweep:
                points = hv.Scatter((places, values), across, self._up, label=label)
                layers.append(points.opts(color=colour, size=5, **frame))
            dash = DASHES[self._numbers[name] // len(COLOURS) % len(DASHES)]
            curve = hv.Curve((places, values), across, self._up, label=label)
            layers.append(curve.opts(color=colour, line_width=2, line_dash=dash, tools=["hover"], **frame))
        if len(layers) == 1 and self._up.label != name:  # a single layer gets no legend
            curve.opts(ylabel=f"{label} ({self._up.unit or self._up.label})", backend="bokeh")
        layers.sort(key=lambda layer: not isinstance(layer, hv.Area))  # no band hides a curve
        return hv.Overlay(layers).opts(
            legend_position="right", click_policy="hide", legend_limit=len(layers) + 25, backend="bokeh"
        )

    def at_one_time(self, result: xr.Dataset) -> Any:
        """The distribution over the runs, or for a single run the values as bars."""
        import holoviews as hv

        heading = title(self._unstopped(result), self._selected)
        if not self._run:
            heights = [(self._labels[name], float(array)) for name, array in result.data_vars.items()]
            bars = hv.Bars(heights, free_name("species", [self._up.name]), self._up)
            return bars.opts(color=COLOURS[0], title=heading, xlabel="", tools=["hover"], **WIDE, backend="bokeh")
        panels = []
        for name, array in result.data_vars.items():
            values = array.to_numpy()
            values = values[np.isfinite(values)]
            histogram = hv.Histogram(
                np.histogram(values, _bins(values)),
                kdims=[dimension(result, name)],
                vdims=[hv.Dimension(free_name("runs", [name]), soft_range=(0, 1))],
            )
            size = WIDE if len(result) == 1 else SMALL
            panels.append(
                histogram.opts(
                    color=self._colour(name), line_alpha=0, title=heading, tools=["hover"], **size, backend="bokeh"
                )
            )
        return panels[0] if len(panels) == 1 else hv.Layout(panels).cols(2)

    def _colour(self, name: Any) -> str:
        return COLOURS[self._numbers[name] % len(COLOURS)]

    def _quantiles(self, values: np.ndarray, shares: Any) -> np.ndarray:
        """A run that has not stopped is later than all that have. A quantile that falls among those is not known."""
        if not self._is_stop:
            return np.quantile(values, shares, axis=0)
        found = np.quantile(np.where(np.isnan(values), np.inf, values), shares, axis=0, method="inverted_cdf")
        return np.where(np.isinf(found), np.nan, found)

    def _unstopped(self, result: xr.Dataset) -> str:
        if not self._is_stop:
            return ""
        (times,) = (array.to_numpy() for array in result.data_vars.values())
        if times.size == 1:
            return "The run did not stop" * bool(np.isnan(times).all())
        missing = int(np.isnan(times).sum())
        return f"{missing:,} of {times.size:,} runs did not stop" if missing else f"All {times.size:,} runs stopped"


def _bins(values: np.ndarray) -> Any:
    if not values.size or (values.dtype.kind == "f" and (values != values.round()).any()):
        return min(MOST_BINS, max(5, math.ceil(2 * math.sqrt(values.size))))
    width = max(1, math.ceil((np.ptp(values) + 1) / MOST_BINS))  # whole, or some bins would hold one more count
    return np.arange(values.min(), values.max() + width + 1, width) - 0.5


def _is_geometric(places: np.ndarray) -> bool:
    """Whether sorted values lie more evenly on a log axis, and span enough for one."""
    if len(places) < 3 or places[0] <= 0 or places[-1] < 30 * places[0]:
        return False
    widest, widest_on_log = (np.diff(axis).max() / np.ptp(axis) for axis in (places, np.log(places)))
    return bool(widest_on_log < widest)
