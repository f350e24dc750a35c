"""Who belongs to which block, and who can change what a block reads.

A block is made of *sites*. On a grid they are whole cells; in a single cell they are its reactions. A block's
*inputs* are the species that it reads, and its *sources* the blocks, itself among them, whose events can move those.
A *patch* is a set of cells that share one range of counts: a block on a grid, and otherwise the single cell.
"""

from typing import Annotated, Any

import numpy as np

from hierleap_viz.engine.network.network import Lists, Network, grouped, lists
from hierleap_viz.engine.runtime.bundle import Array, Bundle, Indices, Indices2

# The most that one event of a source adds to a species in one cell, and the most that it removes.
MOVE = np.dtype([("source", "u4"), ("species", "u4"), ("added", "i8"), ("removed", "i8")])
# What a source can do to a block: `moves[first:last]`, in any of so many of its cells.
LINK = np.dtype([("first", "u4"), ("last", "u4"), ("cells", "u4")])


class Blocks(Bundle):
    count: int
    by_reaction: int
    sites: Lists
    block_of: Indices  # for each site
    seat: Indices  # its place among its block's sites
    kind: Indices  # for each block; those of a grid are all of one
    terms: Lists  # for each kind
    inputs: Lists
    sources: Lists  # for each block
    links: Annotated[Array, LINK, 1]  # for each of those
    moves: Annotated[Array, MOVE, 1]
    affected: Lists  # the blocks of which each is a source
    patch: Indices  # for each block,
    patch_of: Indices  # and for each cell
    patch_cells: Lists
    patch_blocks: Lists
    foreign: Indices2  # on a grid: for each cell, the other blocks beside it, filled up with `count`
    reading: Lists  # by reaction: for each species, the blocks that read it,
    moving: Lists  # and its places in `moves`, one for each block that changes it


def build_blocks(net: Network, labels: Array) -> Blocks:
    count = int(labels.max(initial=0)) + 1
    sites = grouped(labels, np.arange(len(labels)), count)
    seat = np.empty(len(labels), np.int64)
    seat[sites.items] = np.arange(len(labels)) - np.repeat(sites.start[:-1], np.diff(sites.start))
    by_reaction = len(net.neighbours) == 1
    tables = (_tables_of_reactions if by_reaction else _tables_of_cells)(net, labels, sites)
    return Blocks(count=count, by_reaction=by_reaction, sites=sites, block_of=labels, seat=seat, **tables)


def _tables_of_cells(net: Network, labels: Array, sites: Lists) -> dict[str, Any]:
    """A block's own events can move anything in all its cells. A neighbour's bring one molecule to a cell beside it."""
    count, species, hopping = len(sites.start) - 1, np.arange(net.species), np.flatnonzero(net.hops)
    foreign = _foreign_blocks(net, labels, count)
    each = np.arange(count)
    pairs, cells = np.unique((labels[:, None] * count + foreign)[foreign < count], return_counts=True)
    pairs, cells = np.append(each * count + each, pairs), np.append(np.diff(sites.start), cells)
    order = np.argsort(pairs)
    block, source = np.divmod(pairs[order], count)
    own, sources = block == source, grouped(block, source, count)
    moves = [(0, s, net.most_added[s], net.most_removed[s]) for s in species] + [(0, s, 1, 0) for s in hopping]
    spans = np.where(own, 0, net.species), np.where(own, net.species, len(moves))
    return {
        "kind": np.zeros(count),
        "terms": lists([range(len(net.terms))]),
        "inputs": lists([species]),
        "sources": sources,
        "links": np.rec.fromarrays([*spans, cells[order]], dtype=LINK),
        "moves": np.array(moves, MOVE),
        "affected": sources,
        "patch": each,
        "patch_of": labels,
        "patch_cells": sites,
        "patch_blocks": grouped(each, each, count),
        "foreign": foreign,
        "reading": lists([]),
        "moving": lists([]),
    }


def _foreign_blocks(net: Network, labels: Array, count: int) -> Array:
    foreign = np.append(labels, count).astype(np.uint32)[net.neighbours]
    foreign[(foreign == labels[:, None]) | (len(net.terms) == net.reactions)] = count
    foreign.sort(axis=1)
    foreign[:, 1:][foreign[:, 1:] == foreign[:, :-1]] = count  # a block on two sides counts once
    foreign.sort(axis=1)
    return foreign[:, : int((foreign < count).any(axis=0).sum())]


def _tables_of_reactions(net: Network, labels: Array, sites: Lists) -> dict[str, Any]:
    count, width = len(sites.start) - 1, net.width
    reader, read = np.divmod(np.unique(np.repeat(labels, np.diff(net.reads.start)) * width + net.reads.items), width)
    keys, key = np.unique(net.changes["species"].astype(np.int64) * count + labels[:, None], return_inverse=True)
    moves = np.zeros(len(keys), MOVE)
    moves["species"], moves["source"] = np.divmod(keys, count)
    np.maximum.at(moves["added"], key, net.changes["amount"])
    np.maximum.at(moves["removed"], key, -net.changes["amount"])
    # Pair each input with each move of its species, and sort the pairs by (block, source): each run is a link.
    first, last = np.searchsorted(moves["species"], [read, read + 1])
    inputs = np.repeat(np.arange(len(read)), last - first)
    paired = np.arange(len(inputs)) + np.repeat(last - np.cumsum(last - first), last - first)
    pairs = reader[inputs] * count + moves["source"][paired]
    order = np.argsort(pairs, kind="stable")
    linked, starts, lengths = np.unique(pairs[order], return_index=True, return_counts=True)
    block, source = np.divmod(linked, count)
    return {
        "kind": np.arange(count),
        "terms": sites,
        "inputs": grouped(reader, read, count),
        "sources": grouped(block, source, count),
        "links": np.rec.fromarrays([len(moves) + starts, len(moves) + starts + lengths, starts * 0 + 1], dtype=LINK),
        "moves": np.append(moves, moves[paired[order]]),
        "affected": grouped(source, block, count),
        "patch": np.zeros(count),
        "patch_of": np.zeros(1),
        "patch_cells": lists([[0]]),
        "patch_blocks": lists([range(count)]),
        "foreign": np.zeros((1, 0)),
        "reading": grouped(read, reader, width),
        "moving": grouped(moves["species"], np.arange(len(moves)), width),
    }
