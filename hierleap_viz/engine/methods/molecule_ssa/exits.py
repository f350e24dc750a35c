"""Where hops lead, in a table small enough to stay in the cache: cells with the same exits share one set of them."""

from typing import NamedTuple

import numpy as np

from hierleap_viz.engine.methods.molecule_ssa.work import EXITS
from hierleap_viz.engine.network.network import NO_FACTOR, Network
from hierleap_viz.engine.runtime.bundle import Array

_MOST_SETS = 2**16


class Exits(NamedTuple):
    table: Array  # its first set is all walls
    sets: dict[int, Array]  # the set of each cell, for each hop that the table settles, by term


def build_exits(net: Network) -> Exits:
    """The table settles a hop whose weights are all alike or 0, unless its cells are too irregular."""
    table = np.zeros((1, EXITS), np.int32)
    sets: dict[int, Array] = {}
    hops = np.arange(net.reactions, len(net.terms))
    weights = np.where(net.terms["factor"][hops] == NO_FACTOR, -1, net.side_table[hops].astype(int))
    for number in np.unique(weights):
        is_open = net.neighbours < len(net.neighbours) if number < 0 else net.sides[number] > 0
        if number >= 0 and (net.sides[number] < net.sides[number].max()).any(where=is_open):
            continue
        steps = (net.neighbours.astype(np.int32) - np.arange(len(is_open), dtype=np.int32)[:, np.newaxis]) * is_open
        distinct, groups = _distinct(steps)
        if len(table) + len(distinct) <= _MOST_SETS and np.array_equal(distinct[groups], steps):
            sets |= dict.fromkeys(hops[weights == number].tolist(), len(table) + groups)
            table = np.concatenate([table, np.pad(distinct, ((0, 0), (0, EXITS - steps.shape[1])))])
    return Exits(table.ravel(), sets)


def _distinct(rows: Array) -> tuple[Array, Array]:
    """By a hash, which is ten times as quick as sorting rows. The caller checks the outcome."""
    hashes = np.zeros(len(rows), np.uint64)
    for column in rows.T:
        hashes = (hashes ^ hashes >> np.uint64(29) ^ column.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    _, examples, groups = np.unique(hashes, return_index=True, return_inverse=True)
    return rows[examples], groups
