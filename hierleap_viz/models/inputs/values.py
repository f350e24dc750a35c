"""Checks on the plain values that a file or a caller gives."""

import math
import numbers
import unicodedata
from collections.abc import Collection, Mapping
from typing import Any, NoReturn, TypeVar

import numpy as np

from hierleap_viz.models.errors import ModelError, about, quote, unknown
from hierleap_viz.models.expressions.parser import is_name, parse
from hierleap_viz.models.expressions.tree import Expression, Number
from hierleap_viz.models.inputs.labels import unlabelled

Value = TypeVar("Value")


class FrozenDict(dict[str, Value]):
    """A dict that cannot change and, unlike a mapping proxy, can be pickled."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("a model cannot be changed in place; its with_… methods return a changed copy")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[type, tuple[dict[str, Value]]]:
        return FrozenDict, (dict(self),)


def is_whole(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool | np.timedelta64)


def as_counting_number(value: Any) -> int:
    if not is_whole(value) or value < 1:
        raise ModelError(f"expected a whole number, 1 or more, not {quote(value)}")
    return int(value)


def check_version(document: Mapping[str, Any], newest: int) -> None:
    """A TOML file that does not say has version 1."""
    with about("format_version", "format_version"):
        if (version := as_counting_number(document.get("format_version", 1))) > newest:
            raise ModelError(f"{quote(version)} needs a newer hierleap-viz; this one reads up to {newest}")


def as_number(value: Any, negative: bool = False) -> float:
    if getattr(value, "shape", None) == () and np.asarray(value).dtype.kind in "mM":
        raise ModelError(f"expected a number, not the duration or date {quote(value)}")
    if getattr(value, "shape", None) == ():  # such as one value of a result
        value = value.item()
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise ModelError(f"expected a number, not {quote(value)}")
    try:
        number = float(value)
    except OverflowError:
        raise ModelError("the number is too large") from None
    if not math.isfinite(number):
        raise ModelError(f"expected a finite number, not {number}")
    if number < 0 and not negative:
        raise ModelError(f"{number:g} is negative")
    return number


def as_expression(value: object) -> Expression:
    if isinstance(value, Expression):
        return value
    return parse(value) if isinstance(value, str) else Number(as_number(value, negative=True))


def as_name(name: object) -> str:
    if not isinstance(name, str) or not is_name(unicodedata.normalize("NFC", name)):
        raise ModelError(
            f"{quote(name)} cannot be a name: use letters, digits and _, with no digit first, "
            "and none of the words and, or, not"
        )
    return unicodedata.normalize("NFC", name)


def as_flag(value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ModelError(f"expected true or false, not {quote(value)}")
    return bool(value)


def as_text(value: object) -> str:
    if not isinstance(value, str):
        raise ModelError(f"expected text in quotes, not {quote(value)}")
    return value


def as_choice(value: object, kind: str, choices: Collection[str]) -> str:
    choice = as_text(value).strip()
    meant = [choice] if choice in choices else [one for one in choices if one.casefold() == choice.casefold()]
    if len(meant) != 1:
        raise ModelError(unknown(kind, choice, choices))
    return meant[0]


def as_table(value: object, keys: Collection[str] | None = None) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise ModelError(f"expected a table of keys and values, not {quote(value)}")
    for key in value:
        if keys is not None and key not in keys:
            raise ModelError(unknown("key", key, keys), place=(key,))
    return value


def as_array(value: Any) -> np.ndarray:
    """A read-only float copy of nested lists or an array."""
    array = unlabelled(value)
    if array.dtype.kind not in "biuf":
        raise ModelError(f"expected numbers, not {quote(value)}")
    if not array.size:
        raise ModelError("the array is empty")
    array = array.astype(np.float64)
    array.flags.writeable = False
    return array
