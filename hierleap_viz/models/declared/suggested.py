"""The [suggested] table: how a model is best run and shown."""

from collections.abc import Collection, Mapping
from typing import Any

from hierleap_viz.method_names import METHODS
from hierleap_viz.models.errors import ModelError, about
from hierleap_viz.models.inputs.values import FrozenDict, as_choice, as_counting_number, as_number, as_table

VIEWS = ("single", "side-by-side", "composite")
PICTURES = ("3D", "slice", "projection", "space-time")


def check_suggested(table: Mapping[str, Any], species: Collection[str], axes: int) -> FrozenDict[Any]:
    checks = {
        "method": lambda value: as_choice(value, "method", METHODS),
        "leap": as_counting_number,
        "blocks": lambda value: _blocks(value, axes),
        "show": lambda value: tuple(as_choice(name, "species", species) for name in _as_list(value)),
        "view": lambda value: as_choice(value, "view", VIEWS),
        "pace": _pace,
    }
    checked = {}
    for key, value in as_table(table, checks).items():
        with about(key, key):
            checked[key] = checks[key](value)
    return FrozenDict(checked)


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _blocks(value: Any, axes: int) -> int | tuple[int, ...]:
    if not isinstance(value, list | tuple):
        return as_counting_number(value)
    if len(value) != axes or not axes:
        raise ModelError(f"a tile shape has one length for each of the grid's {axes} axes, not {len(value)}")
    return tuple(map(as_counting_number, value))


def _pace(value: Any) -> float:
    if as_number(value) == 0:
        raise ModelError("expected a number above 0")
    return float(value)
