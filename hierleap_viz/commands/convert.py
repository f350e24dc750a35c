"""Save a model, with any changes, as a TOML model file or as SBML.

  hierleap-viz convert binding-10 --grid 32x32 --hop C=0 --out mine.toml
  hierleap-viz convert mine.toml --out mine.xml

Use it to get the file of a preset or of an imported model, which you can edit.
"""

import argparse

from hierleap_viz.commands import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL --out FILE [flags]"
    parser.add_argument(
        "--out",
        required=True,
        metavar="FILE",
        help="A name that ends in .toml, or in .xml or .sbml for SBML. The SBML file has no grid.",
    )
    parser.add_argument("--overwrite", action="store_true", help="Replace FILE if it exists.")
    options.add_model_arguments(parser)


def run(args: argparse.Namespace) -> int:
    model = options.model_from(args)
    model.save(args.out, overwrite=args.overwrite)
    print(f"Wrote {args.out}: {len(model.species):,} species and {len(model.reactions):,} reactions.")
    return 0
