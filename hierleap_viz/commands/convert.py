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
    from hierleap_viz.analysis import storage

    target = storage.checked_target(args.out, args.overwrite, (".toml", ".xml", ".sbml"))
    model = options.model_from(args)
    text = model.to_toml() if target.suffix.lower() == ".toml" else model.to_sbml()
    with storage.whole_or_nothing(target, args.overwrite) as draft:
        draft.write_text(text, encoding="utf-8")
    print(f"Wrote {target}: {len(model.species):,} species and {len(model.reactions):,} reactions.")
    return 0
