"""The smooth surface that the faces between two sets of cells stand for.

With n the surface's unit normal, a unit of its area shows |n[k]| faces across axis k. So a face that counts for |n[k]|
gives the true area, since the squares sum to 1. The normal is averaged along the surface, and never across a gap.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from hierleap_viz.models.space.stencils import near_sharp_corner, shifted

NORMAL_ROUNDS = 4  # of averaging, for each axis
LEAST_AREA = 0.05  # of a face


class Faces(NamedTuple):
    cells: np.ndarray  # the flat index of the cell inside each
    areas: np.ndarray
    normals: np.ndarray  # (faces, axes): outward, of length 1


def faces_between(inside: np.ndarray, other: np.ndarray) -> Faces:
    """The arrays wrap around at their edges."""
    shape, unit = inside.shape, np.eye(inside.ndim, dtype=np.int64)
    axes = [axis for axis, length in enumerate(shape) if length > 1]
    ways = np.array([step * unit[axis] for axis in axes for step in (1, -1)])  # way ^ 1 is the opposite of way
    exposed = [np.flatnonzero(inside & np.roll(other, -way, range(len(shape)))) for way in ways]
    keys = np.concatenate([way * inside.size + cells for way, cells in enumerate(exposed)])
    way, cells = np.divmod(keys, inside.size)

    # Over each of its edges a face goes on round its own cell, straight ahead, or up the side of the next cell.
    pairs = []
    for turn, step in enumerate(ways):
        faces = np.flatnonzero(way // 2 != turn // 2)
        beside = shifted(cells[faces], step, shape)
        above = shifted(beside, ways[way[faces]].T, shape)
        wanted = np.select(
            [~inside.flat[beside], ~inside.flat[above]],
            [turn * inside.size + cells[faces], way[faces] * inside.size + beside],
            (turn ^ 1) * inside.size + above,
        )
        found = np.searchsorted(keys, wanted) % max(1, len(keys))
        pairs.append(np.array([faces, found])[:, keys[found] == wanted])
    mean = averaging(np.hstack(pairs), len(keys), 2 * len(axes) - 1)

    outward = normals = ways[way].astype(np.float64)
    for _ in range(NORMAL_ROUNDS * len(axes)):
        normals = mean @ normals
    for plane in itertools.combinations(axes, 2):
        sharp = near_sharp_corner(inside, plane).flat[cells]
        for axis, across in (plane, plane[::-1]):
            normals[sharp & (outward[:, axis] != 0), across] = 0
    normals = unit_vectors(normals + 1e-6 * outward)
    return Faces(cells, np.maximum(np.abs((normals * outward).sum(axis=1)), LEAST_AREA), normals)


def averaging(pairs: np.ndarray, count: int, parts: int) -> Any:
    """The sparse matrix by which the first of each pair takes one of so many parts from the second."""
    from scipy import sparse

    taken = sparse.csr_array((np.full(pairs.shape[1], 1 / parts), tuple(pairs)), shape=(count, count))
    return taken + sparse.diags_array(1 - taken.sum(axis=1))


def unit_vectors(vectors: np.ndarray) -> np.ndarray:
    """Those of length 0 stay so."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)
