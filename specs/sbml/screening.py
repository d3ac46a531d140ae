"""Checks XML before libSBML sees it, which would expand entities and recurse without limit."""

import re
from dataclasses import dataclass
from xml.parsers import expat

from compartments.specs.errors import listing

MOST_DEPTH, MOST_OPERANDS = 200, 2_000
_HARMLESS_PACKAGES = ("core", "layout", "render", "groups", "l3v2extendedmath")
_WHOLE, _REAL = r"\s*[-+]?\d+\s*", r"\s*[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?\s*"
# The content of <cn>, by its type, with a bar for <sep/>. libSBML reads as much of it as it can.
_NUMBERS = {
    "real": rf"{_REAL}|\s*[-+]?(?i:inf|nan)\s*",
    "integer": _WHOLE,
    "rational": rf"{_WHOLE}\|{_WHOLE}",
    "e-notation": rf"{_REAL}\|{_WHOLE}",
}


class UnsupportedError(Exception):
    """The file is not SBML that can be imported. The message is the cause."""


def screen(text: str) -> None:
    _Screening().read(text)


@dataclass
class _Element:
    tag: str
    attributes: dict[str, str]
    is_remark: bool  # within notes or an annotation
    packages: dict[str, str]  # those declared so far, by their prefixes
    children: int = 0
    text: str = ""


class _Screening:
    def __init__(self) -> None:
        self._path = [_Element("", {}, is_remark=False, packages={})]

    def read(self, text: str) -> None:
        parser = expat.ParserCreate()
        parser.StartDoctypeDeclHandler, parser.CharacterDataHandler = self._doctype, self._text
        parser.StartElementHandler, parser.EndElementHandler = self._open, self._close
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            raise UnsupportedError(f"it is not well-formed XML ({error})") from None

    def _doctype(self, *_: object) -> None:
        raise UnsupportedError("it has a DOCTYPE, and XML entities are not resolved")

    def _text(self, text: str) -> None:
        if self._path[-1].tag == "cn":
            self._path[-1].text += text

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        (prefix, _, tag), parent = tag.rpartition(":"), self._path[-1]
        parent.children += 1
        self._text("|")
        is_remark = parent.is_remark or tag in ("notes", "annotation", "annotation-xml")
        self._path.append(
            _Element(tag, attributes, is_remark, parent.packages | _packages(attributes))
        )
        if len(self._path) > MOST_DEPTH:
            raise UnsupportedError(f"it is nested more than {MOST_DEPTH} deep")
        # A package that is only declared changes nothing.
        prefixes = {
            prefix,
            *(key.partition(":")[0] for key in attributes if not key.endswith(":required")),
        }
        packages = [word for key, word in self._path[-1].packages.items() if key in prefixes]
        if packages and not is_remark:
            raise UnsupportedError(f"it uses the package {listing(packages)}")

    def _close(self, _: str) -> None:
        element = self._path.pop()
        if element.tag == "apply" and element.children > MOST_OPERANDS:
            raise UnsupportedError(f"a formula has over {MOST_OPERANDS:,} operands")
        if element.tag == "cn" and not element.is_remark:
            kind, base = (
                element.attributes.get("type", "real"),
                element.attributes.get("base", "10"),
            )
            if base != "10" or not re.fullmatch(_NUMBERS.get(kind, _REAL), element.text, re.ASCII):
                raise UnsupportedError(
                    f"'{element.text.strip()[:30]}' is no {kind} number in base 10"
                )


def _packages(attributes: dict[str, str]) -> dict[str, str]:
    """The packages that an element declares, by their prefixes."""
    found = {
        key.removeprefix("xmlns").lstrip(":"): re.search(r"/sbml/level3/version\d+/([^/]+)", uri)
        for key, uri in attributes.items()
        if key.startswith("xmlns")
    }
    return {key: m[1] for key, m in found.items() if m and m[1] not in _HARMLESS_PACKAGES}
