"""Where models come from: presets, paths, text and uploads."""

import contextlib
import os
import re
import warnings
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from hierleap_viz.files import user_path
from hierleap_viz.models.definition import Definition
from hierleap_viz.models.errors import ModelError, ModelWarning, nearest, quote, unknown
from hierleap_viz.models.formats.decisions import Decisions, Names, with_constant
from hierleap_viz.models.formats.decoding import GUESSED_ENCODING, decode, read_bytes, tidy
from hierleap_viz.models.formats.toml.reader import read_toml
from hierleap_viz.models.limits import check_file_size
from hierleap_viz.models.model import Model

PRESETS = Path(__file__).parent / "presets"
FORMATS = {".toml": "toml", ".xml": "sbml", ".sbml": "sbml", ".ant": "antimony", ".antimony": "antimony"}
GUESS = (
    f"the file is not Unicode, and was read as Western European, {GUESSED_ENCODING}; if its letters look wrong, "
    "save it as UTF-8 or give encoding= or --encoding"
)


def preset_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in PRESETS.glob("*.toml")))


def load_preset(name: str) -> Model:
    """Never reads any other path, so the name may come from anyone."""
    if name not in preset_names():
        raise ModelError(unknown("preset", name, preset_names()))
    return Model.of(read_toml((PRESETS / f"{name}.toml").read_text(encoding="utf-8"), name, PRESETS))


def load(
    source: str | os.PathLike[str],
    *,
    volume: float | str | None = None,
    substance: str | None = None,
    constant: Names = None,
    irreversible: Names = None,
    encoding: str | None = None,
) -> Model:
    """Read a model from a file, or take one of the presets that come with the package.

    Some SBML and Antimony files cannot run until you decide something. The error then names each keyword that is
    needed, and suggests a value for it.

    Parameters
    ----------
    source : str or path
        The name of a preset, or the path of a TOML (`.toml`), SBML (`.xml`, `.sbml`) or Antimony (`.ant`) file.
    volume : float or str, optional
        For SBML and Antimony: the volume of the largest compartment, in litres or as a quantity such as `"2 fL"`.
        The whole model is scaled to it, at the same concentrations.
    substance : str, optional
        For SBML and Antimony: the unit of the amounts, if the file names none. It is `"item"`, `"mole"`, `"mmol"`,
        `"umol"`, `"nmol"`, `"pmol"`, `"fmol"` or `"amol"`.
    constant : list of str, optional
        Species that reactions should neither use up nor make. An empty list keeps the file as it is written.
    irreversible : list of str, optional
        For SBML and Antimony: reactions whose rate law is one propensity, although the file marks them as reversible.
    encoding : str, optional
        The encoding of a file that is not Unicode, such as `"cp1252"`.

    Returns
    -------
    Model
        The checked model. Each of its `warnings` is also given as a `UserWarning`.

    Raises
    ------
    ModelError
        If there is no such preset or file, if the model has a mistake, or if it needs a decision.

    Examples
    --------
    >>> import hierleap_viz as hl
    >>> model = hl.load("binding-10")
    >>> model.species_names
    ('A', 'B', 'C')
    >>> model.save("mine.toml")
    >>> hl.load("mine.toml") == model
    True
    """
    decisions = Decisions.checked(volume, substance, constant, irreversible)
    if isinstance(source, str) and source in preset_names():
        return Model.of(_decided(load_preset(source), decisions))
    path = _existing_file(source)
    try:
        return _warn(_read(read_bytes(path), path.name, decisions, encoding, path.parent))
    except ModelError as error:
        error.file = path.name
        raise


def load_bytes(
    data: bytes,
    filename: str,
    *,
    volume: float | str | None = None,
    substance: str | None = None,
    constant: Names = None,
    irreversible: Names = None,
    encoding: str | None = None,
) -> Model:
    """As `load`, for an upload. The name only tells the format, and no file is read."""
    decisions = Decisions.checked(volume, substance, constant, irreversible)
    return _warn(_read(bytes(data), PureWindowsPath(filename).name, decisions, encoding, folder=None))


