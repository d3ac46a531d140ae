"""Stretches of the calendar, and the arithmetic of months and numbered weeks."""

import calendar
from datetime import UTC, date, datetime, time, timedelta
from typing import Literal, NamedTuple, TypeAlias

from compartments.specs.dates.units import DAYS_IN, MONTHS_IN

Weeks: TypeAlias = Literal["mmwr", "iso"]

# A whole number outside these is a count or a size, never a year of the calendar.
YEARS = range(1001, 3000)
DAY = timedelta(days=1)

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
MONTHS = {name[:size]: n for n, name in enumerate(_MONTH_NAMES.split(), 1) for size in (3, 4, 9)}
MONTH_PATTERN = "|".join(sorted(MONTHS, key=len, reverse=True))


class Period(NamedTuple):
    """From `start` up to `end`, which is not included. An instant ends where it starts.

    `named` is the moment that stands for it in a table's index. `end` is None for part of a
    period, when the file does not say which part.
    """

    named: datetime
    start: datetime
    end: datetime | None

    @property
    def is_instant(self) -> bool:
        return self.start == self.end

    @property
    def days(self) -> float:
        return float("nan") if self.end is None else (self.end - self.start) / DAY

    def __str__(self) -> str:
        if self.end is None:
            return f"part of the period from {written(self.start)}"
        if self.is_instant:
            return written(self.start)
        last = self.end - DAY if self.end.time() == time() else self.end
        return f"{written(self.start)} to {written(last)}"


def instant(moment: datetime) -> Period:
    return Period(moment, moment, moment)


def period_from(start: datetime, count: int, unit: str) -> Period:
    return Period(start, start, later(start, count, unit))


def later(moment: datetime, count: int, unit: str) -> datetime:
    """By the calendar: a month after 31 January is the last day of February."""
    if unit not in MONTHS_IN:
        return moment + count * DAYS_IN[unit] * DAY
    year, month = divmod(12 * moment.year + moment.month - 1 + count * MONTHS_IN[unit], 12)
    day = min(moment.day, calendar.monthrange(year, month + 1)[1])
    return moment.replace(year=year, month=month + 1, day=day)


def begins_month(moment: datetime) -> bool:
    return moment.day == 1 and moment.time() == time()


def week_start(year: int, week: int, weeks: Weeks) -> datetime:
    """Week 1 holds 4 January. ISO weeks begin on Monday, and the CDC's MMWR weeks on Sunday."""
    if not 1 <= week <= weeks_in(year, weeks):
        raise ValueError(f"{year} has no {weeks.upper()} week {week}")
    return _first_week(year, weeks) + 7 * (week - 1) * DAY


def weeks_in(year: int, weeks: Weeks) -> int:
    return (_first_week(year + 1, weeks) - _first_week(year, weeks)).days // 7


def _first_week(year: int, weeks: Weeks) -> datetime:
    fourth = datetime(year, 1, 4)
    return fourth - DAY * (fourth.weekday() if weeks == "iso" else fourth.isoweekday() % 7)


def as_moment(value: date) -> datetime:
    """A day stands for its start. A time with an offset becomes UTC."""
    if not isinstance(value, datetime):
        return datetime.combine(value, time())
    if value.tzinfo:
        value = value.astimezone(UTC)
    return datetime.combine(value.date(), value.time())


def written(moment: datetime) -> str:
    return moment.isoformat(" ").removesuffix(" 00:00:00")
