"""Quarters, months and weeks that are numbered within a fiscal year or a season."""

from datetime import datetime

from compartments.specs.dates.periods import MONTHS, Period, Weeks, later, period_from, week_start
from compartments.specs.dates.spans import Span
from compartments.specs.dates.spellings import Parts, years_spanned

# Seasons of influenza and the like turn between weeks 26 and 40.
_FIRST_WEEK_OF_A_SEASON = 27


def is_within_a_year(parts: Parts) -> bool:
    return "day" not in parts and not parts.keys().isdisjoint({"quarter", "month", "week"})


def period_within(parts: Parts, year: Span | None, weeks: Weeks) -> Period:
    """`year` says how the fiscal year runs. Raises ValueError if that is needed and not known."""
    first = int(parts["year"])
    if "week" in parts and "last_year" in parts:
        week = int(parts["week"])
        return period_from(
            week_start(first + (week < _FIRST_WEEK_OF_A_SEASON), week, weeks), 1, "week"
        )
    if year is None or year.month is None or "week" in parts:
        raise ValueError(
            "the months of its year are not known, as period: year from April gives them"
        )
    start = year.around(period_from(datetime(first, 1, 1), years_spanned(parts), "year")).start
    if "quarter" in parts:
        return period_from(later(start, int(parts["quarter"]) - 1, "quarter"), 1, "quarter")
    month = MONTHS.get(parts["month"]) or int(parts["month"])
    return period_from(later(start, (month - start.month) % 12, "month"), 1, "month")
