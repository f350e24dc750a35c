"""How readily molecules pass each link of a membrane's layer, so that they diffuse as on the smooth surface.

Give each cell a point on the surface, and move the points until no cell's hops have a drift. Molecules then spread by
the sum over links of conductance × balanced step × true step, and that must be the area, in every direction along the
surface. A first guess is right for a slope in two dimensions. It is corrected in rounds for other slopes, and for
curvature, since the layer lies a little inside the surface.
"""

from typing import Any

import numpy as np

from hierleap_viz.models.space.surfaces import unit_vectors

LEAST_RESISTANCE = 0.4  # keeps the rare links across a nearly flat membrane from being very fast
ROUNDS = 3
SETTLING_STEPS = 12  # in which the points move to where their hops balance
MOMENTUM = 0.7
TETHER = 0.01
AVERAGING_STEPS = 16  # over which the spread is compared with the area
MOST_CORRECTION = 2.0


def conductances(pairs: np.ndarray, axes: np.ndarray, areas: np.ndarray, normals: np.ndarray, mean: Any) -> np.ndarray:
    """For the links `pairs` along `axes`. Cells have `areas` and unit `normals`; `mean` averages along links."""
    from scipy import sparse

    (here, there), links = pairs, np.arange(len(axes))
    sizes = np.abs(normals)
    thickness = sizes.sum(axis=1, keepdims=True)
    resistance = np.maximum(thickness - sizes, LEAST_RESISTANCE)
    guess = 2 / (resistance[here, axes] + resistance[there, axes])
    signs = np.repeat([-1.0, 1.0], len(links))
    difference = sparse.csr_array((signs, (np.tile(links, 2), pairs.ravel())), shape=(len(links), len(areas)))
    ends = abs(difference)
    across = unit_vectors(ends @ normals)
    steps = _along(np.eye(normals.shape[1])[axes] + difference @ (normals * thickness / 2), across)

    def around_links(tensors: np.ndarray) -> np.ndarray:
        for _ in range(AVERAGING_STEPS):
            tensors = mean @ tensors
        return ends @ tensors

    wanted = around_links(areas[:, np.newaxis] * (np.eye(normals.shape[1]).ravel() - _outer(normals, normals)))
    found, moves = guess, np.zeros_like(normals)
    for _ in range(ROUNDS):
        pulls = sparse.diags_array(0.8 / np.maximum(ends.T @ found, 1e-12)) @ difference.T @ sparse.diags_array(found)
        drift, restoring, speed = pulls @ steps, pulls @ difference, np.zeros_like(normals)
        for _ in range(SETTLING_STEPS):
            speed = MOMENTUM * speed - _along(drift + restoring @ moves, normals) - TETHER * moves
            moves += speed
        balanced = _along(steps + difference @ moves, across)
        squares = _outer(balanced, balanced)
        # With the balanced step twice, a faster link would seem slower, as its ends draw together.
        spread = around_links(ends.T @ _outer(found[:, np.newaxis] * balanced, steps) / 2)
        ratio = ((wanted * squares).sum(axis=1) + 1e-9) / ((spread * squares).sum(axis=1).clip(0) + 1e-9)
        found = np.clip(found * ratio, guess / MOST_CORRECTION, guess * MOST_CORRECTION)
    return found


def _along(vectors: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Without their parts along the normals."""
    return vectors - normals * np.einsum("ij,ij->i", vectors, normals)[:, np.newaxis]


def _outer(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Each pair's outer product, as a row."""
    return (first[:, :, np.newaxis] * second[:, np.newaxis]).reshape(len(first), first.shape[1] ** 2)
