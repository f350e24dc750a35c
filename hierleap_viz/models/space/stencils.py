"""Looking around a cell: at the cells beside it, and for the corners of a box."""

import itertools

import numpy as np

REACH = 3  # cells; a corner is sharp if both its sides are this long


def shifted(cells: np.ndarray, offset: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The flat indices at this offset from these, around the grid's edges. The offset's first axis is the grid's."""
    index, stride = np.zeros((), np.int64), 1
    for length, step in zip(shape[::-1], offset[::-1], strict=True):
        index = index + (cells // stride + step) % length * stride
        stride *= length
    return index


def near_sharp_corner(inside: np.ndarray, plane: tuple[int, ...], wraps: bool = True) -> np.ndarray:
    """The cells around each right angle in this plane. Averaging would round it, and take area from a box."""
    squares = inside.astype(np.int8)
    for axis in plane:
        squares = np.sum([np.roll(squares, -step, axis) for step in range(REACH)], axis=0, dtype=np.int8)
    around = np.array([np.roll(squares, steps, plane) for steps in itertools.product((0, REACH), repeat=2)])
    full = around == REACH**2
    near = (full | (around == 0)).all(axis=0) & (full.sum(axis=0, dtype=np.int8) % 2 == 1)
    for axis in {*range(inside.ndim)} - {*plane}:  # a box's edge is long; the top of a ball may be square by chance
        near &= np.roll(near, 1, axis) | np.roll(near, -1, axis)
    for axis in () if wraps else plane:
        ends = np.moveaxis(near, axis, 0)
        ends[:REACH] = ends[1 - REACH :] = False
    for axis in plane:
        near = np.any([np.roll(near, step, axis) for step in range(-REACH, REACH)], axis=0)
    return near
