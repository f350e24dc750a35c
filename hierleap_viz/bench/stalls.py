"""How long a call can keep its caller waiting."""

import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import cycle

from hierleap_viz.bench.rows import Check, Options, Row
from hierleap_viz.bench.workloads import awkward_model
from hierleap_viz.method_names import METHODS
from hierleap_viz.models import Model, ModelWarning, load, loads, preset_names
from hierleap_viz.runs.simulate import simulate
from hierleap_viz.simulation.simulation import Simulation

ASKED, MOST_SECONDS = 0.02, 0.25
LEAPS = (None, 10**12, None, 1000, None, 10**6, 3)
WARM_UP = 'reactions = ["-> X ; 5 / (1 + X)"]\nspecies.X = { initial = 9, hop = 1 }\ngrid.shape = [16, 16]'
EMPTY_START = 'name = "empty start"\nreactions = ["-> X @ 10", "2 X -> @ 0.01"]\nspecies.X = 0'
THRESHOLD = """
name = "threshold"
reactions = ["-> X @ 1e5", "X -> Y ; if(X > 1e6, X, 0)"]
species = { X = { initial = "if(x + y == 0, 990000, 500000)" }, Y = 0 }
grid.shape = [64, 64]
"""


class _Interrupted(BaseException):
    """Stands in for KeyboardInterrupt, which would end the benchmark."""


def stalls(options: Options) -> Iterator[Row]:
    """The worst delay of `advance(seconds=0.02)` and of Ctrl-C, on presets and awkward models, with any leap."""
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        models = [loads(EMPTY_START), loads(THRESHOLD), *map(awkward_model, range(round(30 * options.length)))]
        models += [load(name) for name in preset_names()[: round(len(preset_names()) * options.length)]]
    for method in METHODS:
        warm = Simulation(loads(WARM_UP), method)
        warm.prepare()
        simulate(warm.model, [0.01], method=method, runs=2)
        calls, interrupts = [], []
        for model, leap in zip(models, cycle(LEAPS)):
            case = f"{model.name}, leap {leap or 'chosen'}"
            with suppress(ValueError):  # a model's own fault, such as a count that overflows
                sim = Simulation(model, method, leap=leap, seed=0)
                sim.prepare()
                for _ in range(3):
                    calls.append((_seconds(partial(sim.advance, seconds=ASKED)), case))
                interrupts.append((_delay_of_ctrl_c(partial(sim.advance, until=1e300)), case))
                if model.grid.cells < 1000:
                    interrupts.append((_delay_of_ctrl_c(partial(_ensemble, model, method, leap)), f"{case}, 4 runs"))
        for what, delays in ((f"advance(seconds={ASKED})", calls), ("Ctrl-C", interrupts)):
            worst, case = max(delays)
            yield Check(f"{method}: {what}, the worst of {len(delays)}", worst, "s", case, at_most=MOST_SECONDS)


def _ensemble(model: Model, method: str, leap: int | None) -> None:
    simulate(model, [1e300], method=method, leap=leap, runs=4, seed=0, progress=False)


def _seconds(call: Callable[[], object]) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def _delay_of_ctrl_c(call: Callable[[], object]) -> float:
    """From the signal to the end of the call; 0 if the call ends before it."""
    running = True

    def interrupt(*_: object) -> None:
        if running:
            raise _Interrupted

    usual, timer = signal.signal(signal.SIGINT, interrupt), threading.Timer(ASKED, signal.raise_signal, [signal.SIGINT])
    began = time.perf_counter()
    try:
        with suppress(_Interrupted):
            timer.start()
            try:
                call()
            finally:
                running = False
        return max(0.0, time.perf_counter() - began - ASKED)
    finally:
        timer.cancel()
        timer.join()
        signal.signal(signal.SIGINT, usual)
