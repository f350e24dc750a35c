"""The cells on one side of a surface, and which of them are neighbours along it.

The layer is the cells that touch the other side by a face, an edge or a corner, so that hops can reach all of it. Two
of them are linked only if they touch one and the same cell of the other side. So the two walls of a cleft stay apart.
"""

import itertools
from functools import cached_property

import numpy as np

from hierleap_viz.models.space.stencils import shifted

DETOUR = 4  # cells; what is joined within this distance anyway, as around a small bump, is not apart
BATCH = 4096  # cells whose surroundings are looked at together


class Layer:
    """Of `inside`, facing `other`. The arrays wrap around at their edges, and a row is one cell of the layer."""

    def __init__(self, inside: np.ndarray, other: np.ndarray) -> None:
        from scipy import ndimage

        self.inside, self.other, self.shape = inside, other, inside.shape
        self._offsets = self._cube(1)
        near = np.flatnonzero(inside & ndimage.maximum_filter(other, 3, mode="wrap"))
        around = shifted(near[:, np.newaxis], self._offsets.T, self.shape)
        touches, third = other.flat[around], ~(inside | other).flat[around]
        for column, offset in enumerate(self._offsets if third.any() else ()):
            on_the_way = ((self._offsets == 0) | (self._offsets == offset)).all(axis=1)
            touches[:, column] &= ~third[:, on_the_way].any(axis=1)
        kept = touches.any(axis=1)
        self.cells, self._around, self._touches = near[kept], around[kept], touches[kept]

    @cached_property
    def links(self) -> tuple[np.ndarray, np.ndarray]:
        """(2, links): the rows that each joins; and the axis along which the second follows the first."""
        pairs, axes = [], []
        for column, step in enumerate(self._offsets):
            if np.abs(step).sum() == step.sum() == 1:
                beside = self._around[:, column]
                there = np.searchsorted(self.cells, beside) % max(1, len(self.cells))
                ahead, behind = (self._offsets @ step * sign >= 0 for sign in (1, -1))
                shared = (self._touches[:, ahead] & self._touches[there][:, behind]).any(axis=1)
                here = np.flatnonzero(shared & (self.cells[there] == beside))
                pairs.append(np.array([here, there[here]]))
                axes.append(np.full(len(here), step.argmax()))
        return np.hstack(pairs), np.concatenate(axes)

    def bridges(self, by_corners: bool) -> np.ndarray:
        """The rows that touch two parts of the other side which are apart. `by_corners` joins what touches at all."""
        rows = np.flatnonzero(self._are_several(np.arange(len(self.cells)), 1, by_corners))
        return rows[self._are_several(rows, DETOUR, by_corners)]

    def harm(self) -> int:
        """How much of the other side the layer joins: for each bridge, the cells in the smaller of the two parts."""
        from scipy import ndimage

        if not len(rows := self.bridges(by_corners=False)):
            return 0
        labels = ndimage.label(self.other)[0]
        bodies, touches = labels.flat[self._around[rows]], self._touches[rows]
        smallest = np.where(touches, np.bincount(labels.ravel())[bodies], labels.size).min(axis=1)
        half_window = (2 * DETOUR) ** sum(length > 1 for length in self.shape) // 2  # for a body that folds back
        return int(np.where(_differ(bodies, touches), smallest, half_window).sum())

    def inward(self) -> np.ndarray:
        """For each row, the next cell on its way to the cell of the other side that it stands for, its anchor."""
        lengths = np.abs(self._offsets).sum(axis=1)
        distance = np.where(self._touches, lengths, 9).min(axis=1)
        leads_to = (self._offsets @ self._offsets.T > 0) & (lengths == 1)  # by offset, and by the first step there
        inward = np.full(len(self.cells), -1)
        anchors, load = np.arange(self.other.size), np.zeros(self.other.size, np.float32)
        for steps in (1, 2, 3):
            # A few rows at a time take the anchor that has the fewest so far, so that volumes are shared evenly.
            for rows in _interleaved(np.flatnonzero(distance == steps), self.cells, self.shape):
                ways = (self._touches[rows] & (lengths == steps)) @ leads_to
                column = np.where(ways, load[anchors[self._around[rows]]], np.inf).argmin(axis=1)
                inward[rows] = self._around[rows, column]
                anchors[self.cells[rows]] = anchors[inward[rows]]
                np.add.at(load, anchors[inward[rows]], 1)
        return inward

    def _are_several(self, rows: np.ndarray, reach: int, by_corners: bool) -> np.ndarray:
        from scipy import ndimage

        offsets, axes = self._cube(reach), len(self.shape)
        window = [2 * reach + 1 if length > 1 else 1 for length in self.shape]
        joins = np.zeros((3,) * (axes + 1), bool)  # nothing along the first axis, which lists the windows
        joins[1] = ndimage.generate_binary_structure(axes, axes if by_corners else 1)
        several = np.zeros(len(rows), bool)
        for start in range(0, len(rows), BATCH):
            some = rows[start : start + BATCH]
            around = self._around[some] if reach == 1 else shifted(self.cells[some, np.newaxis], offsets.T, self.shape)
            parts = ndimage.label(self.other.flat[around].reshape(-1, *window), joins)[0].reshape(len(some), -1)
            several[start : start + BATCH] = _differ(parts[:, np.abs(offsets).max(axis=1) <= 1], self._touches[some])
        return several

    def _cube(self, reach: int) -> np.ndarray:
        return np.array(list(itertools.product(*(range(-reach, reach + 1) if n > 1 else [0] for n in self.shape))))


def _differ(labels: np.ndarray, counted: np.ndarray) -> np.ndarray:
    highest = np.where(counted, labels, 0).max(axis=1, keepdims=True)
    return (counted & (labels != highest)).any(axis=1)


def _interleaved(rows: np.ndarray, cells: np.ndarray, shape: tuple[int, ...]) -> list[np.ndarray]:
    """In groups, within which no two cells touch."""
    group = sum(place % 2 * 2**axis for axis, place in enumerate(np.unravel_index(cells[rows], shape)))
    return [rows[group == each] for each in np.unique(group)]
