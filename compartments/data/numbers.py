"""Columns of numbers, with a decimal point or a decimal comma, and thousands marks."""

import math
import re

from ..specs.errors import DataError
from .cells import Sheet

_MISSING = (
    "",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "null",
    "none",
    "-",
    "--",
    "—",
    "–",
    ".",
    "suppressed",
    "missing",
)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands} '’][0-9]{{3}})+)"
    return re.compile(
        rf"[-+]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )


_STYLES = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def decimal_mark(sheet: Sheet, columns: list[int]) -> str:
    """The one mark that fits every number. 1,234 and 1.234 fit both, and settle nothing."""
    cells = [(line, _plain(row[c])) for line, row in sheet.rows.items() for c in columns]
    marks = [
        (line, text, [m for m, p in _STYLES.items() if p.fullmatch(text)]) for line, text in cells
    ]
    evidence = {fits[0]: (line, text) for line, text, fits in reversed(marks) if len(fits) == 1}
    if len(evidence) > 1:
        examples = " and ".join(f"'{text}' on line {line}" for line, text in evidence.values())
        raise DataError(f"{sheet.file} mixes decimal points and commas: {examples}. Use one.")
    if evidence:
        return next(iter(evidence))
    doubtful = [(line, text) for line, text, fits in marks if fits and re.search("[.,]", text)]
    # Files with commas between their cells come from places that write decimal points.
    if doubtful and sheet.separator != ",":
        line, text = doubtful[0]
        raise DataError(
            f"{sheet.file}, line {line}: '{text}' could have a decimal mark or a thousands mark. "
            "Say which is the decimal mark, with decimal: '.' or decimal: ','."
        )
    return "."


def number_in(sheet: Sheet, line: int, column: int, decimal: str) -> float:
    """NaN for a missing value."""
    text = _plain(sheet.rows[line][column])
    if text.casefold() in _MISSING:
        return math.nan
    if _STYLES[decimal].fullmatch(text):
        value = float(re.sub(rf"[^-+0-9eE{decimal}]", "", text).replace(",", "."))
        if math.isfinite(value):
            return value
    raise DataError(
        f"{sheet.file}, line {line}: '{text[:60]}' in column '{sheet.header[column]}' is not a "
        "number. Correct it, leave it blank, or choose other columns with 'columns' and 'time'."
    )


def _plain(text: str) -> str:
    return text.replace("\N{MINUS SIGN}", "-")
