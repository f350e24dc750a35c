"""Cubes from pixels that are not. Repeating thick layers would make steps, and a ball's area a fifth too large."""

import math

import numpy as np

from hierleap_viz.models.formats.pictures.picture import Picture, colour_keys
from hierleap_viz.models.formats.pictures.shapes import is_drawing
from hierleap_viz.models.limits import MAX_PIXELS
from hierleap_viz.models.space.resampling import nearest, resampled

REACH = 0.75  # in thick layers: a wider step is a flat face, and lies halfway between two layers


def in_cubes(picture: Picture, values: np.ndarray) -> np.ndarray:
    """What was read pixel by pixel, in its true proportions. If that takes too many cubes, they are larger."""
    shape = picture.cubic_shape
    if shape == picture.shape:
        return values
    while math.prod(shape) > MAX_PIXELS:
        shape = tuple(max(1, int(length * 0.9)) for length in shape)
    if values.dtype != bool:
        return resampled(values, shape)
    return _in_thin_layers(values, colour_keys(picture.colours) if is_drawing(picture) else values, shape)


def counts_in_cubes(picture: Picture, counts: np.ndarray) -> np.ndarray:
    """With the same sum. Whole molecules stay whole, or a third of one would be rounded away."""
    shares = in_cubes(picture, counts.astype(np.float64))
    shares = shares * (counts.size / shares.size)
    if (counts % 1).any():
        return shares
    columns = np.moveaxis(shares, 0, -1)
    whole = np.diff(np.rint(columns.cumsum()), prepend=0).reshape(columns.shape)
    return np.moveaxis(whole, -1, 0)


def _in_thin_layers(cells: np.ndarray, labels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Each new cell takes after the layer above or below it, in which it lies deeper within a patch of one label.

    So the shapes that are taken from one picture never overlap or part.
    """
    if len(shape) < 3 or shape[0] <= len(cells):
        return nearest(cells, shape)
    cells, labels = (nearest(array, (len(array), *shape[1:])) for array in (cells, labels))
    ratio = shape[0] / len(cells)
    depths = [_depth(layer, REACH * ratio) for layer in labels]
    thin = np.empty(shape, bool)
    for number, place in enumerate(np.clip((np.arange(shape[0]) + 0.5) / ratio - 0.5, 0, len(cells) - 1)):
        below, above, share = int(place), int(np.ceil(place)), float(place % 1)
        thin[number] = np.where((1 - share) * depths[below] >= share * depths[above], cells[below], cells[above])
    return thin


def _depth(layer: np.ndarray, most: float) -> np.ndarray:
    """How far each pixel is from the outline of its patch."""
    from scipy import ndimage

    is_inner = np.ones(layer.shape, bool)
    for inner, values in ((is_inner, layer), (is_inner.T, layer.T)):
        alike = values[1:] == values[:-1]
        inner[1:] &= alike
        inner[:-1] &= alike
    if is_inner.all():
        return np.full(layer.shape, most, np.float32)
    return np.minimum(ndimage.distance_transform_edt(is_inner) + 0.5, most).astype(np.float32)
