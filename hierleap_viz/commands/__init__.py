"""One module for each subcommand, with `add_arguments(parser)` and `run(args) -> exit status`.

A module's docstring is its help. All are imported at start-up, so each imports what is heavy inside `run`.
"""
