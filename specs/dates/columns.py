"""A column of times. Its entries settle for each other what one alone would leave in doubt."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from compartments.specs.dates.fiscal import is_within_a_year, period_within
from compartments.specs.dates.headings import Heading
from compartments.specs.dates.periods import DAY, Period, Weeks, begins_month, weeks_in
from compartments.specs.dates.spans import Span
from compartments.specs.dates.spellings import (
    Parts,
    is_year,
    parts_of,
    period_of,
    split_remark,
    with_remark,
    years_spanned,
)
from compartments.specs.dates.units import DAYS_IN

_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


class DoubtfulTimeError(Exception):
    """`index` counts the entries of the column. The message goes on from that entry's text."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


@dataclass(frozen=True)
class Conventions:
    """What the user said, and `likely_weeks`, which the rest of the file suggests."""

    day_first: bool | None = None
    weeks: Weeks | None = None
    likely_weeks: Weeks | None = None
    span: Span | None = None


@dataclass(frozen=True)
class Dated:
    """`periods` is None if the times are plain numbers."""

    periods: list[Period] | None
    are_years: bool
    notes: list[str]
    warnings: list[str]


def read_dates(texts: Sequence[str], heading: Heading, given: Conventions) -> Dated:
    """The period of each entry."""
    bare, remarks = zip(*map(split_remark, texts), strict=True)
    notes: list[str] = []
    warnings: list[str] = []
    if (found := _all_parts(bare, any(remarks), heading, notes, warnings)) is None:
        return Dated(None, False, notes, warnings)
    found = _with_spans_of_years(found, heading, given.span or heading.span)
    _check_short_years(found, warnings)
    day_first = _day_first(found) if given.day_first is None else given.day_first
    weeks = _weeks(found, heading, given, notes)
    span = given.span or heading.span
    # With a month, a span describes a fiscal year, and so places the parts of that year.
    has_parts = any(map(is_within_a_year, found)) and "phrase" not in found[0]
    periods = []
    for index, (parts, remark) in enumerate(zip(found, remarks, strict=True)):
        is_fiscal = bool(span and span.month) or not parts.keys().isdisjoint(
            {"fiscal", "last_year"}
        )
        try:
            if has_parts and is_fiscal and is_within_a_year(parts):
                periods.append(period_within(parts, span, weeks))
            else:
                periods.append(with_remark(period_of(parts, day_first, weeks), remark))
        except (ValueError, OverflowError) as error:
            remedy = "Say which weeks these are, with 'weeks'" if "week" in parts else "Correct it"
            raise DoubtfulTimeError(
                index, f"is not a date: {error}. {remedy}, or leave it out with 'without'."
            ) from None
    if any("offset" in parts for parts in found):
        notes.append("Times with an offset were converted to UTC.")
    if not (has_parts and span and span.month):
        periods = _spanned(periods, heading, given.span, warnings)
    if heading.is_fiscal and not span and not any("last_year" in parts for parts in found):
        warnings.append(
            "fiscal years were read as calendar years. If they differ, say how, as in "
            "period: year ending June."
        )
    are_years = all(parts.keys() <= {"year", "last_year", "fiscal", "mid"} for parts in found)
    return Dated(periods, are_years, notes, warnings)


def _spanned(
    periods: list[Period], heading: Heading, asked: Span | None, warnings: list[str]
) -> list[Period]:
    """A plain `period: week` gives the length, and leaves the edge to the file."""
    own = heading.span or _span_of_dates(periods, heading, [] if asked else warnings)
    is_same = asked and own and not asked.month and asked[:2] == own[:2] and asked.edge == "start"
    span = own if is_same or not asked else asked
    return [span.around(period) for period in periods] if span else periods


def _all_parts(
    texts: Sequence[str], has_remarks: bool, heading: Heading, notes: list[str], warnings: list[str]
) -> list[Parts] | None:
    if all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d", text) for text in texts):
        return [{"iso": text} for text in texts]
    is_dated = heading.kind == "date" or heading.edge
    if is_dated and all(re.fullmatch(r"[2-6]\d{4}", text) for text in texts):
        notes.append("The dates were read as a spreadsheet's day numbers, from 1900.")
        return [{"iso": str(_SPREADSHEET_EPOCH + int(text) * DAY)} for text in texts]
    kind = heading.kind
    if all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])", text) for text in texts):
        if kind in ("date", "period"):
            kind = "month"
        elif kind not in ("month", "week"):
            warnings.append(
                "the times were read as numbers. If they are months or weeks, call their column "
                "Month or Week."
            )
    found = [parts_of(text, kind) for text in texts]
    says_years = kind in ("year", "period", "date") or has_remarks
    if not any(found) and not (says_years and all(map(is_year, texts))):
        return None
    for index, text in enumerate(texts):
        if found[index] is None and not is_year(text):
            raise DoubtfulTimeError(
                index,
                "is not a date, as the other times are. Write it as 2015-03-31, 2015-03 or "
                "2015Q1, or leave it out with 'without'.",
            )
    return [parts or {"year": text[:4]} for parts, text in zip(found, texts, strict=True)]


def _with_spans_of_years(found: list[Parts], heading: Heading, span: Span | None) -> list[Parts]:
    """`2001-03` is March, or three years. `2008/09` is a month, a fiscal year or two years."""

    def as_years(parts: Parts) -> Parts:
        if parts.keys() == {"year", "month"} and re.fullmatch(r"\d\d", parts["month"]):
            return {"year": parts["year"], "last_year": parts["month"]}
        return parts

    spanned = [as_years(parts) for parts in found]
    if spanned != found and heading.kind != "month":
        lengths = {_years(parts) for parts in spanned if "last_year" in parts}
        is_impossible_month = any(int(parts.get("last_year", 1)) > 12 for parts in spanned)
        is_regular = len(lengths) == 1 and len({parts.get("year") for parts in spanned}) > 1
        if (is_regular or is_impossible_month) and min(lengths) > 1 and max(lengths) <= 20:
            found = spanned
    if not any(map(is_within_a_year, found)):
        _refuse_fiscal_years(found, span)
    return found


