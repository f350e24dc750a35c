"""An image as its file stores it, and the choice among its channels and time points."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hierleap_viz.models.errors import ModelError, Question, listing, quote
from hierleap_viz.models.inputs.values import is_whole
from hierleap_viz.models.limits import MAX_PAGES, MAX_PIXELS

CHOICES = {"series": "series", "channel": "channels", "time": "time points"}  # the key, and what it chooses among
AS_LAYERS = "z"  # the choice that says: these are the layers of a stack, whatever the file calls them
MAX_BYTES = 8 * MAX_PIXELS


@dataclass(frozen=True, eq=False)
class Scan:
    samples: np.ndarray
    axes: str  # a letter for each, as tifffile has them. The last three are YXS, and S is a pixel's samples
    is_colour: bool = False  # the first three samples are red, green and blue
    has_alpha: bool = False  # in the last sample
    palette: np.ndarray | None = None  # (labels, 4): red, green, blue and alpha, to 255
    orientation: int = 1  # as TIFF and EXIF number them
    pitch: Mapping[str, float] = field(default_factory=dict)  # of a pixel along Z, Y and X, in any one unit
    channel_names: Sequence[str] = ()


class ChoiceNeeded(ModelError):
    """A file holds several pictures. `questions` are for a form, whose answers are keys of the file's table."""

    questions: tuple[Question, ...] = ()

    @classmethod
    def among(cls, options: Mapping[str, Sequence[str]]) -> "ChoiceNeeded":
        """`options` has the pictures' names, by the key that chooses among them."""
        held = {key: f"{len(names)} {CHOICES[key]}{_named(names)}" for key, names in options.items()}
        table = ", ".join(f"{key} = 0" for key in options)
        layers = "".join(
            f'. If they are layers, give {key} = "z"' for key in options if {*options} == {key} - {"series"}
        )
        error = cls(
            f"it holds {' and '.join(held.values())}; say which, counting from 0, as in {{ file = …, {table} }}, "
            f"or in a flag FILE:{table.replace(' ', '')}{layers}"
        )
        error.questions = tuple(_question(key, held[key], len(names)) for key, names in options.items())
        return error


def _question(key: str, held: str, count: int) -> Question:
    layers = () if key == "series" else (AS_LAYERS,)
    finding = f"It holds {held}, counted from 0." + " Choose z if they are the layers of a stack." * len(layers)
    return Question(key, key.capitalize(), finding, "0", (*map(str, range(count)), *layers))


def chosen(key: str, names: Sequence[str], choice: Any) -> int:
    """By its number or its name."""
    if isinstance(choice, str) and re.fullmatch("[0-9]{1,9}", choice):  # from a form or a flag
        choice = int(choice)
    if is_whole(choice) and 0 <= choice < len(names):
        return int(choice)
    if isinstance(choice, str) and choice and names.count(choice) == 1:
        return names.index(choice)
    there = f"only {key} 0" if len(names) == 1 else f"{CHOICES[key]} 0 to {len(names) - 1}"
    raise ModelError(f"it has no {key} {quote(choice)}; it has {there}{_named(names)}")


def _named(names: Sequence[str]) -> str:
    return f" ({listing(list(map(quote, names)))})" if all(names) else ""


def check_size(pixels: int, pages: int = 1, size: int = 0) -> None:
    """Before anything is unpacked, since a small file can stand for a huge picture."""
    if pixels > MAX_PIXELS or pages > MAX_PAGES or size > MAX_BYTES:
        raise ValueError(
            f"it has over {MAX_PIXELS:,} pixels, {MAX_PAGES:,} pages or {MAX_BYTES // 2**20} MB unpacked; shrink it"
        )
