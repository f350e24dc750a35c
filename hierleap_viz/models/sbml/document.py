"""From text to a libSBML document that holds only what can be simulated as its author meant."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn
from xml.parsers import expat

import libsbml

from hierleap_viz.models.errors import ModelError, about, quote, shorten
from hierleap_viz.models.limits import MAX_NESTING, MAX_SUBMODELS, MAX_TERMS, MAX_XML_NESTING, check_entries

READABLE_PACKAGES = ("comp", "distrib", "layout", "render", "groups")  # distrib's random draws are refused where used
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
    return [each for each in elements if each.isSetMath() or (each.getLevel(), each.getVersion()) < (3, 2)]


def read_document(text: str) -> Any:
    # The text is already decoded. The new declaration shares the first line, so that line numbers hold.
    body = re.sub(r"^(\s*)<\?xml\s[^>]*\?>", lambda old: "\n" * old[0].count("\n"), text)
    xml = '<?xml version="1.0" encoding="UTF-8"?>' + body
    _check_xml(xml)
    document = libsbml.readSBMLFromString(xml)
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isFatal() or (error.isError() and (error.isXML() or error.getErrorId() in LOSSY_ERRORS)):
            detail = error.getMessage().strip().split("\n")[-1].strip()
            raise ModelError(f"this is not valid SBML: {shorten(detail, 300)}", error.getLine() or None)
    if document.getModel() is None:
        raise ModelError("the file holds no SBML model of a known level and version")
    if document.getLevel() < 2:
        raise ModelError("SBML Level 1 is not supported; convert the file to Level 2 or 3")
    _flatten(document)
    _check_features(document.getModel())
    return document


def _check_xml(xml: str) -> None:
    """Refuses, before libSBML sees it, whatever could make it fetch something or overflow its stack."""
    parser = expat.ParserCreate(namespace_separator=" ")
    open_elements: list[str] = []
    terms = 0

    def fail(message: str) -> NoReturn:
        raise ModelError(message, parser.CurrentLineNumber)

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal terms
        tag = name.rpartition(" ")[2]
        if not open_elements and tag != "sbml":
            fail(f"this XML is not SBML: it starts with <{shorten(tag)}>")
        for package in () if open_elements else _needed_packages(attributes):
            if package not in READABLE_PACKAGES:
                fail(f"the file needs the SBML package {quote(package)}, which is not supported")
        if tag == "externalModelDefinition":
            fail("the model takes a submodel from another file, which is not supported; flatten it first")
        open_elements.append(tag)
        if len(open_elements) > MAX_XML_NESTING:
            fail(f"elements are nested more than {MAX_XML_NESTING} deep")
        terms = terms + 1 if "MathML" in name and tag != "math" else 0
        if terms > MAX_TERMS:
            fail(f"an expression has more than {MAX_TERMS:,} terms")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda name: open_elements.pop()
    parser.StartDoctypeDeclHandler = lambda *_: fail("a DOCTYPE and its entities are not allowed in SBML; remove it")
    try:
        parser.Parse(xml, True)
    except expat.ExpatError as error:
        raise ModelError(f"this is not well-formed XML: {expat.ErrorString(error.code)}", error.lineno) from None


def _needed_packages(attributes: dict[str, str]) -> Iterator[str]:
    for attribute, value in attributes.items():
        namespace, _, key = attribute.rpartition(" ")
        if key == "required" and value.strip() in ("true", "1"):
            known = re.search(r"/level3/version\d+/(\w+)/", namespace)
            yield known[1] if known else namespace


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
    for rule in model.getListOfRules():
        if rule.isRate():
            refuse(rule, f"{rule.getVariable()} has a rate rule (a differential equation)")
        if rule.isAlgebraic():
            refuse(rule, "the model has an algebraic rule")
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            refuse(reaction, f"reaction {reaction.getId()} is marked fast (always at equilibrium)")
        if not reaction.isSetKineticLaw() or not reaction.getKineticLaw().isSetMath():
            raise ModelError(f"reaction {reaction.getId()} has no kinetic law", reaction.getLine() or None)
