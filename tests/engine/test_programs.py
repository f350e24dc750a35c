"""Interval bounds hold for every state inside them."""

import itertools

import numpy as np

from hierleap_viz.engine.programs import compile_programs, enclose, evaluate
from hierleap_viz.engine.spec import Op, ReactionSpec, Spec

NUMBERS = [-3, -1, -0.5, 0, 0.5, 1, 2, 3, 7.5]


def random_program(rng, depth):
    if depth == 0 or rng.random() < 0.15:
        return [(Op.SPECIES, rng.integers(2))] if rng.random() < 0.6 else [(Op.NUMBER, rng.choice(NUMBERS))]
    op = Op(rng.integers(Op.NEGATE, Op.SELECT + 1))
    arguments = 1 if op <= Op.NOT else 2 if op <= Op.OR else 3
    return [step for _ in range(arguments) for step in random_program(rng, depth - 1)] + [(op, 0)]


def test_bounds_enclose_every_value_and_are_exact_at_a_point():
    rng = np.random.default_rng(1)
    sources = [random_program(rng, rng.integers(1, 5)) for _ in range(6000)]
    laws = [ReactionSpec("", {}, {}, source, mass_action=False) for source in sources]
    programs, variables, bounded = compile_programs(Spec(["A", "B"], [0, 0], laws)), np.zeros(1), 0
    for number, source in enumerate(sources):
        low = rng.integers(0, 4, 2)
        high = low + rng.integers(0, 4, 2)
        least, most = enclose(programs, variables, number, low, high)
        bounded += np.isfinite(least) and np.isfinite(most)
        for state in itertools.product(*map(range, low, high + 1)):
            row = np.array(state)
            value = evaluate(programs, variables, number, row)
            assert not least <= most or least <= value <= most, (source, low, high, state)
            assert np.isnan(value) or enclose(programs, variables, number, row, row) == (value, value), (source, state)
    assert bounded > 0.8 * len(sources)  # "unknown" would pass all the above
