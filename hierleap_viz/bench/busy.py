"""Whether Tune and Race give the same speed-ups while other programs compete for the cores."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from hierleap_viz.bench.rows import Check, Options, Row
from hierleap_viz.live.experiments.mapping import YARDSTICK, Yardstick, map_out
from hierleap_viz.live.experiments.race import race
from hierleap_viz.machine import cores
from hierleap_viz.models import load_preset
from hierleap_viz.simulation.simulation import Simulation

PRESET, SHAPE, METHOD = "williamowski-rossler", (64, 64), "hier-leap"
PROGRAMS_PER_CORE = 2
# It ends when its input closes, so it cannot outlive a benchmark that is killed.
SPINNER = """import sys, threading
waiting = threading.Thread(target=sys.stdin.read)
waiting.start()
while waiting.is_alive(): pass"""


def suite(options: Options) -> Iterator[Row]:
    """What Tune and Race say of `hier-leap` against `fast-ssa`, without and with a load."""
    model, load = load_preset(PRESET).with_grid(SHAPE), PROGRAMS_PER_CORE * cores()
    alone, team = (Simulation(model, METHOD, seed=0, threads=threads) for threads in (1, None))
    entries = {
        "Tune, one thread": lambda: _tuned(alone),
        "Race, one thread": lambda: _raced(alone, options.length),
        "Race, all threads": lambda: _raced(team, options.length),
    }
    quiet = {name: measure() for name, measure in entries.items()}
    with _spinning(load):
        busy = {name: measure() for name, measure in entries.items()}
    for name in entries:
        yield Check(f"{name}: speed of {METHOD}", quiet[name], "×", YARDSTICK)
        yield Check(f"{name}: the same beside {load} busy programs", busy[name], "×", YARDSTICK)
        # A team may lose its gain to the load, but no more than that.
        least = 0.8 * min(1, quiet["Race, one thread"] / quiet[name]) if name.endswith("all threads") else 0.8
        yield Check(f"{name}: that speed-up with the load", busy[name] / quiet[name], "×", "without it", least, 1.25)


def _tuned(sim: Simulation) -> float:
    results = list(map_out(sim, METHOD))
    *_, yardstick = (result for result in results if isinstance(result, Yardstick))
    *_, leaders = (result for result in results if isinstance(result, list))
    return yardstick.ns_per_event / leaders[0].ns_per_event


def _raced(sim: Simulation, seconds: float) -> float:
    *_, (own, plain) = (lanes for lanes in race(sim, [METHOD, YARDSTICK], seconds, METHOD) if isinstance(lanes, list))
    return own.rate / plain.rate


@contextmanager
def _spinning(programs: int) -> Iterator[None]:
    with ExitStack() as stack:
        for _ in range(programs):
            stack.enter_context(subprocess.Popen([sys.executable, "-c", SPINNER], stdin=subprocess.PIPE))
        yield
