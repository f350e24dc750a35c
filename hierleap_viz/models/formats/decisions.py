"""What a user decides for a file that cannot say it."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hierleap_viz.models.definition import Definition
from hierleap_viz.models.errors import DecisionNeeded, ModelError, Question, about, listing, quote, unknown
from hierleap_viz.models.inputs.quantities import AVOGADRO, as_quantity, magnitude, tidy
from hierleap_viz.models.inputs.values import as_number, as_text

Names = str | Iterable[str] | None

_PREFIXES = {"mmol": 1e-3, "umol": 1e-6, "nmol": 1e-9, "pmol": 1e-12, "fmol": 1e-15, "amol": 1e-18}
SUBSTANCES = {"item": 1.0, "mole": AVOGADRO, **{unit: AVOGADRO * share for unit, share in _PREFIXES.items()}}
_SPELLINGS = {"mol": "mole", "molecule": "item", "count": "item", "µmol": "umol", "μmol": "umol"}


@dataclass(frozen=True)
class Decisions:
    """None means that nothing was decided; an empty tuple is a decision."""

    volume: float | None = None
    substance: str | None = None
    constant: tuple[str, ...] | None = None
    irreversible: tuple[str, ...] | None = None

    @classmethod
    def checked(
        cls, volume: float | str | None, substance: str | None, constant: Names, irreversible: Names
    ) -> "Decisions":
        """Each may be text, as it was typed into a form."""
        return cls(
            _litres(volume), _substance(substance), _names("constant", constant), _names("irreversible", irreversible)
        )


def _litres(volume: Any) -> float | None:
    if volume is None:
        return None
    if isinstance(volume, str):
        with contextlib.suppress(ValueError):
            volume = float(volume)
    with about("volume"):
        if isinstance(volume, str) and re.match(r"\s*[0-9.]", volume):
            return tidy(magnitude(as_quantity(volume, "1 fL")) * 1e-15)
        if isinstance(volume, str) or as_number(volume) == 0:
            raise ModelError(f"expected a number of litres above 0, such as 1e-15, not {quote(volume)}")
    return float(volume)


def _substance(unit: str | None) -> str | None:
    if unit is None:
        return None
    with about("substance"):
        singular = as_text(unit).strip().removesuffix("s")
        if (known := _SPELLINGS.get(singular, singular)) not in SUBSTANCES:
            raise ModelError(f"expected one of {', '.join(SUBSTANCES)}, not {quote(unit)}")
    return known


def _names(keyword: str, names: Names) -> tuple[str, ...] | None:
    if names is None:
        return None
    with about(keyword):
        if not isinstance(names, Iterable):
            raise ModelError(f"expected names, not {quote(names)}")
        listed = names.replace(",", " ").split() if isinstance(names, str) else map(as_text, names)
        return tuple(name.strip() for name in listed if name.strip())


def ask(questions: Sequence[Question]) -> None:
    """Raises them all at once, if there are any, with the call and the flags that answer them."""
    if not questions:
        return
    keywords, flags = [], []
    for question in questions:
        answer = question.suggestion
        keywords.append(f"{question.keyword}={list(answer) if isinstance(answer, tuple) else answer!r}")
        flags.append(f"--{question.keyword} {question.text.replace(',', '')}")
    findings = " ".join(question.finding for question in questions)
    message = f"{findings} To take what is suggested, give {', '.join(keywords)} ({' '.join(flags)})"
    raise DecisionNeeded(message, questions[0].keyword, questions[0].suggestion, questions)


def check_chosen(keyword: str, kind: str, chosen: Iterable[str] | None, known: Iterable[str]) -> None:
    names = list(known)
    for name in sorted({*(chosen or ())} - {*names}):
        raise ModelError(f"{keyword}: {unknown(kind, name, names)}")


def with_constant(model: Definition, names: tuple[str, ...]) -> Definition:
    check_chosen("constant", "species", names, model.species_names)
    species = (replace(s, constant=True, hop=0, diffusion=None) if s.name in names else s for s in model.species)
    return replace(model, species=tuple(species))


def about_placeholders(model: Definition) -> Iterator[Question]:
    """Deterministic models often feed a reaction from a token species, which a stochastic run would exhaust."""
    kinetics = model.kinetics
    read = {name for event in kinetics.events for name in (*event.trigger.names, *event.assignments)}
    sources: set[str] = set()
    for propensity in kinetics.propensities:
        read.update(propensity.needs if propensity.mass_action else propensity.rate.names)
        if any(net > 0 for net in propensity.change.values()):
            sources.update(name for name, net in propensity.change.items() if net < 0)
    tokens = tuple(s.name for s in model.species if s.name in sources - read and np.sum(kinetics.start(s)) <= 1)
    if tokens:
        finding = (
            f"The reactions use up {listing(tokens)}, which no law reads and which starts at 1 or less, so they would "
            "stop at once. If it only stands for a source or a sink, hold it constant; naming no species keeps the "
            "file as written."
        )
        yield Question("constant", "Species to hold constant", finding, tokens)


def about_unsplit(causes: dict[str, str], chosen: tuple[str, ...] | None) -> Iterator[Question]:
    """`causes` says why each of these reactions' laws cannot be split."""
    if causes:
        (first, cause), *others = causes.items()
        likewise = f" The same goes for {listing([name for name, _ in others])}." if others else ""
        finding = (
            f"In reaction {first}: it is reversible, and its law cannot be split into a forward and a backward "
            f"propensity, since {cause}.{likewise} Write each as two reactions or, if its law is never negative, "
            "have it read as one-way."
        )
        yield Question("irreversible", "Reactions to read as one-way", finding, (*(chosen or ()), *causes))
