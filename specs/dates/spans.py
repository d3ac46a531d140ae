"""Phrases that say what stretch of time a date stands for, such as "week ending"."""

import re
from datetime import datetime, time
from typing import Literal, NamedTuple, TypeAlias

from compartments.specs.dates.periods import (
    DAY,
    MONTH_PATTERN,
    MONTHS,
    Period,
    begins_month,
    instant,
    later,
)
from compartments.specs.dates.units import MONTHS_IN

Edge: TypeAlias = Literal["start", "end"]

END_WORDS = ("ending", "ended", "end", "ends", "to")
START_WORDS = ("starting", "start", "beginning", "begin", "commencing", "from", "of")
SPAN_PATTERN = (
    r"(?:(?P<count>[1-9]\d{0,2}|twelve)[ -])?(?P<unit>day|week|month|quarter|year)s?"
    rf"(?:[ -](?P<edge>{'|'.join(END_WORDS + START_WORDS)}))?"
)
_MONTH = rf"(?:(?:in|on) )?(?:\d\d? )?(?P<month>{MONTH_PATTERN})\b\.?(?: \d\d?\b)?"
_SPAN = re.compile(rf"{SPAN_PATTERN}(?: {_MONTH})?", re.IGNORECASE)
_AS_OF = re.compile(
    rf"\b(?:as (?:of|at)|on|at) (?:(?P<before>\d\d?)(?:st)? )?(?P<month>{MONTH_PATTERN})\b\.?"
    r"(?: (?P<after>\d\d?)\b)?(?!,? ?\d)",
    re.IGNORECASE,
)
# Twelve months, unless that is an age.
_TWELVE_MONTHS = re.compile(
    r"(?<!under )(?<!than )(?<!\bage )(?<!\baged )(?<![<>≤≥])(?<![<>≤≥] )(?<!\b\d )(?<!\d)"
    r"(?<!\d to )(?<!\b\d\d )(12|twelve) month(?!s? (old|and|or)\b)|(12|twelve) months? end"
)


class Span(NamedTuple):
    """`length` units, of which a date names one `edge`. A length of 0 is an instant.

    `month` and `day` say where within a named year that edge lies.
    """

    length: int
    unit: str
    edge: Edge = "start"
    month: int | None = None
    day: int = 1

    def around(self, period: Period) -> Period:
        """What a datum covers, if its time was written as `period`."""
        if period.end is None:
            return period
        if self.month and period.days >= 365:
            return self._within_years(period.start.year, (period.end - DAY).year, self.month)
        if self.length == 0:
            return instant(period.named)
        if self.edge == "start":
            return period._replace(end=later(period.start, self.length, self.unit))
        end = self._end_of_day(period.start) if period.is_instant else period.end
        return Period(period.named, later(end, -self.length, self.unit), end)

    def _within_years(self, first: int, last: int, month: int) -> Period:
        if self.length == 0:
            moment = datetime(first, month, 1) + (self.day - 1) * DAY
            return Period(datetime(first, 1, 1), moment, moment)
        if self.edge == "start":
            start = datetime(first, month, 1)
        else:
            start = later(later(datetime(last, month, 1), 1, "month"), -self.length, self.unit)
        return Period(start, start, later(start, self.length, self.unit))

    def _end_of_day(self, moment: datetime) -> datetime:
        """Spreadsheets store a month as its first day, so that day stands for the month."""
        if self.unit in MONTHS_IN and begins_month(moment):
            return later(moment, 1, "month")
        return moment + DAY if moment.time() == time() else moment


INSTANT = Span(0, "day")
MID_YEAR = Span(0, "day", month=7)
TWELVE_MONTHS_ENDING = Span(12, "month", "end")


def span_named(text: str) -> Span | None:
    """For a text that is just such a phrase: `instant`, `2 years`, `year ending June`."""
    plain = " ".join(text.split())
    if plain.casefold() == "instant":
        return INSTANT
    match = _SPAN.fullmatch(plain)
    return span_of(match) if match else _as_of(_AS_OF.fullmatch(plain))


def span_within(text: str) -> Span | None:
    """What a title or a header says of every year under it: `as of July 1`, `year ending June`."""
    for match in _SPAN.finditer(text):
        if match["edge"] and match["month"] and not re.match(r",? \d{4}", text[match.end() :]):
            return span_of(match)
    return MID_YEAR if re.search(r"(?i)\bmid[- ]?year\b", text) else _as_of(_AS_OF.search(text))


def says_twelve_months(text: str) -> bool:
    """Whether a label marks a rolling total, such as `12 month-ending` or `past 12 months`."""
    return _TWELVE_MONTHS.search(re.sub(r"[\s_-]+", " ", text.casefold())) is not None


def span_of(match: re.Match[str]) -> Span:
    """For a match of `SPAN_PATTERN`."""
    parts = {key: text.lower() for key, text in match.groupdict().items() if text}
    count = 12 if parts.get("count") == "twelve" else int(parts.get("count", 1))
    edge: Edge = "end" if parts.get("edge") in END_WORDS else "start"
    return Span(count, parts["unit"], edge, MONTHS.get(parts.get("month", "")))


def _as_of(match: re.Match[str] | None) -> Span | None:
    if not match or not (day := match["before"] or match["after"]):
        return None
    return INSTANT._replace(month=MONTHS[match["month"].lower()], day=int(day))
