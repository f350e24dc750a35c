"""Where models come from: presets, paths, text and uploads."""

import os
import warnings
from pathlib import Path

from hierleap_viz.models.decoding import decode, read_bytes, tidy
from hierleap_viz.models.errors import ModelError, ModelWarning, unknown
from hierleap_viz.models.limits import check_file_size
from hierleap_viz.models.model import Model
from hierleap_viz.models.toml_reader import read_toml

PRESETS = Path(__file__).parent / "presets"


def preset_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in PRESETS.glob("*.toml")))


def load_preset(name: str) -> Model:
    """Never reads any other path, so the name may come from anyone."""
    if name not in preset_names():
        raise ModelError(unknown("preset", name, preset_names()))
    return read_toml((PRESETS / f"{name}.toml").read_text(encoding="utf-8"), name, PRESETS)


def load(source: str | os.PathLike[str]) -> Model:
    """A preset by name, or the model in a file."""
    if isinstance(source, str) and source in preset_names():
        return load_preset(source)
    path = Path(source)
    if not path.is_file():
        raise ModelError(unknown("preset or file", str(source), preset_names()))
    return _warn(read_toml(decode(read_bytes(path))[0], path.stem, path.parent))


def loads(text: str) -> Model:
    """The model that the text of a model file states. It reads no file."""
    check_file_size(len(text))
    return _warn(read_toml(tidy(text)))


def _warn(model: Model) -> Model:
    for message in model.warnings:
        warnings.warn(message, ModelWarning, stacklevel=3)
    return model
