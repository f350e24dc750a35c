"""Text from bytes, as editors and spreadsheets save it."""

import codecs
import re
from pathlib import Path

from hierleap_viz.models.errors import ModelError
from hierleap_viz.models.limits import MAX_FILE_BYTES, check_file_size

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # first: it begins with UTF-16's mark
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}?encoding\s*=\s*[\"']([\w.-]{1,40})[\"']")
_ARCHIVES = {b"PK\x03\x04": "a zip archive or a workbook", b"\x1f\x8b": "compressed", b"\xd0\xcf\x11\xe0": "a workbook"}
GUESSED_ENCODING = "cp1252"


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ModelError(f"cannot read {str(path)!r}: {error.strerror}") from None
    check_file_size(len(data))
    return data


def decode(data: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """The text, with plain line ends, and whether its code page had to be guessed."""
    check_file_size(len(data))
    for start, kind in _ARCHIVES.items():
        if data.startswith(start):
            raise ModelError(f"the file is {kind}; unpack it, or save it as plain text")
    if data.startswith(b"\x89HDF"):
        raise ModelError('this is a result, not a model; for a table of it, use hl.save(hl.open_result(…), "x.csv")')
    stated = _marked_encoding(data) or encoding or _declared_encoding(data)
    guessed = False
    try:
        text = data.decode(stated or "utf-8")
    except LookupError:
        raise ModelError(f"unknown encoding {stated!r}") from None
    except UnicodeError as error:
        if stated:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise ModelError(f"the file is not valid {stated}; save it as UTF-8", line) from None
        text, guessed = data.decode(GUESSED_ENCODING, errors="replace"), True
    if "\0" in text:
        raise ModelError("this is not a text file")
    return tidy(text), guessed


def tidy(text: str) -> str:
    """Plain line ends, and no Markdown fence around text that was copied from a page. Lines keep their numbers."""
    text = text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    fenced = re.fullmatch(r"(\s*+)```\w*(\n.*\n)```", text.rstrip(), re.DOTALL)
    return fenced[1] + fenced[2] if fenced else text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without its mark: in mostly Latin text every other byte is 0.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    return None


def _declared_encoding(data: bytes) -> str | None:
    declared = _DECLARED.match(data)
    name = declared[1].decode() if declared else None
    # Editors keep a declaration of UTF-something whatever they then save.
    return None if name is None or name.lower().startswith("utf") else name
