"""Measure speed and memory on this machine, against baselines and targets.

Contenders start from the same state and take turns. Set-up and compilation are
not timed. Figures are medians, and a speed is a ratio of medians.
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
    "cells": "hierleap_viz.bench.cells:cells",
    "stalls": "hierleap_viz.bench.stalls:stalls",
    "parallel": "hierleap_viz.bench.parallel:suite",
    "network": "hierleap_viz.bench.speed:network",
    "tuning": "hierleap_viz.bench.tuning:suite",
    "size": "hierleap_viz.bench.memory:size",
    "memory": "hierleap_viz.bench.memory:memory",
    "start": "hierleap_viz.bench.page.suites:start",
    "dashboard": "hierleap_viz.bench.page.suites:dashboard",
    "baselines": "hierleap_viz.bench.page.suites:baselines",
    "followers": "hierleap_viz.bench.page.suites:followers",
    "tabs": "hierleap_viz.bench.page.suites:tabs",
    "soak": "hierleap_viz.bench.page.suites:soak",
}
ON_REQUEST = {
    "model": "hierleap_viz.bench.speed:own_model",
    "paper": "hierleap_viz.bench.paper:paper",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "suites", nargs="*", type=_suite, metavar="SUITE", help=f"any of {', '.join(SUITES)} (default: all of them)"
    )
    parser.add_argument("--paper", action="store_true", help="measure and draw the paper's three figures")
    parser.add_argument(
        "--figures",
        type=Path,
        default=Path("figures"),
        metavar="DIR",
        help="where --paper and density draw (default: figures)",
    )
    parser.add_argument(
        "--effort", type=options.positive, default=1.0, metavar="X", help="make every measurement X times as long"
    )
    parser.add_argument(
        "--rounds", type=options.whole(1), default=5, metavar="N", help="turns for each contender (default: 5)"
    )
    parser.add_argument("--no-peers", action="store_true", help="leave out E-Cell4, rebop and libroadrunner")
    parser.add_argument("--json", metavar="FILE", help="also write every measurement, and the hardware, to FILE.json")
    parser.add_argument(
        "--show", type=Path, metavar="FILE", help="print the tables of a stored FILE.json, measuring nothing"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the JSON file and the figures, if they exist")
    parser.add_argument("--check", action="store_true", help="exit with status 1 if a target is not met")
    parser.add_argument(
        "--until", type=options.positive, metavar="T", help="the span of model time over which --model is measured"
    )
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

    for name in [*paper.FIGURES.values()] * ("paper" in suites) + [sparse.FIGURE] * ("density" in suites):
        folder.mkdir(parents=True, exist_ok=True)
        checked_target(folder / name, overwrite, (".png",))


def _suite(name: str) -> str:
    if name not in SUITES:
        raise argparse.ArgumentTypeError(f"there is no suite {name!r}; there are {', '.join(SUITES)}")
    return name
