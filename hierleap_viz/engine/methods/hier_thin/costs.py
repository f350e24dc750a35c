"""What the parts of a window cost, in rough nanoseconds. The kernels' effort and `auto` both go by it."""

import numpy as np

from hierleap_viz.engine.network.network import LAW, Network
from hierleap_viz.engine.network.programs import unpack_program
from hierleap_viz.engine.network.spec import Op
from hierleap_viz.engine.runtime.bundle import Bundle, Ints

WINDOW_COST, IDLE_BLOCK_COST = 450, 5
POINT_COST, LISTING_COST = 150, 30  # of a doubtful point at the least, and of a listed one that proves certain
PAIR_COST = 6  # of two listed points in one cell, as each is settled with an eye on the other
EVENTS_A_NANOSECOND = 64  # certain ones, which take a look-up for each 512, and a coin each when they are split

_FEW_MOVERS = 16  # channels that change what a term reads; `POINT_COST` covers so many
_LEAST_ALLOWANCE = 15 * 10**6
_LOOKS_APART = 50  # times the cost of one, where propensities change smoothly


class Costs(Bundle):
    block: int  # that is awake, without its cells
    cell: int
    points: Ints  # of a doubtful point of each term
    widening: int
    step: int  # of a point, or of getting a cell ready, in a window that is stepped through
    allowance: int  # the most that one window's listed points may cost; beyond it the window is stepped through
    steppable: int  # expected events of a window that can be stepped through without keeping a caller waiting
    look_lasts: int  # the effort after which it is time for another look ahead


def costs_of(net: Network) -> Costs:
    terms, sides = len(net.terms), net.neighbours.shape[1]
    laws = net.efforts * (net.terms["form"] == LAW)  # bounding a law costs about three times as much as its value
    readers = np.repeat(np.arange(terms), np.diff(net.reads.start))
    movers = np.bincount(readers, (np.diff(net.movers.start) + 2 * sides * net.hops)[net.reads.items], terms)
    cell = 4 * (net.reactions + (terms - net.reactions) * sides) + 4 * laws.sum()
    cells, step = len(net.neighbours), 60 + 20 * terms + 4 * laws.sum()
    look = cells * (20 * terms + 4 * laws.sum())
    return Costs(
        block=40 * terms,
        cell=cell,
        points=POINT_COST + 9 * laws + 3 * np.maximum(movers - _FEW_MOVERS, 0),
        widening=40 * terms + 7 * laws.sum(),
        step=step,
        allowance=max(_LEAST_ALLOWANCE, 8 * cell * cells),
        steppable=max(_LEAST_ALLOWANCE // step, cells),
        look_lasts=0 if _has_thresholds(net) else _LOOKS_APART * look,
    )


def _has_thresholds(net: Network) -> bool:
    """Whether any law or trigger reads a count and can jump, so that one window says little of the next."""
    jumps = {Op.FLOOR, Op.CEIL, Op.NOT, Op.LESS, Op.LESS_OR_EQUAL, Op.EQUAL, Op.SELECT}
    if jumps.isdisjoint(np.unique(net.programs.code["op"]).tolist()):
        return False
    programs = ({op for op, _ in unpack_program(net.programs, number)} for number in range(len(net.programs.start) - 1))
    return any(Op.SPECIES in ops and ops & jumps for ops in programs)
