"""The model that users hold: a definition that can be changed into another, and saved."""

import os
import unicodedata
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hierleap_viz.files import checked_target, whole_or_nothing
from hierleap_viz.models.declared.regions import Region
from hierleap_viz.models.declared.species import VALUES
from hierleap_viz.models.definition import Definition
from hierleap_viz.models.errors import ModelError, ModelWarning, about, quote, unknown
from hierleap_viz.models.expressions.tree import Name, Number, Quantity
from hierleap_viz.models.formats.given import Files
from hierleap_viz.models.formats.one_cell import in_plain_counts
from hierleap_viz.models.formats.toml.writer import write_toml
from hierleap_viz.models.inputs.quantities import as_value
from hierleap_viz.models.inputs.values import as_array, as_counting_number, as_name, as_number
from hierleap_viz.models.reviews.review import review, review_values
from hierleap_viz.models.reviews.units import meanings_per_cell, review_change
from hierleap_viz.models.space.extent import Extent, micrometres
from hierleap_viz.models.space.grid import Grid, as_cells, as_shape
from hierleap_viz.models.space.resampling import resampled_cells

_KEEP: Any = object()


@dataclass(frozen=True, eq=False, repr=False)
class Model(Definition):
    """An immutable, checked model. `load` and `loads` make one, and the with_… methods make changed copies."""

    @classmethod
    def of(cls, definition: Definition) -> "Model":
        """Without checking it again, which takes seconds on a large network."""
        model = cls.__new__(cls)
        vars(model).update(vars(definition))
        return model

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Where the model may not say what its author meant."""
        return (*self.notes, *self._doubts, *review(self))

    def with_grid(self, shape: Any = _KEEP, boundary: str | None = None, mask: Any = _KEEP, **measures: Any) -> "Model":
        """On another grid; the shape () is one well-mixed cell. What is not given stays, and so does a size.

        `mask` is an array, an expression, the Path of an array file, or None. `measures` are size, spacing, thickness,
        volume and origin, as in a model file.
        """
        files = Files(declared=self.names)
        return self._changed(files, **self._regridded(shape, boundary, mask, measures, files))

    def with_spacing(self, spacing: str | float) -> "Model":
        """The same space in finer or coarser cells. A plain number is in µm."""
        with about("spacing"):
            length = as_value(spacing)
        length = micrometres(length.value) if isinstance(length, Number) else length
        return self._changed(**self._regridded(_KEEP, None, _KEEP, {"spacing": length}))

    def with_shape(self, cells: Any, longest: int | None = None) -> "Model":
        """Inside the shape that an array or an image file shows, on a grid of at most `longest` cells a side.

        If the mask is the name of a region, that region takes the shape, and its membrane follows.
        """
        with about("shape"):
            files = Files(shape=() if longest is None else (as_counting_number(longest),))
            inside = as_cells(np.squeeze(as_array(files.cells(cells))))
            shape = as_shape(inside.shape)
            if longest is not None and (shrink := max(shape, default=0) / as_counting_number(longest)) > 1:
                inside = resampled_cells(inside, tuple(max(1, round(length / shrink)) for length in shape))
        rule, spacing = self.grid.mask_rule, self.grid.spacing and micrometres(self.grid.spacing)
        if isinstance(rule, Name) and rule.name in self.regions:
            changes = self._regridded(inside.shape, None, rule, {"spacing": spacing})
            return self._changed(files, **changes, regions={**self.regions, rule.name: Region(inside)})
        return self._changed(files, **self._regridded(inside.shape, None, inside, {"spacing": spacing}))

    def with_regions(self, /, **regions: Any) -> "Model":
        """With these regions, each as a mask is given or as a model file's table is; None removes one."""
        changed, files = dict(self.regions), Files(shape=self.grid.shape, declared={*self.names, *regions})
        for name, value in _as_declared(regions, self.regions).items():
            with about(f"region {name}"):
                if value is not None:
                    changed[as_name(name)] = files.region(value, self.grid.aligned)
                elif changed.pop(name, None) is None:
                    raise ModelError(unknown("region", name, self.regions))
        return self._changed(files, regions=changed)

    def with_values(self, /, **parameters: Any) -> "Model":
        """With other values of these parameters. A plain number keeps its parameter's unit."""
        return self._changed(**self._revalued(parameters))

    def at_point(self, parameters: Mapping[str, Any]) -> "Model":
        """As `with_values`, but with no review: a sweep warns once for all of its points."""
        return replace(self, **self._revalued(parameters))

    def _revalued(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        values, units = dict(self.parameters), dict(self.units)
        for name, given in _as_declared(parameters, self.parameters).items():
            if name in self.fixed:
                raise ModelError(f"{name} {self.fixed[name]}")
            if name in self.formulas:
                raise ModelError(f"{name} is defined as {self.formulas[name]}; change what it reads")
            if name in self.species_names:
                raise ModelError(f"{name} is a species, not a parameter; with_initial (--initial) sets its count")
            if name not in self.parameters:
                raise ModelError(unknown("parameter", name, self.parameters))
            with about(f"parameter {name}", "parameters", name):
                value = as_value(given, self.names)
                if not isinstance(value, Number | Quantity):
                    raise ModelError(f"expected a number or a quantity, not {quote(given)}")
            values[name] = value.value
            if isinstance(value, Quantity):
                units[name] = value.unit
        return {"parameters": values, "units": units}

    def with_hops(self, /, **rates: Any) -> "Model":
        """With other hop rates for these species: numbers, or expressions of parameters and position."""
        return self._changed(**self._respecified("hop", rates, diffusion=None))

    def with_diffusion(self, /, **coefficients: Any) -> "Model":
        """With other diffusion coefficients. A plain number keeps the unit that the species' own has."""
        mobilities, hops, rest = self.mobilities, {}, {}
        for name, value in _as_declared(coefficients, self.species_names).items():
            with about(f"diffusion of {name}"):
                rest[name] = value = as_value(value, self.names)
            if isinstance(value, Number) and name in mobilities:
                if unit := mobilities[name][1]:
                    rest[name] = value = Quantity.of(value.value, unit)
                if self.kinetics.scope.species[name].diffusion is None:
                    hops[name] = rest.pop(name)
        model = replace(self, **self._respecified("hop", hops)) if hops else self
        return self._changed(**model._respecified("diffusion", rest, hop=0))

    def with_initial(self, /, **counts: Any) -> "Model":
        """With other starts: each a number, a quantity, an array, an expression or the Path of an array file.

        A start replaces its species' total; `with_totals` afterwards makes it the weights of one.
        """
        files = Files(shape=self.grid.shape)

        def start(name: str, value: Any) -> Any:
            value = files.numbers(value, are_counts=not self.species[self.species_names.index(name)].constant)
            return self.grid.fit(value) if isinstance(value, list | tuple) or np.ndim(value) else value

        return self._changed(files, **self._respecified("initial", counts, start, total=None, unit=None))

    def with_totals(self, /, **totals: Any) -> "Model":
        """With exactly so many molecules of these species, scattered by their starts. None removes a total."""
        species = self._respecified("total", totals, noise=None)["species"]
        pairs = zip(species, self.species, strict=True)
        return self._changed(species=tuple(new if new.total or old.total else old for new, old in pairs))

    def with_species_regions(self, /, **regions: str | None) -> "Model":
        """With these species kept to these regions. None is everywhere."""
        return self._changed(**self._respecified("region", regions))

    def scaled(self, factor: float) -> "Model":
        """With `factor` times the molecules at the same concentrations, as if each cell held that much more."""
        with about("scale"):
            scale = self.scale * as_number(factor)
        return self._changed(scale=1.0 if abs(scale - 1) < 1e-12 else scale, suggested=self._untuned())

    def _untuned(self) -> dict[str, Any]:
        return {key: value for key, value in self.suggested.items() if key not in ("leap", "blocks")}

    def _regridded(
        self, shape: Any, boundary: str | None, mask: Any, measures: Mapping[str, Any], files: Files | None = None
    ) -> dict[str, Any]:
        old = self.grid
        with about("grid", "grid"):
            with about("shape", "shape"):
                shape = None if shape is _KEEP else as_shape(shape)
            shape, extent = old.extent.changed(old.shape, shape, Extent(**measures))
            if mask is _KEEP:
                mask = old.mask_source if shape or extent.size else None
            if extent.volume and old.shape and "volume" not in measures:  # of the live cells alone
                extent = Extent(volume=Quantity.of(old.cells * (old.cell_volume or 0), "fL"), origin=extent.origin)
            boundary = old.boundary if boundary is None else boundary
            if files:
                files.shape = extent.settle(shape)[0]
                with about("mask", "mask"):
                    mask = files.cells(mask)
            grid = Grid(shape, boundary, mask, **vars(extent))
        suggested = self.suggested if grid.shape == old.shape else self._untuned()
        return {"grid": grid, "suggested": suggested, "meant": {**meanings_per_cell(self), **self.meant}}

    def _respecified(
        self,
        key: str,
        values: Mapping[str, Any],
        read: Callable[[str, Any], Any] = lambda _, value: value,
        **others: Any,
    ) -> dict[str, Any]:
        values = _as_declared(values, self.species_names)
        for name in sorted(values.keys() - self.species_names):
            raise ModelError(unknown("species", name, self.species_names))
        for name in values.keys() if key in VALUES else ():
            with about(f"{VALUES[key]} of {name}", "species", name, key):
                value = read(name, values[name])
                values[name] = as_value(value, self.names) if isinstance(value, str) else value
        species = (replace(s, **{key: values[s.name]}, **others) if s.name in values else s for s in self.species)
        return {"species": tuple(species)}

    def _changed(self, files: Files | None = None, **parts: Any) -> "Model":
        """A checked copy. It warns of what the change has brought."""
        notes = [note for note in dict.fromkeys(files.notes) if note not in self.notes] if files else []
        model = replace(self, **{"notes": (*self.notes, *notes), **parts})
        for message in (*notes, *model._doubts, *review_change(self, model)):
            if message not in self._doubts:
                warnings.warn(message, ModelWarning, stacklevel=3)
        return model

    @cached_property
    def _doubts(self) -> list[str]:
        return review_values(self)

    def to_toml(self) -> str:
        """The text of a model file that needs no other file."""
        return self._toml

    def to_sbml(self) -> str:
        """One cell of the model as SBML Level 3 Version 2, in counts. It has no grid and no hops."""
        from hierleap_viz.models.formats.sbml.writer import write_sbml

        return write_sbml(in_plain_counts(self))

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Writes a .toml file, or SBML for .xml and .sbml."""
        target = checked_target(path, overwrite, (".toml", ".xml", ".sbml"))
        text = self.to_toml() if target.suffix.lower() == ".toml" else self.to_sbml()
        with whole_or_nothing(target, overwrite) as draft:
            draft.write_text(text, encoding="utf-8")

    @cached_property
    def _toml(self) -> str:
        return write_toml(self)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Model) and self._toml == other._toml)

    def __hash__(self) -> int:
        return hash(self._toml)

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {len(self.species)} species, {len(self.reactions)} reactions, {self.grid}>"


def _as_declared(values: Mapping[str, Any], declared: Collection[str]) -> dict[str, Any]:
    """Python changes some letters in a keyword, such as the micro sign to a Greek mu."""
    if all(map(str.isascii, declared)):
        return dict(values)
    spelt = {unicodedata.normalize("NFKC", name): name for name in declared} | {name: name for name in declared}
    return {spelt.get(name, name): value for name, value in values.items()}
