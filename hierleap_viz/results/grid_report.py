"""What `check` returns, and how it is printed and drawn."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hierleap_viz.models.errors import unknown
from hierleap_viz.models.reviews.cell_size.findings import figure
from hierleap_viz.results.charts import COLOURS
from hierleap_viz.results.coordinates import with_role
from hierleap_viz.results.labels import title, unit_of

if TYPE_CHECKING:
    import xarray as xr

KINDS = ("mean", "error", "equations")
KEY = "Solid: mean of the runs ± 2 errors. Dashed: rate equations."
_MOST_PANELS, _MOST_COLUMNS, _WIDTH = 4, 2, 100
_LEAST_TIMES = 4  # for curves against time


class Line(NamedTuple):
    label: str
    colour: str
    places: np.ndarray
    mean: np.ndarray
    error: np.ndarray
    equations: np.ndarray

    @property
    def is_dotted(self) -> bool:
        """The shapes of runs are read at a few times, and a line between those would mislead."""
        return bool(np.isnan(self.mean[1:]).any()) and len(self.places) >= _LEAST_TIMES


class Panel(NamedTuple):
    across: str
    up: str
    lines: list[Line]
    from_zero: bool


@dataclass(frozen=True, eq=False, repr=False)
class GridReport:
    """The answer of `check`. Print it for a summary, or give it to `plot` or `save`.

    Attributes
    ----------
    ok : bool
        False if the answer was found to depend on the spacing. Noise alone does not make it False.
    conclusive : bool
        False if nothing was found, but there was too little time to be sure. A finding then says what is lacking.
    findings : tuple of str
        One for each cause, with its figures and what to do. The worst comes first.
    data : xarray.Dataset
        The total of each species by `kind`, `spacing` and `time`. The kinds are the `"mean"` of the runs, its standard
        `"error"`, and the rate `"equations"`. What did not end in time is NaN. It also has the derived totals, the
        shapes that are drawn, and the `runs` and the `cells` at each spacing.

    Examples
    --------
    >>> import hierleap_viz as hl
    >>> report = hl.check(hl.loads('reactions = ["A -> @ 1"]\\nspecies.A = 100'), [1])
    >>> report.ok, report.data["A"].sel(kind="equations").round().item()
    (True, 37.0)
    """

    ok: bool
    conclusive: bool
    findings: tuple[str, ...]
    data: xr.Dataset
    names: tuple[str, ...]  # of the variables that are worth showing, with the most telling first

    @property
    def headline(self) -> str:
        if not self.ok:
            return "The answer depends on the spacing."
        if not self.conclusive:
            return "No fault was found, but the check cannot be sure."
        if self._coordinate("cells").max() == 1:
            return "The answer does not depend on a grid."
        return "The answer does not depend on the spacing."

    @property
    def work(self) -> str:
        runs = self._coordinate("runs").values
        made, grids = (f"{n:,} {what}{'s' * int(n != 1)}" for n, what in ((runs.sum(), "run"), (len(runs), "grid")))
        return f"{made} on {grids}, in {figure(self.data.attrs['seconds'])} s"

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        findings = (textwrap.fill(one, _WIDTH, initial_indent="- ", subsequent_indent="  ") for one in self.findings)
        table = [*self._table()]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        rows = ("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in table)
        return "\n\n".join(filter(None, [self.headline, *findings, "\n".join([*self._caption(), *rows])]))

    def _repr_html_(self) -> str:
        findings = "".join(f"<li>{escape(one)}</li>" for one in self.findings)
        rows = "".join(
            f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in row)}</tr>"
            for tag, row in (("td" if at else "th", row) for at, row in enumerate(self._table()))
        )
        caption = "".join(f"<p>{escape(line)}</p>" for line in self._caption())
        body = f"<b>{self.headline}</b><ul>{findings}</ul>{caption}<table>{rows}</table>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'

    def plot(self, species: str | Sequence[str] | None = None) -> Any:
        """Draw the totals at each spacing, as `hl.plot(report)` does.

        Parameters
        ----------
        species : str or list of str, optional
            What to draw. By default it is up to 4, and first what the findings name.

        Returns
        -------
        HoloViews object

        Examples
        --------
        >>> report = hl.check(hl.loads('reactions = ["A -> @ 1"]\\nspecies.A = 100'), [1])
        >>> hl.save(report.plot("A"), "report.png")
        """
        import holoviews as hv

        if "bokeh" not in hv.Store.loaded_backends():
            hv.extension("bokeh", logo=False)
        names = self.names[:_MOST_PANELS] if species is None else [species] if isinstance(species, str) else species
        if not names:
            raise ValueError("there is nothing to plot: the check compared nothing")
        pictures = [_picture(self.panel(name), is_first=not at) for at, name in enumerate(names)]
        return (
            pictures[0] if len(pictures) == 1 else hv.Layout(pictures).cols(2).opts(shared_axes=False, backend="bokeh")
        )

    def panel(self, name: str) -> Panel:
        """Against time with a line for each spacing; or with few times, the other way round."""
        if name not in self.data.data_vars:
            raise ValueError(unknown("species", name, map(str, self.data.data_vars)))
        array = self.data[name]
        _, spacing, time = (array[dim] for dim in array.dims)
        up, unit = array.attrs["long_name"], unit_of(array)
        up += f" ({unit})" * (unit not in (None, "molecules"))
        from_zero = unit == "molecules"
        if len(time) >= _LEAST_TIMES or len(spacing) == 1:
            sides = np.sign(spacing.values - spacing.attrs["own"]).astype(int)
            labels = [self._spacing(at) for at in range(len(spacing))]
            lines = [
                Line(label, COLOURS[(0, 2, 3)[side]], time.values, *array.values[:, at])
                for at, (label, side) in enumerate(zip(labels, sides, strict=True))
            ]
            return Panel(_axis("time", time), up, lines, from_zero)
        lines = [
            Line(self._time(at), COLOURS[at], spacing.values, *array.values[:, :, at])
            for at in range(len(time))
            if time[at] > 0
        ]
        return Panel(_axis("spacing", spacing), up, lines, from_zero)

    def _coordinate(self, role: str) -> xr.DataArray:
        return self.data[with_role(self.data, role)[0]]

    def _spacing(self, at: int) -> str:
        spacing = self._coordinate("parameter")
        if self._coordinate("cells")[at] == 1 == len(spacing):
            return "one cell"
        value, unit = spacing.values[at], str(unit_of(spacing))
        return f"{value:.4g} {unit.replace('cells', 'cell')}" + " (yours)" * bool(value == spacing.attrs["own"])

    def _time(self, at: int) -> str:
        time = self._coordinate("time")
        return f"t = {time.values[at]:.4g} {unit_of(time) or ''}".strip()

    def _caption(self) -> list[str]:
        return [f"{self.work}, with the seed {self.data.attrs['seed']}. At {self._time(-1)}:"] * bool(self.names)

    def _table(self) -> Iterator[list[str]]:
        names = self.names[:_MOST_COLUMNS]
        if not names:
            return
        yield ["spacing", "cells", "runs", *(f"{name}, {kind}" for name in names for kind in ("mean", "equations"))]
        for at in range(len(self._coordinate("parameter"))):
            row = [self._spacing(at), *(f"{self._coordinate(role).values[at]:,}" for role in ("cells", "runs"))]
            for mean, error, solved in (self.data[name].values[:, at, -1] for name in names):
                row += [_shown(mean) + f" ± {figure(error)}" * bool(error > 0), _shown(solved)]
            yield row


def _shown(value: float) -> str:
    return "-" if np.isnan(value) else figure(value, 4)


def _axis(name: str, coordinate: xr.DataArray) -> str:
    return f"{name} ({unit})" if (unit := unit_of(coordinate)) else name


def _picture(panel: Panel, is_first: bool) -> Any:
    import holoviews as hv

    across, up, layers = hv.Dimension("across", label=panel.across), hv.Dimension("up", label=panel.up), []
    if panel.from_zero:
        highest = np.fmax.reduce([0, *(x for line in panel.lines for x in (*line.mean, *line.equations))])
        up.soft_range = (0, 1.08 * highest or 1)
    frame = {
        "width": 560,
        "height": 340,
        "title": title(KEY * is_first),
        "show_grid": True,
        "padding": 0.05,
        "backend": "bokeh",
    }
    for line in panel.lines:
        label, colour, places, mean, error, solved = line
        known, style = ~np.isnan(mean), {"color": colour, **frame}
        places_known, mean, error = places[known], mean[known], 2 * np.nan_to_num(error[known])
        if known.any() and not line.is_dotted:
            band = hv.Area((places_known, mean - error, mean + error), across, [up, "upper"], label=label)
            layers.append(band.opts(alpha=0.2, line_alpha=0, **style))
            layers.append(
                hv.Curve((places_known, mean), across, up, label=label).opts(line_width=2, tools=["hover"], **style)
            )
        if known.any() and (line.is_dotted or len(places) < _LEAST_TIMES):
            layers.append(
                hv.Scatter((places_known, mean), across, up, label=label).opts(size=6, tools=["hover"], **style)
            )
        dashed = hv.Curve((places, solved), across, up, label=label * (not known.any()))
        layers.append(dashed.opts(line_width=2, line_dash="dashed", tools=["hover"], **style))
        if len(places) == 1:
            layers.append(hv.Scatter((places, solved), across, up).opts(size=9, fill_alpha=0, **style))
    return hv.Overlay(layers).opts(legend_position="right", click_policy="hide", backend="bokeh")
