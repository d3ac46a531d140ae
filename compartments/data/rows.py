"""Which rows of a table count, and how those that share a time are put together."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..specs.errors import DataError, suggest, warn
from .grid import tidy
from .sheet import Sheet, folded, is_time_header
from .times import without_remark

_TOTAL = re.compile(r"(?i)(grand |sub-?)?totals?:?")
_SUMMARY = re.compile(r"(?i)(total|sum|average|mean|all)\b.*")
_EVERYONE = re.compile(r"(?i)(all|both|overall|total|persons)\b(?! other).*")


def chosen_rows(sheet: Sheet, where: Mapping[str, object]) -> Sheet:
    for key, wanted in where.items():
        cells = sheet.cells(sheet.column(key, "where"))
        present, kept = dict.fromkeys(cells.values()), set()
        for value in wanted if isinstance(wanted, list | tuple | set | range) else [wanted]:
            text = tidy(str(value))
            alike = [c for c in present if folded(text) in (folded(c), folded(without_remark(c)))]
            if not alike:
                raise DataError(
                    f"{sheet.file} has no row where {key} is '{text}'. {suggest(text, present)}"
                )
            # I and i may be two series, but Deaths and deaths are one.
            whole = [c for c in alike if folded(c) == folded(text)]
            kept.update([text] if text in present and len(text) < 3 else whole or alike)
        sheet = replace(sheet, rows={n: row for n, row in sheet.rows.items() if cells[n] in kept})
    return sheet


def without_totals(sheet: Sheet, asked_for: set[int], notes: list[str]) -> Sheet:
    """A row labelled Total is left out, unless `where` chose by that column or all rows say so."""
    labelled = [
        lines
        for column in set(range(len(sheet.header))) - asked_for
        if (lines := {n for n, text in sheet.cells(column).items() if _TOTAL.fullmatch(text)})
    ]
    labelled += [
        {line for line, text in sheet.cells(column).items() if _SUMMARY.fullmatch(text)}
        for column, header in enumerate(sheet.header)
        if is_time_header(header)
    ]
    totals = set().union(*(lines for lines in labelled if len(lines) < len(sheet.rows)))
    if totals:
        notes.append(f"Rows labelled Total were left out: {len(totals)}.")
    return replace(sheet, rows={n: row for n, row in sheet.rows.items() if n not in totals})


def combined(
    sheet: Sheet, lines: pd.DataFrame, times: "pd.Series[Any]", combine: str | None
) -> pd.DataFrame:
    """One row for each time. `lines` and `times` are indexed by line number."""
    if times.duplicated().any():
        _check_combination(sheet, lines, times, combine)
    groups = lines.groupby(times)
    counts = groups.count()
    incomplete = counts.lt(groups.size(), axis="index")
    if (partial := (incomplete & (counts > 0)).any(axis="columns")).any():
        warn(
            f"{sheet.file}: some of the rows for {shown(partial.idxmax())} are suppressed or "
            f"missing, so their {combine} is missing too. This affects {partial.sum()} of the "
            "times."
        )
    return groups.agg(combine or "sum").mask(incomplete)


def is_rolling(sheet: Sheet) -> bool:
    return any("12 month" in folded(cell) for cell in next(iter(sheet.rows.values())))


def shown(time: object) -> str:
    return (
        str(time).removesuffix(" 00:00:00") if isinstance(time, pd.Timestamp) else f"time {time:g}"
    )


def _check_combination(
    sheet: Sheet, lines: pd.DataFrame, times: "pd.Series[Any]", combine: str | None
) -> None:
    repeated = times[times.duplicated()].iloc[0]
    first, second, *_ = times.index[times == repeated]
    differing = [
        name
        for name, a, b in zip(sheet.header, sheet.rows[first], sheet.rows[second], strict=True)
        if a != b and re.search("[A-Za-z]{2}", a + b)
    ]
    if combine is None:
        raise DataError(
            f"{sheet.file}: lines {first} and {second} are both for {shown(repeated)}"
            f"{f', and differ in {differing[0]}' if differing else ''}. "
            "Choose among the rows with 'where', or add them up with combine: sum."
        )
    if combine != "sum":
        return
    month = sheet.find("month")
    if (
        is_rolling(sheet)
        and month is not None
        and (pd.Series(sheet.cells(month)).groupby(times).nunique() > 1).any()
    ):
        raise DataError(
            f"{sheet.file} holds 12-month-ending totals, so adding months would count each death "
            "up to twelve times. Choose one month, as in where: {Month: December}."
        )
    _refuse_wholes(sheet, times)
    groups = lines.iloc[:, 0].groupby(times)
    is_total = np.isclose(2 * groups.max(), groups.sum(), rtol=1e-9) & (
        groups.agg(np.count_nonzero) > 2
    )
    if is_total.all() and len(is_total) > 1:
        raise DataError(
            f"{sheet.file}, line {groups.idxmax().iloc[0]}: at every time one row is the total of "
            "the others, and would be counted twice. Choose the rows with 'where'."
        )
    if "Show Suppressed: False" in sheet.footer:
        warn(
            f"{sheet.file} was exported without its suppressed rows, so sums may be too low. "
            "Export it with 'Show Suppressed Values', or without the grouping."
        )
    elif groups.size().nunique() > 1 and "Show Zero Values" not in sheet.footer:
        warn(
            f"{sheet.file}: some times have more rows than others, so the sums may not cover "
            "the same groups."
        )


def _refuse_wholes(sheet: Sheet, times: "pd.Series[Any]") -> None:
    """A row for "Both sexes" or "All ages" cannot be added to the rows for its parts."""
    for column, header in enumerate(sheet.header):
        cells = pd.Series(sheet.cells(column))[times.index]
        is_whole = cells.str.fullmatch(_EVERYONE)
        if is_whole.any() and (mixed := is_whole & ~is_whole.groupby(times).transform("all")).any():
            raise DataError(
                f"{sheet.file}, line {mixed.idxmax()}: '{cells[mixed].iloc[0]}' in {header} looks "
                "like the total of other rows, and would be counted twice. Choose the rows "
                "with 'where'."
            )
