"""Measure speed and memory on this machine, against baselines and targets.

  hierleap-viz bench methods threads --json bench.json
  hierleap-viz bench --model mine.toml --until 10
  hierleap-viz bench --paper --figures figures

With --model, it measures every exact method on your own model, beside the
peers. The peers are the simulators E-Cell4, rebop and libroadrunner, which the
extra "peers" installs.
"""

import argparse
import json
import pkgutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from hierleap_viz.commands import options
from hierleap_viz.files import checked_target, whole_or_nothing

if TYPE_CHECKING:
    from hierleap_viz.bench.rows import Options, Row

SUITES = {
    "methods": "hierleap_viz.bench.speed:methods",
    "fixed-point": "hierleap_viz.bench.speed:fixed_point",
    "threads": "hierleap_viz.bench.speed:threads",
    "uneven": "hierleap_viz.bench.speed:uneven",
    "peers": "hierleap_viz.bench.speed:peers",
    "presets": "hierleap_viz.bench.speed:presets",
    "sparse": "hierleap_viz.bench.sparse:sparse",
    "sparse-size": "hierleap_viz.bench.sparse:sparse_size",
    "density": "hierleap_viz.bench.sparse:density",
    "field": "hierleap_viz.bench.field.settled:field",
    "field-runs": "hierleap_viz.bench.field.whole_runs:field_runs",
    "spacing": "hierleap_viz.bench.field.settled:spacing",
    "cells": "hierleap_viz.bench.cells:cells",
    "stalls": "hierleap_viz.bench.stalls:stalls",
    "parallel": "hierleap_viz.bench.parallel:suite",
    "network": "hierleap_viz.bench.speed:network",
    "tuning": "hierleap_viz.bench.tuning:suite",
    "busy": "hierleap_viz.bench.busy:suite",
    "size": "hierleap_viz.bench.memory:size",
    "memory": "hierleap_viz.bench.memory:memory",
    "start": "hierleap_viz.bench.page.suites:start",
    "dashboard": "hierleap_viz.bench.page.suites:dashboard",
    "baselines": "hierleap_viz.bench.page.suites:baselines",
    "followers": "hierleap_viz.bench.page.suites:followers",
    "copies": "hierleap_viz.bench.page.classes:copies",
    "tabs": "hierleap_viz.bench.page.suites:tabs",
    "opening": "hierleap_viz.bench.page.opening:opening",
    "soak": "hierleap_viz.bench.page.suites:soak",
}
ON_REQUEST = {
    "model": "hierleap_viz.bench.speed:own_model",
    "paper": "hierleap_viz.bench.paper:paper",
}
ABOUT_SUITES = """\
  methods      every exact method on wr-93, wr-line, binding-10, binding-1000
  fixed-point  wr-93 on two threads, at its start and at its fixed point
  threads      one thread against two, and against the default
  uneven       fast-ssa on very uneven counts, against even ones
  peers        rebop and libroadrunner when well mixed, and E-Cell4 on grids
  presets      auto against the best fixed method, on the other presets
  sparse       auto against fast-ssa and E-Cell4, with few molecules per cell
  sparse-size  molecule-ssa on the published models, and on finer grids
  density      every exact method, from 0.1 to 100,000 molecules per cell
  field        auto against fast-ssa, E-Cell4 and Smoldyn on typical models
  field-runs   auto against the best fixed method, over their whole runs
  spacing      the cost of a model second, from 400 nm to 25 nm
  cells        the Min period, the means of binding-chain, and a large build
  stalls       the longest delay of a short advance, and of Ctrl-C
  parallel     the gain that both leaps predict for more cores
  network      generated well-mixed networks, beside the peers
  tuning       the tuner's answer, against the best of a full sweep
  busy         the speed-ups of Tune and Race, with and without other programs
  size         time and memory per cell, from 93 × 93 to 300 × 300
  memory       peak memory on wr-93, and on a grid of 1000 × 1000

These suites open the dashboard. They need Chromium and the extra "dev".

  start        the time from the command to moving pictures
  dashboard    frame rate, response, and the engine's speed under the page
  baselines    whether the page's speed-ups agree, flat out and under Pace
  followers    frame rates with thirty followers
  copies       waits while thirty followers take their own copy at once
  tabs         whether ten pages all advance at once
  opening      the time from a click on a tab to its answer, and to the whole tab
  soak         memory and delays for a minute, while visitors come and go"""
