"""Whatever a caller does between calls, every method keeps its law.

A seeded script works on a fast Poisson stream beside rare ones. It chooses what to do by its own random numbers, so it
ends at a stopping time, and each count less the integral of its rate has mean 0. A correct method fails for about
one seed in a million. `HIERLEAP_TEST_LENGTH=20` makes the long run.
"""

import os
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

import hierleap_viz as hl
from hierleap_viz.live.run import Run
from hierleap_viz.live.setup import Setup
from hierleap_viz.method_names import METHODS
from hierleap_viz.simulation.catalogue import WITH_INPUTS, methods_for

SEEDS = range(int(os.environ.get("HIERLEAP_TEST_LENGTH", 1)))
DURATION, RARE = 40, 5
MOST_DEVIATIONS = 5.3
BULK = 1e7  # events a unit of time, for a method that counts them in bulk

# A rare event of each kind that makes a window be stepped through: it turns a trigger, or it makes a law jump.
STREAMS = """
reactions = ["-> X @ fast * tide", "-> Z @ rare * pulses", "-> On @ rare * ramp", "On -> W {switch}", "Paint -> @ idle"]
parameters = {{ fast = {fast}, rare = {rare}, idle = 1, {inputs} }}
species = {{ X = 0, Y = 0, Z = 0, On = 0, W = 0, Paint = {{ initial = 0, hop = 1 }} }}
events = [{{ when = "Z > 0", set = {{ Z = 0, Y = "Y + 1" }} }}]
grid = {{ shape = [{cells}] }}
"""
STEADY = "tide = 1, pulses = 1, ramp = 1"
DRIVEN = 'tide = "1 + sin(time)", pulses = "2 * (sin(7 * time) > 0)", ramp = { times = [0, 40], values = [0, 2] }'
CASES = [*((method, False) for method in METHODS), *((method, True) for method in WITH_INPUTS)]
FEW_DRIVEN = [(method, driven) for method, driven in CASES if not driven or method == "auto" or len(SEEDS) > 1]


def streams(method, cells, driven=False):
    fast = BULK if method == "hier-thin" or (method, cells) == ("auto", 1) else 5e3
    switch = "@ 1" if method == "auto" else "; if(On > 0, 1e9 * On, 0)"  # with which auto would not leap
    inputs = DRIVEN if driven else STEADY
    return hl.loads(
        STREAMS.format(fast=fast / cells, rare=RARE / cells, cells=cells, switch=switch, inputs=inputs)
    ), fast


def integrals(sim):
    """Of the tide, the pulses and the ramp, up to now."""
    time = sim.time
    if not sim.model.courses:
        return time, time, time
    periods, rest = divmod(time, period := 2 * np.pi / 7)
    return (
        time + 1 - np.cos(time),
        periods * period + min(2 * rest, period),
        min(time, 40) ** 2 / 40 + 2 * max(time - 40, 0),
    )


def assert_poisson(sim, fast):
    totals = {name: counts.sum() for name, counts in sim.counts.items()}
    counts = totals["X"], totals["Y"], totals["W"] + totals["On"]
    for count, mean in zip(counts, np.multiply([fast, RARE, RARE], integrals(sim)), strict=True):
        assert abs(count - mean) < MOST_DEVIATIONS * np.sqrt(mean), (totals, sim.time)


def wander(sim, rng, fast):
    """On for a while, to a stop of any kind."""
    match rng.integers(64):
        case kind if kind >= 56:
            sim.advance(until=sim.time + rng.exponential(0.1))
        case kind if kind >= 48:
            sim.advance(until=sim.time + 1, seconds=1e-4)
        case 0:  # seldom, since each new stop sets the engine up again
            goal = sim.counts["X"].sum() + 1 + int(fast * rng.exponential(0.04))
            sim.advance(stop=f"total(X) == {goal}")
            assert sim.stopped and sim.counts["X"].sum() == goal
        case 1:
            rare, soon = sim.counts["Y"].sum() + sim.counts["Z"].sum(), sim.time + 0.1
            sim.advance(until=soon, stop=f"total(Y + Z) > {rare}")
            assert sim.counts["Y"].sum() + sim.counts["Z"].sum() == rare + sim.stopped
        case _:
            sim.advance(events=1 + int(fast * rng.exponential(0.04)))


def meddle(sim, rng, method, fast):
    """Something that leaves the law as it is. Returns the simulation to go on with."""
    match rng.integers(9):
        case 0:
            sim.advance(until=sim.time + 1e-6)
        case 1:
            return sim.copy()
        case 2:
            return hl.Simulation.resume(sim.model, sim.snapshot(), method=method, threads=1)
        case 3:
            earlier = sim.copy()
            wander(sim, rng, fast)
            return earlier
        case 4:
            sim.configure(leap=[None, 3, int(fast) // 100][rng.integers(3)], blocks=[None, 1, 2][rng.integers(3)])
            sim.advance(events=100)
            sim.configure(leap=None)
        case 5:
            sim.configure(method=rng.choice(methods_for(sim.model, ["direct", "fast-ssa", "hier-leap", "hier-thin"])))
            sim.advance(events=100)
            sim.configure(method=method)
        case 6:
            name = rng.choice(sim.model.species_names)
            sim.set_counts(name, sim.counts[name])
        case 7:
            sim.set_model(sim.model)
    return sim


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("method", "driven", "cells"), [(*case, 2) for case in CASES] + [(*c, 1) for c in FEW_DRIVEN])
def test_a_script_cannot_change_the_law(method, driven, cells, seed):
    model, fast = streams(method, cells, driven)
    rng, sim = np.random.default_rng([seed, cells]), hl.Simulation(model, method, seed=seed, threads=1)
    while sim.time < DURATION:
        for _ in range(1 if fast == BULK else 3):
            wander(sim, rng, fast)
        sim = meddle(sim, rng, method, fast)
    assert_poisson(sim, fast)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("method", "driven"), FEW_DRIVEN)
