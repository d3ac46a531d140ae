"""Puts times on the model's clock in place of the dates in a document's formulas."""

import re
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any

from .clock import DATE_SPELLING, NEEDS_CALENDAR, has_calendar, replace_dates, times_of
from .dates.formulas import DATE, beside_time, dates_in, may_be_a_sum, misspelt_date, moment_of
from .dates.units import DAYS_IN, unit_named
from .document import Document, Parsed, Text
from .errors import Problems
from .formulas.parser import NAME
from .schema import ListOf, Record, Scalar, Shape, Table, spec_shape
from .spec import Time

_TIME_KEYS = ("start", "end", "at", "until", "times")
_VALUE_KEYS = ("value", "formula", "range")
# Every spelling of a date has a mark or a letter beside a digit, or is eight digits long.
_MAY_HOLD_DATE = re.compile(r"\d[-/–−qQwW]|\d\.\d+\.|[a-zA-Z][- ]\d{4}|\d [qQwW]|, \d{4}|^\d{8}$")


def calendar_of(entry: Document) -> Time:
    """The unit, the origin and any dated start under `time`. Slips are reported elsewhere."""
    unit, origin, start = (entry.get(key) for key in ("unit", "origin", "start"))
    first_day = _moment(start) if isinstance(start, str) and DATE.fullmatch(start) else None
    return Time(str(unit) if isinstance(unit, str) else "", 0.0, None, _moment(origin), first_day)


def pin_origin(document: Document) -> None:
    """A dated start is t = 0 unless the spec says otherwise. Its variants keep that origin."""
    entry = document.get("time") or {}
    time = calendar_of(entry)
    if time.first_day and "origin" not in entry and unit_named(time.unit) not in (None, "year"):
        entry[Text("origin", entry["start"].place)] = entry["start"]


def without_dates(document: Document, problems: Problems) -> Document:
    """`document` with numbers for dates. The dates of one entry are taken together."""
    dater = _Dater(document, problems)
    dated = dict(document)
    for section, shape in spec_shape().fields.items():
        if section not in document or section in ("fitted", "diagram"):
            continue
        if section == "time":  # the start is the same time, whatever the end
            dated[section] = {
                key: dater.entry({key: value}, shape)[key]
                for key, value in document[section].items()
            }
        elif section == "fit":  # its other formulas may be headers
            limits = {
                key: value for key, value in document[section].items() if key == "constraints"
            }
            dated[section] = document[section] | dater.entry(limits, shape)
        elif isinstance(shape, Table):
            dated[section] = {
                key: dater.entry(entry, shape.entry, key)
                for key, entry in document[section].items()
            }
        else:
            dated[section] = dater.entry(document[section], shape)
    return dated


class _Dater:
    def __init__(self, document: Document, problems: Problems) -> None:
        self.document, self.problems = document, problems
        self.time = calendar_of(document.get("time", {}))
        self._names_of_times: set[str] | None = None

    def entry(self, entry: Any, shape: Shape, name: str = "") -> Any:
        found: dict[int, list[re.Match[str]]] = {}
        moments: dict[str, datetime] = {}
        for key, text in _formulas(entry, shape):
            if _MAY_HOLD_DATE.search(text) and not isinstance(text, Parsed):
                found[id(text)] = self._dates(text, key, name)
                moments |= {match[0]: moment_of(match[0]) for match in found[id(text)]}
        if not moments:
            return entry
        times = dict(zip(moments, times_of(list(moments.values()), self.time), strict=True))

        def dated(text: Text) -> Text:
            own = found.get(id(text), [])
            return Text(replace_dates(text, own, [times[m[0]] for m in own]), text.place)

        return _mapped(entry, lambda text: dated(text) if found.get(id(text)) else text)

    def _dates(self, text: Text, key: str, name: str) -> list[re.Match[str]]:
        """Those that can be placed on the clock. The others are reported."""
        is_time = key in _TIME_KEYS or key in self.names_of_times
        is_time = is_time or (key in _VALUE_KEYS and name in self.names_of_times)
        if match := misspelt_date(text, is_time) or (is_time and self._run_together(text)):
            cause = f"'{match[0]}' looks like a date, and would be computed as a number"
            self.problems.add(text.place_at(match.start()), cause, DATE_SPELLING)
        usable = []
        for match in dates_in(text):
            if key == "initial" and may_be_a_sum(match):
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

    def _run_together(self, text: str) -> re.Match[str] | None:
        """20200701 is a date, unless the model counts in seconds or the like."""
        if DAYS_IN.get(unit_named(self.time.unit) or "", 0) < 1:
            return None
        return re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", text)

    @property
    def names_of_times(self) -> set[str]:
        """The names that stand where a time is expected, such as t0 in `at: t0` or `t > t0`."""
        if self._names_of_times is None:
            self._names_of_times = {
                match[0]
                for key, text in _formulas(self.document, spec_shape())
                if key in _TIME_KEYS or "t" in text
                for match in re.finditer(NAME, text)
                if (key in _TIME_KEYS and match[0] == text) or beside_time(text, match)
            }
        return self._names_of_times


def _formulas(node: Any, shape: Shape, key: str = "") -> Iterator[tuple[str, Text]]:
    """Each formula in `node`, with the key that it stands under."""
    if isinstance(shape, Scalar) and isinstance(node, Text):
        if shape.kind == "formula" or key == "prior":
            yield key, node
    elif isinstance(shape, ListOf) and isinstance(node, list):
        for item in node:
            yield from _formulas(item, shape.item, key)
    elif isinstance(node, dict):
        for inner, value in node.items():
            if isinstance(shape, Record) and inner in shape.fields:
                yield from _formulas(value, shape.fields[inner], inner)
            elif isinstance(shape, Table):
                yield from _formulas(value, shape.entry, inner)
            elif isinstance(shape, Scalar):  # values by group
                yield from _formulas(value, shape, key)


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
