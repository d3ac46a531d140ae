"""A model's clock: dates as times, and times as dates.

Days and weeks count from the origin. Months count by the calendar. Years do too, and without an
origin they are decimal years.
"""

import calendar
import math
import numbers
import re
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta

import numpy as np

from compartments.specs.arrays import Array
from compartments.specs.dates.formulas import dates_in, misspelt_date, moment_of
from compartments.specs.dates.periods import DAY, as_moment, begins_month, later, written
from compartments.specs.dates.units import DAYS_IN, MONTHS_IN, unit_named
from compartments.specs.errors import DataError, ModelError
from compartments.specs.spec import Time

NEEDS_CALENDAR = (
    "Give the spec 'time: {unit: year}', or a unit such as day with the date of t = 0, "
    "as in 'time: {unit: day, origin: 2020-03-01}'."
)
DATE_SPELLING = "Write a date as 2020-07-01. If it is arithmetic, put spaces around its signs."

_NEAR = 62 * DAY


def has_calendar(time: Time) -> bool:
    unit = unit_named(time.unit)
    return unit == "year" or (unit is not None and time.origin is not None)


def times_of(dates: Sequence[date], time: Time) -> list[float]:
    """The times of dates that were given together.

    In a model of years, dates that all fall on the first of a month count as whole months, so
    that July is exactly half a year after January. Otherwise each day is an equal part of its
    year. The two differ by less than two days.
    """
    if not has_calendar(time):
        raise DataError(f"There are dates, so the model needs a calendar. {NEEDS_CALENDAR}")
    unit, moments = unit_named(time.unit) or "", [as_moment(each) for each in dates]
    origin = as_moment(time.origin) if time.origin else None
    if origin and unit not in MONTHS_IN:
        return [(moment - origin) / DAY / DAYS_IN[unit] for moment in moments]
    if unit != "year" or all(map(begins_month, [*moments, *filter(None, [origin])])):
        zero = _months(origin) if origin else 0
        return [(_months(moment) - zero) / MONTHS_IN[unit] for moment in moments]
    reference, at = _reference_day(time)
    return [_years(moment) - reference + at for moment in moments]


def times_in_a_spec(moments: Sequence[datetime], time: Time) -> list[float]:
    """As `times_of`, but a first of the month is counted by days only if another day is near it.

    So a short stretch is as long as it should be, and a far-off date changes nothing.
    """
    days = sorted(moment for moment in moments if not begins_month(moment))
    times = times_of(moments, time)
    if not days:
        return times
    for index, moment in enumerate(moments):
        if bisect_left(days, moment - _NEAR) == bisect_left(days, moment + _NEAR):
            times[index] = times_of([moment], time)[0]
    return times


def dates_of(times: Sequence[float], time: Time) -> list[datetime]:
    """The inverse of `times_of`, to the second. Raises ValueError outside the years 1 to 9999."""
    unit = unit_named(time.unit) or ""
    origin = as_moment(time.origin) if time.origin else None
    try:
        if origin and unit not in MONTHS_IN:
            return [_to_the_second(origin + value * DAYS_IN[unit] * DAY) for value in times]
        months = [value * MONTHS_IN[unit] + (_months(origin) if origin else 0) for value in times]
        are_whole = all(abs(count - round(count)) < 1e-7 for count in months)
        if unit != "year" or (are_whole and (not origin or begins_month(origin))):
            return [_within(count - 12, "month") for count in months]
        reference, at = _reference_day(time)
        return [_within(value - at + reference - 1, "year") for value in times]
    except OverflowError as error:
        raise ValueError(error) from None


def date_of(value: float, time: Time) -> datetime:
    return dates_of([value], time)[0]


def time_of(value: object, time: Time, argument: str) -> float:
    """A number as it is, or a date as a time. `argument` is for messages."""
    return time_list([value], time, argument)[0]


