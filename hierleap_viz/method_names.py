"""The list of methods. Each but `auto` has its `DESCRIPTION` in `engine/methods/<name>/description.py`."""

METHODS = (
    "auto",
    "direct",
    "fast-ssa",
    "er-leap",
    "hier-leap",
    "hier-leap-local",
    "hier-thin",
    "molecule-ssa",
)
