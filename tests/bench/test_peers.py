"""A peer's time means something only if it was given the same model."""

import importlib.util

import numpy as np
import pytest

import hierleap_viz as hl
from hierleap_viz.bench.peers import ECell4, Rebop, RoadRunner, enter
from hierleap_viz.timing.race import Workload

pytestmark = pytest.mark.filterwarnings("ignore:.*the law is taken as written")

MODEL = """
reactions = ["2 A <-> B @ 0.2, 1", "-> A @ 3", "E + B -> E + C @ 0.25", "A + C -> @ 0.1"]
[species]
A = { initial = "if(x + y + z == 0, 12, 0)", hop = 1.5 }
B = { initial = 2, hop = 0.3 }
C = { initial = 0 }
E = { initial = 3, constant = true }
"""
WITH_LAWS = MODEL.replace('"-> A @ 3"', '"-> A ; 9 * hill(B, 3, 2) + exp(-C)", "2 B -> C ; 0.5 * B^2"')
GRIDS = [
    ((), "reflecting"),
    ((3,), "periodic"),
    ((2, 3), "reflecting"),
    ((2, 2, 2), "reflecting"),
]


def installed(kind):
    if importlib.util.find_spec(kind.module) is None:
        pytest.skip(f"{kind.name} is not installed")
    return kind


@pytest.mark.parametrize(
    ("kind", "shape", "boundary"),
    [(RoadRunner, *GRIDS[0]), (Rebop, *GRIDS[1]), *((ECell4, *grid) for grid in GRIDS)],
)
def test_a_peer_simulates_the_same_model(kind, shape, boundary):
    model, runs = hl.loads(MODEL if kind is ECell4 else WITH_LAWS).with_grid(shape, boundary=boundary), 150
    peer = installed(kind)(model, model.initial_counts())
    theirs = np.array([peer.run(0.5, seed, keep_counts=True).counts for seed in range(1, runs + 1)])
    assert theirs.min() >= 0
    result = hl.simulate(model, 0.5, runs=5000, method="fast-ssa", seed=1)
    ours = result.to_dataarray().to_numpy().reshape(4, 5000, -1).transpose(1, 2, 0)
    assert (np.abs(theirs.mean(0) - ours.mean(0)) <= 5 * ours.std(0) * np.sqrt(1 / runs + 1 / 5000)).all()


def test_events_that_a_peer_does_not_count_are_estimated_well():
    model = hl.load("binding-10").with_grid((6, 6), boundary="periodic")
    workload = Workload("binding", model, 0.01, until=20)
    counted = installed(ECell4)(model, model.initial_counts()).run(10, 1).events
    assert workload.events_by(10) == pytest.approx(counted, rel=0.05)


def test_a_peer_that_cannot_run_a_model_says_why():
    model = hl.loads(MODEL.replace("@ 3", "; log(2 + B)")).with_grid(2)
    peers, notes = enter(Workload("hill", model, 0.01), tuple(map(installed, (Rebop, ECell4, RoadRunner))))
    assert not peers
    for note, reason in zip(notes, ("no log", "only mass action", "no grids"), strict=True):
        assert reason in note.text
