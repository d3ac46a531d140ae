"""Puts a table's times on a model's clock, when they are years or count some unit."""

from dataclasses import replace

import numpy as np

from compartments.specs.arrays import Array
from compartments.specs.clock import NEEDS_CALENDAR, date_of, has_calendar, tidy_times, times_of
from compartments.specs.dates.periods import YEARS, as_moment, later
from compartments.specs.dates.units import MONTHS_IN, length_in, unit_named
from compartments.specs.errors import DataError, warn
from compartments.specs.spec import Time

_DECIMAL_YEARS = Time("year", 0.0, None, None)


def clock_for_years(time: Time) -> Time:
    """A model that names no known unit is taken to count years, if its data do."""
    if unit_named(time.unit) is None:
        return replace(time, unit="year", origin=None)
    if not has_calendar(time):
        raise DataError(
            f"The times are years of the calendar, but the model counts {time.unit}s from no "
            f"date. {NEEDS_CALENDAR}"
        )
    return time


def counted_times(numbers: Array, unit: str, time: Time) -> tuple[Array, str | None]:
    """The times of numbered weeks, months or the like, and a note on how they were placed."""
    own = unit_named(time.unit)
    if own is None:
        is_evident = unit == "year" and numbers.min() >= YEARS[0]
        note = f"The times count {unit}s, and the model's unit of time was taken to be the same."
        return numbers, None if is_evident else note
    if unit == "year" and YEARS[0] <= numbers.min() and numbers.max() <= YEARS[-1]:
        if own == "year" and time.origin is None:
            return numbers, None
        dates = [date_of(year, _DECIMAL_YEARS) for year in numbers.tolist()]
        return np.array(times_of(dates, clock_for_years(time))), None
    if own == unit:
        return numbers, None
    if unit in MONTHS_IN and time.origin and (numbers == np.round(numbers)).all():
        dates = [later(as_moment(time.origin), int(count), unit) for count in numbers]
        times = np.array(times_of(dates, time))
    else:
        # Decimal years have no useful zero, so the count begins with the run.
        is_decimal = own == "year" and time.origin is None and time.start >= YEARS[0]
        if is_decimal:
            warn(
                f"The times count {unit}s from no date, so {unit} 0 was taken to be the model's "
                f"start, {time.start:g}. If it is not, give the data dates."
            )
        times = tidy_times(numbers * length_in(unit, own) + (time.start if is_decimal else 0))
    last = int(numbers.argmax())
    return times, (
        f"The times count {unit}s, and were converted to {own}s: {unit} {numbers[last]:g} is "
        f"t = {times[last]:.8g}."
    )
