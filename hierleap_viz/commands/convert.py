"""Save a preset or an imported model, with any changes, as a TOML model file or as SBML."""

import argparse

from hierleap_viz.commands import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", required=True, metavar="FILE", help="FILE.toml, or FILE.xml for SBML (without the grid)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace FILE, if it exists")
    options.add_model_arguments(parser)


def run(args: argparse.Namespace) -> int:
    model = options.model_from(args)
    model.save(args.out, overwrite=args.overwrite)
    print(f"Wrote {args.out}: {len(model.species):,} species and {len(model.reactions):,} reactions.")
    return 0
