"""The bounds of a leap hold along the paths that it can take, on random networks."""

import numpy as np
import pytest

import hierleap_viz as hl

LAWS = ["9 * hill_repression(A, 12, 2)", "6 * michaelis_menten(B, 7)", "4 * umbral_hill(C, 9, 2)"]


def random_model(rng, shape):
    def side():
        return " + ".join(rng.choice(list("ABC"), rng.integers(0, 4)))

    reactions = [f"{left} -> {side()} @ {rng.uniform(0.2, 2) / 25 ** (left.count('+'))}" for left in "ABC"]
    for _ in range(4):
        left = side()
        reactions.append(f"{left} -> {rng.choice(list('ABC'))} @ {rng.uniform(0.2, 2) / 25 ** left.count('+')}")
    if rng.random() < 0.4:
        reactions.append(f"-> {rng.choice(list('ABC'))} ; {rng.choice(LAWS)}")
    species = "\n".join(f"{name} = {{ initial = 0, hop = {rng.choice([0, 0.3, 2])} }}" for name in "ABC")
    model = hl.loads(f"reactions = {reactions}\n[species]\n{species}")
    model = model.with_grid(shape, boundary=str(rng.choice(["reflecting", "periodic"])))
    return model.with_initial(**{name: rng.integers(0, 60, shape) for name in "ABC"})


@pytest.mark.filterwarnings("ignore::hierleap_viz.models.ModelWarning")
@pytest.mark.parametrize("shape", [(), (2,), (5,), (2, 3), (2, 2, 2)])
def test_true_propensities_stay_within_a_leaps_bounds(shape):
    rng, checked, longest = np.random.default_rng(len(shape) + sum(shape)), 0, 0
    for trial in range(24):
        model = random_model(rng, shape)
        blocks = rng.integers(0, 3, model.channels) if trial % 2 else int(rng.integers(1, 7))
        sim = hl.Simulation(model, "hier-leap", leap=int(rng.integers(2, 9)), blocks=blocks, seed=trial)
        for _ in range(30):
            leap = sim.anatomy()
            events, table, close = leap.events, leap.blocks, 1 + 1e-9
            known = np.isfinite(events.actual) & np.isfinite(events.high)
            assert (events.low[known] <= events.actual[known] * close).all()
            assert (events.actual[known] <= events.high[known] * close).all()
            assert (leap.floor <= leap.totals * close).all() and (leap.totals <= leap.ceiling * close).all()
            assert not (table.chance > close).any() and leap.coarse.chance <= 1
            assert not (table.early[table.verdict == "late"] > table.chance[table.verdict == "late"] * close).any()
            assert not leap.fine.early > leap.fine.chance * close and not leap.fine.chance > close
            assert table.u.sum() == leap.leap and table.ceiling.sum() == pytest.approx(leap.ceiling, rel=0.2)
            checked, longest = checked + known.sum(), max(longest, leap.leap)
    assert checked > 50 and longest > 3


@pytest.mark.filterwarnings("ignore::hierleap_viz.models.ModelWarning")
@pytest.mark.parametrize("shape", [(), (2,), (3, 3)])
def test_a_doubtful_point_meets_a_propensity_within_its_bounds_and_fires_under_it(shape):
    rng, checked = np.random.default_rng(sum(shape)), 0
    for trial in range(12):
        sim = hl.Simulation(random_model(rng, shape), "hier-thin", leap=12 * int(np.prod(shape)), blocks=3, seed=trial)
        for _ in range(8):
            before, window = sim.stats.events, sim.anatomy()
            points, channels = window.points, window.channels
            assert (channels.low[points.term] <= points.actual).all()
            assert (points.actual <= channels.high[points.term]).all()
            assert (points.fired == (points.height < points.actual)).all()
            assert window.runaway or sim.stats.events - before == window.certain.sum() + window.doubtful_fired.sum()
            checked += len(points.term)
    assert checked > 50
