"""Lessons as text files: those that come with the package, and a teacher's own."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from hierleap_viz.method_names import METHODS
from hierleap_viz.models import Model, ModelError, load, load_preset, preset_names
from hierleap_viz.models.declared.suggested import PICTURES, check_suggested
from hierleap_viz.models.errors import about, quote, unknown
from hierleap_viz.models.formats.decoding import decode, read_bytes
from hierleap_viz.models.formats.toml.text import find_line, parse_toml
from hierleap_viz.models.inputs.values import (
    as_choice,
    as_counting_number,
    as_flag,
    as_number,
    as_table,
    as_text,
    check_version,
)

FORMAT_VERSION = 2  # adds compare
BUILT_IN = Path(__file__).parent
FOLDER_VARIABLE = "HIERLEAP_VIZ_LESSONS"
SUFFIX = ".lesson.toml"
ACTIONS = ("watch", "map", "tune", "race", "scaling", "anatomy", "test")
_LESSON_KEYS = ("format_version", "title", "introduction", "question", "choices", "answer", "explanation", "experiment")
_SUGGESTED_KEYS = ("method", "leap", "blocks", "show", "view", "pace")
_OVERLAYS = ("borders", "rejections")
_WITH_MODEL = ("grid", "spacing", "molecules", "set", "hop", "picture", "axis", *_SUGGESTED_KEYS)
_EXPERIMENT_KEYS = ("button", "notice", "start", "methods", "compare", "model", *_WITH_MODEL, *_OVERLAYS)

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Experiment:
    button: str
    notice: str
    action: str  # one of ACTIONS
    methods: tuple[str, ...]  # to race, or the one to test; empty leaves the tab's choice as it is
    model: Model | None  # None keeps what is running
    preset: str | None  # the model's name, if it is a preset
    settings: Mapping[str, Any]  # by the names of the page's store


@dataclass(frozen=True, eq=False)
class Lesson:
    title: str
    introduction: str
    question: str
    choices: tuple[str, ...]
    answer: int | None  # an index into `choices`
    explanation: str
    experiments: tuple[Experiment, ...]


class Shelf(NamedTuple):
    lessons: list[Lesson]
    faults: list[str]  # one for each file that could not be read


def read_shelf() -> Shelf:
    """The built-in lessons, then those in the folder that the server's environment names. No visitor has a say."""
    shelf, paths = Shelf([], []), _lesson_files(BUILT_IN)
    if folder := os.environ.get(FOLDER_VARIABLE):
        own = _lesson_files(Path(folder))
        if not own:
            shelf.faults.append(f"The folder of lessons that this server was given has no file named *{SUFFIX}.")
        paths += own
    for path in paths:
        try:
            shelf.lessons.append(_read_once(path) if path.parent == BUILT_IN else read_lesson(path))
        except ModelError as error:
            shelf.faults.append(str(error))
    return shelf


@cache
def _read_once(path: Path) -> Lesson:
    return read_lesson(path)


def read_lesson(path: Path) -> Lesson:
    document = text = None
    try:
        text = decode(read_bytes(path))[0]
        document = parse_toml(text)
        return _lesson(document, path.parent)
    except ModelError as error:
        line = error.line if text is None or document is None else find_line(text, error.place)
        fault = ModelError(error.message, line)
        fault.file = path.name
        raise fault from None


def _lesson_files(folder: Path) -> list[Path]:
    """In the order of the numbers in their names. Notepad adds .txt, and editors leave hidden files."""
    named = (path for path in folder.glob("[!.]*") if path.name.lower().removesuffix(".txt").endswith(SUFFIX))
    return sorted(named, key=lambda path: re.sub(r"\d+", lambda number: number[0].zfill(9), path.name.lower()))


def _lesson(document: Mapping[str, Any], folder: Path) -> Lesson:
    check_version(document, FORMAT_VERSION)
    _check_keys(document, _LESSON_KEYS, ("title", "question", "experiment"))
    choices: tuple[str, ...] = _read(document, "choices", lambda value: tuple(map(_prose, _list(value))), ())
    answer = _read(document, "answer", as_counting_number, None)
    if answer is not None and answer > len(choices):
        raise ModelError(f"the answer is choice {answer}, but there are {len(choices)} choices", place=("answer",))
    if not isinstance(document["experiment"], list):
        raise ModelError("write each experiment under [[experiment]], with double brackets", place=("experiment",))
    experiments = []
    for index, table in enumerate(document["experiment"]):
        with about(f"experiment {index + 1}", "experiment", index):
            experiments.append(_experiment(table, folder))
    texts = {key: _read(document, key, _prose, "") for key in ("title", "introduction", "question", "explanation")}
    return Lesson(choices=choices, answer=answer and answer - 1, experiments=tuple(experiments), **texts)


