"""A reaction, and the line of text that states one."""

import itertools
import re
import unicodedata
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from hierleap_viz.models.errors import ModelError, quote, shorten
from hierleap_viz.models.expressions import typeset
from hierleap_viz.models.expressions.parser import NAME
from hierleap_viz.models.expressions.tree import Expression
from hierleap_viz.models.inputs.quantities import as_value
from hierleap_viz.models.inputs.values import FrozenDict
from hierleap_viz.models.limits import MAX_STOICHIOMETRY

_ARROW = re.compile(r"(?P<both><[-=]{1,3}>|[↔⇌⇋⇄⇆⟷⇔])|(?P<right>[-=–—−]{1,3}>|[→⟶⇒➔])|(?P<left><-{1,3}|[←⟵])")
_LABEL = re.compile(rf"\s*({NAME})\s*:")
_TERM = re.compile(rf"(?:([0-9][0-9.]*)\s*(?:[*×]\s*)?)?({NAME})")
_REGION = re.compile(rf"\sin\s++({NAME})\s*+$")
_NOTHING = ("", "0", "∅", "⌀", "ø", "φ", "ϕ", "null", "nil", "none", "nothing", "empty", "emptyset", "*", "{}")


@dataclass(frozen=True)
class Reaction:
    """One direction of a reaction, as `model.reactions` holds it.

    It cannot fire while there are too few molecules of a reactant, whatever its rate law says.

    Attributes
    ----------
    name : str
        The reaction's name. It is empty if the model file gives none.
    reactants, products : mapping
        For each species' name, the number of molecules that one event uses up or makes.

    Examples
    --------
    >>> import hierleap_viz as hl
    >>> binding, unbinding = hl.load("binding-10").reactions
    >>> binding.text, dict(binding.reactants)
    ('A + B -> C @ k_on', {'A': 1, 'B': 1})
    """

    reactants: Mapping[str, int]
    products: Mapping[str, int]
    rate: Expression  # the constant that multiplies the falling factorials if `mass_action`, else the whole propensity
    mass_action: bool = True
    name: str = ""
    region: str = ""  # where it runs; if empty, wherever all its species may be

    def __post_init__(self) -> None:
        object.__setattr__(self, "reactants", FrozenDict(self.reactants))
        object.__setattr__(self, "products", FrozenDict(self.products))
        for name, count in (*self.reactants.items(), *self.products.items()):
            if not 0 < count <= MAX_STOICHIOMETRY:
                raise ModelError(f"the number before {name} must be from 1 to {MAX_STOICHIOMETRY:,}")

    @property
    def equation(self) -> str:
        return f"{_side_text(self.reactants)} -> {_side_text(self.products)}".strip()

    @cached_property
    def text(self) -> str:
        """The reaction as a line of a model file."""
        name, region = self.name and f"{self.name}: ", self.region and f" in {self.region}"
        return f"{name}{self.equation} {'@' if self.mass_action else ';'} {self.rate}{region}"

    @property
    def label(self) -> str:
        """Short enough for a message."""
        return shorten(self.text)

    def latex(self) -> str:
        """For KaTeX or MathJax, without delimiters. A whole propensity is set in square brackets."""
        rate = typeset.expression(self.rate)
        above = rate if self.mass_action else rf"\left[{rate}\right]"
        region = self.region and rf" \quad \text{{in }} {typeset.upright(self.region)}"
        return rf"{typeset.side(self.reactants)} \xrightarrow{{{above}}} {typeset.side(self.products)}{region}"


def _side_text(side: Mapping[str, int]) -> str:
    return " + ".join(name if count == 1 else f"{count} {name}" for name, count in side.items())


def parse_reaction(text: str, declared: Container[str] = ()) -> list[Reaction]:
    """The one or two directions of a line such as ``2 A <-> D @ 0.01, 1``; none if it is empty or a comment."""
    text = re.sub("#.*", "", unicodedata.normalize("NFC", text)).strip()
    if not text:
        return []
    parts = re.split("([@;])", text.removesuffix(";"), maxsplit=1)
    if len(parts) == 1:
        raise ModelError("the rate is missing: end with '@ rate constant' or '; whole propensity'")
    equation, mark, rate_text = parts
    name = region = ""
    if place := _REGION.search(rate_text):
        region, rate_text = place[1], rate_text[: place.start()]
    elif place := _REGION.search(equation):
        region, equation = place[1], equation[: place.start()]
    if label := _LABEL.match(equation):
        name, equation = label[1], equation[label.end() :]
    arrows = list(_ARROW.finditer(equation))
    if len(arrows) != 1:
        raise ModelError("a reaction has one arrow, -> or <->")
    arrow = arrows[0]
    left, right = (_parse_side(side, declared) for side in (equation[: arrow.start()], equation[arrow.end() :]))
    if arrow["left"]:
        left, right = right, left
    if not left and not right:
        raise ModelError("it has neither reactants nor products")
    rates = [as_value(rate, declared) for rate in itertools.islice(_between_commas(rate_text), 9)]
    if len(rates) != (2 if arrow["both"] else 1):
        wanted = "<-> takes two rates, forward then back" if arrow["both"] else "-> takes one rate"
        raise ModelError(f"{wanted}, not {len(rates)}" + " (decimals are written with a point)" * (len(rates) > 1))
    forward = Reaction(left, right, rates[0], mark == "@", name, region)
    if len(rates) == 1:
        return [forward]
    return [forward, Reaction(right, left, rates[1], mark == "@", name and f"{name}_reverse", region)]


def _between_commas(text: str) -> Iterator[str]:
    start = depth = 0
    for mark in re.finditer("[(),]", text):
        depth += (mark[0] == "(") - (mark[0] == ")")
        if mark[0] == "," and not depth:
            yield text[start : mark.start()]
            start = mark.end()
    yield text[start:]


def _parse_side(text: str, declared: Container[str]) -> dict[str, int]:
    side: dict[str, int] = {}
    if text.strip().lower() in _NOTHING and text.strip() not in declared:
        return side
    for term in map(str.strip, text.split("+")):
        match = _TERM.fullmatch(term)
        if not match:
            hint = "; the number before a species cannot be a parameter" * bool(re.fullmatch(r"\w+[ *]+\w+", term))
            raise ModelError(f"expected a species, such as A or 2 A, not {quote(term)}{hint}")
        count = re.fullmatch(r"([0-9]{1,18})(\.0*)?", match[1] or "1")
        if not count:
            raise ModelError(f"the number before {match[2]} must be whole, not {shorten(match[1])}")
        side[match[2]] = side.get(match[2], 0) + int(count[1])
    return side
