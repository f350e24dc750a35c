"""A growing ensemble of a small model, judged again and again against its master equation."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hierleap_viz.runs.batch import run_batch
from hierleap_viz.simulation.stats import Stats
from hierleap_viz.validation.cases import Case
from hierleap_viz.validation.verdicts import SIGNIFICANCE, Verdict, combine

LOOKS = tuple(int(runs) for runs in np.rint(np.geomspace(100, 400_000, 37)))  # the runs behind each verdict
FALSE_ALARM = len(LOOKS) * SIGNIFICANCE  # at most this chance that any of the looks fails an exact method
LARGEST_BATCH = 10_000


class Quantity(NamedTuple):
    species: str
    cell: int | None  # None: the sum over all cells
    moment: int  # an index into the case's times


class ViewSettings(NamedTuple):
    runs: int
    histograms: dict[Quantity, np.ndarray]  # how many runs had each count from 0 up
    verdict: Verdict
    stats: Stats


def quantities(case: Case) -> dict[str, Quantity]:
    """What can be shown, named as a verdict names it."""
    cells = case.model.grid.cells
    return {
        f"{species}{'' if cell is None else f' in cell {cell}'} at t = {when:g}": Quantity(species, cell, moment)
        for moment, when in enumerate(case.times)
        for species in case.model.species_names
        for cell in ((*range(cells), None) if cells > 1 else (None,))
    }


def grow(case: Case, method: str, seed: int, pause: float = 0.0) -> Iterator[ViewSettings | None]:
    """Yields a look at each size in `LOOKS`, at least `pause` seconds apart, so that the eye can follow."""
    model, laws, stats = case.model, case.laws, Stats()
    samples = np.empty((LOOKS[-1], len(case.times), model.grid.cells, len(model.species)), np.int16)  # small counts
    keywords = {"method": method, "leap": case.leap, "blocks": case.blocks, "seed": seed, "threads": 1}
    for before, runs in zip((0, *LOOKS), LOOKS, strict=False):
        due = time.monotonic() + pause
        for first in range(before, runs, LARGEST_BATCH):
            last = min(first + LARGEST_BATCH, runs)
            batch = run_batch(model, case.times, range(first, last), **keywords)
            samples[first:last], stats = batch.counts, stats + batch.stats
            yield None
        verdict = combine(law.test(samples[:runs, moment].astype(np.int64)) for moment, law in enumerate(laws))
        histograms = {}
        for quantity in quantities(case).values():
            counts = samples[:runs, quantity.moment, :, model.species_names.index(quantity.species)]
            histograms[quantity] = np.bincount(counts.sum(1) if quantity.cell is None else counts[:, quantity.cell])
        time.sleep(max(0.0, due - time.monotonic()))
        yield ViewSettings(runs, histograms, verdict, stats)
