"""A data file as a table by time."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..specs.errors import DataError, listing, warn
from .grid import read_grid
from .numbers import decimal_mark, is_missing, is_number, number_of
from .rows import chosen_rows, combined, is_rolling, shown, without_totals
from .sheet import Sheet, find_table, folded, is_time_header
from .times import dates_of, is_date, joined_date, looks_like_time, without_remark

Columns = Mapping[str, str] | Sequence[str] | None


def read_data(
    path: str | os.PathLike[str],
    *,
    time: str | Sequence[str] | None = None,
    columns: Columns = None,
    where: Mapping[str, object] | None = None,
    combine: str | None = None,
    per: str | None = None,
    names: str | None = None,
    values: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV or xlsx into a table indexed by time or date. Missing values are NaN.

    `.attrs["notes"]` says what was read and what was left out.

    time       the column of times, or a list such as ["Year", "Month"]; by default, found by name
    columns    for each name in the model, its column in the file; by default all that hold numbers
    where      keep only the rows with these values; a list allows several
    combine    "sum" or "mean", for several rows with one time
    per        a column to divide the others by
    names      in a long table, the column that says which series a row belongs to
    values     in a long table, the column of numbers
    decimal    "." or ",", where the numbers leave that in doubt
    day_first  whether 01/02/2015 is in February, where the dates leave that in doubt
    sheet      which sheet of a workbook, if several hold tables
    """
    _check_options(path, where, combine, decimal)
    asked = [time] if isinstance(time, str) else list(time or [])
    grid = read_grid(Path(path), sheet)
    whole, notes = find_table(grid, asked), list(grid.notes)
    filters = {whole.column(key, "where") for key in where or {}}
    table = chosen_rows(whole, where or {})
    if len(table.rows) < len(whole.rows):
        notes.append(f"Rows that 'where' left out: {len(whole.rows) - len(table.rows):,}.")
    reader = _Reader(without_totals(table, filters, notes), asked, filters, notes)
    found = reader.read(columns, per, names, values, decimal, day_first, combine)
    if is_rolling(table) and isinstance(found.index, pd.DatetimeIndex):
        warn(
            f"{path} holds 12-month-ending totals. Each is dated by the first day of its last "
            "month, which is a month before its window ends. For calendar years, use "
            "where: {Month: December}."
        )
    span = f"{shown(found.index[0])} to {shown(found.index[-1]).removeprefix('time ')}"
    counts = listing(f"{key} ({count})" for key, count in found.count().items())
    found.attrs["notes"] = [f"Read from {Path(path).name}, {span}: {counts}.", *notes]
    return found.rename_axis("time")


def _check_options(path: object, where: object, combine: object, decimal: object) -> None:
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"read_data takes the path of a file, not a {type(path).__name__}.")
    if not isinstance(where, Mapping | None):
        raise DataError("'where' gives a value for each column, as in {'State': 'US'}.")
    if combine not in (None, "sum", "mean"):
        raise DataError(f"'combine' can be sum or mean, not '{combine}'.")
    if decimal not in (None, ".", ","):
        raise DataError(f"'decimal' can be '.' or ',', not '{decimal}'.")