def _years(parts: Parts) -> int:
    try:
        return years_spanned(parts)
    except ValueError:
        return 0


def _refuse_fiscal_years(found: list[Parts], span: Span | None) -> None:
    """Two years that do not overlap the next two are pooled; otherwise the file does not say."""
    pairs = {i: int(p["year"]) for i, p in enumerate(found) if "last_year" in p and _years(p) == 2}
    years = sorted(pairs.values())
    are_pooled = len(years) < len(found) or (
        len(years) > 1 and all(later - year == 2 for year, later in pairwise(years))
    )
    doubtful = [index for index, parts in enumerate(found) if "fiscal" in parts]
    if not are_pooled:
        doubtful += pairs
    if doubtful and span is None:
        raise DoubtfulTimeError(
            doubtful[0],
            "and the like may be fiscal years, or two years pooled. Say which, as in "
            "period: year ending June, or period: 2 years.",
        )
    for index, parts in enumerate(found):
        if "last_year" in parts and _years(parts) > 50 and len(parts["last_year"]) == 2:
            raise DoubtfulTimeError(index, "is not a date: there is no such month. Correct it.")


def _check_short_years(found: list[Parts], warnings: list[str]) -> None:
    """`Mar-30` may be a day, and 68 and 69 would be a century apart."""
    short = {index: parts for index, parts in enumerate(found) if len(parts.get("year", "")) == 2}
    if not (years := [int(parts["year"]) for parts in short.values()]):
        return
    in_one_month = any(
        a.keys() == b.keys() == {"month", "year"} and a["month"] == b["month"] and a != b
        for a, b in pairwise(short.values())
    )
    straddle = any(40 < year < 69 for year in years) and max(years) >= 69
    if (in_one_month and max(years) <= 31) or straddle:
        raise DoubtfulTimeError(min(short), "leaves its year in doubt. Write it in full.")
    if 40 < max(years) < 69:
        warnings.append(
            f"the year {max(years)} was read as 20{max(years)}. If not, write it in full."
        )


def _day_first(found: list[Parts]) -> bool:
    numeric = [
        (index, int(parts[f"{end}first"]), int(parts[f"{end}second"]))
        for index, parts in enumerate(found)
        for end in ("", "until_")
        if f"{end}first" in parts
    ]
    first_is_day = any(first > 12 for _, first, _ in numeric)
    second_is_day = any(second > 12 for _, _, second in numeric)
    differing = [index for index, first, second in numeric if first != second]
    if differing and first_is_day == second_is_day:
        raise DoubtfulTimeError(
            differing[0],
            "could have the day first or the month first. "
            "Say which, with day_first: true or day_first: false.",
        )
    return first_is_day


def _weeks(found: list[Parts], heading: Heading, given: Conventions, notes: list[str]) -> Weeks:
    numbered = {(int(parts["year"]), int(parts["week"])) for parts in found if "week" in parts}
    if not numbered:
        return given.weeks or "iso"
    evidence: list[tuple[Weeks | None, str]] = [
        (given.weeks, "as asked"),
        (heading.weeks, "as their header says"),
        (_weeks_that_fit(numbered), "since only those fit its turns of the year"),
        (given.likely_weeks, "since the file looks like one of the CDC's"),
        ("iso", "since nothing in the file says which"),
    ]
    weeks, reason = next((weeks, reason) for weeks, reason in evidence if weeks)
    first_day, other = ("Sunday", "iso") if weeks == "mmwr" else ("Monday", "mmwr")
    remedy = "" if given.weeks else f" For the others, give weeks: {other}."
    notes.append(
        f"The weeks were read as {weeks.upper()} weeks, from {first_day}, {reason}.{remedy}"
    )
    return weeks


def _weeks_that_fit(numbered: set[tuple[int, int]]) -> Weeks | None:
    """The two systems give week 53 to different years."""
    last_weeks = {year: 53 for year, week in numbered if week == 53}
    if not last_weeks:
        last_weeks = {year: 52 for year, week in numbered if week == 52}
        last_weeks = {year: 52 for year in last_weeks if (year + 1, 1) in numbered}
    systems: tuple[Weeks, ...] = ("mmwr", "iso")
    fitting = [
        weeks
        for weeks in systems
        if all(weeks_in(year, weeks) == last for year, last in last_weeks.items())
    ]
    return fitting[0] if len(fitting) == 1 else None


def _span_of_dates(periods: list[Period], heading: Heading, warnings: list[str]) -> Span | None:
    """Under Month, Quarter or Year, a first or a last day of a month stands for the whole.
    Under End Date, so does any date, if they are evenly spaced."""
    if not all(period.is_instant for period in periods):
        return None
    dates = sorted({period.start for period in periods})
    if heading.edge == "end" and len(dates) > 1:
        step = min(later - date for date, later in pairwise(dates)) / DAY
        if units := [
            unit for unit, days in DAYS_IN.items() if days >= 1 and abs(step / days - 1) < 0.09
        ]:
            return Span(1, units[0], "end")
        warnings.append(
            "the dates end periods of unknown length, and were read as instants. Say how long, as "
            "in period: 14 days ending."
        )
    if heading.kind not in ("month", "quarter", "year"):
        return None
    if all(map(begins_month, dates)):
        return Span(1, heading.kind)
    return Span(1, heading.kind, "end") if all(begins_month(day + DAY) for day in dates) else None
