"""Opens an SBML file safely, and refuses by name what a spec cannot represent."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

from compartments.specs.errors import ModelError
from compartments.specs.files import decode, read_bytes
from compartments.specs.sbml.screening import UnsupportedError, screen

SUFFIXES = (".xml", ".sbml")
MOST_BYTES = 20_000_000
# An attribute of the wrong type, an unknown element, and faults in mathematics or in identifiers.
_GRAVE = (1016, 10102, *range(10201, 10400), *range(99220, 99224))
# Mistakes in annotations, units, SBO terms and notes change no number.
_HARMLESS = (*range(10400, 10600), *range(10700, 10900))
# libSBML writes whole numbers that it cannot read back, unless they are called real.
_LONG_INTEGER = re.compile(r"""\stype=["']integer["'](?=[^<>]{0,200}>\s*[-+]?\d{10})""")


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
    screen(text)
    document = libsbml().readSBMLFromString(_LONG_INTEGER.sub("", text))
    for error in _errors(document):
        if error.isFatal() or error.getErrorId() in _GRAVE:
            raise UnsupportedError(_described(error))
    if (model := document.getModel()) is None:
        raise UnsupportedError("it holds no SBML model")
    if any(rule.isAlgebraic() for rule in model.getListOfRules()):
        raise UnsupportedError("it has an algebraic rule")
    if fast := [r.getId() for r in model.getListOfReactions() if r.isSetFast() and r.getFast()]:
        raise UnsupportedError(f"'{fast[0]}' is a fast reaction")
    _refuse_repeats(model)
    return document


def mistakes(document: Any) -> list[str]:
    """What libSBML passed over in a file that it could read: the first of each kind."""
    first = {error.getErrorId(): error for error in reversed(_errors(document))}
    return [
        f"{_described(error)}. That part was ignored, or given its default"
        for number, error in first.items()
        if number not in _HARMLESS
    ]


def _errors(document: Any) -> list[Any]:
    logged = map(document.getError, range(document.getNumErrors()))
    return [error for error in logged if error.isError() or error.isFatal()]


def _described(error: Any) -> str:
    return f"line {error.getLine()} is not valid SBML: {error.getShortMessage()}"


def _refuse_repeats(model: Any) -> None:
    """libSBML looks for these only in its full validation, which refuses much that is harmless."""
    laws = filter(None, (reaction.getKineticLaw() for reaction in model.getListOfReactions()))
    lists = [
        [rule.getVariable() for rule in model.getListOfRules()],
        [assignment.getSymbol() for assignment in model.getListOfInitialAssignments()],
        [function.getId() for function in model.getListOfFunctionDefinitions()],
        *([local.getId() for local in local_parameters(law)] for law in laws),
        *(
            [a.getVariable() for a in e.getListOfEventAssignments()]
            for e in model.getListOfEvents()
        ),
    ]
    for words in lists:
        if twice := [word for word, count in Counter(words).items() if count > 1]:
            raise UnsupportedError(f"'{twice[0]}' is defined twice")


def local_parameters(law: Any) -> Any:
    return law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters()
