"""Times as people write them: numbers, quarters, months and dates."""

import datetime
import re
from collections.abc import Mapping

import pandas as pd
from dateutil import parser

from ..specs.errors import DataError

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {name[:size]: n for n, name in enumerate(_MONTH_NAMES.split(), 1) for size in (3, 4, 9)}
_YEAR = r"(?P<year>[12]\d{3})"
_CLOCK = (
    r"(?:[T ]+(?P<clock>\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?) ?(?:z|utc|[-+]\d\d:?\d\d)?)?"
)
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_YEAR}[-/ ]?q(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4])[-/ ]?{_YEAR}",
        rf"{_YEAR}[- ]?w(?P<week>\d\d?)",
        rf"{_YEAR}(?:[-/]|m)(?P<month>\d\d?)",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
        rf"{_YEAR}[-/. ]+(?P<month>[a-z]+)\.?",
        rf"(?P<month>[a-z]+)[-/., ]+{_YEAR}",
        r"(?P<month>[a-z]+)-(?P<year>\d\d)",
        rf"{_YEAR}[-/.](?P<month>\d\d?|[a-z]+)[-/.](?P<day>\d\d?){_CLOCK}",
        rf"(?:\w+,? )?(?P<month>[a-z]+)\.? (?P<day>\d\d?)(?:st|nd|rd|th)?,? {_YEAR},?{_CLOCK}",
        r"(?:[a-z]+,? )?(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<month>[a-z]+)[-/., ]*"
        rf"(?P<year>\d{{4}}|\d\d){_CLOCK}",
        rf"(?P<first>\d\d?)[-/.] ?(?P<second>\d\d?)[-/.] ?(?P<year>\d{{4}}|\d\d),?{_CLOCK}",
    )
]
_REMARK = re.compile(r" ?(\([^)]*\)|[*†‡]+)$")


def without_remark(text: str) -> str:
    """`2023 (provisional)` is 2023."""
    return _REMARK.sub("", text) or text if _REMARK.search(text) else text


def looks_like_time(text: str) -> bool:
    return bool(re.fullmatch(r"-?\d+([.,]\d+)?", without_remark(text))) or is_date(text)


def is_date(text: str) -> bool:
    return _parts(text) is not None


def dates_of(file: str, cells: Mapping[int, str], day_first: bool | None) -> list[pd.Timestamp]:
    """A quarter, a month or a week is dated by its first day."""
    found = {line: _parts(text) for line, text in cells.items()}
    numeric = {line: parts for line, parts in found.items() if parts and "first" in parts}
    if numeric and day_first is None:
        day_first = _day_first(file, numeric, cells)
    dates = []
    for line, parts in found.items():
        try:
            dates.append(_date(parts or {}, bool(day_first)))
        except (ValueError, KeyError, OverflowError):
            raise DataError(
                f"{file}, line {line}: '{cells[line][:60]}' is not a date, as the other times are. "
                "Write it as 2015-03-31, 2015-03 or 2015Q1."
            ) from None
    return dates


def joined_date(parts: Mapping[str, str]) -> str:
    """One text for a time spread over columns, which `parts` names by their headers."""
    year, second, *day = map(without_remark, parts.values())
    unit = list(parts)[1].casefold()
    if not (year and second) or (not day and is_date(second)):
        return second
    if unit.startswith(("q", "w")):
        return f"{year}{unit[0]}{second.lstrip('QqWw ')}"
    return "-".join([year, second.rstrip("."), *day])


def _parts(text: str) -> dict[str, str] | None:
    for form in _FORMS:
        if match := form.fullmatch(without_remark(text)):
            parts = {key: value.lower() for key, value in match.groupdict().items() if value}
            if not parts.get("month", "1").isalpha() or parts["month"] in _MONTHS:
                return parts
    return None


def _day_first(file: str, numeric: Mapping[int, dict[str, str]], cells: Mapping[int, str]) -> bool:
    firsts, seconds = (
        [int(parts[key]) for parts in numeric.values()] for key in ("first", "second")
    )
    if (max(firsts) > 12) != (max(seconds) > 12) or firsts == seconds:
        return max(firsts) > 12
    line = next(line for line, a, b in zip(numeric, firsts, seconds, strict=True) if a != b)
    raise DataError(
        f"{file}, line {line}: '{cells[line]}' could have the day first or the month first. "
        "Say which, with day_first: true or day_first: false."
    )


def _date(parts: Mapping[str, str], day_first: bool) -> pd.Timestamp:
    year = int(parts["year"])
    year += 0 if year > 99 else 1900 if year >= 69 else 2000  # as POSIX has it
    if "week" in parts:
        return pd.Timestamp(datetime.date.fromisocalendar(year, int(parts["week"]), 1))
    if "first" in parts:
        day, month = (parts["first"], parts["second"])[:: 1 if day_first else -1]
    else:
        day, month = parts.get("day", "1"), parts.get("month") or str(3 * int(parts["quarter"]) - 2)
    date = datetime.datetime(year, _MONTHS.get(month) or int(month), int(day))
    return pd.Timestamp(parser.parse(parts["clock"], default=date) if "clock" in parts else date)
