"""One date or period, as a file may write it."""

import re
from datetime import datetime
from functools import lru_cache
from typing import TypeAlias

from dateutil import parser

from compartments.specs.dates.periods import (
    DAY,
    MONTH_PATTERN,
    MONTHS,
    YEARS,
    Period,
    Weeks,
    as_moment,
    instant,
    period_from,
    week_start,
)
from compartments.specs.dates.spans import MID_YEAR, SPAN_PATTERN, span_of, span_within

Parts: TypeAlias = dict[str, str]

_YEAR = r"(?P<year>[12]\d{3})"
_MONTH = rf"(?P<month>{MONTH_PATTERN})"
_TO = r"(?: ?[-–—] ?| to | through | until )"
_CLOCK = (
    r"(?:[T ]+(?P<clock>\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?"
    r" ?(?P<offset>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?))?"
)
_WEEKDAY = r"(?:[a-z]+day,? |[a-z]{3},? )?"
_WEEK = r"(?:e?w|wk|kw|(?:mmwr |epi ?)?week)[-. ]?(?P<week>\d\d?)"
_PART = rf"(?:(?:q|quarter )(?P<quarter>[1-4])|month (?P<month>\d\d?|{MONTH_PATTERN})|{_WEEK})"
_MONTH_TO_MONTH = rf"{_MONTH}\.?{_TO}(?P<last_month>{MONTH_PATTERN})\.?"


def _forms(*forms: str) -> list[re.Pattern[str]]:
    return [re.compile(form, re.IGNORECASE) for form in forms]


_FORMS = _forms(
    rf"{_YEAR}[-/.](?P<month>\d\d?|{MONTH_PATTERN})[-/.](?P<day>\d\d?){_CLOCK}",
    rf"{_YEAR}[-/_ ]?(?:q|quarter )(?P<quarter>[1-4])",
    rf"(?:q|quarter )(?P<quarter>[1-4]),?[-/ ]?{_YEAR}",
    rf"{_YEAR}[-/ ]?[hs](?P<half>[12])",
    rf"[hs](?P<half>[12])[-/ ]{_YEAR}",
    rf"{_YEAR},?[-/_ ]?{_WEEK}",
    rf"{_WEEK},?[-/ ](?:of )?{_YEAR}",
    rf"{_YEAR}(?:[-/]|-?m)(?P<month>\d\d?)",
    rf"(?P<month>\d\d?)[-/]{_YEAR}",
    rf"{_YEAR}[-/. ]+{_MONTH}\.?",
    rf"{_MONTH}[-/., ]+{_YEAR}",
    rf"{_MONTH}-(?P<year>\d\d)",
    rf"{_YEAR},? {_MONTH_TO_MONTH}",
    rf"{_MONTH_TO_MONTH},? {_YEAR}",
    rf"(?:(?:fy|cy) ?)?{_YEAR}(?:{_TO}|/)(?P<last_year>[12]\d{{3}}|\d\d)",
    r"(?P<fiscal>[sf]?fy) ?(?P<year>[12]\d{3})",
    rf"(?P<fiscal>[sf]?fy) ?{_YEAR},? {_PART}",
    rf"(?:[sf]?fy ?)?{_YEAR}[-/–](?P<last_year>[12]\d{{3}}|\d\d),? {_PART}",
    rf"(?P<mid>mid)[- ]{_YEAR}",
    rf"{_WEEKDAY}{_MONTH}\.? (?P<day>\d\d?)(?:st|nd|rd|th)?,? {_YEAR},?{_CLOCK}",
    rf"{_WEEKDAY}(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*{_MONTH}[-/., ]*"
    rf"(?P<year>\d{{4}}|\d\d){_CLOCK}",
    rf"(?P<first>\d\d?)[-/.] ?(?P<second>\d\d?)[-/.] ?(?P<year>\d{{4}}|\d\d),?{_CLOCK}",
)
# Spellings that only the column's header can explain.
_FORMS_BY_KIND = {
    "week": _forms(rf"{_YEAR}(?:[-/_ ]|(?=\d\d$))(?P<week>\d\d?)", rf"(?P<week>\d\d?)[-/]{_YEAR}"),
    "quarter": _forms(rf"{_YEAR}[-/_ ]?(?P<quarter>[1-4])"),
    "month": _forms(rf"{_YEAR}(?P<month>0[1-9]|1[0-2])"),
}
_ISO = re.compile(r"[12]\d{3}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?")
_RANGE = re.compile(
    r"(.{6,30}?)(?: [-–—] |[–—]| to | through |(?<=\d{4})-(?=[a-z]))(.{6,30})", re.I
)
# WONDER writes `2022 Week 01 ending January 08, 2022`.
_NAMED_BY_EDGE = re.compile(rf"(?:\d{{4}} )?{SPAN_PATTERN}:? (?P<date>.{{6,30}})", re.IGNORECASE)
_SHORT_PHRASES = {r"^w/e\b": "week ending", r"^w/c\b": "week of", r"^ye\b": "year ending"} | {
    r"\bweek \d\d?,? (?=end|start|begin)": "week "
}
_REMARK = re.compile(r" ?(\([^)]*\)|\[[^\]]*\]|[*†‡§^¹²³⁰-⁹ᵃᵇᶜᵈᵉᵖʳ]+|(?<=\d{4}) ?(?:[pr]|YTD))$")
_INCOMPLETE = re.compile(
    r"(?i)\b(partial|part|incomplete|ytd|to date|so far|through|thru|half|months?|weeks?|"
    rf"quarters?|q[1-4]|h[12]|(?:to|until|as of|as at) (?:{MONTH_PATTERN})|{_MONTH_TO_MONTH})\b"
)