ABOUT_TIMING = """\
The methods start from the same state and take turns. The order reverses in
each round, and our own methods share a round in slices of 15 ms. A method that
cannot hold the state is left out. Set-up and compilation are not timed. A
figure is the median time per event, and a speed-up is a ratio of medians.

If the state hardly drifts, all turns last equally long. Otherwise each turn
ends at the model time that auto reached in a trial run, or earlier for a far
slower method. rebop and libroadrunner do not count events, so their number is
taken from that trial run.

The suites field, field-runs and spacing compare model time and not events, on
one thread and by the processor's clock."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [SUITE …] [flags]"
    parser.add_argument(
        "suites",
        nargs="*",
        type=_suite,
        metavar="SUITE",
        help="The suites to run, from the list below. By default all of them run.",
    )
    parser.add_argument(
        "--paper",
        action="store_true",
        help="Measure and draw the three figures of the HiER-leap paper, and print its claims beside the measurements.",
    )
    parser.add_argument(
        "--figures",
        type=Path,
        default=Path("figures"),
        metavar="DIR",
        help="The folder for the pictures of --paper and of the suites density and spacing. The default is figures.",
    )
    parser.add_argument(
        "--effort", type=options.positive, default=1.0, metavar="X", help="Make every measurement X times as long."
    )
    parser.add_argument(
        "--rounds",
        type=options.whole(1),
        default=5,
        metavar="N",
        help="The number of turns for each method. The default is 5. "
        "--paper takes at most 3, unless --effort is above 1.",
    )
    parser.add_argument("--no-peers", action="store_true", help="Leave out the other simulators.")
    parser.add_argument(
        "--json", metavar="FILE", help="Also store every measurement, and the hardware, in a .json file."
    )
    parser.add_argument(
        "--show", type=Path, metavar="FILE", help="Print the tables of a stored .json file, and measure nothing."
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="Replace the .json file and the pictures if they exist."
    )
    parser.add_argument("--check", action="store_true", help="Exit with status 1 if a figure misses its target.")
    parser.add_argument("--until", type=options.positive, metavar="T", help="Measure --model from time 0 to T.")
    parser.add_argument_group("suites", ABOUT_SUITES)
    parser.add_argument_group("how it measures", ABOUT_TIMING)
    options.add_model_arguments(parser, flag="--model")


def run(args: argparse.Namespace) -> int:
    from hierleap_viz.bench import report
    from hierleap_viz.bench.rows import Check, Options

    if args.show:
        machine, suites = report.read(args.show)
        print(report.describe_machine(machine))
        for name, rows in suites.items():
            print(f"\n## {name}\n\n{report.as_text(rows)}")
    else:
        model = options.optional_model_from(args)
        if args.until and model is None:
            raise ValueError("--until is the span over which --model is measured, so it needs --model")
        target = checked_target(args.json, args.overwrite, (".json",)) if args.json else None
        names = [*args.suites, *(["model"] if model else []), *(["paper"] if args.paper else [])] or list(SUITES)
        _prepare_figures(names, args.figures, args.overwrite)
        settings = Options(args.effort, args.rounds, not args.no_peers, model, args.until, args.figures)
        print(report.describe_machine(report.machine()))
        suites = {}
        try:
            for name in dict.fromkeys(names):
                _measure(name, settings, suites.setdefault(name, []))
        finally:  # what was measured before Ctrl-C is kept
            if target and any(suites.values()):
                with whole_or_nothing(target, args.overwrite) as draft:
                    draft.write_text(json.dumps(report.as_json(suites, settings), indent=1) + "\n", encoding="utf-8")

    verdicts = [row.met for rows in suites.values() for row in rows if isinstance(row, Check) and row.met is not None]
    print(f"\n{sum(verdicts)} of {len(verdicts)} measured targets met.")
    return int(args.check and not all(verdicts))


def _measure(name: str, settings: "Options", rows: list["Row"]) -> None:
    from hierleap_viz.bench.report import as_text

    suite = pkgutil.resolve_name((SUITES | ON_REQUEST)[name])
    print(f"\n## {name}\n\n{suite.__doc__.splitlines()[0]}\n", flush=True)
    try:
        for row in suite(settings):
            rows.append(row)
            if sys.stderr.isatty():
                print(f"measuring: {len(rows)} rows so far", end="\r", file=sys.stderr, flush=True)
    finally:
        if sys.stderr.isatty():
            print(" " * 40, end="\r", file=sys.stderr, flush=True)
        print(as_text(rows), flush=True)


def _prepare_figures(suites: list[str], folder: Path, overwrite: bool) -> None:
    from hierleap_viz.bench import paper, sparse
    from hierleap_viz.bench.field import settled

    drawn = {"paper": [*paper.FIGURES.values()], "density": [sparse.FIGURE], "spacing": [settled.FIGURE]}
    for name in (name for suite in suites for name in drawn.get(suite, ())):
        folder.mkdir(parents=True, exist_ok=True)
        checked_target(folder / name, overwrite, (".png",))


def _suite(name: str) -> str:
    if name not in SUITES:
        raise argparse.ArgumentTypeError(f"there is no suite {name!r}; there are {', '.join(SUITES)}")
    return name
