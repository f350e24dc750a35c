"""The acceptance plot has a short legend for any model, and a scale on which Leap shows."""

import numpy as np
import pytest

import hierleap_viz as hl
from hierleap_viz.live.run import Run
from hierleap_viz.live.setup import Setup
from hierleap_viz.simulation.catalogue import DESCRIPTIONS
from hierleap_viz.views.watch.acceptance import _names, acceptance


def frame_of(setup):
    run = Run(1, setup, spare_threads=1)
    run.sim.advance(events=3_000_000)
    run.clock = 1.0
    run.follow()
    run.sample()
    return run.frame()


def test_many_reactions_share_five_lines_and_the_lowest_keep_their_own():
    frame = frame_of(Setup(hl.load("bistable-switch"), "molecule-ssa"))
    card = acceptance(frame)
    lines = card["charts"][0]["lines"]
    names = ["EA + B", "EAB + B", "EB + A", "EBA + A", "lowest of 9 others"]
    assert [line["name"] for line in lines] == [entry["line"] for entry in card["key"]] == names
    shares = DESCRIPTIONS["molecule-ssa"].shares.of(frame.samples[-1].stats, list(frame.model.reaction_labels))
    assert sorted(line["values"][-1] for line in lines) == sorted(shares.values())[:5]


def test_a_reaction_is_named_as_briefly_as_tells_it_from_the_others():
    labels = ["hops", "A + B -> C @ k", "-> A @ k", "A -> @ k", "A -> B @ slow", "A -> B @ fast"]
    assert _names(labels) == ["hops", "A + B", "→ A", "A →", "A → B @ slow", "A → B @ fast"]


@pytest.mark.parametrize("leap", [100, 10**5])
def test_hier_thins_few_doubtful_events_stand_clear_of_both_ends(leap):
    model = hl.load("williamowski-rossler").with_grid((8, 8))
    (chart,) = acceptance(frame_of(Setup(model, "hier-thin", leap=leap)))["charts"]
    refused, (low, high) = chart["lines"][2]["values"][-1], chart["y"]["range"]
    assert chart["y"]["log"] and 0 < refused < 0.02
    assert 0.01 < np.log(refused / low) / np.log(high / low) < 0.8
