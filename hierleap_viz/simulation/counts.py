"""A simulation's counts as callers read and give them: by species, and shaped like the grid."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hierleap_viz.engine.state import LARGEST_COUNT
from hierleap_viz.models import Model, ModelWarning
from hierleap_viz.models.errors import unknown


class Counts(Mapping[str, np.ndarray]):
    def __init__(self, model: Model, counts: np.ndarray) -> None:
        self._model, self._counts = model, counts

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._model.species_names:
            raise KeyError(unknown("species", str(name), self._model.species_names))
        return self._model.grid.spread(self._counts[:, self._model.species_names.index(name)].copy())

    def __iter__(self) -> Iterator[str]:
        return iter(self._model.species_names)

    def __len__(self) -> int:
        return len(self._model.species_names)

    def __repr__(self) -> str:
        return repr(dict(self))


def checked_counts(model: Model, species: str, counts: Any) -> np.ndarray:
    """One for each live cell. What would have no effect is warned of."""
    if species not in model.species_names:
        raise ValueError(unknown("species", str(species), model.species_names))
    given = model.grid.fit(counts) if np.ndim(counts) else np.asarray(counts)
    values = model.grid.gather(given) if given.ndim else given
    if values.dtype.kind not in "iuf" or not ((values >= 0) & (values <= LARGEST_COUNT) & (values % 1 == 0)).all():
        raise ValueError(f"the counts of {species} must be whole numbers from 0 to {LARGEST_COUNT:.0e}")
    if given.ndim:
        check_region(model, species, values)
        if model.grid.mask is not None and (lost := np.nansum(given[~model.grid.mask])):
            _warn(f"{lost:,.0f} molecules of {species} lie outside the mask, and were left out; give 0 there")
    elif room := model.geometry.rooms.get(model.kinetics.scope.species[species].region):
        values = room.shared(values * room.own, keep_whole=True)
    elif (allowed := model.allowed(species)) is not None:
        values = values * allowed
    if species not in model.kinetics.counted:
        _warn(f"the rates read the constant {species} from the model, not its counts; use set_model with with_initial")
    return values


def check_region(model: Model, species: str, counts: np.ndarray) -> None:
    allowed = model.allowed(species)
    if allowed is not None and (outside := counts[~allowed].sum()):
        raise ValueError(f"{outside:,.0f} molecules of {species} would lie outside its region, where it must have 0")


def within_regions(model: Model, counts: np.ndarray) -> np.ndarray:
    """For saved counts, (cells, species). The model that made them may have had other regions."""
    grid = model.grid
    if not model.geometry.membranes or counts.shape != (grid.cells, len(model.species)):
        return counts
    counts, moved = counts.copy(), 0
    for column, name in zip(counts.T, model.species_names, strict=True):
        if (allowed := model.allowed(name)) is not None and len(strays := np.flatnonzero(column * ~allowed)):
            from scipy.spatial import KDTree

            homes, places = np.flatnonzero(allowed), grid.positions()
            np.add.at(column, homes[KDTree(places[homes]).query(places[strays])[1]], column[strays])
            moved, column[strays] = moved + column[strays].sum(), 0
    if moved:
        _warn(f"{moved:,} saved molecules lay outside their regions, and go on from the nearest cell inside")
    return counts


def _warn(message: str) -> None:
    warnings.warn(message, ModelWarning, stacklevel=4)
