"""From text to a libSBML document that holds only what can be simulated as its author meant."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import libsbml

from hierleap_viz.models.errors import ModelError, about, quote, shorten
from hierleap_viz.models.limits import MAX_NESTING, MAX_SUBMODELS, check_entries
from hierleap_viz.models.sbml.screening import screen
from hierleap_viz.models.sbml.units import overridden_units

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


def refuse(element: Any, what: str) -> NoReturn:
    raise ModelError(f"{what}, which is not supported", element.getLine() or None)


def with_math(elements: Iterable[Any]) -> list[Any]:
    """From Level 3 Version 2 an element may have no mathematics, and then does nothing. Before, that is an error."""
    present = (each for each in elements if each is not None)
    return [each for each in present if each.isSetMath() or (each.getLevel(), each.getVersion()) < (3, 2)]


def read_document(text: str) -> Any:
    # The text is already decoded. The new declaration shares the first line, so that line numbers hold.
    body = re.sub(r"^(\s*)<\?xml\s[^>]*\?>", lambda old: "\n" * old[0].count("\n"), text)
    xml = '<?xml version="1.0" encoding="UTF-8"?>' + body
    screen(xml)
    document = libsbml.readSBMLFromString(xml)
    for error in map(document.getError, range(document.getNumErrors())):
        _check_error(error)
    if document.getModel() is None:
        raise ModelError("the file holds no SBML model of a known level and version")
    if document.getLevel() < 2:
        raise ModelError("SBML Level 1 is not supported; convert the file to Level 2 or 3")
    _flatten(document)
    _check_features(document.getModel())
    return document


def _check_error(error: Any) -> None:
    message, line = error.getMessage(), error.getLine() or None
    if error.isFatal() or (error.isError() and (error.isXML() or error.getErrorId() in LOSSY_ERRORS)):
        detail = message.strip().split("\n")[-1].strip()
        raise ModelError(f"this is not valid SBML: {shorten(detail, 300)}", line)
    stray = re.search(r"Attribute '(\w+)' is not part of the definition", message)
    if stray and "<modifierSpeciesReference>" not in message:  # a modifier's stoichiometry would mean nothing
        for meant in difflib.get_close_matches(stray[1], WEIGHTY_ATTRIBUTES, n=1, cutoff=0.85):
            advice = "this level of SBML has no place for it" if meant == stray[1] else f"did you mean {meant!r}?"
            raise ModelError(f"the attribute {quote(stray[1])} is not known here; {advice}", line)


def _flatten(document: Any) -> None:
    if not document.isPackageEnabled("comp") or not document.getModel().getPlugin("comp").getNumSubmodels():
        return
    _check_submodels(document)
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        raise ModelError("the file's submodels (SBML package 'comp') could not be put together; flatten it first")


def _check_submodels(document: Any) -> None:
    """A few lines of submodels can stand for endlessly many, and libSBML would build them all."""
    waiting, seen = [(document.getModel(), 0)], 0
    while waiting:
        model, depth = waiting.pop()
        seen += 1
        if seen > MAX_SUBMODELS or depth > MAX_NESTING:
            raise ModelError(f"there are more than {MAX_SUBMODELS:,} submodels, or they nest over {MAX_NESTING} deep")
        for submodel in model.getPlugin("comp").getListOfSubmodels():
            definition = document.getPlugin("comp").getModelDefinition(submodel.getModelRef())
            if definition is None:
                raise ModelError(f"the submodel {submodel.getId()} has no definition", submodel.getLine())
            waiting.append((definition, depth + 1))


def _check_features(model: Any) -> None:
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
