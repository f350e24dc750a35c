"""Interval arithmetic for laws and triggers. (NaN, NaN) stands for "anything, or undefined"."""

import math

from hierleap_viz.engine.network.spec import Op
from hierleap_viz.engine.runtime.jit import inline

Range = tuple[float, float]
_UNKNOWN = (math.nan, math.nan)


@inline
def truth(low: float, high: float) -> Range:
    """Whether a value is other than 0: (1, 1) surely, (0, 0) surely not, (0, 1) perhaps."""
    return (1.0 if low > 0 or high < 0 else 0.0), (0.0 if low == 0 and high == 0 else 1.0)


@inline
def unary(op: int, low: float, high: float, at_low: float, at_high: float) -> Range:
    """The range of a function over [low, high], given its values at the ends."""
    if op == Op.NOT:
        surely, perhaps = truth(low, high)
        return 1 - perhaps, 1 - surely
    if at_low != at_low or at_high != at_high:
        return _UNKNOWN
    if op in (Op.SIN, Op.COS):  # their slope is at most 1
        middle, spread = (at_low + at_high) / 2, (high - low) / 2
        return max(min(middle - spread, at_low, at_high), -1.0), min(max(middle + spread, at_low, at_high), 1.0)
    if op == Op.ABS and low < 0 < high:
        return 0.0, max(at_low, at_high)
    return min(at_low, at_high), max(at_low, at_high)


@inline
def binary(op: int, a: float, b: float, c: float, d: float, corners: tuple[float, float, float, float]) -> Range:
    """The range of a function over [a, b] × [c, d], given its values at the corners."""
    if op in (Op.AND, Op.OR):
        left, right = truth(a, b), truth(c, d)
        if op == Op.AND:
            return min(left[0], right[0]), min(left[1], right[1])
        return max(left[0], right[0]), max(left[1], right[1])
    if not (a <= b and c <= d):
        return (0.0, 1.0) if op >= Op.LESS else _UNKNOWN
    if op == Op.EQUAL:
        return 0.0, (1.0 if a <= d and c <= b else 0.0)
    least, most = math.inf, -math.inf
    for corner in corners:
        if corner != corner:
            return _UNKNOWN
        least, most = min(least, corner), max(most, corner)
    if op == Op.DIVIDE and c <= 0 <= d and not (c == 0 and a > 0 and least >= 0):
        return _UNKNOWN
    if op == Op.MULTIPLY and most - least == math.inf and (a <= 0 <= b or c <= 0 <= d):
        return _UNKNOWN
    if op == Op.FALLING and c != d:
        return _UNKNOWN
    if op == Op.POWER and a < 0:
        if c != d or (c < 0 <= b):
            return _UNKNOWN
        if b > 0:
            least = min(least, 0.0)
    return least, most


@inline
def select(condition: Range, then: Range, otherwise: Range) -> Range:
    surely, perhaps = truth(condition[0], condition[1])
    if surely == perhaps:
        return then if surely else otherwise
    if not (then[0] <= then[1] and otherwise[0] <= otherwise[1]):
        return _UNKNOWN
    return min(then[0], otherwise[0]), max(then[1], otherwise[1])
