"""How species move. Only diffusion that is alike in all directions, behind closed edges, can be simulated."""

import re
from collections.abc import Collection
from typing import Any

import libsbml
import numpy as np

from hierleap_viz.models.errors import ModelError, listing
from hierleap_viz.models.formats.sbml.document import refuse
from hierleap_viz.models.formats.sbml.spatial.box import AXES
from hierleap_viz.models.formats.sbml.spatial.symbols import SpatialSymbols
from hierleap_viz.models.formats.sbml.units import is_unit_of_diffusion, seconds_per_unit

NEUMANN, ISOTROPIC = libsbml.SPATIAL_BOUNDARYKIND_NEUMANN, libsbml.SPATIAL_DIFFUSIONKIND_ISOTROPIC
CONDITIONS = {
    NEUMANN: "a flux (a Neumann condition other than 0)",
    libsbml.SPATIAL_BOUNDARYKIND_DIRICHLET: "a Dirichlet boundary condition",
    libsbml.SPATIAL_BOUNDARYKIND_INVALID: "a boundary condition whose type is missing or misspelt",
}
CLOSE_IT = "only a closed edge is, which is a Neumann condition of 0"
ONE_COEFFICIENT = "give it one coefficient of the type 'isotropic'"
OPEN_EDGE = re.compile(r'BCtype([XYZ])(min|max)\w*="(Value|Dirichlet|Periodic)"', re.IGNORECASE)  # VCell's default


