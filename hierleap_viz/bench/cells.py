"""The published cells beside their papers and beside E-Cell4, and a million cells with regions."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hierleap_viz.bench.memory import probe
from hierleap_viz.bench.peers import ECell4, enter
from hierleap_viz.bench.rows import Check, Options, Row
from hierleap_viz.models import Model, load
from hierleap_viz.runs.batch import run_batch
from hierleap_viz.simulation.simulation import Simulation
from hierleap_viz.timing.race import Workload

MIN_SETTLED = 60.0  # seconds
CHAIN_TIME = 0.03  # seconds, by which the fastest pairs have mostly bound


def min_period(options: Options, spacings: Sequence[str] = ("100 nm", "50 nm")) -> Iterator[Row]:
    """The period of the Min oscillation at two spacings."""
    for spacing in spacings:
        periods = swings(load("min-oscillation").with_spacing(spacing), MIN_SETTLED + 320 * options.length)
        error = periods.std(ddof=1) / math.sqrt(len(periods)) if len(periods) > 1 else math.nan
        basis = f"{len(periods)} periods, standard error {error:.1f} s; the paper has about 40 s"
        yield Check(f"min-oscillation at {spacing}: period", periods.mean() if len(periods) else math.nan, "s", basis)


def swings(model: Model, until: float) -> np.ndarray:
    """The times between arrivals of most of the bound MinD in the left half, each after it was in the right half."""
    sim, arrivals, was_right = Simulation(model, seed=0), [], False
    for time in np.arange(MIN_SETTLED, until, 0.25):
        sim.advance(until=time)
        along = (sim.counts["MinD"] + sim.counts["MinDE"]).sum(axis=(0, 1))
        left = along[: len(along) // 2].sum() / along.sum()
        arrivals += [time] * bool(was_right and left > 0.6)
        was_right = left < 0.4 or (was_right and left <= 0.6)
    return np.diff(arrivals)


def cross_check(options: Options) -> Iterator[Row]:
    """The means of `binding-chain` against E-Cell4's, from one start."""
    workload = Workload("binding-chain", load("binding-chain"), 0)
    peers, notes = enter(workload, (ECell4,) if options.peers else ())
    yield from notes
    for peer in peers:
        assert isinstance(peer, ECell4)
        runs, model = max(2, round(20 * options.length)), workload.start.model.with_initial(**workload.start.counts)
        theirs = np.array([peer.totals(CHAIN_TIME, seed) for seed in range(runs)])
        ours = run_batch(model, [CHAIN_TIME], range(10 * runs), seed=0).counts[:, 0].sum(axis=1)
        errors = ours.std(axis=0, ddof=1) * math.sqrt(1 / len(ours) + 1 / len(theirs))
        for name, own, other, error in zip(
            model.species_names, ours.mean(axis=0), theirs.mean(axis=0), errors, strict=True
        ):
            claim = f"binding-chain at {CHAIN_TIME} s: mean of {name}, {own:,.1f} over {len(ours)} runs, is off by"
            basis = f"{peer.name}: {other:,.1f} over {runs} runs"
            yield Check(claim, abs(own - other) / error, "standard errors", basis, at_most=4)


def million_cells(options: Options) -> Iterator[Row]:
    """Building and starting the Min model on a million live cells, in a process of its own."""
    for method in ("auto", "fast-ssa"):
        large = probe("min-oscillation", (72, 72, 288), [method], 0.3 * options.length)
        name = f"min-oscillation, {large['cells']:,} cells, {method}"
        yield Check(f"{name}: time to build", large["build_seconds"], "s", at_most=10)
        yield Check(f"{name}: peak memory", large["peak_bytes"] / 1e9, "GB", at_most=1.5)
        yield Check(f"{name}: cost of an event", large["ns_per_event"], "ns")


def cells(options: Options) -> Iterator[Row]:
    """The Min period, `binding-chain` against E-Cell4, and a million cells with regions."""
    for part in (min_period, cross_check, million_cells):
        yield from part(options)
