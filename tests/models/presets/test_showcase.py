"""Each showcase preset does what its description says, by a measure of it."""

import numpy as np
import pytest

import hierleap_viz as hl

SHOWCASE = (
    "rock-paper-scissors",
    "turing-spots",
    "epidemic",
    "schloegl-front",
    "brusselator-line",
    "scroll-ring",
    "circadian-clock",
)


def run(model, until):
    sim = hl.Simulation(model, "fast-ssa", seed=1)
    sim.advance(until=until)
    return sim


def phase(counts):
    """Who leads in each cell, as a point on a circle that turns forward as prey gives way to predator."""
    return sum(counts[name] * np.exp(2j * np.pi * k / 3) for k, name in enumerate(("Rock", "Paper", "Scissors")))


def winding(field, x, y, radius):
    loop = complex(x, y) + radius * np.exp(2j * np.pi * np.arange(41) / 40)
    values = field[np.rint(loop.imag).astype(int), np.rint(loop.real).astype(int)]
    return round(np.angle(values[1:] / values[:-1]).sum() / (2 * np.pi))


def bursts(course, low, high):
    """The places at which a course passes `high`, having been under `low`."""
    level = np.select([course > high, course < low], [1, -1])
    marked = np.flatnonzero(level)
    return marked[1:][np.diff(level[marked]) == 2]


@pytest.mark.parametrize("name", SHOWCASE)
def test_it_is_described_and_mass_action_and_takes_other_grids(name):
    model = hl.load(name)
    assert model.description and model.source and not model.warnings
    assert {"method", "pace"} <= model.suggested.keys()
    assert all(law.mass_action for law in model.kinetics.propensities)
    for shape in ((), (50,), (8, 8)):
        assert model.with_grid(shape).initial_counts(np.random.default_rng(0)).min() >= 0


def test_the_opening_spirals_turn_under_real_leaps():
    model = hl.load("rock-paper-scissors")
    sim = hl.Simulation(model, model.suggested["method"], blocks=model.suggested["blocks"], seed=1)
    before = phase(sim.counts)
    sim.advance(events=4_000_000)
    after = phase(sim.counts)
    assert sim.settings.method == "hier-leap" and sim.stats.mean_leap > 10
    assert [winding(after, 96 * x, 96 * y, 9) for x, y in ((0.3, 0.32), (0.74, 0.42), (0.42, 0.76))] == [1, -1, 1]
    assert np.angle(np.vdot(before, after)) > 0.6  # a tenth of a turn


def test_the_scroll_turns_round_a_ring():
    sim = run(hl.load("scroll-ring"), 0)
    before = phase(sim.counts)
    sim.advance(until=4)
    after = phase(sim.counts)
    depth, height, width = after.shape
    for cut in (after[depth // 2 - 1 : depth // 2 + 2].sum(0), after[..., width // 2 - 1 : width // 2 + 2].sum(2).T):
        assert [winding(cut, share * width, height / 2, 5) for share in (0.25, 0.75)] == [-1, 1]
    assert np.angle(np.vdot(before, after)) > 0.6


def test_turing_spots_rise_with_a_wavelength_and_melt_when_the_fuel_is_slow():
    model = hl.load("turing-spots").with_grid((24, 24), boundary="periodic")
    sim = run(model, 14)
    spots = sim.counts["U"]
    power = np.abs(np.fft.fft2(spots - spots.mean())) ** 2
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(24)] * 2))
    assert spots.std() > 0.6 * spots.mean()
    assert power[(frequency > 1 / 12) & (frequency < 1 / 4)].sum() > 0.7 * power.sum()  # white noise: 0.17
    sim.set_model(model.with_hops(V=2))
    sim.advance(until=30)
    assert sim.counts["U"].std() < 0.35 * spots.mean()


def test_the_epidemic_spreads_as_a_ring_and_burns_out():
    sim, radii = run(hl.load("epidemic").with_values(imported=0), 0), []
    y, x = np.indices(sim.model.grid.shape)
    distance = np.hypot(x - 0.25 * 128, y - 0.3 * 128)
    for time in (20, 40):
        sim.advance(until=time)
        radii.append(np.average(distance, weights=sim.counts["Infected"] * (distance < 31)))
    assert radii[1] > radii[0] + 8
    infected = sim.counts["Infected"]
    assert infected[distance < 6].mean() < 0.05 * infected[abs(distance - radii[1]) < 1.5].mean()
    sim.advance(until=200)
    assert sim.counts["Infected"].sum() == 0


def test_large_schloegl_discs_grow_small_ones_vanish_and_more_decay_turns_the_fronts():
    model = hl.load("schloegl-front")
    sim = run(model, 0)

    def large_discs():
        high = sim.counts["X"] > 65
        return high[:42, :42].sum() + high[36:, 38:].sum()

    start = large_discs()
    sim.advance(until=24)
    grown = large_discs()
    assert grown > 1.1 * start
    assert (sim.counts["X"] > 65).sum() - grown < 10  # about 70 cells at the start
    sim.set_model(model.with_values(decay=1.1 * model.parameters["decay"]))
    sim.advance(until=32)
    assert large_discs() < 0.9 * grown


def test_every_brusselator_cell_oscillates_and_waves_travel():
    model = hl.load("brusselator-line").with_grid((60,))
    times = np.arange(0, 45, 0.1)
    courses = hl.simulate(model, times, method=model.suggested["method"], seed=1)["X"].values.T
    moments = [times[bursts(course, 400, 1200)] for course in courses]
    assert all(len(each) >= 3 for each in moments)
    assert 5 < np.median(np.concatenate([np.diff(each) for each in moments])) < 9
    last_phase = np.exp(2j * np.pi * np.array([each[-1] for each in moments]) / 7)
    assert (last_phase[1:] / last_phase[:-1]).real.mean() > 0.8  # neighbours burst together ...
    assert np.ptp([each[-1] for each in moments]) > 1  # ... and distant cells do not


def test_the_clock_ticks_daily_and_by_noise_alone_when_the_repressor_lasts():
    model, times = hl.load("circadian-clock"), np.arange(0, 1000, 0.5)
    daily = times[bursts(hl.simulate(model, times, method="fast-ssa", seed=1)["A"].values, 20, 500)]
    assert 20 < np.diff(daily).mean() < 30 and np.diff(daily).std() < 5
    slow = hl.simulate(model.with_values(decay_R=0.05), times, method="fast-ssa", seed=1)["A"].values
    assert len(bursts(slow, 20, 500)) >= 6
