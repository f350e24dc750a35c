"""The bounds of a leap hold along the paths that it can take, on random networks."""

import numpy as np
import pytest

import hierleap_viz as hl

LAWS = [
    "9 * hill_repression(A, 12, 2)",
    "60 * michaelis_menten(B, 7)",
    "40 * umbral_hill(C, 9, 2)",
    "A * hill(B, 20, 4)",
    "abs(A - C)",
    "if(B > 25, 3, A / 4)",
]


def random_model(rng, shape):
    def side():
        return " + ".join(rng.choice(list("ABC"), rng.integers(0, 4)))

    reactions = [f"{left} -> {side()} @ {rng.uniform(0.2, 2) / 25 ** (left.count('+'))}" for left in "ABC"]
    for _ in range(4):
        left = side()
        reactions.append(f"{left} -> {rng.choice(list('ABC'))} @ {rng.uniform(0.2, 2) / 25 ** left.count('+')}")
    for law in rng.choice(LAWS, rng.integers(0, 3)):
        reactions.append(f"{rng.choice(['', 'A', '2 B'])} -> {rng.choice(list('ABC'))} ; {law}")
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


def test_hier_leap_leaps_under_steep_laws_on_an_uneven_grid():
    model = hl.loads("""
        reactions = ["-> X ; 40 + 3000 * hill(X, 1500, 3)", "X -> ; 1400 * michaelis_menten(X, 1000)", "X -> @ 0.2"]
        species.X = { initial = "20 + 6000 * (x < 8)", hop = 0.2 }
        grid.shape = [16, 16]
    """)
    sim = hl.Simulation(model, "hier-leap", seed=1)
    sim.advance(events=100_000)
    assert sim.stats.mean_leap > 20 and sim.stats.acceptance > 0.5
