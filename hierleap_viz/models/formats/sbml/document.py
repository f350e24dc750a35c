"""From text to a libSBML document that holds only what can be simulated as its author meant."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import libsbml

from hierleap_viz.models.errors import ModelError, about, quote, shorten
from hierleap_viz.models.formats.sbml.units import overridden_units
from hierleap_viz.models.limits import check_entries

# After these errors libSBML carries on without a value or an element. The rest leave the meaning whole.
LOSSY_ERRORS = (
    libsbml.XMLAttributeTypeMismatch,
    libsbml.UnrecognizedElement,
    libsbml.InvalidMathElement,
    libsbml.DisallowedMathMLSymbol,
    libsbml.BadCsymbolDefinitionURLValue,
    libsbml.BadMathMLNodeType,
    libsbml.FailedMathMLReadOfDouble,
    libsbml.FailedMathMLReadOfInteger,
    libsbml.BadMathML,
    libsbml.FailedMathMLReadOfExponential,
    libsbml.FailedMathMLReadOfRational,
)
# libSBML skips an attribute that it does not know. If one of these was meant, a default would stand in its place.
WEIGHTY_ATTRIBUTES = (
    *("initialAmount", "initialConcentration", "hasOnlySubstanceUnits", "boundaryCondition", "substanceUnits"),
    *("size", "volume", "spatialDimensions", "stoichiometry", "denominator", "reversible", "conversionFactor"),
    *("initialValue", "useValuesFromTriggerTime", "scale", "multiplier", "exponent"),
)


@contextmanager
def within(element: Any, subject: str) -> Iterator[None]:
    """Gives any ModelError raised inside its subject and the element's line."""
    try:
        with about(subject):
            yield
    except ModelError as error:
        error.line = error.line or element.getLine() or None
        raise


def refuse(element: Any, what: str, mend: str = "") -> NoReturn:
    raise ModelError(f"{what}, which is not supported" + f"; {mend}" * bool(mend), element.getLine() or None)


def with_math(elements: Iterable[Any]) -> list[Any]:
    """From Level 3 Version 2 an element may have no mathematics, and then does nothing. Before, that is an error."""
    present = (each for each in elements if each is not None)
    return [each for each in present if each.isSetMath() or (each.getLevel(), each.getVersion()) < (3, 2)]


def as_utf8(text: str) -> str:
    """The text is already decoded, whatever it declares. The new declaration shares the first line, so lines hold."""
    body = re.sub(r"^(\s*)<\?xml\s[^>]*\?>", lambda old: "\n" * old[0].count("\n"), text)
    return '<?xml version="1.0" encoding="UTF-8"?>' + body


def read_document(xml: str) -> Any:
    """Of a text that has been screened."""
    document = libsbml.readSBMLFromString(xml)
    for error in map(document.getError, range(document.getNumErrors())):
        _check_error(error)
    if document.getModel() is None:
        raise ModelError("the file holds no SBML model of a known level and version")
    if document.getLevel() < 2:
        raise ModelError("SBML Level 1 is not supported; convert the file to Level 2 or 3")
    return document


def gist(message: str) -> str:
    """libSBML quotes the specification first, and says last what is wrong in this file."""
    return shorten(message.strip().rpartition("\n")[2].strip(), 300)


def _check_error(error: Any) -> None:
    message, line = error.getMessage(), error.getLine() or None
    if error.isFatal() or (error.isError() and (error.isXML() or error.getErrorId() in LOSSY_ERRORS)):
        raise ModelError(f"this is not valid SBML: {gist(message)}", line)
    stray = re.search(r"Attribute '(\w+)' is not part of the definition", message)
    if stray and "<modifierSpeciesReference>" not in message:  # a modifier's stoichiometry would mean nothing
        for meant in difflib.get_close_matches(stray[1], WEIGHTY_ATTRIBUTES, n=1, cutoff=0.85):
            advice = "this level of SBML has no place for it" if meant == stray[1] else f"did you mean {meant!r}?"
            raise ModelError(f"the attribute {quote(stray[1])} is not known here; {advice}", line)


def check_features(model: Any) -> None:
    for kind in ("Species", "Reactions", "Parameters", "Events"):
        check_entries(kind.lower(), getattr(model, f"getNum{kind}")())
    if model.isSetConversionFactor():
        refuse(model, "the model has a conversion factor")
    for species in model.getListOfSpecies():
        if species.isSetConversionFactor():
            refuse(species, f"species {species.getId()} has a conversion factor")
    for element, attribute in overridden_units(model):
        refuse(element, f"<{element.getElementName()}> has {attribute} other than the model's")
    for rule in with_math(model.getListOfRules()):
        if rule.isRate():
            refuse(rule, f"{rule.getVariable()} has a rate rule (a differential equation)")
        if rule.isAlgebraic():
            refuse(rule, "the model has an algebraic rule")
    for reaction in model.getListOfReactions():
        if not reaction.isSetKineticLaw() or not reaction.getKineticLaw().isSetMath():
            raise ModelError(f"reaction {reaction.getId()} has no kinetic law", reaction.getLine() or None)
