import numpy as np
import pytest

import hierleap_viz as hl
from hierleap_viz.models.expressions.evaluation import evaluate

MIXED = """
reactions = [
  "-> A @ 5",
  "A + B -> @ 0.1",
  "A + Food -> 2 A @ 0.2",
  "B -> ; 9 * hill(B, K, 2) * Food",
  "A -> ; A * Light / (1 + B)",
  "2 A -> ; 0.5 * A * (A - 1)",
  "2 B -> ; B * (B - 1) / (K + A)",
  "-> B ; umbral_hill(A, K, 2)",
]
[parameters]
K = 20
[species]
A = { initial = 30, hop = "Food" }
B = { total = 50 }
Food = { initial = 2.5, constant = true }
Light = { initial = "x", constant = true }
[derived]
both = "A + Food"
[[events]]
when = "A > 40"
set = { A = "floor(A / 2)", B = "B + 10" }
[grid]
shape = [2]
"""


@pytest.mark.parametrize("factor", [0.5, 1000])
def test_rates_are_those_of_a_larger_cell(rates, factor):
    model = hl.loads(MIXED).scaled(factor)
    a, b = 30, 20
    pairs_a, pairs_b = a * (a - 1 / factor), b * (b - 1 / factor)
    each = [5, 0.1 * a * b, 0.5 * a, 4.5 * 2.5, a / 21, pairs_a / 2, pairs_b / 50, pairs_a / (400 + pairs_a)]
    assert rates(model, B=b * factor)[:, 1] == pytest.approx(factor * np.array(each))
    assert model.initial_counts().sum(axis=0)[:2].tolist() == [60 * factor, 50 * factor]
    assert model.hop_rates["A"] == 2.5
    assert model.derive({"A": np.array([7.0])})["both"] == 7 + 2.5 * factor
    (event,) = model.kinetics.events
    assert [evaluate(event.trigger, {"A": 40 * factor + more}) for more in (0, 1)] == [0, 1]
    assert [evaluate(value, {"A": 51, "B": 3}) for value in event.assignments.values()] == pytest.approx(
        [25, 3 + 10 * factor]
    )
    assert not model.warnings


def test_scales_multiply_and_are_saved():
    model = hl.load("rock-paper-scissors")
    larger = model.scaled(4).scaled(100)
    assert (larger.scale, larger.parameters) == (400, model.parameters)
    assert hl.loads(larger.to_toml()) == larger
    assert larger.scaled(1 / 400).to_toml().startswith("format_version = 1")
    for factor in (0, -1, float("nan"), "2"):
        with pytest.raises(hl.ModelError, match="scale"):
            model.scaled(factor)


def test_a_small_scale_keeps_the_molecules_and_units_the_concentration():
    assert hl.load("binding-10").scaled(1 / 64).initial_counts().sum(axis=0).tolist() == [640] * 3
    model = hl.load("binding-chain")
    assert model.scaled(10).measure("A")[0] == pytest.approx(model.measure("A")[0] / 10)


def test_sbml_holds_the_scaled_rates_in_counts(rates):
    model = hl.loads('reactions = ["2 A -> @ 1 /uM/s"]\nspecies = { A = 9 }\ngrid = { volume = "1 fL" }').scaled(3)
    assert rates(hl.models.load_bytes(model.to_sbml().encode(), "m.xml")) == pytest.approx(rates(model))
    with pytest.raises(hl.ModelError, match=r"save it as \.toml"):
        hl.load("min-oscillation").to_sbml()