class Transport:
    """`coefficients` has each species' parameter of diffusion, and `spent` the parameters with nothing more to say."""

    def __init__(self, model: Any, symbols: SpatialSymbols, changing: Collection[str]) -> None:
        self._model, self._symbols, self._changing = model, symbols, changing
        self.spent: dict[str, str] = {}
        self.coefficients: dict[str, str] = {}
        self._mislabelled: list[str] = []
        diffusion: dict[str, list[tuple[str, Any]]] = {}
        conditions, orphans = [], []
        for name, parameter in symbols.parameters.items():
            if parameter.getElementName() != "parameter":
                continue
            plugin = parameter.getPlugin("spatial")
            role = plugin.getDiffusionCoefficient() or plugin.getAdvectionCoefficient() or plugin.getBoundaryCondition()
            if role is None:
                continue
            if model.getSpecies(role.getVariable()) is None:  # editors leave these behind when a species is removed
                if model.getParameter(role.getVariable()) is not None:
                    refuse(role, f"{name} moves the parameter {role.getVariable()}")
                self.spent[name] = "is for a species that the file lacks"
                orphans.append(name)
            elif plugin.isSetDiffusionCoefficient():
                diffusion.setdefault(symbols.name_of(role.getVariable(), role), []).append((name, role))
            elif plugin.isSetBoundaryCondition():
                conditions.append((name, role))
            elif self._is_zero(name):
                self.spent[name] = "is a speed of advection, which can only be 0"
            else:
                refuse(
                    role, f"{name} makes {role.getVariable()} flow (advection)", "with a speed of 0 it only diffuses"
                )
        if orphans:
            symbols.notes.append(f"these are for species that the file lacks, and are left out: {listing(orphans)}")
        for species, coefficients in diffusion.items():
            self._read_diffusion(species, coefficients)
        if self._mislabelled:
            symbols.notes.append(
                f"diffusion is read in the model's units of length and time, where 1 is "
                f"{symbols.box.micrometres**2 / seconds_per_unit(model):.4g} um^2/s, and not in those named by "
                f"{listing(self._mislabelled)}; with_values or --set gives another value"
            )
        stated = {self._check_condition(name, condition) for name, condition in conditions}
        for species in changing:
            self._check_species(species, stated)

    def _is_zero(self, name: str) -> bool:
        return name in self._symbols.steady and not np.any(self._symbols.values[name])

    def _moves(self, species: str) -> bool:
        return species in self.coefficients and not self._is_zero(self.coefficients[species])

    def _read_diffusion(self, species: str, coefficients: list[tuple[str, Any]]) -> None:
        symbols, (first, element) = self._symbols, coefficients[0]
        covered: set[int] = set()
        for name, each in coefficients:
            if each.getType() == ISOTROPIC:
                covered.update(AXES)
            elif each.getType() == libsbml.SPATIAL_DIFFUSIONKIND_ANISOTROPIC:
                covered.add(each.getCoordinateReference1())
            elif each.getType() == libsbml.SPATIAL_DIFFUSIONKIND_TENSOR:
                refuse(each, f"the diffusion of {species} is a tensor", ONE_COEFFICIENT)
            else:
                cause = f"the type of the diffusion of {species} is missing or misspelt"
                raise ModelError(f"{cause}; {ONE_COEFFICIENT}", each.getLine() or None)
            if name != first:
                if not ({name, first} <= symbols.steady and np.all(symbols.values[name] == symbols.values[first])):
                    kind = "is anisotropic" if each.getType() != ISOTROPIC else "is given twice"
                    refuse(each, f"the diffusion of {species} {kind} ({first} and {name} differ)", ONE_COEFFICIENT)
                self.spent[name] = f"repeats {first}, which holds for every axis"
        if not covered.issuperset(AXES[axis] for axis in symbols.box.axes):
            refuse(element, f"the diffusion of {species} is anisotropic, with none along an axis", ONE_COEFFICIENT)
        if not symbols.species.keys().isdisjoint(symbols.reads([first])) and first not in symbols.steady:
            refuse(element, f"the diffusion of {species} depends on species")
        if species in self._changing:
            self.coefficients[species] = first
            if not is_unit_of_diffusion(
                self._model, symbols.parameters[first].getUnits(), symbols.box.micrometres * 1e-6
            ):
                self._mislabelled.append(first)
        else:
            self.spent[first] = f"is the diffusion of {species}, which is constant and does not move"
            if not self._is_zero(first) and np.ndim(symbols.values[species]):
                symbols.notes.append(f"{species} is constant, so it does not diffuse")

    def _check_condition(self, name: str, condition: Any) -> tuple[str, int, int] | None:
        """The species, axis and end that it is for, if it is for an edge of the box."""
        symbols = self._symbols
        species, edge = symbols.name_of(condition.getVariable(), condition), None
        for axis, component in enumerate(symbols.box.components):
            for end, boundary in (
                ((0, component.getBoundaryMin()), (-1, component.getBoundaryMax())) if component else ()
            ):
                if boundary.getId() == condition.getCoordinateBoundary():
                    edge = species, axis, end
        closed = condition.getType() == NEUMANN and self._is_zero(name)
        # VCell writes a condition for every edge of the box, also where the species never comes.
        matters = species in self._changing and not closed
        if matters and (edge is None or symbols.box.touches(symbols.domain_of(species).cells, *edge[1:])):
            what = CONDITIONS.get(condition.getType(), "a Robin boundary condition")
            where = condition.getCoordinateBoundary() or condition.getBoundaryDomainType()
            refuse(condition, f"{species} has, in place of a closed edge at {where}, {what}", CLOSE_IT)
        self.spent[name] = "is a boundary condition, and edges can only be closed"
        return edge

    def _check_species(self, species: str, stated: set[Any]) -> None:
        symbols = self._symbols
        element, domain = symbols.species[species], symbols.domain_of(species)
        plugin = element.getPlugin("spatial")
        mixed = re.search(r'well_?mixed\w*="true"', element.getAnnotationString(), re.IGNORECASE)
        if mixed or (plugin.isSetIsSpatial() and not plugin.getIsSpatial()):
            refuse(
                element,
                f"{species} is well mixed (not spatial) and not constant",
                "make it spatial, with fast diffusion",
            )
        for kind in (kind for kind, volume in symbols.volumes.items() if volume is domain and self._moves(species)):
            domain_type = symbols.geometry.getDomainType(kind)
            for letter, side, condition in OPEN_EDGE.findall(domain_type.getAnnotationString() if domain_type else ""):
                edge = species, "ZYX".index(letter.upper()), 0 if side.lower() == "min" else -1
                if edge not in stated and symbols.box.touches(domain.cells, *edge[1:]):
                    refuse(
                        domain_type,
                        f"{species} has VCell's boundary condition {condition!r} at {letter}{side}",
                        "set it to Flux",
                    )