class _Reader:
    def __init__(self, sheet: Sheet, time: list[str], filters: set[int], notes: list[str]) -> None:
        self.sheet, self.notes = sheet, notes
        self.clock = [sheet.column(key, "time") for key in time] or _time_columns(sheet, filters)
        if len(self.clock) > 3:
            raise DataError(
                "'time' can name at most three columns: the year, the month and the day."
            )
        self.spoken_for = {*self.clock, *filters}

    def read(
        self,
        columns: Columns,
        per: str | None,
        names: str | None,
        values: str | None,
        decimal: str | None,
        day_first: bool | None,
        combine: str | None,
    ) -> pd.DataFrame:
        divisor = [] if per is None else [self.sheet.column(per, "per")]
        self.spoken_for.update(divisor)
        parts = self._long(columns, names, values, combine) or [(self.sheet, self._wide(columns))]
        cells = [
            c
            for sheet, chosen in parts
            for i in (*chosen.values(), *divisor)
            for c in sheet.cells(i).items()
        ]
        times = self._time_texts(self.sheet)
        mark = decimal or decimal_mark(
            self.sheet, [*cells, *(c for c in times.items() if not is_date(c[1]))]
        )
        tables = [
            self._numbers(sheet, [*chosen.values(), *divisor], mark) for sheet, chosen in parts
        ]
        # A row with no time is a heading or a remark, unless it has values.
        lines = {
            n
            for table in tables
            for n in table.index
            if looks_like_time(times[n]) or table.loc[n].notna().any()
        }
        clock = self._times({line: times[line] for line in sorted(lines)}, mark, day_first)
        found = []
        for (sheet, chosen), numbers in zip(parts, tables, strict=True):
            numbers = numbers[numbers.index.isin(lines)]
            table = combined(sheet, numbers, clock[numbers.index], combine)
            table = self._divided(table, str(per)) if divisor else table
            found.append(table.set_axis(list(chosen), axis="columns"))
        return pd.concat(found, axis="columns", sort=True)

    def _wide(self, columns: Columns) -> dict[str, int]:
        sheet = self.sheet
        if columns is None:
            free = [i for i, text in enumerate(sheet.header) if text and i not in self.spoken_for]
            chosen = {
                sheet.header[i]: sheet.column(sheet.header[i], "values")
                for i in free
                if self._holds_numbers(i)
            }
        else:
            chosen = {key: sheet.column(header, key) for key, header in _by_name(columns).items()}
        if not chosen:
            raise DataError(f"{sheet.file} has no column of numbers beside its times.")
        used = {*chosen.values(), *self.spoken_for}
        if unused := [text for i, text in enumerate(sheet.header) if text and i not in used]:
            self.notes.append(f"Columns left out: {listing(unused)}.")
        return chosen

    def _holds_numbers(self, column: int) -> bool:
        """A column with any number in it is data, so that a slip among them is an error."""
        header, cells = self.sheet.header[column], self.sheet.cells(column).values()
        is_label = (
            header.endswith(" Code") and self.sheet.find(header.removesuffix(" Code")) is not None
        )
        return not is_label and not is_time_header(header) and any(map(is_number, cells))

    def _long(
        self, columns: Columns, names: str | None, values: str | None, combine: str | None
    ) -> list[tuple[Sheet, dict[str, int]]]:
        """The rows of each series, if the table has a row for each series and time."""
        sheet = self.sheet
        free = [i for i, text in enumerate(sheet.header) if text and i not in self.spoken_for]
        numeric = [i for i in free if self._holds_numbers(i)]
        labels = [
            i
            for i in free
            if i not in numeric and not all(map(is_missing, sheet.cells(i).values()))
        ]
        if names is None:
            wanted = _by_name(columns).values() if columns is not None else []
            is_wide = any(sheet.find(header) is not None for header in wanted) or (
                combine and not wanted
            )
            times = self._time_texts(sheet)
            if is_wide or len(set(times.values())) == len(times):
                return []
            holders = [
                i
                for i in labels
                if {*map(folded, wanted)} <= {*map(folded, sheet.cells(i).values())}
            ]
            if len(holders) != 1:
                return []
        label = holders[0] if names is None else sheet.column(names, "names")
        if values is None and len(numeric) != 1:
            if names is None:
                return []
            raise DataError(
                f"Name the column of {sheet.file} that holds the numbers, with 'values'."
            )
        column = numeric[0] if values is None else sheet.column(values, "values")
        series = _by_name(
            columns or [text for text in dict.fromkeys(sheet.cells(label).values()) if text]
        )
        self.notes.append(
            f"The series are named in {sheet.header[label]}, with values in {sheet.header[column]}."
        )
        return [
            (chosen_rows(sheet, {sheet.header[label]: text}), {key: column})
            for key, text in series.items()
        ]

    def _numbers(self, sheet: Sheet, columns: list[int], mark: str) -> pd.DataFrame:
        numbers = [
            [
                number_of(row[c], mark, f"{sheet.file}, line {line}, column '{sheet.header[c]}'")
                for c in columns
            ]
            for line, row in sheet.rows.items()
        ]
        return pd.DataFrame(numbers, list(sheet.rows), range(len(columns)), dtype=float)

    def _time_texts(self, sheet: Sheet) -> dict[int, str]:
        if len(self.clock) == 1:
            return {n: without_remark(text) for n, text in sheet.cells(self.clock[0]).items()}
        return {
            n: joined_date({sheet.header[c]: row[c] for c in self.clock})
            for n, row in sheet.rows.items()
        }

    def _times(self, texts: dict[int, str], mark: str, day_first: bool | None) -> "pd.Series[Any]":
        file = self.sheet.file
        if not texts:
            raise DataError(f"No rows of {file} are left to read. Check the file, and any 'where'.")
        if blank := [line for line, text in texts.items() if is_missing(text)]:
            raise DataError(
                f"{file}, line {blank[0]}: the row has values but no time. Give it one, or "
                "delete it."
            )
        if any(map(is_date, texts.values())):
            return pd.Series(dates_of(file, texts, day_first), list(texts))
        if all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d", text) for text in texts.values()):
            spaced = {line: f"{text[:4]}-{text[4:6]}-{text[6:]}" for line, text in texts.items()}
            return pd.Series(dates_of(file, spaced, day_first), list(texts))
        column = self.sheet.header[self.clock[0]]
        if all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])", text) for text in texts.values()):
            if re.search("month|date|period", folded(column)):
                spaced = {line: f"{text[:4]}-{text[4:]}" for line, text in texts.items()}
                return pd.Series(dates_of(file, spaced, day_first), list(texts))
            warn(
                f"{file}: the times were read as numbers. If they are months, call their "
                "column Month."
            )
        if folded(column) == "date" and all(
            re.fullmatch(r"[2-6]\d{4}", text) for text in texts.values()
        ):
            self.notes.append("The dates were read as a spreadsheet's day numbers, from 1900.")
            return pd.to_datetime(pd.Series(texts).astype(int), unit="D", origin="1899-12-30")
        return pd.Series(
            {
                n: number_of(t, mark, f"{file}, line {n}, column '{column}'")
                for n, t in texts.items()
            }
        )

    def _divided(self, table: pd.DataFrame, per: str) -> pd.DataFrame:
        numbers, by = table.iloc[:, :-1], table.iloc[:, -1]
        if (unusable := numbers.notna().any(axis="columns") & ~(by > 0)).any():
            raise DataError(
                f"{self.sheet.file}: '{per}' is missing or not positive at "
                f"{shown(unusable.idxmax())}, "
                "so the values there cannot be divided by it. Fill it in, or leave out the rows "
                "that lack it with 'where'."
            )
        return numbers.div(by, axis="index")


