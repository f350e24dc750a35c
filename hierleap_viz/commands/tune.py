"""Find the leap and the blocks that run a model fastest on this machine.

  hierleap-viz tune wr-line --map

It times short runs from one state, and moves towards faster settings. Then it
prints the steps that it took, and the flags to use.
"""

import argparse
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from hierleap_viz.commands import options

if TYPE_CHECKING:
    from hierleap_viz.simulation.simulation import Simulation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    from hierleap_viz.simulation.catalogue import WITH_LEAP
    from hierleap_viz.tuning.climb import BURST_SECONDS

    parser.usage = "%(prog)s MODEL [flags]"
    options.add_model_arguments(parser)
    parser.add_argument(
        "--method",
        choices=WITH_LEAP,
        metavar="M",
        help="The method to tune: one of %(choices)s. The default is hier-leap, "
        "or hier-thin if rates change smoothly in time.",
    )
    parser.add_argument(
        "--leap", type=options.whole(1), metavar="L", help="The leap to start from. By default the engine chooses."
    )
    parser.add_argument(
        "--blocks",
        type=options.whole(1),
        metavar="B",
        help="The number of blocks to start from. By default the engine chooses.",
    )
    parser.add_argument(
        "--seed", type=options.whole(0), metavar="N", help="By default a new seed is drawn and printed."
    )
    parser.add_argument("--threads", type=options.whole(1), metavar="N", help="The most threads to use.")
    parser.add_argument(
        "--at", type=options.positive, metavar="T", help="Tune for the state at time T, and not for the start."
    )
    parser.add_argument(
        "--map",
        action="store_true",
        help="Also print the predicted acceptance and the measured cost for many leaps and numbers of blocks.",
    )
    parser.add_argument(
        "--seconds",
        type=options.positive,
        default=BURST_SECONDS,
        metavar="S",
        help="The length of one measurement. The default is %(default)s. Raise it for a steadier answer.",
    )


def run(args: argparse.Namespace) -> int:
    from hierleap_viz.simulation.catalogue import DESCRIPTIONS, leaping_method
    from hierleap_viz.simulation.simulation import Simulation
    from hierleap_viz.tuning import climb

    sim = Simulation(options.model_from(args), seed=args.seed, threads=args.threads)
    if args.at:
        sim.advance(until=args.at)
    method = leaping_method(sim.model, args.method)
    sim.configure(method=method, leap=args.leap, blocks=args.blocks)
    print(f"Tuning {method} on {sim.model.name} at t = {sim.time:g}, seed {sim.seed}.", flush=True)
    if args.map:
        _print_maps(sim, args.seconds)

    result = climb.tune(sim, seconds=args.seconds)
    share = "certain" if DESCRIPTIONS[result.method].leaps == "window" else "acceptance"
    rows = [(p.leap, p.blocks, f"{p.acceptance:.3f}", f"{p.ns_per_event:.4g}") for p in result.path]
    _print_table(f"The climb, which tried {len(result.points)} settings", ("leap", "blocks", share, "ns/event"), rows)
    blocks = "" if not DESCRIPTIONS[result.method].blocks else f" --blocks {result.blocks}"
    print(f"\nUse: --method {result.method} --leap {result.leap}{blocks}")
    return 0


def _print_maps(sim: "Simulation", seconds: float) -> None:
    from hierleap_viz.simulation.catalogue import DESCRIPTIONS
    from hierleap_viz.tuning import climb

    leaps, blocks = climb.axes(sim)
    heading = ("blocks\\leap", *leaps)
    guess = climb.forecast(sim, leaps, blocks)
    share = "share of certain points" if DESCRIPTIONS[sim.settings.method].leaps == "window" else "acceptance"
    rows = [(count, *(f"{chance:.3f}" for chance in row)) for count, row in zip(blocks, guess.acceptance, strict=True)]
    _print_table(f"Predicted {share}", heading, rows)
    costs = {
        point[:2]: f"{point.ns_per_event:.4g}{'*' if point.mean_leap < 0.8 * point.leap else ' '}"
        for point in climb.sweep(sim, leaps, blocks, seconds, guess=guess)
    }
    rows = [(count, *(costs[leap, count] for leap in leaps)) for count in blocks]
    _print_table("Measured ns/event (* where the engine shortened the leap)", heading, rows)


def _print_table(title: str, heading: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}")
    for first, *rest in (heading, *rows):
        print(f"{first!s:>11}" + "".join(f"{cell!s:>11}" for cell in rest).rstrip(), flush=True)
