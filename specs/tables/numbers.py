"""What one cell holds: a number with either decimal mark, a sign that it is missing, or text."""

import math
import re
import unicodedata
from enum import IntEnum
from typing import NamedTuple


class CellKind(IntEnum):
    """Those from PLAIN on are numbers."""

    BLANK = 0
    MISSING = 1
    TEXT = 2
    PLAIN = 3  # the same with either decimal mark
    POINT = 4
    COMMA = 5
    EITHER = 6  # 1,234 or 1.234


class Cell(NamedTuple):
    kind: CellKind
    with_point: float = math.nan
    with_comma: float = math.nan
    flag: str = ""


_MISSING = {
    *("na", "n/a", "#n/a", "n.a.", "n.a", "nan", "null", "none", "nd", "n/d", "n.d.", "nr", "nsd"),
    *("-", "--", "---", "—", "–", ".", "..", "...", "…", ":", "x", "(x)", "(s)", "(d)", "(na)"),
    *("suppressed", "missing", "unreliable", "not applicable", "not available", "not reported"),
    *("data not available", "no data", "n.p.", "np", "[low]"),
}
_FLAG = r" ?[*†‡§^]+| ?\[[a-z]{1,2}\]| ?\[(?:note )?\d\d?\]| ?\([a-z]{1,12}\)| [bcdefnprsuz]{1,3}"
# A count such as <5 has been suppressed. Agencies also put a flag where a number would be.
# <1.000 is left to be refused: its point may mark thousands.
_LIMIT = r"[<≤] ?=? ?(?:0\.\d+|\d+(?:\.\d\d?)?)"
_WITHHELD = re.compile(rf"{_LIMIT}|[*†‡§^]+|\[[a-z]{{1,2}}\]|:(?:{_FLAG})", re.IGNORECASE)
_FLAGGED = re.compile(rf"(.*?[\d%])((?:{_FLAG})+)", re.IGNORECASE)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    mark = f"[{thousands} '’_]"
    in_threes = rf"[1-9][0-9]{{0,2}}(?:{mark}[0-9]{{3}})+"
    in_lakhs = rf"[1-9][0-9]?(?:{mark}[0-9]{{2}})+{mark}[0-9]{{3}}"
    grouped = rf"(?:{in_threes}|{in_lakhs})(?:[{decimal}][0-9]*)?"
    # A number with an exponent has no thousands, so 1,354E+05 settles the decimal mark.
    plain = rf"(?:[0-9]+(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    return re.compile(rf"[-+]?(?:{grouped}|{plain})")


_STYLES = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_BLANK, _ABSENT, _TEXT = Cell(CellKind.BLANK), Cell(CellKind.MISSING), Cell(CellKind.TEXT)


def read_cell(text: str) -> Cell:
    if not text:
        return _BLANK
    if text.casefold() in _MISSING:
        return _ABSENT
    if text[0].isalpha() or len(text) > 400:
        return _TEXT
    if _WITHHELD.fullmatch(text):
        return _ABSENT
    number, flag = match.groups() if (match := _FLAGGED.fullmatch(text)) else (text, "")
    scale = 100 if number.endswith("%") else 1
    point, comma = (_value(_plain(number), decimal) / scale for decimal in ".,")
    if math.isfinite(point) and math.isfinite(comma):
        kind = CellKind.PLAIN if point == comma else CellKind.EITHER
    elif math.isfinite(point) or math.isfinite(comma):
        kind = CellKind.POINT if math.isfinite(point) else CellKind.COMMA
    else:
        return _TEXT
    return Cell(kind, point, comma, flag.strip())


def is_missing(text: str) -> bool:
    return not text or text.casefold() in _MISSING


def _value(text: str, decimal: str) -> float:
    if not _STYLES[decimal].fullmatch(text):
        return math.nan
    return float(re.sub(rf"[^-+0-9eE{decimal}]", "", text).replace(",", "."))


def _plain(text: str) -> str:
    """Full-width digits are digits, but a superscript may be a footnote's mark or a power."""
    if not text.isascii():
        text = re.sub("[\uff0b-\uff19]+", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    return text.replace("\N{MINUS SIGN}", "-").removesuffix("%").strip()
