"""A look at the present state, for choosing a method and its settings."""

import math
from typing import NamedTuple

import numpy as np

from hierleap_viz.engine.network.network import places, propensity
from hierleap_viz.engine.runtime.bundle import Array, Floats, Floats2
from hierleap_viz.engine.runtime.jit import kernel
from hierleap_viz.engine.state import State


class Survey(NamedTuple):
    """A *slope* is how much one more molecule changes the propensities of its cell, signs left out."""

    totals: Array  # (cells,): the total propensity
    drifts: Array  # (cells,): Σ slope × the rate at which that species comes and goes
    turnovers: Array  # (cells,): Σ slope, over the species that change
    rereads: Array  # (cells,): the rate at which propensities would be worked out again, with bracketed counts
    steepest: Array  # (species,): the largest slope in any cell
    by_term: Array  # (terms,): the propensity, over all cells


def survey(state: State) -> Survey:
    by_cell, steepest = np.zeros((4, len(state.counts))), np.zeros(state.net.species)
    by_term = np.zeros(len(state.net.terms))
    _survey(state, by_cell, steepest, by_term, np.zeros((2, state.net.width)))
    totals, drifts, turnovers, rereads = np.nan_to_num(by_cell, posinf=1e150)
    return Survey(
        totals, drifts, turnovers, rereads, *(np.nan_to_num(each, posinf=1e150) for each in (steepest, by_term))
    )


@kernel
def _survey(state: State, by_cell: Floats2, steepest: Floats, by_term: Floats, scratch: Floats2) -> None:
    net, slope, traffic = state.net, scratch[0], scratch[1]
    for cell in range(len(state.counts)):
        row = state.counts[cell]
        for term in range(len(net.terms)):
            value = propensity(net, term, row)
            by_cell[0, cell] += value
            by_term[term] += value
            ways = 1 if term < net.reactions else 2  # about as many hop in as out
            for k in range(net.changes.shape[1]):
                traffic[net.changes[term, k].species] += ways * value * abs(net.changes[term, k].amount)
            for place in places(net.reads, term):
                species = net.reads.items[place]
                row[species] += 1
                slope[species] += abs(propensity(net, term, row) - value)
                row[species] -= 1
        for species in range(net.species):
            by_cell[1, cell] += slope[species] * traffic[species]
            by_cell[2, cell] += slope[species] * (traffic[species] > 0)
            readers = net.readers.start[species + 1] - net.readers.start[species]
            bracket = 1.0 if net.in_a_law[species] else 1.0 + row[species] // 16
            by_cell[3, cell] += traffic[species] * readers / (bracket * math.sqrt(bracket))
            steepest[species] = max(steepest[species], slope[species])
            slope[species] = traffic[species] = 0.0
