"""The bounds of a leap hold along the paths that it can take, on random networks."""

import numpy as np
import pytest
from scipy.linalg import expm

import hierleap_viz as hl

LAWS = [
    "9 * hill_repression(A, 12, 2)",
    "60 * michaelis_menten(B, 7)",
    "40 * umbral_hill(C, 9, 2)",
    "A * hill(B, 20, 4)",
    "abs(A - C)",
    "if(B > 25, 3, A / 4)",
]


FIELD_LAWS = ["30 * hill(A, 4 + 9 * x, 3)", "B * (1 + cos(x + A / 9))", "if(x > 0, C / 3, 20 / (1 + A))"]


def random_model(rng, shape, uneven):
    """An uneven one has rates, hops and laws that vary along x, and a species that keeps to a region."""

    def side():
        return " + ".join(rng.choice(list("ABC"), rng.integers(0, 4)))

    reactions = [f"{left} -> {side()} @ {rng.uniform(0.2, 2) / 25 ** (left.count('+'))}" for left in "ABC"]
    for _ in range(4):
        left = side()
        reactions.append(f"{left} -> {rng.choice(list('ABC'))} @ {rng.uniform(0.2, 2) / 25 ** left.count('+')}")
    for law in rng.choice(LAWS, rng.integers(0, 3)):
        reactions.append(f"{rng.choice(['', 'A', '2 B'])} -> {rng.choice(list('ABC'))} ; {law}")
    hops = {name: str(rng.choice([0, 0.3, 2])) for name in "ABC"}
    if uneven:
        reactions = [each + rng.choice(["", " * (0.3 + x)", " * (x != 1)"]) for each in reactions]
        reactions.append(f"A -> {rng.choice(list('BC'))} ; {rng.choice(FIELD_LAWS)}")
        hops["A"] = '"0.2 + 0.7 * x"'
    species = "\n".join(f"{name} = {{ initial = 0, hop = {hop} }}" for name, hop in hops.items())
    grid = f"grid = {{ shape = {list(shape)}, boundary = '{rng.choice(['reflecting', 'periodic'])}' }}" if shape else ""
    model = hl.loads(f"reactions = {reactions}\n{grid}\n[species]\n{species}")
    if uneven and rng.random() < 0.5:
        model = model.with_regions(left="x < 2").with_species_regions(C="left")
    return model.with_initial(**{name: rng.integers(0, 60, shape) for name in "ABC"})


SHAPES = [((), False), *((shape, uneven) for shape in [(2,), (5,), (2, 3), (2, 2, 2)] for uneven in (False, True))]


@pytest.mark.filterwarnings("ignore::hierleap_viz.models.ModelWarning")
@pytest.mark.parametrize(("shape", "uneven"), SHAPES)
def test_true_propensities_stay_within_a_leaps_bounds(shape, uneven):
    rng, checked, longest = np.random.default_rng(len(shape) + sum(shape)), 0, 0
    for trial in range(24):
        model = random_model(rng, shape, uneven)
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
            assert table.u.sum() == leap.leap and table.ceiling.sum() == pytest.approx(leap.ceiling)
            checked, longest = checked + known.sum(), max(longest, leap.leap)
    assert checked > 50 and longest > 3


@pytest.mark.filterwarnings("ignore::hierleap_viz.models.ModelWarning")
@pytest.mark.parametrize(("shape", "uneven"), SHAPES)
def test_true_propensities_stay_within_a_windows_levels(shape, uneven):
    rng, checked = np.random.default_rng(len(shape) + sum(shape)), 0
    for trial in range(8):
        sim = hl.Simulation(random_model(rng, shape, uneven), "hier-thin", leap=40, blocks=1 + trial % 3, seed=trial)
        for _ in range(15):
            window = sim.anatomy()
            points, levels, close = window.points, window.channels, 1 + 1e-9
            assert (levels.low[points.term] <= points.actual * close).all()
            assert (points.actual <= levels.high[points.term] * close).all()
            assert (points.fired == (points.height < points.actual)).all()
            assert sim.cell_counts.min() >= 0
            checked += len(points.term)
    assert checked > 100


UNEVEN = """
    reactions = ["-> X @ 3000 * (1 + x / 4)", "X -> ; 6000 * hill(X, 1000 + 200 * y, 2)", "X <-> Y @ 1 + (x > 7), 1"]
    regions.left = "x < 11"
    species.X = { initial = 2000, hop = "0.1 + y / 10" }
    species.Y = { initial = "2000 * left", hop = 0.3, region = "left" }
    grid.shape = [16, 16]
"""


@pytest.mark.parametrize(("method", "least_leap"), [("hier-leap", 30), ("hier-thin", 3000)])
def test_both_leap_where_rates_hops_and_laws_vary_in_space(method, least_leap):
    sim = hl.Simulation(hl.loads(UNEVEN), method, seed=1)
    sim.advance(events=300_000)
    assert sim.stats.mean_leap > least_leap and not sim.stats.acceptance < 0.5 and not sim.stats.runaways
    assert not sim.counts["Y"][:, 11:].any()


def test_weighted_hops_keep_their_rates_at_high_counts():
    """The shares of a tabled level are drawn as a table's count and a rest. Without the rest, 0.2% would be missing."""
    model = hl.loads('species.X = { initial = "1e12 * (x == 1)", hop = "0.37 + x" }\ngrid.shape = [3]')
    sim = hl.Simulation(model, "hier-thin", seed=1)
    sim.advance(until=1e-4)
    left, right = 2 / (1 / 0.37 + 1 / 1.37), 2 / (1 / 1.37 + 1 / 2.37)
    expected = 1e12 * expm(1e-4 * np.array([[-left, left, 0], [left, -left - right, right], [0, right, -right]]))[1]
    assert (abs(sim.counts["X"] - expected)[[0, 2]] < 5 * np.sqrt(expected[[0, 2]])).all()
    assert sim.stats.certain > 0.9 * sim.stats.events


def test_hier_leap_leaps_under_steep_laws_on_an_uneven_grid():
    model = hl.loads("""
        reactions = ["-> X ; 40 + 3000 * hill(X, 1500, 3)", "X -> ; 1400 * michaelis_menten(X, 1000)", "X -> @ 0.2"]
        species.X = { initial = "20 + 6000 * (x < 8)", hop = 0.2 }
        grid.shape = [16, 16]
    """)
    sim = hl.Simulation(model, "hier-leap", seed=1)
    sim.advance(events=100_000)
    assert sim.stats.mean_leap > 20 and sim.stats.acceptance > 0.5
