"""A data file as a table by time."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..specs.errors import DataError, suggest, warn
from .cells import Sheet, read_sheet, tidy
from .numbers import decimal_mark, number_in

_TIME_HEADERS = ("time", "t", "year", "date", "day", "week", "month")


def read_data(
    path: str | os.PathLike[str],
    *,
    time: str | None = None,
    columns: Mapping[str, str] | Sequence[str] | None = None,
    where: Mapping[str, object] | None = None,
    combine: str | None = None,
    per: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a delimited text file into a table indexed by time. Missing values are NaN.

    time     the column of times; by default the one called time, year, day or the like
    columns  for each name in the model, its column in the file; by default all the others
    where    keep only the rows with these values; a list allows several
    combine  "sum" or "mean", for several rows with one time
    per      a column to divide the others by
    decimal  "." or ",", where the numbers leave that in doubt
    """
    if combine not in (None, "sum", "mean"):
        raise DataError(f"'combine' can be sum or mean, not '{combine}'.")
    if decimal not in (None, ".", ","):
        raise DataError(f"'decimal' can be '.' or ',', not '{decimal}'.")
    sheet = _filtered(read_sheet(Path(path)), where or {})
    clock = _time_column(sheet, time)
    divisor = [] if per is None else [sheet.column(per, "per")]
    spoken_for = {clock, *divisor, *(sheet.column(key, "where") for key in where or {})}
    chosen = _value_columns(sheet, columns, spoken_for)
    wanted = [clock, *chosen.values(), *divisor]
    mark = decimal or decimal_mark(sheet, wanted)
    numbers = np.array([[number_in(sheet, line, c, mark) for c in wanted] for line in sheet.rows])

    table = _by_time(sheet, pd.DataFrame(numbers, list(sheet.rows)), combine)
    if divisor:
        table = _divided(sheet, table.iloc[:, :-1], table.iloc[:, -1], str(per))
    return table.set_axis(list(chosen), axis="columns").rename_axis("time")


def _filtered(sheet: Sheet, where: Mapping[str, object]) -> Sheet:
    for key, wanted in where.items():
        column = sheet.column(key, "where")
        values = [
            tidy(str(v))
            for v in (wanted if isinstance(wanted, list | tuple | set | range) else [wanted])
        ]
        present = dict.fromkeys(row[column] for row in sheet.rows.values())
        for value in values:
            if value not in present:
                raise DataError(
                    f"{sheet.file} has no row where {key} is '{value}'. {suggest(value, present)}"
                )
        sheet = replace(
            sheet, rows={n: row for n, row in sheet.rows.items() if row[column] in values}
        )
    if not sheet.rows:
        raise DataError(f"'where' leaves no rows of {sheet.file}. Give it at least one value.")
    return sheet


def _time_column(sheet: Sheet, time: str | None) -> int:
    if time is not None:
        return sheet.column(time, "time")
    # A capital T is more likely a compartment than the time.
    likely = [
        i for i, text in enumerate(sheet.header) if text.casefold() in _TIME_HEADERS and text != "T"
    ]
    if len(likely) != 1:
        raise DataError(
            f"It is not clear which column of {sheet.file} holds the times. Name it with 'time'. "
            f"The columns are: {', '.join(filter(None, sheet.header))}."
        )
    return likely[0]


def _value_columns(
    sheet: Sheet, columns: Mapping[str, str] | Sequence[str] | None, spoken_for: set[int]
) -> dict[str, int]:
    if columns is None:
        columns = [text for i, text in enumerate(sheet.header) if text and i not in spoken_for]
    if not isinstance(columns, Mapping):
        columns = {key: key for key in ([columns] if isinstance(columns, str) else columns)}
    if not columns:
        raise DataError(f"{sheet.file} has no column of values beside its times.")
    return {str(key): sheet.column(header, str(key)) for key, header in columns.items()}


def _by_time(sheet: Sheet, lines: pd.DataFrame, combine: str | None) -> pd.DataFrame:
    lines = lines.dropna(how="all")
    times, lines = lines.iloc[:, 0], lines.iloc[:, 1:]
    if times.isna().any():
        raise DataError(
            f"{sheet.file}, line {times.isna().idxmax()}: the row has values but no time. "
            "Give it one, or delete it if it is a total."
        )
    if combine is None and times.duplicated().any():
        repeated = times[times.duplicated()].iloc[0]
        first, second, *_ = times.index[times == repeated]
        raise DataError(
            f"{sheet.file}: lines {first} and {second} are both for time {repeated:g}. "
            "Choose among the rows with 'where', or add them up with combine: sum."
        )
    groups = lines.groupby(times)
    counts = groups.count()
    incomplete = counts.lt(groups.size(), axis="index")
    if (partial := (incomplete & (counts > 0)).any(axis="columns")).any():
        warn(
            f"{sheet.file}: some of the rows for time {partial.idxmax():g} have no value, so their "
            f"{combine} is missing too. This affects {partial.sum()} of the times."
        )
    return groups.agg(combine or "sum").mask(incomplete)


def _divided(sheet: Sheet, table: pd.DataFrame, by: "pd.Series[float]", per: str) -> pd.DataFrame:
    if (unusable := table.notna().any(axis="columns") & ~(by > 0)).any():
        raise DataError(
            f"{sheet.file}: '{per}' is missing or not positive at time {unusable.idxmax():g}, "
            "so the values there cannot be divided by it. Fill it in."
        )
    return table.div(by, axis="index")
