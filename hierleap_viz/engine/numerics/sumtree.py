"""Wide sum trees: pick a leaf in proportion to its weight, in a few steps without a branch.

A forest keeps many trees in one array. In each, entries come in groups of `WIDTH`, and entry e is the sum of
group e + 1. Sums are always added up afresh, so they never drift.
"""

from typing import Annotated

import numpy as np

from hierleap_viz.engine.runtime.bits import WIDTH, int64, uint64
from hierleap_viz.engine.runtime.bundle import Array, Bundle, Floats, padded
from hierleap_viz.engine.runtime.groups import find_in_group, set_in_group
from hierleap_viz.engine.runtime.jit import inline

TREE = np.dtype([("base", "u4"), ("first_leaf", "u4"), ("groups", "u4"), ("depth", "u4")])


class Forest(Bundle):
    trees: Annotated[Array, TREE, 1]
    weights: Floats
    starts: Floats  # of each entry within its group
    totals: Floats  # of each tree, side by side


def build_forest(leaves: Array | list[int]) -> Forest:
    """A tree for each number of leaves, all of weight 0."""
    sizes = np.maximum(leaves, 1)
    depth = np.searchsorted(WIDTH ** np.arange(1, 12), sizes) + 1
    first_leaf = (WIDTH**depth - WIDTH) // (WIDTH - 1)
    groups = -(-(first_leaf + sizes) // WIDTH)
    ends = WIDTH * np.cumsum(groups)
    trees = np.rec.fromarrays([ends - WIDTH * groups, first_leaf, groups, depth], dtype=TREE)
    return Forest(trees=trees, weights=padded(int(ends[-1])), starts=padded(int(ends[-1])), totals=padded(len(trees)))


@inline
def total_of(forest: Forest, tree: int) -> float:
    return forest.totals[tree]


@inline
def pick(forest: Forest, tree: int, height: float) -> tuple[int, float]:
    """The leaf under a height below the total, and the height within that leaf."""
    shape, starts, entry = forest.trees[tree], forest.starts, -1
    base = int64(shape.base)
    for _ in range(shape.depth):
        group = (entry + 1) * WIDTH
        entry = group + find_in_group(starts, base + group, height)
        height -= starts[uint64(base + entry)]
    return entry - shape.first_leaf, height


@inline
def set_weight(forest: Forest, tree: int, leaf: int, weight: float) -> None:
    shape = forest.trees[tree]
    base, entry = int64(shape.base), int64(shape.first_leaf) + int64(leaf)
    for _ in range(shape.depth):
        weight = set_in_group(forest.weights, forest.starts, base + entry // WIDTH * WIDTH, entry % WIDTH, weight)
        entry = entry // WIDTH - 1
    forest.totals[tree] = weight


@inline
def place_weight(forest: Forest, tree: int, leaf: int, weight: float) -> None:
    """Change a leaf but not the sums, which `mend` or `add_up` must then put right."""
    shape = forest.trees[tree]
    forest.weights[uint64(shape.base + shape.first_leaf + leaf)] = weight


@inline
def weight_of(forest: Forest, tree: int, leaf: int) -> float:
    shape = forest.trees[tree]
    return forest.weights[uint64(shape.base + shape.first_leaf + leaf)]


@inline
def mend(forest: Forest, tree: int, leaf: int) -> None:
    set_weight(forest, tree, leaf, weight_of(forest, tree, leaf))


@inline
def add_up(forest: Forest, tree: int) -> None:
    base = int64(forest.trees[tree].base)
    for group in range(forest.trees[tree].groups - 1, 0, -1):
        total = set_in_group(forest.weights, forest.starts, base + group * WIDTH, -1, 0.0)
        forest.weights[uint64(base + group - 1)] = total
    forest.totals[tree] = set_in_group(forest.weights, forest.starts, base, -1, 0.0)


@inline
def saving_by_add_up(forest: Forest, tree: int, changed_leaves: int) -> int:
    """Against mending each leaf, in groups. The sums come out the same."""
    return changed_leaves * forest.trees[tree].depth - forest.trees[tree].groups