def _by_name(columns: Mapping[str, str] | Sequence[str]) -> dict[str, str]:
    if isinstance(columns, Mapping):
        return {str(key): str(header) for key, header in columns.items()}
    return {str(key): str(key) for key in ([columns] if isinstance(columns, str) else columns)}


def _time_columns(sheet: Sheet, filters: set[int]) -> list[int]:
    """The one column named like a time, or a year with its month and day or its quarter."""
    named = [i for i, text in enumerate(sheet.header) if is_time_header(text)]
    # A month that 'where' has pinned down adds nothing to the year.
    likely = [i for i in named if i not in filters or len({*sheet.cells(i).values()}) > 1] or named
    units = {folded(sheet.header[i]): i for i in likely}
    for parts in (
        ("date",),
        ("year", "month", "day"),
        ("year", "month"),
        ("year", "quarter"),
        ("year", "week"),
    ):
        if {*parts} <= units.keys() and not {"time", "t"} & units.keys():
            return [units[part] for part in parts]
    if not likely and all(map(is_date, sheet.cells(0).values())):
        return [0]
    if len(likely) != 1:
        raise DataError(
            f"It is not clear which column of {sheet.file} holds the times. Name it with 'time'. "
            f"The columns are: {', '.join(filter(None, sheet.header))}."
        )
    return likely