def time_list(values: Iterable[object], time: Time, argument: str) -> list[float]:
    """Numbers and dates that were given together: `date`, `Timestamp`, or text as 2020-07-01."""
    given = [_number_or_moment(value, argument) for value in values]
    moments = [each for each in given if isinstance(each, datetime)]
    if moments and not has_calendar(time):
        raise ModelError(
            f"'{argument}' is a date, {written(moments[0])}, so the model needs a calendar. "
            f"{NEEDS_CALENDAR}"
        )
    times = iter(times_of(moments, time) if moments else ())
    return [next(times) if isinstance(each, datetime) else each for each in given]


def without_dates(formula: str, time: Time, is_time: bool = False) -> str:
    """A formula given at the time of a call, with a number in place of each date."""
    if match := misspelt_date(formula, is_time):
        raise ModelError(f"'{match[0]}' looks like a date, and would be computed. {DATE_SPELLING}")
    found = list(dates_in(formula))
    return replace_dates(formula, found, time_list([m[0] for m in found], time, formula))


def replace_dates(formula: str, found: Sequence[re.Match[str]], times: Sequence[float]) -> str:
    for match, value in reversed(list(zip(found, times, strict=True))):
        number = f"({value!r})" if value < 0 and len(match[0]) < len(formula) else repr(value)
        formula = formula[: match.start()] + number + formula[match.end() :]
    return formula


def shown_time(value: float, time: Time) -> str:
    """For messages: `22 (2020-03-23)` in a model with an origin."""
    try:
        return f"{value:g} ({date_of(value, time).date()})" if shows_dates(time) else f"{value:g}"
    except ValueError:
        return f"{value:g}"


def shows_dates(time: Time) -> bool:
    """Decimal years can be read as they are."""
    return time.origin is not None and has_calendar(time)


def tidy_times(times: Array, size: Array | float = 0.0) -> Array:
    """Undo rounding, so that 0.1 + 0.2 is the same time as 0.3. `size` is that of the operands."""
    with np.errstate(all="ignore"):
        rounded = np.round(times, 9)
        is_rounding = np.abs(rounded - times) <= 2 * np.spacing(np.maximum(np.abs(times), size))
    return np.where(is_rounding, rounded, times)


def _number_or_moment(value: object, argument: str) -> float | datetime:
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    value = getattr(value, "start_time", value)  # of a pandas Period
    if isinstance(value, date) and value == value:  # pandas's NaT is a date too
        return as_moment(value)
    if isinstance(value, str) and any(m[0] == value.strip() for m in dates_in(value)):
        try:
            return moment_of(value.strip())
        except ValueError as error:
            raise ModelError(f"'{value}' is not a date: {error}. Correct it.") from None
    is_other = isinstance(value, bool | np.timedelta64)
    if isinstance(value, numbers.Real) and not is_other and math.isfinite(value):
        return float(value)
    raise ModelError(
        f"'{argument}' must be a finite number, or a date such as 2020-07-01, not {value!r}."
    )


def _reference_day(time: Time) -> tuple[float, float]:
    """A day from which a model of years counts days: in decimal years, and as a time."""
    if time.origin:
        return _years(as_moment(time.origin)), 0.0
    if time.first_day and begins_month(time.first_day):
        return _years(time.first_day), _months(time.first_day) / 12
    return 0.0, 0.0


def _months(moment: datetime) -> float:
    into = moment - datetime(moment.year, moment.month, 1)
    length = calendar.monthrange(moment.year, moment.month)[1] * DAY
    return 12 * moment.year + moment.month - 1 + into / length


def _years(moment: datetime) -> float:
    into = moment - datetime(moment.year, 1, 1)
    return moment.year + into / ((365 + calendar.isleap(moment.year)) * DAY)


def _within(count: float, unit: str) -> datetime:
    """The moment so many months or years after the calendar begins."""
    whole, zero = math.floor(count), datetime.min
    start, end = later(zero, whole, unit), later(zero, whole + 1, unit)
    return _to_the_second(start + (count - whole) * (end - start))


def _to_the_second(moment: datetime) -> datetime:
    return (moment + timedelta(seconds=0.5)).replace(microsecond=0)