def split_remark(text: str) -> tuple[str, str]:
    """`2023 (provisional)*` is 2023, with its remarks."""
    bare = text
    while (match := _REMARK.search(bare)) and match.start():
        bare = bare[: match.start()]
    return bare, text[len(bare) :].strip()


def is_year(text: str) -> bool:
    return re.fullmatch(r"[0-9]{4}(\.0)?", text) is not None and int(text[:4]) in YEARS


def is_date(text: str, kind: str = "") -> bool:
    """Whether it names a day or a period. A bare year is a number until its column is known."""
    return parts_of(split_remark(text)[0], kind) is not None


def looks_like_time(text: str, kind: str = "") -> bool:
    return bool(re.fullmatch(r"-?\d+([.,]\d+)?", split_remark(text)[0])) or is_date(text, kind)


def is_month(text: str) -> bool:
    return split_remark(text)[0].lower().rstrip(".") in MONTHS


def is_part_of_year(text: str) -> bool:
    """Such as `March`, `Q1`, `Week 7` or plain `7`."""
    numbered = re.fullmatch(r"(?i)((h|q|qtr|quarter|w|wk|week)\.? ?)?\d\d?", text)
    return bool(numbered) or is_month(text)


def part_of_year_in(prose: str) -> str | None:
    """The words in a title or a footnote which say that a year is not a whole calendar year."""
    months = re.search(rf"(?i)\b{_MONTH}\.?(?: 1)?{_TO}(?P<last>{MONTH_PATTERN})\b", prose)
    if months:
        is_whole = (MONTHS[months["month"].lower()], MONTHS[months["last"].lower()]) == (1, 12)
        return None if is_whole else f"{months['month']} to {months['last']}"
    words = re.search(
        r"(?i)\b((part|partial|half|incomplete)[ -]year|year[ -]to[ -]date|first \w+ months)\b",
        prose,
    )
    return words[0].replace("-", " ") if words else None


@lru_cache(maxsize=4096)
def parts_of(text: str, kind: str = "") -> Parts | None:
    """The year, month, week and so on that `text` spells. `kind` is that of its column."""
    if not 4 < len(text) < 70 or not re.search(r"\d", text):
        return None
    if _ISO.fullmatch(text):
        return {"iso": text}
    for form in (*_FORMS_BY_KIND.get(kind, ()), *_FORMS):
        if match := form.fullmatch(text):
            return {key: value.lower() for key, value in match.groupdict().items() if value}
    if (match := _by_edge(text)) and (inner := parts_of(match["date"])):
        return inner | {"phrase": text}
    if (match := _RANGE.fullmatch(text)) and (ends := [parts_of(end) for end in match.groups()]):
        first, last = ends
        if first and last:
            return first | {f"until_{key}": value for key, value in last.items()}
    return None


def period_of(parts: Parts, day_first: bool, weeks: Weeks) -> Period:
    """Raises ValueError if there is no such day or week."""
    period = _simple_period(parts, day_first, weeks)
    if until := {key[6:]: value for key, value in parts.items() if key.startswith("until_")}:
        return joined(period, _simple_period(until, day_first, weeks))
    if "phrase" in parts and (match := _by_edge(parts["phrase"])):
        return span_of(match).around(period)
    return period


