"""Puts times on the model's clock in place of the dates in a document's formulas."""

import re
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any, NamedTuple

from compartments.specs.clock import (
    DATE_SPELLING,
    NEEDS_CALENDAR,
    has_calendar,
    replace_dates,
    times_in_a_spec,
)
from compartments.specs.dates.formulas import (
    DATE,
    beside_time,
    dates_in,
    may_be_a_sum,
    misspelt_date,
    moment_of,
)
from compartments.specs.dates.units import DAYS_IN, unit_named
from compartments.specs.document import Document, Parsed, Text
from compartments.specs.errors import Problems
from compartments.specs.formulas.parser import NAME
from compartments.specs.schema import ListOf, Record, Scalar, Shape, Table, spec_shape
from compartments.specs.spec import Spec, Time

_TIME_KEYS = ("start", "end", "at", "until", "times")
_OF_A_FIT = ("constraints", "targets")
_RUN_TOGETHER = re.compile(r"(?<![\w.])(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?![\w.])")
# Every spelling of a date has a mark or a letter beside a digit, or is eight digits long.
_MAY_HOLD_DATE = re.compile(r"\d[-/–−qQwW]|\d\.\d+\.|[a-zA-Z][- ]\d{4}|\d [qQwW]|, \d{4}|\d{8}")
_DECIMAL = re.compile(r"-?(\d{1,7}|\d{9,})\.\d+(e[-+]?\d+)?")


def calendar_of(entry: Document) -> Time:
    """The unit, the origin and any dated start under `time`. Mistakes are reported elsewhere."""
    unit, origin, start = (entry.get(key) for key in ("unit", "origin", "start"))
    first_day = _moment(start) if isinstance(start, str) and DATE.fullmatch(start) else None
    return Time(str(unit) if isinstance(unit, str) else "", 0.0, None, _moment(origin), first_day)


def pin_origin(document: Document) -> None:
    """A dated start is t = 0 unless the spec says otherwise. Its variants keep that origin."""
    entry = document.get("time") or {}
    time = calendar_of(entry)
    if time.first_day and "origin" not in entry and unit_named(time.unit) not in (None, "year"):
        entry[Text("origin", entry["start"].place)] = entry["start"]


def dated_parameters(spec: Spec) -> list[str]:
    """Those whose value or range was written with a date."""
    entries = spec.document.get("parameters", {})
    return [
        str(key)
        for key, entry in entries.items()
        if any(DATE.fullmatch(text) for text in [str(entry.get("value")), *entry.get("range", [])])
    ]


def names_a_date(formula: str, spec: Spec) -> bool:
    return not set(re.findall(NAME, formula)).isdisjoint(dated_parameters(spec))


def may_hold_date(formula: str) -> bool:
    return not _DECIMAL.fullmatch(formula) and _MAY_HOLD_DATE.search(formula) is not None


def without_dates(document: Document, problems: Problems) -> Document:
    """`document` with numbers for dates. A date is the same time wherever it stands."""
    shape = spec_shape()
    # A fit's other formulas may be headers.
    limits = {key: value for key, value in document.get("fit", {}).items() if key in _OF_A_FIT}
    formulas = list(_formulas(document | {"fit": limits, "fitted": {}, "resumed": {}}, shape))
    doubtful = [each for each in formulas if may_hold_date(each.text)]
    if not doubtful:
        return document
    finder = _DateFinder(calendar_of(document.get("time", {})), formulas, problems)
    found = {id(each.text): dates for each in doubtful if (dates := finder.dates(each))}
    if not found:
        return document
    moments = {match[0]: moment_of(match[0]) for dates in found.values() for match in dates}
    times = dict(zip(moments, times_in_a_spec(list(moments.values()), finder.time), strict=True))
    _check_decimal_years(document, [each for each in doubtful if id(each.text) in found], problems)

    def dated(text: Text) -> Text:
        if not (own := found.get(id(text))):
            return text
        return Text(replace_dates(text, own, [times[match[0]] for match in own]), text.place)

    return _mapped(document, dated)


class _Formula(NamedTuple):
    """`path` holds the keys that lead to it."""

    path: tuple[str, ...]
    text: Text


