"""Opens an SBML file safely, and refuses by name what a spec cannot represent."""

from pathlib import Path
from typing import Any
from xml.parsers import expat

from ..errors import ModelError, listing
from ..files import decode, read_bytes

SUFFIXES = (".xml", ".sbml")
MOST_BYTES, MOST_DEPTH, MOST_OPERANDS = 20_000_000, 200, 2_000
# An attribute of the wrong type, and faults in mathematics or in identifiers.
_GRAVE = (1016, *range(10201, 10400))
_PICTURES = ("layout", "render", "groups", "l3v2extendedmath")


class UnsupportedError(Exception):
    """The file is not SBML that can be imported. The message is the cause."""


def libsbml() -> Any:
    try:
        import libsbml
    except ImportError:
        raise ModelError("SBML needs libSBML. Install it: pip install python-libsbml") from None
    return libsbml


def open_document(path: Path) -> Any:
    """Its model lives only as long as it does."""
    text = decode(read_bytes(path, MOST_BYTES))[0].strip()
    if text.startswith("<?xml"):  # the text is decoded, whatever the declaration says
        text = text.partition("?>")[2]
    text = f'<?xml version="1.0" encoding="UTF-8"?>{text}'
    _check_xml(text)
    document = libsbml().readSBMLFromString(text)
    if packages := _packages(document):
        raise UnsupportedError(f"it uses the package {listing(packages)}")
    for index in range(document.getNumErrors()):
        error = document.getError(index)
        # Slips in notes, annotations and units change no number.
        if error.isFatal() or (error.isError() and error.getErrorId() in _GRAVE):
            raise UnsupportedError(
                f"line {error.getLine()} is not valid SBML: {error.getShortMessage()}"
            )
    if (model := document.getModel()) is None:
        raise UnsupportedError("it holds no SBML model")
    if any(rule.isAlgebraic() for rule in model.getListOfRules()):
        raise UnsupportedError("it has an algebraic rule")
    if fast := [r.getId() for r in model.getListOfReactions() if r.isSetFast() and r.getFast()]:
        raise UnsupportedError(f"'{fast[0]}' is a fast reaction")
    return document


def _check_xml(text: str) -> None:
    """Before libSBML sees it, which would expand entities and recurse without limit."""
    parser, children = expat.ParserCreate(), [0]

    def refuse_doctype(*_: object) -> None:
        raise UnsupportedError("it has a DOCTYPE, and XML entities are not resolved")

    def close(tag: str) -> None:
        if children.pop() > MOST_OPERANDS and tag.endswith("apply"):
            raise UnsupportedError(f"a formula has over {MOST_OPERANDS:,} operands")

    def open_(*_: object) -> None:
        children[-1] += 1
        children.append(0)
        if len(children) > MOST_DEPTH:
            raise UnsupportedError(f"it is nested more than {MOST_DEPTH} deep")

    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler, parser.EndElementHandler = open_, close
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise UnsupportedError(f"it is not well-formed XML ({error})") from None


def _packages(document: Any) -> list[str]:
    spaces = document.getNamespaces()
    addresses = [spaces.getURI(index) for index in range(spaces.getLength())] if spaces else []
    names = [
        uri.split("/")[-2]
        for uri in addresses
        if "/sbml/level3/" in uri and not uri.endswith("/core")
    ]
    return [word for word in names if word not in _PICTURES]
