"""Sorting in place, for kernels that may not allocate."""

from hierleap_viz.engine.runtime.bundle import Floats, Ints
from hierleap_viz.engine.runtime.jit import helper


@helper
def sort_by(keys: Floats, items: Ints) -> None:
    """Shell's sort of both arrays by the first."""
    gap = len(keys) // 5
    while True:
        gap |= 1
        for end in range(gap, len(keys)):
            key, item, place = keys[end], items[end], end
            while place >= gap and keys[place - gap] > key:
                keys[place], items[place] = keys[place - gap], items[place - gap]
                place -= gap
            keys[place], items[place] = key, item
        if gap == 1:
            return
        gap = gap * 5 // 14
