"""The room that a region's species have in each cell, where they enter a membrane's layer on its other side.

A cell of that layer is an annex of one cell of the region, its anchor. They share the anchor's volume. A hop leads
from an annex towards its anchor, and to another cell only where it closes a square of three other hops.
So the region keeps its volume, and its parts are no more joined than they were.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from hierleap_viz.models.space.grid import Grid
from hierleap_viz.models.space.membranes import Membrane, live_numbers, on_sides

ANNEX_HOP = 4.0  # over the usual rate: a flat wall is half a cell from its anchor, which has half the volume
LEAST_KEPT = 1 / ANNEX_HOP  # of its volume, by an anchor. So no hop is faster than that of an annex


class Room:
    """All arrays are by live cell."""

    def __init__(self, own: np.ndarray, membranes: Iterable[Membrane], grid: Grid) -> None:
        cells, numbers = np.arange(grid.cells), live_numbers(grid)
        inward = cells.copy()  # the next cell on the way to the anchor
        for membrane in membranes:
            here, there = numbers[membrane.cells], numbers[membrane.inward]
            new = (here >= 0) & (there >= 0) & ~own[here] & (inward[here] == here)
            inward[here[new]] = there[new]
        anchors = inward
        while (inward[anchors] != anchors).any():
            anchors = inward[anchors]
        self.own, self.home = own, own[anchors]
        self.annexes = np.flatnonzero(self.home & ~own)
        self.anchors = np.where(self.home, anchors, cells)
        """A cell that is no annex is its own."""
        self._links = np.array([self.annexes, inward[self.annexes]])
        self.volumes = self._divided()
        """As parts of a whole cell."""

    def side_factors(self, neighbours: np.ndarray, passable: np.ndarray | None = None) -> np.ndarray:
        """For each side of each cell. An even concentration stays even under them."""
        within = self.own[:, np.newaxis] & self.own[neighbours]
        links = self._ways_inward(neighbours, within, self.home if passable is None else passable)
        to_annexes = on_sides(links, ANNEX_HOP * self.volumes[links].min(axis=0), neighbours)
        return (within + to_annexes) / self.volumes[:, np.newaxis]

    def _ways_inward(self, neighbours: np.ndarray, within: np.ndarray, passable: np.ndarray) -> np.ndarray:
        """On a slope an annex has several. With one alone, the membrane would seem most of a cell further away."""
        links, (annexes, inward) = self._links, self._links
        steps = np.where(self.own, 0, -1)  # to the anchor
        is_free = (neighbours >= 0) & passable[neighbours]
        while len(rows := np.flatnonzero((steps[annexes] < 0) & (steps[inward] >= 0))):
            here, first = annexes[rows], inward[rows]
            steps[here] = steps[first] + 1
            is_open = is_free & (within | (on_sides(links, np.ones(links.shape[1]), neighbours) > 0))
            from_first = np.where(is_open[first], neighbours[first], -1)[:, :, np.newaxis]
            found = []
            for second in neighbours[here].T:
                closes_square = (from_first == np.where(is_open[second], neighbours[second], -2)[:, np.newaxis]).any(
                    (1, 2)
                )
                is_inward = (second >= 0) & (second != first) & (steps[second] == steps[first])
                found.append(np.array([here, second])[:, is_inward & closes_square])
            links = np.hstack([links, np.unique(np.hstack(found), axis=1)])
        return links

    def _divided(self) -> np.ndarray:
        """Evenly, if that leaves the anchor enough. Else an annex gets more for each that is reached through it."""
        even, claims = 1 / np.bincount(self.anchors)[self.anchors], np.zeros(len(self.own))
        claims[self.annexes] = 1 + np.bincount(self._links[1], minlength=len(claims))[self.annexes]
        parts = claims / np.maximum(np.bincount(self.anchors, claims)[self.anchors], 1)
        return np.where(even >= LEAST_KEPT, even, np.where(parts > 0, parts * (1 - LEAST_KEPT), LEAST_KEPT))

    def shared(self, amounts: Any, keep_whole: bool) -> np.ndarray:
        """The amounts in the region's own cells, each shared with its annexes."""
        amounts = np.broadcast_to(amounts, self.own.shape)[self.anchors]
        shares = amounts * self.volumes
        if keep_whole and (amounts % 1 == 0).all():
            shares = np.floor(shares + 1e-9)
            kept = amounts - np.bincount(self.anchors[self.annexes], shares[self.annexes], len(shares))
            return np.where(self.own, kept, shares)
        return shares
