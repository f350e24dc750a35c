"""Nested dataclasses as JSON plus named arrays. Unlike a pickle, that runs no code and outlives a change of fields."""

import dataclasses
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

Record = TypeVar("Record")


def _key(field: dataclasses.Field[Any]) -> str:
    """A field that was renamed keeps its old name in files."""
    return str(field.metadata.get("stored_as", field.name))


def to_plain(value: Any, arrays: dict[str, Any]) -> Any:
    """Arrays move to `arrays`, and leave their key behind."""
    if dataclasses.is_dataclass(value):
        return {_key(field): to_plain(getattr(value, field.name), arrays) for field in dataclasses.fields(value)}
    if isinstance(value, np.ndarray):
        key = f"array{len(arrays)}"
        arrays[key] = value
        return {"array": key}
    return value.item() if isinstance(value, np.generic) else value


def from_plain(kind: type[Record], plain: Mapping[str, Any], arrays: Mapping[str, Any]) -> Record:
    """Fields that `plain` lacks take their defaults, and those that `kind` no longer has are dropped."""
    values, hints = {}, typing.get_type_hints(kind)
    for field in dataclasses.fields(typing.cast(Any, kind)):
        if _key(field) in plain:
            value, hint = plain[_key(field)], hints[field.name]
            records = [each for each in (hint, *typing.get_args(hint)) if dataclasses.is_dataclass(each)]
            if isinstance(value, dict) and records:
                value = from_plain(typing.cast(type, records[0]), value, arrays)
            elif isinstance(value, dict) and value.keys() == {"array"}:
                value = arrays[value["array"]]
            values[field.name] = value
    return kind(**values)