def loads(text: str) -> Model:
    """Read a model from the text of a TOML model file.

    Parameters
    ----------
    text : str
        The text. It cannot name other files, such as images. For that, save it and use `load`.

    Returns
    -------
    Model
        The checked model. Each of its `warnings` is also given as a `UserWarning`.

    Raises
    ------
    ModelError
        If the model has a mistake.

    Examples
    --------
    >>> import hierleap_viz as hl
    >>> model = hl.loads('''
    ... reactions = ["-> mRNA @ 10", "mRNA -> @ decay"]
    ... parameters.decay = 0.5
    ... species.mRNA = 0
    ... ''')
    >>> model.parameters["decay"]
    0.5
    """
    if not isinstance(text, str):
        raise ModelError(f"loads takes the text of a model file, not {quote(text)}; load takes a path")
    if text.lstrip().startswith("<") or ("=" not in text and text.lower().endswith(tuple(FORMATS))):
        raise ModelError(f"loads takes TOML text, not {quote(text)}; load takes the path of a file in any format")
    check_file_size(len(text))
    return _warn(read_toml(tidy(text)))


def _existing_file(source: object) -> Path:
    if not isinstance(source, str | os.PathLike) or "\n" in str(source):
        raise ModelError(f"load takes a preset's name or a path, not {quote(source)}; loads takes a model's text")
    path, beside = user_path(source), []
    with contextlib.suppress(OSError):  # a name that is too long, or a folder that is not there
        if path.is_dir():
            raise ModelError(f"{str(source)!r} is a folder, not a model file")
        if path.exists():
            return path
        beside = [file.name for file in path.parent.iterdir() if file.suffix.lower() in FORMATS]
    if not path.suffix and len(path.parts) == 1:
        raise ModelError(unknown("preset or file", str(source), [*preset_names(), *beside]))
    meant = nearest(path.name, beside)
    raise ModelError(f"there is no file {str(source)!r}" + (f"; did you mean {meant!r}?" if meant else ""))


def _read(data: bytes, filename: str, decisions: Decisions, encoding: str | None, folder: Path | None) -> Definition:
    text, guessed = decode(data, encoding)
    try:
        model = _read_text(text, filename, decisions, folder)
    except ModelError as error:
        error.message += f" ({GUESS})" if guessed else ""
        raise
    return replace(model, notes=(*model.notes, GUESS)) if guessed else model


def _read_text(text: str, filename: str, decisions: Decisions, folder: Path | None) -> Definition:
    if not text.strip():
        raise ModelError("the file is empty")
    name = Path(filename).stem
    match _format(text, filename):
        case "sbml":
            from hierleap_viz.models.formats.sbml.reader import read_sbml

            return read_sbml(text, name, decisions)
        case "antimony":
            from hierleap_viz.models.formats.antimony_reader import read_antimony

            return read_antimony(text, name, decisions, folder)
    return _decided(read_toml(text, name, folder), decisions)


def _format(text: str, filename: str) -> str:
    if text.lstrip().startswith("<"):
        return "sbml"
    suffix = Path(filename.lower().removesuffix(".txt")).suffix  # Notepad adds .txt
    if suffix in FORMATS:
        return FORMATS[suffix]
    if re.search(r"^[ \t]*(\[species|reactions *= *\[)", text, re.MULTILINE):
        return "toml"
    if suffix or not re.search("[-=]>|→", text):
        raise ModelError(f"the format is not known: a model file's name ends in {', '.join(FORMATS)}")
    return "antimony"


def _decided(model: Definition, decisions: Decisions) -> Definition:
    for keyword in ("volume", "substance", "irreversible"):
        if getattr(decisions, keyword):
            mend = "; with_grid(volume=) or --cell-volume sizes its one cell" * (keyword == "volume")
            raise ModelError(f"{keyword} is for SBML and Antimony files, and this is a TOML model{mend}")
    return with_constant(model, decisions.constant) if decisions.constant else model


def _warn(definition: Definition) -> Model:
    model = Model.of(definition)
    for message in model.warnings:
        warnings.warn(message, ModelWarning, stacklevel=3)
    return model
