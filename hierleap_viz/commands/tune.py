"""Find the leap and the number of blocks that run a model fastest on this machine.

It climbs from the engine's own choice, or from --leap and --blocks, timing short
bursts from one state, and prints its path and the flags to use.
"""

import argparse
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from hierleap_viz.commands import options

if TYPE_CHECKING:
    from hierleap_viz.analysis.simulation import Simulation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model_arguments(parser)
    options.add_engine_arguments(parser, default_method="hier-leap")
    parser.add_argument("--at", type=options.positive, metavar="T", help="tune for the state at this time (default: 0)")
    parser.add_argument("--map", action="store_true", help="also print acceptance and cost over leap and blocks")
    parser.add_argument(
        "--seconds", type=options.positive, metavar="S", help="the length of each measurement (default: 0.03)"
    )


def run(args: argparse.Namespace) -> int:
    from hierleap_viz.analysis import tuning
    from hierleap_viz.analysis.simulation import Simulation

    keywords = {"method": "hier-leap", **options.engine_keywords(args)}
    if keywords["method"] not in tuning.TUNABLE:
        raise ValueError(f"{args.method} has no leap or blocks to tune; choose one of {', '.join(tuning.TUNABLE)}")
    sim = Simulation(options.model_from(args), seed=keywords.pop("seed"), threads=keywords.pop("threads"))
    if args.at:
        sim.advance(until=args.at)
    sim.configure(**keywords)
    seconds = args.seconds or tuning.BURST_SECONDS
    print(f"Tuning {keywords['method']} on {sim.model.name} at t = {sim.time:g}, seed {sim.seed}.", flush=True)
    if args.map:
        _print_maps(sim, seconds)

    result = tuning.tune(sim, seconds=seconds)
    share = "certain" if result.method == "hier-thin" else "acceptance"
    rows = [(p.leap, p.blocks, f"{p.acceptance:.3f}", f"{p.ns_per_event:.4g}") for p in result.path]
    _print_table(f"The climb, which tried {len(result.points)} settings", ("leap", "blocks", share, "ns/event"), rows)
    blocks = "" if result.method == "er-leap" else f" --blocks {result.blocks}"
    print(f"\nUse: --method {result.method} --leap {result.leap}{blocks}")
    return 0


def _print_maps(sim: "Simulation", seconds: float) -> None:
    from hierleap_viz.analysis import tuning

    leaps, blocks = tuning.axes(sim)
    heading = ("blocks\\leap", *leaps)
    chances = tuning.forecast(sim, leaps, blocks).acceptance
    share = "share of certain points" if sim.settings.method == "hier-thin" else "acceptance"
    rows = [(count, *(f"{chance:.3f}" for chance in row)) for count, row in zip(blocks, chances, strict=True)]
    _print_table(f"Predicted {share}", heading, rows)
    costs = {
        point[:2]: f"{point.ns_per_event:.4g}{'*' if point.mean_leap < 0.8 * point.leap else ' '}"
        for point in tuning.sweep(sim, leaps, blocks, seconds)
    }
    rows = [(count, *(costs[leap, count] for leap in leaps)) for count in blocks]
    _print_table("Measured ns/event (* where the engine shortened the leap)", heading, rows)


def _print_table(title: str, heading: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}")
    for first, *rest in (heading, *rows):
        print(f"{first!s:>11}" + "".join(f"{cell!s:>11}" for cell in rest).rstrip(), flush=True)