def joined(first: Period, last: Period) -> Period:
    """From the start of one to the end of the other. A last day is included."""
    is_day = last.is_instant and last.start == datetime(*last.start.timetuple()[:3])
    end = last.start + DAY if is_day else last.end
    if end is not None and end <= first.start:
        raise ValueError("it ends before it starts")
    return first._replace(end=end)


def with_remark(period: Period, remark: str) -> Period:
    """A remark may narrow a year, as `(Jan to Jun)` does, or say that it is not whole."""
    if period.is_instant or not remark:
        return period
    if period.days in (365, 366):
        if (span := span_within(remark)) and span.length:
            return span.around(period)
        if months := _months_named(remark):
            start = datetime(period.start.year, months[0], 1)
            return period_from(start, months[1] - months[0] + 1, "month")
    elif (months := _months_named(remark)) and months[0] == period.start.month:
        return period_from(period.start, months[1] - months[0] + 1, "month")
    return period._replace(end=None) if _INCOMPLETE.search(remark) else period


def _months_named(remark: str) -> tuple[int, int] | None:
    """The first and last month, if the remark gives whole months of one year."""
    text = remark.lower().strip("()[]* ").removesuffix(" only")
    if match := re.fullmatch(_MONTH_TO_MONTH, text):
        first, last = MONTHS[match["month"]], MONTHS[match["last_month"]]
    elif match := re.fullmatch(rf"(?:to|through|thru|until) {_MONTH}\.?", text):
        first, last = 1, MONTHS[match["month"]]
    elif match := re.fullmatch(rf"q([1-4])(?:{_TO}q([1-4]))?", text):
        first, last = 3 * int(match[1]) - 2, 3 * int(match[2] or match[1])
    elif match := re.fullmatch(r"first (\d\d?) months", text):
        first, last = 1, int(match[1])
    else:
        return None
    return (first, last) if first <= last <= 12 else None


def _by_edge(text: str) -> re.Match[str] | None:
    for short, phrase in _SHORT_PHRASES.items():
        text = re.sub(short, phrase, text, flags=re.IGNORECASE)
    match = _NAMED_BY_EDGE.fullmatch(text)
    return match if match and match["edge"] else None


def _simple_period(parts: Parts, day_first: bool, weeks: Weeks) -> Period:
    if "iso" in parts:
        return instant(datetime.fromisoformat(parts["iso"]))
    year = int(parts["year"])
    if year < 100:
        year += 1900 if year >= 69 else 2000  # as POSIX has it
    if "mid" in parts:
        return MID_YEAR.around(period_from(datetime(year, 1, 1), 1, "year"))
    if "week" in parts:
        return period_from(week_start(year, int(parts["week"]), weeks), 1, "week")
    if "first" in parts or "day" in parts:
        return instant(_moment(year, parts, day_first))
    for key, months in (("quarter", 3), ("half", 6)):
        if key in parts:
            start = datetime(year, months * (int(parts[key]) - 1) + 1, 1)
            return period_from(start, months, "month")
    if "month" in parts:
        first, last = (_month(parts.get(key, parts["month"])) for key in ("month", "last_month"))
        if last < first:
            raise ValueError("its months run over the end of the year")
        return period_from(datetime(year, first, 1), last - first + 1, "month")
    return period_from(datetime(year, 1, 1), years_spanned(parts), "year")


def years_spanned(parts: Parts) -> int:
    """`2001-03` and `2001-2003` are three years."""
    last = parts.get("last_year", parts["year"])
    after = int(last) - int(parts["year"])
    count = 1 + (after % 100 if len(last) == 2 else after)
    if count < 1:
        raise ValueError("it ends before it starts")
    return count


def _moment(year: int, parts: Parts, day_first: bool) -> datetime:
    if "first" not in parts:
        day, month = parts["day"], parts["month"]
    elif day_first:
        day, month = parts["first"], parts["second"]
    else:
        day, month = parts["second"], parts["first"]
    date = datetime(year, _month(month), int(day))
    if "clock" not in parts:
        return date
    return as_moment(parser.parse(parts["clock"].upper(), default=date))


def _month(text: str) -> int:
    return MONTHS.get(text) or int(text)
