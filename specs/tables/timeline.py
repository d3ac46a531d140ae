"""The time of each row, and the period that it covers."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from compartments.specs.arrays import Flags
from compartments.specs.dates.columns import Conventions, Dated, DoubtfulTimeError, read_dates
from compartments.specs.dates.periods import Period, written
from compartments.specs.dates.spans import TWELVE_MONTHS_ENDING, says_twelve_months, span_within
from compartments.specs.dates.spellings import looks_like_time, split_remark
from compartments.specs.errors import DataError
from compartments.specs.tables.labels import some_of
from compartments.specs.tables.numbers import is_missing, read_cell
from compartments.specs.tables.options import ReadingOptions
from compartments.specs.tables.sheet import Sheet, combinations, first_rows
from compartments.specs.tables.small_print import warn_of_other_years, with_footnotes
from compartments.specs.tables.time_columns import TimeColumns, finer_column
from compartments.specs.tables.words import Codes

_SOME_HEADERS = 50
_OF_THE_CDC = re.compile(r"(?i)\b(mmwr|cdc|fluview|ilinet|nrevss|nndss|ili|ilitotal|nchs)\b")
_ROLLING_TITLE = re.compile(r"(?i)(12|twelve)[ -]months?[ -]end")


@dataclass(frozen=True)
class Timeline:
    """The distinct times of a table, and the place of each row's among them.

    They are `periods` of the calendar, or else `numbers`, which may count a `unit`.
    """

    places: Codes
    periods: list[Period] | None = None
    numbers: list[float] | None = None
    unit: str | None = None
    are_years: bool = False

    @property
    def labels(self) -> list[Any]:
        """What stands for each in an index: a number, or a moment."""
        if self.periods is None:
            return self.numbers or []
        if self.are_years:
            return [float(period.named.year) for period in self.periods]
        return [period.named for period in self.periods]

    def shown(self, place: int) -> str:
        return shown(self.labels[place])


def shown(label: float | datetime) -> str:
    return written(label) if isinstance(label, datetime) else f"time {label:g}"


def time_texts(sheet: Sheet, clock: TimeColumns) -> tuple[list[str], Codes]:
    """The distinct times as written, in order of appearance, and the place of each row's."""
    if len(clock.columns) == 1:
        return sheet.distinct(clock.columns[0])
    keys, size = combinations((sheet.distinct(c)[1] for c in clock.columns), len(sheet))
    first = first_rows(keys, size)
    used = np.argsort(first)[: np.count_nonzero(first < len(sheet))]
    texts: dict[str, int] = {}
    places = np.zeros(size, np.int32)
    for key, cells in zip(used, sheet.cells[first[used]][:, clock.columns], strict=True):
        places[key] = texts.setdefault(clock.text(sheet.words.decode(cells)), len(texts))
    return list(texts), places[keys]


def has_time(sheet: Sheet, clock: TimeColumns) -> Flags:
    texts, places = time_texts(sheet, clock)
    kind = clock.heading.kind
    return np.array([looks_like_time(text, kind) for text in texts], dtype=bool)[places]


def read_timeline(
    sheet: Sheet,
    clock: TimeColumns,
    options: ReadingOptions,
    decimal: str,
    pinned: Collection[int],
    values: Sequence[int],
) -> Timeline:
    """`where` chose by the columns `pinned`, and the data are in those of `values`."""
    texts, places = time_texts(sheet, clock)
    dated = _dates(sheet, clock, texts, places, options)
    if dated.periods is None:
        return _numbered(sheet, clock, texts, places, options, decimal)
    periods = with_footnotes(sheet, texts, dated.periods)
    timeline = Timeline(places, periods, are_years=dated.are_years)
    if options.period is None and dated.are_years:
        if (finer := finer_column(sheet, clock)) and (
            finer.columns[1] in pinned or options.combine or _rolling_rows(sheet).any()
        ):
            return _within_years(sheet, timeline, finer, options)
        spans = {span_within(sheet.header[column]) for column in values[:_SOME_HEADERS]}
        span = span_within(sheet.title) or (spans.pop() if len(spans) == 1 else None)
        if span and not clock.heading.span:
            periods = [span.around(period) for period in periods]
            timeline = replace(timeline, periods=periods)
            sheet.account.notes.append(
                f"By its title or header, {texts[0]} stands for {periods[0]}."
            )
        warn_of_other_years(sheet, values, periods)
    elif options.period is None:
        is_one_month = any(
            column in pinned and len(sheet.distinct(column)[0]) == 1 for column in clock.columns[1:]
        )
        timeline = rolling(timeline, _rolling_rows(sheet), is_one_month)
    return _by_year_if_whole(timeline)


def rolling(timeline: Timeline, is_rolling: Flags, is_one_month: bool = False) -> Timeline:
    """With these rows covering the twelve months that end with their time."""
    if timeline.periods is None or timeline.are_years or not is_rolling.any():
        return timeline
    ending = [
        period if period.days > 100 else TWELVE_MONTHS_ENDING.around(period)
        for period in timeline.periods
    ]
    if is_one_month:  # the year names the row, so its first day stands for it
        ending = [period._replace(named=period.start) for period in ending]
    places = timeline.places + np.int32(len(ending)) * is_rolling
    used, places = np.unique(places, return_inverse=True)
    periods = [*timeline.periods, *ending]
    periods = [periods[place] for place in used.tolist()]
    return Timeline(places.astype(np.int32), periods, are_years=is_one_month)


