"""TOML as people type it, and the line on which each value stands."""

import re
import tomllib
from typing import Any

from hierleap_viz.models.errors import ModelError, Place, shorten
from hierleap_viz.models.limits import MAX_NESTING

_STRING = r'"""(?:[^\\]|\\.)*?"{3,5}|' + r"'''.*?'{3,5}|" + r'"(?:[^"\\\n]|\\[^\n])*+"?|' + r"'[^'\n]*+'?"
_WORD = r"[\w\u0300-\u036f+:-]++"
_TOKEN = re.compile(rf"{_STRING}|#[^\n]*|{_WORD}|[^ \t]", re.DOTALL)
_LOOSE = re.compile(
    rf"{_STRING}|#[^\n]*|[“„](?P<curly>[^“”„\"\n]*+)[”“]|(?P<word>{_WORD})|(?P<space>[^\S\n\t ]|\u200b)", re.DOTALL
)
_POSITION = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.DOTALL)


def parse_toml(text: str) -> dict[str, Any]:
    _check_nesting(text)
    try:
        return tomllib.loads(_strict(text))
    except ValueError as error:
        found = _POSITION.fullmatch(str(error))
        if not found:
            raise ModelError(f"this is not valid TOML: {shorten(str(error))}") from None
        lines = text.rstrip().split("\n")
        line = min(int(found[2] or len(lines)), len(lines))
        cause = found[1][0].lower() + found[1][1:]
        raise ModelError(f"{cause}{_hint(cause)}: {shorten(lines[line - 1].strip())}", line) from None


def _hint(cause: str) -> str:
    hints = {
        "invalid value": " (text and expressions go in quotes)",
        "unclosed array": " (is a comma missing before this?)",
        "cannot overwrite": " (the name is given twice)",
        "expected newline": " (expressions go in quotes, and decimals have a point)",
    }
    return next((hint for start, hint in hints.items() if cause.startswith(start)), "")


def _check_nesting(text: str) -> None:
    depth = dots = 0
    for match in re.finditer(rf"{_STRING}|#[^\n]*|[][{{}}.,\n]", text, re.DOTALL):
        depth += (match[0] in "[{") - (match[0] in "]}")
        dots = 0 if match[0] in ",\n" else dots + (match[0] == ".")
        if max(depth, dots) > MAX_NESTING:
            raise ModelError(f"values are nested more than {MAX_NESTING} deep", text.count("\n", 0, match.end()) + 1)


def _strict(text: str) -> str:
    """TOML wants Greek keys in quotes, and knows neither curly quotes nor a word processor's spaces."""

    def mend(match: re.Match[str]) -> str:
        if match["curly"] is not None:
            return f'"{match["curly"]}"'
        if match["word"] and not match["word"].isascii():
            return f'"{match["word"]}"'
        if match["space"]:
            return " "
        return "-" if match[0] == "−" else match[0]

    return text if text.isascii() else _LOOSE.sub(mend, text)


def outline(text: str) -> dict[Place, int]:
    return _Outline(_strict(text)).lines


def find_line(text: str, place: Place) -> int | None:
    """The line of the value at `place` in valid TOML, or of the nearest that holds it."""
    lines = outline(text)
    return next((lines[place[:n]] for n in range(len(place), 0, -1) if place[:n] in lines), None)


class _Outline:
    """tomllib keeps no positions, so this walks the text again, trusting that it is valid."""

    DEEPEST = 4  # nothing in a model file is named by more keys

    def __init__(self, text: str) -> None:
        self.lines: dict[Place, int] = {}
        self._tokens = (match[0] for match in _TOKEN.finditer(text) if match[0][0] != "#")
        self._line = 1
        self._next = next(self._tokens, "")
        table: Place = ()
        repeats: dict[Place, int] = {}
        while self._skip("\n"):
            if self._next != "[":
                self._pair(table)
                continue
            self._take()
            repeated = self._next == "["
            self._skip("[")
            keys = self._keys()
            if repeated:
                repeats[keys] = repeats.get(keys, -1) + 1
            table = (keys[0], repeats[keys[:1]], *keys[1:]) if keys[:1] in repeats else keys
            self._record(table)
            self._skip("]")

    def _take(self) -> str:
        token, self._next = self._next, next(self._tokens, "")
        self._line += token.count("\n")
        return token

    def _skip(self, *tokens: str) -> str:
        while self._next in tokens:
            self._take()
        return self._next

    def _record(self, place: Place) -> None:
        for length in range(1, min(len(place), self.DEEPEST) + 1):
            self.lines.setdefault(place[:length], self._line)

    def _keys(self) -> Place:
        keys = []
        while self._skip(".") not in ("=", "]", ""):
            keys.append(self._take().strip("\"'").strip())
        return tuple(keys)

    def _pair(self, table: Place) -> None:
        place = table + self._keys()
        self._take()
        self._value(place)

    def _value(self, place: Place) -> None:
        self._record(place)
        opening = self._take()
        if opening not in ("[", "{"):
            while self._next not in (",", "]", "}", "\n", ""):
                self._take()
            return
        index = 0
        while self._skip(",", "\n") not in ("]", "}", ""):
            if opening == "[":
                self._value((*place, index))
            else:
                self._pair(place)
            index += 1
        self._take()
