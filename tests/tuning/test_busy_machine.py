import sys
import time

import pytest

import hierleap_viz as hl
from hierleap_viz.engine.loop.runner import Runner


@pytest.mark.skipif(sys.platform == "win32", reason="its clock of a thread's time is too coarse")
def test_another_program_that_spoils_the_rivals_bursts_does_not_stop_the_climb(monkeypatch):
    run = Runner.run

    def interrupted(runner, *limits):
        started = time.perf_counter()
        status = run(runner, *limits)
        if runner.method.leap != 30:
            time.sleep(min(0.1, 5 * (time.perf_counter() - started)))
        return status

    sim = hl.Simulation(hl.load("wr-line"), "hier-leap", leap=30, blocks=1, seed=1, threads=1)
    monkeypatch.setattr(Runner, "run", interrupted)
    tuned = hl.tune(sim)
    assert tuned.leap > 30 and tuned.blocks > 1
