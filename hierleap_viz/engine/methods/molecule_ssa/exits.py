"""Where hops lead, in a table small enough to stay in the cache: cells with the same exits share one set of them."""

from typing import NamedTuple

import numpy as np

from hierleap_viz.engine.methods.molecule_ssa.work import EXITS
from hierleap_viz.engine.network.network import NO_FACTOR, Network
from hierleap_viz.engine.runtime.bundle import Array

_MOST_SETS = 2**16
_SAMPLED_CELLS = 4096
_MOST_UNUSUAL = 0.3  # of the sides; with more, it is quicker to weigh every hop


class Exits(NamedTuple):
    table: Array  # its first set is all walls
    needs_care: Array  # like the table
    sets: dict[int, Array]  # the set of each cell, for each hop that the table settles, by term


class Usual(NamedTuple):
    """Of a hop whose factor is the same on most sides, and higher on a few."""

    factor: float
    highest: float
    others: float  # the share of the open sides that have another factor


def usual_factors(net: Network) -> dict[int, Usual]:
    """By term. A sample of the sides will do, since any factor may be called usual."""
    found = {}
    for term in range(net.reactions, len(net.terms)):
        if net.terms["factor"][term] != NO_FACTOR:
            sides = net.sides[net.side_table[term]]
            sample = sides[:: 1 + 2 * (len(sides) // _SAMPLED_CELLS // 2)]
            if len(sample := np.sort(sample[sample > 0])):
                factor = sample[len(sample) // 2]
                found[term] = Usual(factor, sides.max(), float(np.mean(sample != factor)))
    return {term: one for term, one in found.items() if one.highest > one.factor and one.others <= _MOST_UNUSUAL}


def fast_cells(net: Network, term: int, usual: Usual) -> Array:
    """With one more at the end, which stands for the wall."""
    return np.append((net.sides[net.side_table[term]] > usual.factor).any(axis=1), False)


def build_exits(net: Network, usual: dict[int, Usual]) -> Exits:
    """The table settles a hop whose weights are 0 or nearly all alike, unless its cells are too irregular."""
    table = np.zeros((1, EXITS), np.int32)  # twice the step, plus 1 where it needs care
    sets: dict[int, Array] = {}
    hops = np.arange(net.reactions, len(net.terms))
    weights = np.where(net.terms["factor"][hops] == NO_FACTOR, -1, net.side_table[hops].astype(int))
    for number in np.unique(weights):
        terms = hops[weights == number].tolist()
        is_open = net.neighbours < len(net.neighbours) if number < 0 else net.sides[number] > 0
        steps = 2 * (net.neighbours.astype(np.int32) - np.arange(len(is_open), dtype=np.int32)[:, np.newaxis])
        if one := usual.get(terms[0]):
            steps += (net.sides[number] != one.factor) | fast_cells(net, terms[0], one)[net.neighbours]
        elif number >= 0 and (net.sides[number] < net.sides[number].max()).any(where=is_open):
            continue
        distinct, groups = _distinct(steps := steps * is_open)
        if len(table) + len(distinct) <= _MOST_SETS and np.array_equal(distinct[groups], steps):
            sets |= dict.fromkeys(terms, len(table) + groups)
            table = np.concatenate([table, np.pad(distinct, ((0, 0), (0, EXITS - steps.shape[1])))])
    return Exits(table.ravel() >> 1, table.ravel() % 2 == 1, sets)


def _distinct(rows: Array) -> tuple[Array, Array]:
    """By a hash, which is ten times as quick as sorting rows. The caller checks the outcome."""
    hashes = np.zeros(len(rows), np.uint64)
    for column in rows.T:
        hashes = (hashes ^ hashes >> np.uint64(29) ^ column.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    _, examples, groups = np.unique(hashes, return_index=True, return_inverse=True)
    return rows[examples], groups
