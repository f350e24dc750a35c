"""Antimony, by way of SBML."""

import re
import subprocess
import sys
import unicodedata
from pathlib import Path

from hierleap_viz.models.decisions import Decisions
from hierleap_viz.models.errors import ModelError, shorten
from hierleap_viz.models.identifiers import decode_letters, to_identifier
from hierleap_viz.models.limits import MAX_ANTIMONY_BYTES, MAX_ANTIMONY_SECONDS, MAX_NESTING, check_file_size
from hierleap_viz.models.model import Model
from hierleap_viz.models.sbml.reader import read_sbml

# libAntimony keeps global state and can crash on odd input, so it gets a process of its own.
_TRANSLATE = """
import contextlib, os, sys, antimony
os.chdir(sys.argv[1])
with contextlib.suppress(ImportError, ValueError, OSError):  # a few lines of modules can stand for endlessly many
    import resource
    resource.setrlimit(resource.RLIMIT_DATA, (int(sys.argv[2]), int(sys.argv[2])))
loaded = antimony.loadAntimonyString(sys.stdin.buffer.read().decode()) >= 0
sbml = loaded and antimony.getSBMLString(antimony.getMainModuleName())
sys.stdout.buffer.write((sbml or antimony.getLastError()).encode(errors="replace"))
sys.exit(0 if sbml else 3)
"""
_NOT_LOADED = 3
_SIGNS = str.maketrans(
    {**dict.fromkeys("→⟶⇒", "=>"), **dict.fromkeys("⇌↔⇄⇔", "->"), **dict.fromkeys("−–", "-"), "×": "*", "·": "*"}
    | {"≥": ">=", "≤": "<=", "\xa0": " ", "∅": ""}
)
_PROSE = re.compile(r'```.*?(?:```|\Z)|/\*.*?(?:\*/|\Z)|"[^"\n]*"|(?://|#)[^\n]*', re.DOTALL)
_IMPORT = re.compile(r"(?<![A-Za-z_])import(?![A-Za-z0-9_])", re.IGNORECASE)


def read_antimony(text: str, name: str, decisions: Decisions, folder: Path | None) -> Model:
    """`import` statements read from `folder`, and are refused if there is none."""
    text = unicodedata.normalize("NFC", text).translate(_SIGNS)
    code = _PROSE.sub(lambda prose: "\n" * prose[0].count("\n"), text)
    _check_nesting(code)
    prepared = to_identifier(text)
    if folder is None:
        if statement := _IMPORT.search(code):
            raise ModelError(
                "only a model that is loaded from a path may import a file; paste the imported text in",
                code.count("\n", 0, statement.start()) + 1,
            )
        # Should libAntimony disagree on what is a comment, it still never sees the word.
        prepared = _IMPORT.sub(lambda word: f"_u{ord(word[0][0]):04x}_{word[0][1:]}", prepared)
    sbml = _translate(prepared, folder)
    try:
        return read_sbml(sbml, name, decisions)
    except ModelError as error:
        error.line = None  # it is a line of the SBML, which the user never sees
        raise


def _check_nesting(code: str) -> None:
    for number, line in enumerate(code.split("\n"), 1):
        depth = 0
        for bracket in re.findall(r"[()]", line):
            depth += 1 if bracket == "(" else -1
            if depth > MAX_NESTING:
                raise ModelError(f"brackets are nested more than {MAX_NESTING} deep", number)


def _translate(text: str, folder: Path | None) -> str:
    command = [sys.executable, "-P", "-c", _TRANSLATE, str(folder or "."), str(MAX_ANTIMONY_BYTES)]
    try:
        done = subprocess.run(command, input=(text + "\n").encode(), capture_output=True, timeout=MAX_ANTIMONY_SECONDS)
    except subprocess.TimeoutExpired:
        raise ModelError(f"the Antimony text was not read within the limit of {MAX_ANTIMONY_SECONDS} s") from None
    check_file_size(len(done.stdout))
    output = done.stdout.decode()
    if done.returncode == _NOT_LOADED:
        place = re.match(r"Error in model string, line (\d+):", output)
        cause = " ".join(decode_letters(output[place.end() if place else 0 :]).split())
        line = min(int(place[1]), text.rstrip().count("\n") + 1) if place else None
        raise ModelError(f"this is not valid Antimony: {shorten(cause, 400)}", line)
    if done.returncode:
        last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ModelError(f"the Antimony library failed on this text: {last_words or f'status {done.returncode}'}")
    return output
