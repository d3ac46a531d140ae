"""Which columns of a table hold its times."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from compartments.specs.dates.headings import UNNAMED, Heading, heading_asked_for, heading_of
from compartments.specs.dates.spellings import (
    is_date,
    is_month,
    is_part_of_year,
    is_year,
    looks_like_time,
    split_remark,
)
from compartments.specs.errors import DataError, listing
from compartments.specs.tables.labels import some_of
from compartments.specs.tables.sheet import Sheet

_PARTS_OF_A_YEAR = (("month", "day"), ("month",), ("quarter",), ("week",))
_SAMPLE = 50


class TimeColumns(NamedTuple):
    """One column, a year and its parts, a date and its hour, or a first day and a last."""

    columns: list[int]
    headings: list[Heading]

    @property
    def is_range(self) -> bool:
        return [heading.edge for heading in self.headings] == ["start", "end"]

    @property
    def heading(self) -> Heading:
        """Of the joined time."""
        if self.is_range or [each.kind for each in self.headings] == ["date", "time"]:
            return Heading("date")
        weeks = next((heading.weeks for heading in self.headings if heading.weeks), None)
        is_fiscal = self.headings[0].is_fiscal
        finest = self.headings[-1] if len(self.headings) < 3 else Heading("date")
        return finest._replace(weeks=weeks, is_fiscal=is_fiscal)

    def text(self, cells: Sequence[str]) -> str:
        """The time that one row's cells spell together."""
        if len(cells) == 1:
            return cells[0]
        if not all(cells):
            return next((text for text in cells[:0:-1] if is_date(text)), "")
        if self.is_range:
            return " to ".join(re.sub(r"[T ]00:00:00(\.0+)?| 12:00:00 AM", "", c) for c in cells)
        if self.headings[0].kind == "date":
            return " ".join(cells)
        year, within, *day = (split_remark(text)[0].removesuffix(".0") for text in cells)
        kind = self.headings[1].kind
        if not day and is_date(cells[1], kind):
            return cells[1]
        if kind == "month" and (day or is_year(year)):
            return "-".join([year, within.rstrip("."), *day])
        number = re.sub(r"(?i)^(week|wk|w|quarter|qtr|q)\.? ?", "", within)
        return f"{year} {kind} {number}"


def time_columns(
    sheet: Sheet, asked: Sequence[str], pinned: Collection[int], wanted: Collection[str]
) -> TimeColumns:
    """`pinned` are the columns by which `where` chose. Those `wanted` hold data."""
    if asked:
        return _as_asked(sheet, [sheet.column(header, "time") for header in asked])
    columns = range(sheet.across.labels + 1 if sheet.across else len(sheet.header))
    named = {
        column: heading
        for column in columns
        if (heading := heading_of(sheet.header[column]))
        and sheet.header[column] not in wanted
        and _holds_times(sheet, column, heading)
    }
    chosen = _likeliest(sheet, named, pinned) or _unnamed(sheet)
    if not chosen:
        raise DataError(
            f"It is not clear which column of {sheet.file} holds the times. Name it with 'time'. "
            f"The columns are: {some_of([text for text in sheet.header if text], 40)}."
        )
    return TimeColumns(chosen, [named.get(column, UNNAMED) for column in chosen])


def finer_column(sheet: Sheet, clock: TimeColumns) -> TimeColumns | None:
    """The month, quarter or week beside a year that was asked for alone."""
    if len(clock.columns) > 1:
        return None
    for kind in ("month", "quarter", "week"):
        for column, header in enumerate(sheet.header):
            heading = heading_of(header)
            if heading and heading.kind == kind and _holds_times(sheet, column, heading):
                return TimeColumns([*clock.columns, column], [Heading("year"), heading])
    return None


def _as_asked(sheet: Sheet, columns: list[int]) -> TimeColumns:
    named = {column: heading_asked_for(sheet.header[column]) for column in columns}
    if len(columns) == 1:
        return TimeColumns(columns, list(named.values()))
    for column in columns:
        if not named[column].unit and _sample(sheet, column, is_month) > 0.5:
            named[column] = Heading("month")
    if len(columns) == 2 and all(_sample(sheet, column, is_date) > 0.5 for column in columns):
        return TimeColumns(columns, [Heading("date", edge="start"), Heading("date", edge="end")])
    chosen = _year_and_parts(named) or _date_and_hour(sheet, named)
    if len(chosen) != len(columns):
        raise DataError(
            f"It is not clear how the columns {listing(sheet.header[c] for c in columns)} make a "
            "time. Name them Year with Quarter, Week or Month; a month may have a Day. Two "
            "columns of dates are a first day and a last."
        )
    return TimeColumns(chosen, [named[column] for column in chosen])


