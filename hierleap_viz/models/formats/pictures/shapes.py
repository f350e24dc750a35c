"""The shape that a picture shows: what differs from the background of a drawing, or a threshold for a photograph."""

from typing import NamedTuple

import numpy as np

from hierleap_viz.models.errors import ModelError
from hierleap_viz.models.formats.pictures.picture import Picture, by_frequency, colour_keys, edges

SAMPLE = 2**20  # pixels, from which a large picture is judged
FEW_COLOURS = 4  # a picture with no more is a drawing, however fine its details
SPECK = 0.01  # of the pixels: a smaller class may be dust or hot pixels, if the rest shows a shape too
RIM = 0.1  # of the four edges: what covers less lies within the picture
PLATEAU = 0.25  # the most that a level's quartiles differ, as a share of its contrast; those of a blur differ by 0.5
TWO_PEAKS = 0.8  # of the variance lies between the classes; noise gives 0.64, and an even slope 0.75


class Shape(NamedTuple):
    cells: np.ndarray
    how: str  # it was found, to follow "the shape is"


class Split(NamedTuple):
    threshold: float
    contrast: float  # between the means of the two classes
    share: float  # of the variance, that lies between them


def find_shape(picture: Picture) -> Shape:
    """The background is what most of the four edges show."""
    colours, opaque = picture.colours, picture.opaque
    if not 1 <= len(picture.shape) <= 3:
        raise ModelError(f"a shape has 1 to 3 axes, not {len(picture.shape)}")
    if opaque is not None and edges(opaque).mean() < 0.5:
        shape = Shape(opaque, "what is not transparent")
    elif is_drawing(picture):
        shape = Shape((colours != by_frequency(edges(colours, 1))[0]).any(axis=-1), "what differs from the background")
    else:
        shape = _by_threshold(colours, opaque)
    cells = shape.cells if opaque is None else shape.cells & opaque
    if not cells.any() and opaque is not None:  # one colour, with holes
        cells, shape = opaque, Shape(opaque, "what is not transparent")
    if not cells.any():
        raise ModelError("it is all of one colour, so it shows no shape")
    return Shape(cells, shape.how)


def is_drawing(picture: Picture) -> bool:
    """Whether its colours come in patches, as labels do. Noise, a blur and a smoothed outline make grains of them."""
    rows = picture.colours.reshape(-1, *picture.colours.shape[-2:])
    keys = colour_keys(rows[:: 1 + rows[..., 0].size // SAMPLE])
    values, ranks = np.unique(keys, return_inverse=True)
    if len(values) <= FEW_COLOURS:
        return True
    ranks = ranks.reshape(keys.shape if keys.shape[1] > 1 else (1, -1))
    left, right = ranks[:, :-1].ravel(), ranks[:, 1:].ravel()
    alike = np.bincount(left[left == right], minlength=len(values)) / np.bincount(ranks.ravel())
    steps = np.abs(left - right)[left != right]
    is_slope = len(values) > 2 * FEW_COLOURS and len(steps) and np.mean(steps <= 2) > 0.8
    return bool(np.median(alike) >= 0.5 and not is_slope and not _is_enlarged_photograph(picture, keys))


def _is_enlarged_photograph(picture: Picture, keys: np.ndarray) -> bool:
    """Its noise comes in patches too. No colour is the background, but one of two peaks is."""
    rim = colour_keys(edges(picture.colours, 1))
    if np.unique(rim, return_counts=True)[1].max() > len(rim) / 2:
        return False
    split = _otsu(np.nan_to_num(keys.ravel().astype(np.float32)).astype(np.float64))
    return split.share > TWO_PEAKS and not RIM < np.mean(rim > split.threshold) < 1 - RIM


def _by_threshold(colours: np.ndarray, opaque: np.ndarray | None) -> Shape:
    with np.errstate(over="ignore"):
        colours = np.nan_to_num(colours.astype(np.float32), copy=False).clip(-1e18, 1e18)
    is_grey = colours.shape[-1] == 1
    grey = colours[..., 0] if is_grey else np.abs(colours - np.median(edges(colours, 1), axis=0)).max(axis=-1)
    smooth = _despeckled(grey)
    if smooth.min() == smooth.max():  # it has only thin lines
        smooth = grey
    step = (1 + grey.size // SAMPLE) | 1
    shown = slice(None) if opaque is None else opaque.ravel()[::step]
    values, raw = (array.ravel()[::step][shown].astype(np.float64) for array in (smooth, grey))
    noise, split = np.quantile(np.abs(raw - values), 0.9), _otsu(values)
    if split.contrast <= noise:
        raise ModelError("it shows no shape that stands out from its noise")
    while True:
        above = values > split.threshold
        rest = values[above == (above.mean() > 0.5)]
        finer = _otsu(rest)
        if finer.share < TWO_PEAKS or finer.contrast <= 2 * noise:
            break
        if SPECK < above.mean() < 1 - SPECK and not _has_inner_level(smooth, finer, split):
            break
        values, split = rest, finer
    above = smooth > split.threshold
    is_dark = is_grey and edges(above).mean() > 0.5
    what = f"is {'darker' if is_dark else 'brighter'} than" if is_grey else "differs from the background by more than"
    return Shape(above != is_dark, f"what {what} {split.threshold:.5g} (Otsu's threshold, with lone pixels removed)")


def _has_inner_level(grey: np.ndarray, finer: Split, first: Split) -> bool:
    """Whether an even, thick level lies between the background and what stood out first: a cell round its nucleus."""
    from scipy import ndimage

    low, high = sorted((finer.threshold, first.threshold))
    level = (grey > low) & (grey <= high)
    is_background = (edges(grey) > finer.threshold) != (first.threshold > finer.threshold)
    if is_background.mean() < 1 - RIM or np.ptp(np.quantile(grey[level], [0.25, 0.75])) > PLATEAU * finer.contrast:
        return False
    return bool(ndimage.minimum_filter(level, 3, axes=range(grey.ndim)[-2:]).sum() > level.sum() / 4)


def _despeckled(grey: np.ndarray) -> np.ndarray:
    """The median of three neighbours along x, and then along y."""
    for axis in range(grey.ndim)[:-3:-1]:
        line = np.moveaxis(grey, axis, -1)
        line = np.pad(line, [(0, 0)] * (grey.ndim - 1) + [(1, 1)], mode="reflect")
        before, here, after = line[..., :-2], line[..., 1:-1], line[..., 2:]
        grey = np.moveaxis(np.clip(here, np.minimum(before, after), np.maximum(before, after)), -1, axis)
    return grey


def _otsu(values: np.ndarray) -> Split:
    """The split into two classes that leaves the least variance within them. No bins, which an outlier would widen."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 2:
        return Split(0.0, 0.0, 0.0)
    below = np.cumsum(counts)[:-1] / len(values)
    deficit = np.cumsum(counts * (values.mean() - levels))[:-1] / len(values)
    between = deficit**2 / (below * (1 - below))
    best = int(between.argmax())
    contrast = deficit[best] / (below[best] * (1 - below[best]))
    return Split(float(levels[best : best + 2].mean()), float(contrast), float(between[best] / values.var()))
