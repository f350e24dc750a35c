"""Where each compartment lies: in a region of cells, or on the membrane between two."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import libsbml
import numpy as np

from hierleap_viz.models.declared.regions import Region
from hierleap_viz.models.declared.species import Species
from hierleap_viz.models.definition import Definition
from hierleap_viz.models.errors import ModelError, listing
from hierleap_viz.models.expressions.evaluation import evaluate
from hierleap_viz.models.expressions.tree import Expression, Quantity, as_truth, call
from hierleap_viz.models.formats.sbml.document import refuse, within
from hierleap_viz.models.formats.sbml.spatial.box import Box
from hierleap_viz.models.space.grid import Grid


@dataclass(frozen=True, eq=False)
class Domain:
    """One of the file's domain types. A membrane has `sides`, and its `cells` are those that border on it."""

    name: str
    cells: np.ndarray
    rule: Expression | None = None  # of position, where the cells come from one
    sides: tuple["Domain", ...] = ()
    faces: int = 0  # between cells, that the membrane runs along


def sampled_volumes(box: Box) -> Iterator[tuple[str, np.ndarray, None]]:
    assert box.picture is not None
    for volume, cells in box.picture.volumes(box.cells):
        yield volume.getDomainType(), cells.reshape(box.shape), None


def analytic_volumes(
    box: Box, read: Callable[[Any], Expression], coordinates: Mapping[str, Any]
) -> Iterator[tuple[str, np.ndarray, Expression]]:
    """Where volumes overlap, the one with the higher ordinal wins. `read` gives mathematics in terms of position."""
    above: list[Expression] = []
    for volume in sorted(box.definition.getListOfAnalyticVolumes(), key=lambda volume: -volume.getOrdinal()):
        with within(volume, f"analytic volume {volume.getId()}"):
            if volume.getFunctionType() != libsbml.SPATIAL_FUNCTIONKIND_LAYERED:
                refuse(volume, "its function type is not 'layered'")
            inside = as_truth(read(volume.getMath()))
            rule = call("and", inside, *above) if above else inside
        above.append(call("not", inside))
        yield volume.getDomainType(), np.broadcast_to(evaluate(rule, coordinates) != 0, box.shape), rule


def joined(name: str, volumes: list[tuple[np.ndarray, Any]]) -> Domain:
    cells, rules = zip(*volumes, strict=True)
    rule = rules[0] if len(rules) == 1 or rules[0] is None else call("or", *rules)
    return Domain(name, np.logical_or.reduce(cells), rule)


def adjacent_types(geometry: Any, kind: str) -> set[str]:
    """The types of the domains that border on those of this type."""
    kinds = {domain.getId(): domain.getDomainType() for domain in geometry.getListOfDomains()}
    pairs = [
        {kinds.get(a.getDomain1(), ""), kinds.get(a.getDomain2(), "")} for a in geometry.getListOfAdjacentDomains()
    ]
    return {other for pair in pairs if kind in pair for other in pair}


def membrane(name: str, sides: list[Domain], shape: tuple[int, ...]) -> Domain:
    """Between two regions or, with one, all around it. With none it lies nowhere."""
    if len(sides) > 2:
        raise ModelError(f"it borders on {listing([side.name for side in sides])}, and a membrane has only two sides")
    if not sides:
        return Domain(name, np.zeros(shape, dtype=bool))
    inner = sides[0].cells
    outer = sides[1].cells if len(sides) == 2 else ~inner
    cells, faces = np.zeros_like(inner), 0
    for axis in range(inner.ndim):
        a, b, border = (np.moveaxis(array, axis, 0) for array in (inner, outer, cells))
        meet = (a[:-1] & b[1:]) | (b[:-1] & a[1:])
        border[:-1] |= meet
        border[1:] |= meet
        faces += int(meet.sum())
    return Domain(name, cells, sides=tuple(sides), faces=faces)


def regions(places: Iterable[Domain]) -> dict[str, Region]:
    def region(domain: Domain) -> Region:
        names = tuple(side.name for side in domain.sides)
        if not names:
            return Region(domain.rule or domain.cells)
        return Region(between=names) if len(names) == 2 else Region(surface=names[0])

    return {domain.name: region(domain) for domain in places}


def grid(box: Box, places: Iterable[Domain], thickness: type[Quantity] = Quantity) -> Grid:
    """Its live cells are those of these places."""
    volumes = [place for place in places if not place.sides]
    everywhere = np.logical_or.reduce([volume.cells for volume in volumes]).all()
    return Grid(
        box.shape,
        spacing=f"{box.spacing * box.micrometres:.14g} um",
        thickness=box.thickness and thickness.of(float(f"{box.thickness * box.micrometres:.14g}"), "um"),
        origin=[f"{box.origin[axis] * box.micrometres:.14g} um" for axis in box.axes],
        mask=None if everywhere else " or ".join(volume.name for volume in volumes),
    )


def area(wall: Domain, box: Box) -> float:
    """The membrane's true area, which is less than that of its faces, in the file's unit of length."""
    if not wall.faces:
        return 0.0
    places = [*wall.sides, wall]
    bare = Definition(species=(Species("_"),), regions=regions(places), grid=grid(box, places))
    return float(bare.areas(wall.name).sum()) / box.micrometres**2


def added_room(model: Definition) -> Iterator[str]:
    """A membrane is a layer of cells in one of its regions, which the other's species enter too."""
    laws = (model.kinetics.resolve(r.rate) for r in model.reactions if r.region in model.geometry.membranes)
    read = {name for law in laws for name in law.names}
    stranded = [s.name for s in model.species if s.region in model.geometry.rooms and s.name in read and not s.moves]
    if stranded:
        yield (
            f"{listing(stranded)} does not diffuse, so it never enters the layer of cells in which a membrane's law "
            "reads it; give it a diffusion coefficient, or hold it constant"
        )
