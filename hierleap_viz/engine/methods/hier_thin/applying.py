"""Apply: add a window's net change to the counts, and total each block's propensities for the next."""

from hierleap_viz.engine.methods.hier_thin.work import ThreadWork, Work
from hierleap_viz.engine.network.columns import evaluate_term
from hierleap_viz.engine.runtime.bits import int64
from hierleap_viz.engine.runtime.bundle import Floats
from hierleap_viz.engine.runtime.jit import helper, kernel, summing
from hierleap_viz.engine.state import LARGEST_COUNT


@kernel
def apply(work: Work, thread: ThreadWork, index: int) -> int:
    window, rows, block = work.window, work.state.counts, work.layout.blocks[index]
    if not block.awake:
        return 0
    cells, too_large = work.layout.cell_at[block.first : block.last], 0
    for species in range(len(window.gains)):
        counts = work.columns[species, block.first :]
        gains, losses = window.gains[species, block.first :], window.losses[species, block.first :]
        for cell in range(len(cells)):
            counts[cell] += gains[cell] - losses[cell]
            too_large |= counts[cell] >= LARGEST_COUNT
        for cell in range(len(cells)):
            rows[cells[cell], species] = int64(counts[cell])
    thread.too_large |= too_large
    _total_block(work, thread, index)
    return 0


@kernel
def load(work: Work) -> int:
    """Take over the counts from the state."""
    for place in range(len(work.layout.cell_at)):
        for species in range(work.state.net.species):
            work.columns[species, place] = work.state.counts[work.layout.cell_at[place], species]
    for index in range(len(work.layout.blocks)):
        _total_block(work, work.thread, index)
    return 0


@helper
def _total_block(work: Work, thread: ThreadWork, index: int) -> None:
    block, total = work.layout.blocks[index], 0.0
    values = thread.values[: block.last - block.first]
    for term in range(len(work.state.net.terms)):
        evaluate_term(work.state.net, term, work.columns, block.first, thread.low_row, values)
        total += _dot(values, work.layout.breadths[work.layout.breadth_row[term], block.first :])
    block.total = total


@summing
def _dot(values: Floats, weights: Floats) -> float:
    total = 0.0
    for cell in range(len(values)):
        total += values[cell] * weights[cell]
    return total