def _likeliest(sheet: Sheet, named: dict[int, Heading], pinned: Collection[int]) -> list[int]:
    """The columns that say most exactly what each row covers."""
    varying = {c: heading for c, heading in named.items() if len(sheet.distinct(c)[0]) > 1}
    dated = {c: h for c, h in named.items() if _sample(sheet, c, lambda t, h=h: is_date(t, h.kind))}  # type: ignore[misc]
    own_clock = [c for c, heading in named.items() if heading.is_plain and heading.kind == "time"]
    if own_clock and not sheet.across:
        others = [c for c, heading in varying.items() if heading.is_plain and c not in own_clock]
        if hour := _date_and_hour(sheet, named):
            return hour
        # Our own tables give the date beside the time.
        is_clear = all(named[column].kind == "date" for column in others)
        return own_clock if len(own_clock) == 1 and is_clear else []
    # A date that never varies is more likely that of the download.
    dated = {c: heading for c, heading in dated.items() if c in varying or not varying}
    starts, ends = ([c for c, h in dated.items() if h.edge == edge] for edge in ("start", "end"))
    plain_ends = [column for column in ends if not dated[column].unit]
    for chosen in (
        [
            c
            for c, h in named.items()
            if h.is_plain and h.kind == "date" and c in (varying or named)
        ],
        [starts[0], (plain_ends or ends)[0]] if len(starts) == 1 and ends else [],
        [c for c, heading in dated.items() if heading.span][:1],
        [c for c, heading in dated.items() if heading.kind == "week"][:1],
        _year_and_parts(named),
    ):
        if chosen:
            return chosen
    likely = [c for c in named if c in varying or c not in pinned] or list(named)
    for narrowed in (
        likely,
        [column for column in likely if named[column].is_plain],
        [c for c in likely if c in varying and not sheet.header[c].endswith(" Code")],
    ):
        if len(narrowed) == 1:
            return narrowed
    return []


def _year_and_parts(named: dict[int, Heading]) -> list[int]:
    def column_of(kind: str, weeks: object = None) -> int | None:
        """An MMWR week goes with the MMWR year. Otherwise the plainest header wins."""
        alike = [column for column, heading in named.items() if heading.kind == kind]
        if kind == "year" and not alike:  # a season, such as 2019-20
            alike = [
                column
                for column, heading in named.items()
                if heading.is_fiscal and not heading.unit
            ]
        return min(
            alike, key=lambda c: (named[c].weeks != weeks, not named[c].is_plain), default=None
        )

    for kinds in _PARTS_OF_A_YEAR:
        parts = [column for kind in kinds if (column := column_of(kind)) is not None]
        if (
            len(parts) == len(kinds)
            and (year := column_of("year", named[parts[0]].weeks)) is not None
        ):
            return [year, *parts]
    return []


def _date_and_hour(sheet: Sheet, named: dict[int, Heading]) -> list[int]:
    dates = [column for column, heading in named.items() if heading.kind == "date"]
    hours = [
        c for c, heading in named.items() if heading.kind == "time" and _sample(sheet, c, _is_hour)
    ]
    return [*dates, *hours] if len(dates) == len(hours) == 1 else []


def _unnamed(sheet: Sheet) -> list[int]:
    """Dates in the first column, or years where it has no header, as R's row names."""
    if not len(sheet) or any(heading_of(header) for header in sheet.header[1:]):
        return []
    is_dated = _sample(sheet, 0, is_date) == 1
    return [0] if is_dated or (not sheet.header[0] and _sample(sheet, 0, is_year) == 1) else []


def _holds_times(sheet: Sheet, column: int, heading: Heading) -> bool:
    """`Period` may hold "By quarter", `Day` may hold "Monday", and `Season` 1 to 4."""

    def is_time(text: str) -> bool:
        return looks_like_time(text, heading.kind) or is_part_of_year(text) or _is_hour(text)

    if heading.is_fiscal and not heading.unit:
        return _sample(sheet, column, _names_years) > 0
    is_only_candidate = heading.is_plain and heading.kind in ("time", "date", "year")
    return _sample(sheet, column, is_time) > 0 or (
        is_only_candidate and bool(sheet.cells[:, column].any())
    )


def _sample(sheet: Sheet, column: int, test: Callable[[str], bool]) -> float:
    """The share of the column's first texts that pass."""
    texts = [text for text in sheet.distinct(column)[0][:_SAMPLE] if text]
    return float(np.mean([test(text) for text in texts])) if texts else 0.0


def _names_years(text: str) -> bool:
    return re.search(r"\b\d{4}\b(?!\.\d)|^\d\d[-/]\d\d$", text) is not None


def _is_hour(text: str) -> bool:
    return re.fullmatch(r"(?i)\d\d?:\d\d(:\d\d)?( ?[ap]m)?", text) is not None