def _dates(
    sheet: Sheet, clock: TimeColumns, texts: list[str], places: Codes, options: ReadingOptions
) -> Dated:
    def line(index: int) -> int:
        return int(sheet.lines[np.argmax(places == index)])

    if blank := [i for i, text in enumerate(texts) if is_missing(text)]:
        raise DataError(
            f"{sheet.file}, line {line(blank[0])}: the row has values but no time. Give it one, "
            "delete it, or leave it out with 'without'."
        )
    try:
        dated = read_dates(texts, clock.heading, _conventions(sheet, options))
    except DoubtfulTimeError as error:
        text = texts[error.index][:60]
        raise DataError(f"{sheet.file}, line {line(error.index)}: '{text}' {error}") from None
    sheet.account.notes += dated.notes
    for warning in dated.warnings:
        sheet.account.warn(warning)
    if remarked := [text for text in texts if split_remark(text)[1]]:
        sheet.account.notes.append(f"Times with a remark: {some_of(remarked, 6)}.")
    return dated


def _conventions(sheet: Sheet, options: ReadingOptions) -> Conventions:
    """FluView's exports say only YEAR and WEEK, in capitals."""
    headers = sheet.header[:_SOME_HEADERS]
    words = " ".join([sheet.title, sheet.footer, *headers]).replace("_", " ")
    is_cdc = {"YEAR", "WEEK"} <= {*headers} or _OF_THE_CDC.search(words)
    return Conventions(options.day_first, options.weeks, "mmwr" if is_cdc else None, options.period)


def _numbered(
    sheet: Sheet,
    clock: TimeColumns,
    texts: list[str],
    places: Codes,
    options: ReadingOptions,
    decimal: str,
) -> Timeline:
    unit, numbers = clock.heading.unit, []
    if span := options.period:
        if span.length > 1 or span.edge == "end" or span.month:
            raise DataError(
                f"The times in {sheet.file} are numbers, not dates, so 'period' can only be their "
                "unit, such as week, or instant for the model's own."
            )
        unit = span.unit if span.length else None
    for index, text in enumerate(texts):
        bare = split_remark(text)[0]
        cell = read_cell(re.sub(rf"(?i)^{unit} ?", "", bare) if unit else bare)
        numbers.append(cell.with_comma if decimal == "," and sheet.separator else cell.with_point)
        if np.isnan(numbers[-1]):
            place = sheet.place(int(np.argmax(places == index)), clock.columns[-1])
            raise DataError(
                f"{place}: '{text[:60]}' is not a number or a date. Correct it, leave it out with "
                "'without', or choose another column with 'time'."
            )
    return Timeline(places, numbers=numbers, unit=unit)


def _rolling_rows(sheet: Sheet) -> Flags:
    is_rolling = np.full(len(sheet), _ROLLING_TITLE.search(sheet.title) is not None)
    for column in np.flatnonzero(sheet.has_text).tolist():
        if not re.search(r"(?i)\bage|note", sheet.header[column]):
            is_rolling |= sheet.rows_where(
                column, lambda t: "onth" in t.lower() and says_twelve_months(t)
            )
    return is_rolling


def _within_years(
    sheet: Sheet, years: Timeline, finer: TimeColumns, options: ReadingOptions
) -> Timeline:
    """Each year covers only the months, quarters or weeks that its rows are for."""
    texts, places = time_texts(sheet, finer)
    try:
        dated = read_dates(texts, finer.heading, _conventions(sheet, options))
    except DoubtfulTimeError:
        return years
    if dated.periods is None or years.periods is None:
        return years
    is_rolling = _rolling_rows(sheet)
    parts = rolling(Timeline(places, dated.periods), is_rolling, is_one_month=True)
    within: dict[int, list[Period]] = {}
    for year, place in np.unique(np.c_[years.places, parts.places], axis=0).tolist():
        within.setdefault(year, []).append((parts.periods or [])[place])
    if is_rolling.any() and options.combine == "sum" and max(map(len, within.values())) > 1:
        raise DataError(
            f"{sheet.file} holds 12-month-ending totals, so adding months would count everybody "
            "up to twelve times. Choose one month, as in where: {Month: December}."
        )
    periods = [_covered(year, within[place]) for place, year in enumerate(years.periods)]
    return _by_year_if_whole(Timeline(years.places, periods, are_years=True))


def _covered(year: Period, parts: list[Period]) -> Period:
    parts = sorted(set(parts), key=lambda part: part.start)
    if len(parts) == 1:
        return parts[0]
    if any(part.end != following.start for part, following in pairwise(parts)):
        return year._replace(end=None)
    return Period(year.named, parts[0].start, parts[-1].end)


def _by_year_if_whole(timeline: Timeline) -> Timeline:
    """A year can stand for a period only if that is named by the first of January."""
    named = (period.named for period in timeline.periods or ())
    are_years = timeline.are_years and all((day.month, day.day) == (1, 1) for day in named)
    return replace(timeline, are_years=are_years)
