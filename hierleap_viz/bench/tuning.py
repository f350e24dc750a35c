"""Whether the hill climb finds what a full sweep finds."""

from collections.abc import Iterator

from hierleap_viz.bench.rows import Check, Options, Row
from hierleap_viz.models import load_preset
from hierleap_viz.simulation.simulation import Simulation
from hierleap_viz.timing.race import Method, Workload, race
from hierleap_viz.tuning import climb

FINALISTS = 4  # of the sweep; the least of a hundred noisy figures flatters its point, so they are timed afresh
STARTS = {"the engine's choice": {}, "a poor start": {"leap": 4, "blocks": 2}}


def suite(options: Options) -> Iterator[Row]:
    """Where the climb ends, against the best point of a full sweep of leap and blocks."""
    for preset in ("wr-line", "wr-93"):
        for method in ("hier-leap", "hier-thin"):
            yield from compare(preset, method, options)


def compare(preset: str, method: str, options: Options) -> Iterator[Row]:
    model, seconds = load_preset(preset), climb.BURST_SECONDS * options.length
    sim = Simulation(model, method, seed=0)
    latest = {point[:2]: point for point in climb.sweep(sim, *climb.axes(sim), seconds, rounds=2)}
    swept = sorted(latest.values(), key=lambda point: point.ns_per_event)
    finalists = {f"sweep, place {place}": point for place, point in enumerate(swept[:FINALISTS], 1)}
    ends = {
        f"climb from {name}": climb.tune(sim.copy(**start), seconds=seconds).path[-1] for name, start in STARTS.items()
    }
    contenders = [Method(method, name, leap=at.leap, blocks=at.blocks) for name, at in (finalists | ends).items()]
    workload = Workload(f"{preset}, {method}", model, 4 * seconds, steady=True)
    timings = race(workload, contenders, options.rounds)
    yield from timings.values()
    best = min(timings[name].ns_per_event for name in finalists)
    for name in ends:
        ratio = timings[name].ns_per_event / best
        yield Check(
            f"{workload.name}: cost after the {name}", ratio, "×", f"the best of {len(swept)} points", at_most=1.15
        )