def test_the_page_cannot_change_the_law(method, driven, seed):
    cells = 1 if method == "auto" else 2
    model, fast = streams(method, cells, driven)
    sliders = [model, model.with_values(idle=2)]
    rng, run = np.random.default_rng(seed), Run(1, Setup(model, method, seed=seed, pace=6.0), spare_threads=1)
    run.baselines.measure_if_due = lambda sim, *_, **__: sim.copy(method="fast-ssa").advance(events=10)
    while run.sim.time < DURATION:
        run._slice = 1e-3  # as on a slow machine
        run.advance() if rng.integers(2) else run.step()
        match rng.integers(6):
            case 0:
                run.paint("Paint", np.array([rng.integers(cells)]), 3)
            case 1:
                run.adjust(replace(run.setup, model=sliders[rng.integers(2)]), 1)
            case 2:
                run.adjust(replace(run.setup, blocks=[None, 1, 2][rng.integers(3)]), 1)
            case 3:
                earlier = run.frame().state
                run.advance()
                run.rewind(earlier)
    assert_poisson(run.sim, fast)


@pytest.mark.parametrize("method", ["auto", "hier-thin"])
def test_a_stop_after_each_pause_drops_no_rare_event(method):
    """Nothing restarts the method here, so its windows grow long, and a pause would fall inside one."""
    model = hl.loads("""
        reactions = ["-> X @ 1e7", "-> Z @ 1"]
        species = { X = 0, Y = 0, Z = 0 }
        events = [{ when = "Z > 0", set = { Z = 0, Y = "Y + 1" } }]
    """)
    sim = hl.Simulation(model, method, seed=1, threads=1)
    while sim.time < 100:
        sim.advance(events=100_000)
        sim.advance(until=sim.time + 1e-6)
    assert abs(sim.counts["Y"] - sim.time) < MOST_DEVIATIONS * np.sqrt(sim.time)


def walk(cells, hop):
    """The rates (to, from) of one molecule on a line between walls."""
    rates = hop * (np.eye(cells, k=1) + np.eye(cells, k=-1))
    return rates - np.diag(rates.sum(axis=0))


def switching(k):
    on, off = k * np.diag(np.arange(30) < 10), k * np.eye(30)
    return np.block([[walk(30, 300) - on, off], [on, walk(30, 100) - off]])


def trapped(k):
    trap, back = 3000.0 * np.diag(np.arange(30) % 10 == 0), k * np.eye(30)
    return np.block([[walk(30, 5) - trap, back], [trap, -back]])


def lost(k):
    return np.kron(np.diag([1, 0]), walk(30, 100) - np.diag(k * 200 * (np.arange(30) == 29)))


# By the counter that shows the path: the reactions, the hops of A and C, and one molecule's rates for a value of k.
# A trap with a partner that never moves and is never used up acts on each molecule alone.
SPARSE = {
    "meetings": ('"A + Trap -> C + Trap @ 3000", "C -> A @ k"', 5, 0, trapped),
    "deferred_hops": ('"A -> C @ k * (x < 10)", "C -> A @ k"', 300, 100, switching),
    "deferred_losses": ('"A -> @ 200 * k * (x == 29)"', 100, 0, lost),
}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("path", SPARSE)
def test_a_script_cannot_change_the_law_of_meetings_or_deferred_hops(path, seed):
    """The molecules move independently, so each stretch has a known mean and variance, given its start."""
    reactions, first_hop, second_hop, rates = SPARSE[path]
    model = hl.loads(f"""
        reactions = [{reactions}]
        parameters.k = 1
        species.A = {{ initial = 10, hop = {first_hop} }}
        species.C = {{ hop = {second_hop} }}
        species.Trap = {{ initial = "mod(x, 10) == 0" }}
        grid.shape = [30]
    """)
    sliders, rng = [model, model.with_values(k=3)], np.random.default_rng(seed)
    sim, taken, gaps, variances = hl.Simulation(model, "molecule-ssa", seed=seed, threads=1), 0, 0.0, 0.0
    readings = np.array([np.arange(60) < 30, np.arange(60) % 30, np.arange(60) % 30 >= 25], float)
    for _ in range(150):
        start, before, span = sim.cell_counts.T[:2].ravel(), sim.stats, rng.exponential(0.5)
        chances, end = expm(rates(sim.model.parameters["k"]) * span), sim.time + span
        while sim.time < end:
            sim.advance(end, **[{}, {"events": 1 + int(rng.exponential(3000))}, {"seconds": 1e-4}][rng.integers(3)])
        gaps += readings @ (sim.cell_counts.T[:2].ravel() - chances @ start)
        variances += (readings**2 @ chances - (readings @ chances) ** 2) @ start
        taken += getattr(sim.stats - before, path)
        match rng.integers(8):
            case 0:
                sim = sim.copy()
            case 1:
                sim = hl.Simulation.resume(sim.model, sim.snapshot(), method="molecule-ssa", threads=1)
            case 2:
                sim.configure(method="fast-ssa")
                sim.advance(events=100)
                sim.configure(method="molecule-ssa")
            case 3 | 4 | 5:
                sim.set_model(sliders[rng.integers(2)])
        if sim.cell_counts[:, :2].sum() < 150:
            sim.set_counts("A", sim.counts["A"] + 10)
    assert taken > 1000
    assert (np.abs(gaps) < MOST_DEVIATIONS * np.sqrt(variances)).all(), gaps / np.sqrt(variances)
