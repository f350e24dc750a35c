import math
import operator
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from hierleap_viz.engine.network.spec import Op
from hierleap_viz.models.expressions.evaluation import evaluate
from hierleap_viz.simulation.lowering import lower


def falling(count, order):
    return math.prod(count - step for step in range(int(order))) if count >= order else 0


UNARY = {
    **{Op.NEGATE: operator.neg, Op.NOT: operator.not_, Op.ABS: abs},
    **{op: getattr(math, op.name.lower()) for op in (Op.EXP, Op.LOG, Op.SQRT, Op.FLOOR, Op.CEIL, Op.SIN, Op.COS)},
    Op.TANH: math.tanh,
    Op.DECIMAL: lambda x: short if abs((short := float(f"{x:.12g}")) - x) <= 5e-16 * x else x,
}
BINARY = {
    **{Op.ADD: operator.add, Op.SUBTRACT: operator.sub, Op.MULTIPLY: operator.mul, Op.DIVIDE: operator.truediv},
    **{Op.POWER: math.pow, Op.MIN: min, Op.MAX: max, Op.FALLING: falling},
    **{Op.LESS: operator.lt, Op.LESS_OR_EQUAL: operator.le, Op.EQUAL: operator.eq},
    **{Op.AND: lambda a, b: bool(a and b), Op.OR: lambda a, b: bool(a or b)},
}


def run_program(program, counts, variables):
    """The engine's stack machine, restated from its specification."""
    stack = []
    for op, argument in program:
        if op == Op.NUMBER:
            stack.append(argument)
        elif op in (Op.SPECIES, Op.VARIABLE):
            stack.append((counts if op == Op.SPECIES else variables)[int(argument)])
        elif op in UNARY:
            stack.append(UNARY[op](stack.pop()))
        elif op in BINARY:
            stack[-2:] = [BINARY[op](*stack[-2:])]
        else:
            stack[-3:] = [stack[-2] if stack[-3] else stack[-1]]
    (value,) = stack
    return float(value)


@pytest.fixture(scope="session")
def run():
    return run_program


@pytest.fixture(scope="session")
def propensities():
    """What the engine is told about a model, worked out for a state; counts left out are the initial ones."""

    def work_out(model, /, time=0.0, **given):
        spec = lower(model)
        counts = [given.get(n, int(c)) for n, c in zip(spec.species, model.initial_counts()[0], strict=True)]
        values = []
        for reaction in spec.reactions:
            ways = math.prod(falling(counts[species], needed) for species, needed in reaction.needs.items())
            rate = ways and run_program(reaction.rate, counts, [time, *spec.variables[1:]])
            values.append(rate * ways if reaction.mass_action else rate)
        return values

    return work_out


@pytest.fixture(scope="session")
def sample_text():
    return (Path(__file__).parents[1] / "released" / "earlier" / "version-1.toml").read_text(encoding="utf-8")


@pytest.fixture(scope="session")
def shared():
    def folder(name):
        path = Path(__file__).parents[3] / "shared" / name
        if not path.is_dir():
            pytest.skip(f"other people's files are not part of the project, and ../shared/{name} is absent")
        return path

    return folder


@pytest.fixture(scope="session")
def rates():
    """(reactions, cells): each propensity, from the kinetics, at these counts by species."""

    def work_out(model, /, time=0.0, **counts):
        kinetics, found = model.kinetics, []
        counts = dict(zip(model.species_names, model.initial_counts().T, strict=True)) | counts
        values = {name: np.broadcast_to(count, model.grid.cells).astype(float) for name, count in counts.items()}
        for law in kinetics.propensities:
            ways = math.prod(np.maximum(values[name] - k, 0) for name, n in law.needs.items() for k in range(n))
            rate = evaluate(law.rate, {"time": time, **values, **kinetics.variables, **kinetics.fields})
            rate = rate * (ways if law.mass_action else ways > 0) * kinetics.fields.get(law.factor, 1)
            found.append(np.broadcast_to(rate, model.grid.cells))
        return np.array(found)

    return work_out


@pytest.fixture(scope="session")
def hop_matrix():
    """The sparse matrix M of dn/dt = M n, for the mean counts of a species that only hops."""

    def build(model, species):
        hop = model.kinetics.hops[model.species_names.index(species)]
        neighbours = model.grid.neighbours()
        factors = model.kinetics.side_factors[hop.sides] if hop.sides else neighbours >= 0
        cell, side = np.nonzero(factors)
        flows = (model.hop_rates[species] * factors[cell, side], (neighbours[cell, side], cell))
        matrix = sparse.coo_array(flows, shape=(model.grid.cells,) * 2)
        return (matrix - sparse.diags_array(matrix.sum(axis=0))).tocsc()

    return build
