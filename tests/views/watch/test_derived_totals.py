"""A derived total is a line on Watch, and never a picture."""

from dataclasses import replace

import numpy as np

import hierleap_viz as hl
from hierleap_viz.live.run import Run
from hierleap_viz.live.setup import Setup
from hierleap_viz.views.choices import showable
from hierleap_viz.views.watch.time_series import totals_gauge

MODEL = hl.loads("""
    parameters = { gain = 1, k = 0 }
    reactions = ["A -> @ k"]
    species.A = { initial = [400, 0, 0, 0], hop = 1 }
    derived = { centre = "gain * total(A * x) / total(A)", share = "A / total(A)" }
    events = [{ when = "total(A, x > 0) >= 5", set = { k = 0.01 } }]
    grid.shape = [4]
""")


def lines_of(run, chosen=""):
    frame = run.frame()
    card = totals_gauge(frame, ["A"], frame.time, chosen, concentrations=False)
    assert card["key"][-1]["line"] == "centre" and "<option" in card["actions"] and "share" not in card["actions"]
    return [[line["values"] for line in chart["lines"]] for chart in card["charts"]]


def centre_of(run):
    return np.average(np.arange(4), weights=run.sim.counts["A"])


def test_the_line_follows_the_run_its_sliders_and_a_rewind():
    run = Run(1, Setup(MODEL, "fast-ssa", seed=1, pace=10.0), spare_threads=1)
    assert showable(MODEL) == ["A"]
    while run.sim.time < 0.2:
        run.advance()
    earlier, ((_,), (line,)) = run.frame().state, lines_of(run)
    assert line[0] == 0 < line[-1] and np.isclose(line[-1], centre_of(run))
    run.adjust(replace(run.setup, model=MODEL.with_values(gain=3)), 1)
    while run.sim.time < 0.5:
        run.advance()
    ((alone,),) = lines_of(run, "centre")
    assert np.isclose(alone[-1], 3 * centre_of(run)) and np.array_equal(alone[: len(line)], line)
    run.rewind(earlier)
    assert len(lines_of(run)[1][0]) == len(line)
