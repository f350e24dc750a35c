"""Reactions and events of species that enter a membrane's layer. See space/layer_volumes.py."""

import math

import numpy as np

from hierleap_viz.models.declared.reactions import Reaction
from hierleap_viz.models.declared.species import Species
from hierleap_viz.models.expressions.evaluation import evaluate, has_draws
from hierleap_viz.models.expressions.scaling import amounts_of
from hierleap_viz.models.expressions.tree import ZERO, Call, Expression, Name, divide, multiply, substitute
from hierleap_viz.models.resolving.fields import Cells
from hierleap_viz.models.resolving.scope import Scope
from hierleap_viz.models.space.layer_volumes import Room


class Site:
    """At the membrane, an annex stands for the surface. Any other reaction takes it as a part of its anchor."""

    def __init__(self, reaction: Reaction, rate: Expression, where: Cells, scope: Scope) -> None:
        self._scope, geometry = scope, scope.geometry
        needed = [*reaction.reactants, *reaction.products]
        homes = {name: scope.species[name].region for name in (*needed, *sorted(rate.names & scope.species.keys()))}
        self.rooms = {name: geometry.rooms[home] for name, home in homes.items() if home in geometry.rooms}
        self._absent: dict[str, Expression] = {}
        self._weights, self._places = np.ones(geometry.grid.cells), np.arange(geometry.grid.cells)
        named = {reaction.region, *homes.values(), *rate.names}
        sides = {side for name in geometry.meeting_places(named) for side in scope.model.regions[name].between}
        entered = []
        for name, room in self.rooms.items():
            if homes[name] in sides or not (where is None or (where & room.own).any()):
                continue
            if name in needed:
                self._weights[room.annexes] = 0
                entered.append(room)
            else:
                self._absent[name] = multiply([Name(name), Name(str(homes[name]))])
        if entered and named.isdisjoint(geometry.membranes):
            self._follow(entered[0], [geometry.home(home) for home in homes.values()])

    def read(self, rate: Expression) -> Expression:
        """What a law only reads is not there in an annex, unless the reaction is at the membrane."""
        return substitute(rate, self._absent)

    def placed(self, rate: Expression, factor: str | None, orders: dict[str, int]) -> tuple[Expression, str]:
        """The rate and the factor of a propensity that was worked out for whole cells. `orders` are of mass action."""
        arrays = self._scope.fields.arrays
        volumes = math.prod(room.volumes ** orders.get(name, 0) for name, room in self.rooms.items())
        weights = self._weights * (arrays[factor][self._places] if factor else 1) / volumes
        return in_whole_cells(_read_at(rate, self._places, self._scope), self._scope), arrays.keep(weights)

    def _follow(self, room: Room, homes: list[Cells]) -> None:
        """An annex that can hold all that its anchor can takes over its part of the anchor's events."""
        annexes = room.annexes
        for home in homes:
            annexes = annexes if home is None else annexes[home[annexes] >= home[room.anchors[annexes]]]
        self._weights[annexes], self._places[annexes] = room.volumes[annexes], room.anchors[annexes]
        np.subtract.at(self._weights, room.anchors[annexes], room.volumes[annexes])
        self._weights.clip(0, out=self._weights)


def in_whole_cells(expression: Expression, scope: Scope) -> Expression:
    """Reading each count as it would be in a whole cell at the same concentration."""
    counts = {}
    for name in sorted(expression.names & scope.counted):
        if room := scope.geometry.rooms.get(scope.species[name].region):
            counts[name] = divide(Name(name), Name(scope.fields.arrays.keep(room.volumes)))
    return substitute(expression, counts) if counts else expression


def shared_with_annexes(amount: Expression, species: Species, scope: Scope) -> Expression:
    """What an event sets. A number of molecules is for a whole cell, and a count is that cell's part already."""
    room, arrays = scope.geometry.rooms[species.region], scope.fields.arrays

    def has_molecules(part: Expression) -> bool:
        return has_draws(part) or not scope.counted.isdisjoint(part.names)

    def other(part: Expression) -> Expression:
        return in_whole_cells(_read_at(part, room.anchors, scope), scope)

    def shared(part: Expression) -> Expression:
        if not has_molecules(part) and part.names <= arrays.keys():
            amounts = evaluate(part, arrays)
            return Name(arrays.keep(room.shared(amounts, not species.constant))) if np.any(amounts) else ZERO
        if not isinstance(part, Call):
            return part if has_molecules(part) else multiply([part, Name(arrays.keep(room.volumes))])
        places = [*amounts_of(part)]
        if part.function in ("*", "/"):
            above = part.arguments[: 1 if part.function == "/" else None]
            places = [max(range(len(above)), key=lambda place: has_molecules(above[place]))]
        if not places:
            return multiply([other(part), Name(arrays.keep(room.volumes))])
        return Call(part.function, tuple((shared if k in places else other)(p) for k, p in enumerate(part.arguments)))

    return shared(amount)


def _read_at(expression: Expression, cells: np.ndarray, scope: Scope) -> Expression:
    """With each field's value in each cell taken from one of these."""
    arrays = scope.fields.arrays
    keys = sorted(expression.names & arrays.keys())
    return substitute(expression, {key: Name(arrays.keep(arrays[key][cells])) for key in keys})
