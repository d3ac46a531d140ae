"""Dates within formulas, where `2020-07-01` would otherwise be a subtraction."""

import re
from collections.abc import Iterator
from datetime import datetime

from compartments.specs.dates.periods import MONTH_PATTERN, YEARS, as_moment

_BEFORE, _AFTER = r"(?<![\w.])", r"(?![\w.])"
_TIME_OF_DAY = r"[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:\d\d)?"
DATE = re.compile(rf"{_BEFORE}([0-9]{{4}})-([0-9]{{2}})-([0-9]{{2}})(?:{_TIME_OF_DAY})?{_AFTER}")

_YEAR = r"(?!1000)[12]\d{3}"
_MONTH, _DAY = r"(?:0?[1-9]|1[0-2])", r"(?:0?[1-9]|[12]\d|3[01])"
_MARK = r"[-/.–−]"
_NAME = rf"(?:{MONTH_PATTERN})"
_WHOLE_DATES = (
    rf"{_YEAR}{_MARK}{_DAY}{_MARK}{_DAY}",
    rf"{_DAY}{_MARK}{_DAY}{_MARK}{_YEAR}",
)
_LOOSE_DATES = (
    rf"{_MONTH}{_MARK}{_DAY}{_MARK}\d\d",
    rf"{_DAY}{_MARK}{_MONTH}{_MARK}\d\d",
    rf"{_YEAR}[-–]{_MONTH}",
    rf"{_YEAR}/(?:0[1-9]|1[0-2])",
    rf"{_MONTH}[-/](?:19|20)\d\d",
    rf"{_YEAR}[- ]?[qw]\d\d?",
    rf"(?:{_DAY}[- ]?)?{_NAME}[- ](?:{_DAY},? )?{_YEAR}",
)
_WHOLE = re.compile(rf"{_BEFORE}(?:{'|'.join(_WHOLE_DATES)}){_AFTER}")
_ANY = re.compile(rf"{_BEFORE}(?:{'|'.join(_WHOLE_DATES + _LOOSE_DATES)}){_AFTER}", re.IGNORECASE)
_T_BEFORE = re.compile(r"(?<!\w)t\s*(?:(?P<test>[<>]=?|[=!]=|[≤≥])|-)\s*\(?\s*$")
_T_AFTER = re.compile(r"\s*\)?\s*(?:(?P<test>[<>]=?|[=!]=|[≤≥])|-)\s*t(?![\w\[(])")


def dates_in(formula: str) -> Iterator[re.Match[str]]:
    """Nobody writes a sum with a leading zero, but `1000-10-10` and `2000-50-25` are sums."""
    for match in DATE.finditer(formula):
        year, month, day = map(int, match.groups())
        if month < 10 or day < 10 or (year in YEARS and month <= 12 and day <= 31):
            yield match


def may_be_a_sum(match: re.Match[str]) -> bool:
    return len(match[0]) == 10 and "-0" not in match[0]


def moment_of(text: str) -> datetime:
    """Raises ValueError if there is no such day."""
    return as_moment(datetime.fromisoformat(text))


def misspelt_date(formula: str, is_time: bool) -> re.Match[str] | None:
    """Text such as `7/1/2020`, which would be computed, where a time is expected.

    That is anywhere in a formula that `is_time`, and beside `t` in any other. With a leading
    zero, as in `07/01/2020`, it is never arithmetic.
    """
    blanked = formula
    for match in dates_in(formula):
        blanked = blanked.replace(match[0], "#" * len(match[0]))
    for match in _ANY.finditer(blanked):
        is_whole = _WHOLE.fullmatch(match[0]) is not None
        beside = beside_time(blanked, match)
        is_compared = beside is not None and bool(beside["test"] or is_whole)
        if is_time or is_compared or (is_whole and re.search(r"(?<![\d.])0\d", match[0])):
            return match
    return None


def beside_time(formula: str, match: re.Match[str]) -> re.Match[str] | None:
    """Whether the matched part is compared with `t`, or subtracted from it or it from the part."""
    before = _T_BEFORE.search(formula, max(match.start() - 20, 0), match.start())
    return before or _T_AFTER.match(formula, match.end())