class _DateFinder:
    def __init__(self, time: Time, formulas: list[_Formula], problems: Problems) -> None:
        self.time, self.problems = time, problems
        # The names that stand where a time is expected, such as t0 in `at: t0` or `t > t0`.
        self.names_of_times = {
            match[0]
            for path, text in formulas
            if _is_time_key(path) or "t" in text
            for match in re.finditer(NAME, text)
            if (_is_time_key(path) and match[0] == text) or beside_time(text, match)
        }
        self.names_of_times |= {
            path[1] for path, text in formulas if path[0] == "parameters" and any(dates_in(text))
        }

    def dates(self, formula: _Formula) -> list[re.Match[str]]:
        """Those that can be placed on the clock. The others are reported."""
        path, text = formula
        is_time = _is_time_key(path) or not self.names_of_times.isdisjoint(path[1:])
        if path[-1] == "constraints":
            is_time = not self.names_of_times.isdisjoint(re.findall(NAME, text))
        if match := misspelt_date(text, is_time) or self._run_together(text, is_time):
            cause = f"'{match[0]}' looks like a date, and would be computed as a number"
            self.problems.add(text.place_at(match.start()), cause, DATE_SPELLING)
        usable = []
        for match in dates_in(text):
            if "initial" in path and may_be_a_sum(match):
                continue
            place = text.place_at(match.start())
            if _moment(match[0]) is None:
                self.problems.add(place, f"there is no such day as {match[0]}", DATE_SPELLING)
            elif not has_calendar(self.time):
                remedy = NEEDS_CALENDAR
                if may_be_a_sum(match) and not is_time:
                    remedy += " If it is arithmetic, put spaces around its signs."
                cause = f"{match[0]} is a date, and the model has no calendar"
                self.problems.add(place, cause, remedy)
            else:
                usable.append(match)
        return usable

    def _run_together(self, text: str, is_time: bool) -> re.Match[str] | None:
        """20200701 is a date, unless the model counts in seconds or the like."""
        if DAYS_IN.get(unit_named(self.time.unit) or "", 0) < 1:
            return None
        match = _RUN_TOGETHER.search(text)
        return match if match and (is_time or beside_time(text, match)) else None


def _is_time_key(path: tuple[str, ...]) -> bool:
    """Not a parameter called `start` that a scenario sets."""
    return len(path) <= 3 and path[-1] in _TIME_KEYS


def _check_decimal_years(document: Document, dated: list[_Formula], problems: Problems) -> None:
    """Without an origin, 2020-07-01 is 2020.5, which a run that starts at 0 is far from."""
    entry = document.get("time", {})
    if "origin" in entry or entry.get("start", "0") != "0":
        return
    remedy = "Give 'start' under 'time' as a year or a date, or give the date of t = 0 as 'origin'."
    for path, text in dated:
        if path == ("time", "end"):
            problems.add(text.place, "the run ends on a date, but starts in the year 0", remedy)
        elif path[0] in ("define", "flows"):  # scenarios and series are checked on each run
            problems.warn(text.place, "this has a date, but the run starts in the year 0", remedy)


def _formulas(node: Any, shape: Shape, path: tuple[str, ...] = ()) -> Iterator[_Formula]:
    if isinstance(shape, Scalar) and isinstance(node, Text):
        if (shape.kind == "formula" or path[-1] == "prior") and not isinstance(node, Parsed):
            yield _Formula(path, node)
    elif isinstance(node, list):
        for item in node:
            yield from _formulas(item, shape.item if isinstance(shape, ListOf) else shape, path)
    elif isinstance(node, dict):
        for key, value in node.items():
            if isinstance(shape, Record) and key in shape.fields:
                yield from _formulas(value, shape.fields[key], (*path, key))
            elif isinstance(shape, Table):
                yield from _formulas(value, shape.entry, (*path, key))
            elif isinstance(shape, Scalar):  # values by group
                yield from _formulas(value, shape, path)


def _mapped(node: Any, change: Callable[[Text], Text]) -> Any:
    if isinstance(node, dict):
        return {key: _mapped(value, change) for key, value in node.items()}
    if isinstance(node, list):
        return [_mapped(item, change) for item in node]
    return change(node) if isinstance(node, Text) else node


def _moment(text: object) -> datetime | None:
    try:
        return moment_of(text) if isinstance(text, str) else None
    except (ValueError, OverflowError):
        return None