def _experiment(table: Any, folder: Path) -> Experiment:
    _check_keys(table, _EXPERIMENT_KEYS, ("button", "notice"))
    action = _read(table, "start", lambda value: as_choice(value, "action", ACTIONS), "watch")
    methods: tuple[str, ...] = _read(table, "methods", _methods, ())
    if methods and (action not in ("race", "scaling", "test") or (action == "test" and len(methods) > 1)):
        raise ModelError('methods lists those of a "race" or of "scaling", or the one of a "test"', place=("methods",))
    settings: dict[str, Any] = {key: _read(table, key, as_flag, False) for key in _OVERLAYS}
    if "compare" in table:
        settings["compare"] = _read(table, "compare", as_flag, False)
    model = None
    if "model" in table:
        model = _model(table, folder)
        given = {key: table[key] for key in _SUGGESTED_KEYS if key in table}
        settings |= check_suggested(given, [*model.species_names, *model.derived], len(model.grid.shape))
        if "show" in settings:
            settings["species"] = list(settings.pop("show"))
        settings |= _picture(table, model.grid.shape)
        settings["own_scale"] = model.scale / _read(table, "molecules", as_number, 1.0)
    elif needing := [key for key in _WITH_MODEL if key in table]:
        raise ModelError(f"{needing[0]} needs a model: name a preset or a file", place=(needing[0],))
    return Experiment(
        button=_read(table, "button", _prose, ""),
        notice=_read(table, "notice", _prose, ""),
        action=action,
        methods=methods,
        model=model,
        preset=table["model"] if table.get("model") in preset_names() else None,
        settings=settings,
    )


def _picture(table: Mapping[str, Any], shape: tuple[int, ...]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    if "picture" in table:
        settings["picture"] = _read(table, "picture", lambda value: as_choice(value, "picture", PICTURES), "")
    if "axis" in table:
        names = list("xyz"[: len(shape)][::-1])
        axis = names.index(_read(table, "axis", lambda value: as_choice(value, "axis", names), ""))
        settings |= {"slice_axis": axis, "slice_position": shape[axis] // 2}
    return settings


def _model(table: Mapping[str, Any], folder: Path) -> Model:
    with about("model", "model"):
        model = _find_model(as_text(table["model"]), folder)
    if "grid" in table:
        with about("grid", "grid"):
            model = model.with_grid(tuple(_list(table["grid"])))
    for key, resize in (("spacing", Model.with_spacing), ("molecules", Model.scaled)):
        if key in table:
            with about(key, key):
                model = resize(model, table[key])
    for key, change in (("set", Model.with_values), ("hop", Model.with_hops)):
        if key in table:
            with about(key, key):
                model = change(model, **{name: _amount(value) for name, value in as_table(table[key]).items()})
    return model


def _find_model(name: str, folder: Path) -> Model:
    if name in preset_names():
        return load_preset(name)
    if not Path(name).suffix:
        raise ModelError(unknown("preset", name, preset_names()))
    if not os.path.isfile(folder / name):  # noqa: PTH113  # Path's own raises where a name is too long
        raise ModelError(f"there is no file {quote(name)} beside the lesson")
    try:
        return load(folder / name)
    except ModelError as error:
        raise ModelError(str(error)) from None  # with the model's own file and line


def _check_keys(table: Any, known: tuple[str, ...], needed: tuple[str, ...]) -> None:
    as_table(table, known)
    for key in needed:
        if not table.get(key):
            raise ModelError(f"{key} is missing")


def _read(table: Mapping[str, Any], key: str, check: Callable[[Any], T], default: T) -> T:
    with about(key, key):
        return check(table[key]) if key in table else default


def _amount(value: object) -> Any:
    """A number, or text such as "2 /min"."""
    return value if isinstance(value, str) else as_number(value, negative=True)


def _prose(value: object) -> str:
    """Lines are joined, and a blank line parts paragraphs."""
    return "\n\n".join(" ".join(part.split()) for part in re.split(r"\n\s*\n", as_text(value).strip()))


def _methods(value: object) -> tuple[str, ...]:
    return tuple(as_choice(name, "method", METHODS) for name in _list(value))


def _list(value: object) -> list[Any]:
    if not isinstance(value, list):
        raise ModelError(f"expected a list in square brackets, not {quote(value)}")
    return value
