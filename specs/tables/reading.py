"""From a file's cells to series by time, with an account of every row."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from compartments.specs.arrays import Array
from compartments.specs.dates.headings import heading_of
from compartments.specs.dates.spans import INSTANT
from compartments.specs.errors import DataError
from compartments.specs.tables.axes import GroupAxes
from compartments.specs.tables.finding import find_table
from compartments.specs.tables.gathering import DataSeries, Gatherer
from compartments.specs.tables.grid import Grid
from compartments.specs.tables.headers import could_be_header
from compartments.specs.tables.labels import some_of
from compartments.specs.tables.numbers import CellKind
from compartments.specs.tables.opening import read_grid
from compartments.specs.tables.options import ReadingOptions
from compartments.specs.tables.rows import filtered, total_rows, warn_of_lone_totals
from compartments.specs.tables.series import Choice, SeriesFinder, note_unused_columns
from compartments.specs.tables.sheet import Sheet
from compartments.specs.tables.small_print import note_scale
from compartments.specs.tables.time_columns import TimeColumns, time_columns
from compartments.specs.tables.timeline import has_time, read_timeline, shown, time_texts
from compartments.specs.tables.values import decimal_mark


@dataclass(frozen=True)
class Reading:
    """`values` is (time, series). `times` rise, and are numbers, which may count a `unit`, or
    moments. `rows` says what became of the file's rows, and adds up to them. `long_headers` are
    those of the names and the values, in a long table."""

    times: list[Any]
    unit: str | None
    series: list[DataSeries]
    values: Array
    rows: dict[str, int]
    notes: list[str]
    warnings: list[str]
    long_headers: tuple[str, str] | None
    are_instants: bool = False  # because the user said so
    combine: str | None = None


def read_table(path: Path, options: ReadingOptions, axes: GroupAxes | None = None) -> Reading:
    """With `axes`, a column named for one of a model's axes divides the series by its groups."""
    return read_sheet(find_table(grid_in(path, options), options.time), options, axes)


def grid_in(path: Path, options: ReadingOptions) -> Grid:
    return read_grid(path, options.sheet, partial(could_be_header, asked=options.time))


def read_sheet(sheet: Sheet, options: ReadingOptions, axes: GroupAxes | None = None) -> Reading:
    pinned = {sheet.column(key, "where") for key in options.where}
    sheet, unwanted = filtered(sheet, options)
    sheet, totals = _without_totals(sheet, options, pinned)
    clock = time_columns(
        _with_rows(sheet), options.time, pinned, set((options.columns or {}).values())
    )
    axes = axes or GroupAxes()
    groups = axes.columns(sheet, clock.columns)

    finder = SeriesFinder(sheet, options, {*clock.columns, *groups.values()}, pinned)
    choice = finder.choose(
        [time_texts(sheet, clock)[1], *(sheet.distinct(c)[1] for c in groups.values())]
    )
    sheet = _with_rows(_rows_of_series(sheet, choice, clock))
    decimal = options.decimal or decimal_mark(sheet, [*choice.columns, *clock.columns[:1]])
    timeline = read_timeline(sheet, clock, options, decimal, pinned, choice.columns)
    note_scale(sheet, choice.columns)
    gatherer = Gatherer(sheet, options, choice, clock, timeline, decimal, pinned, unwanted)
    series, values = gatherer.gather(axes, groups)
    if totals is not None and options.combine == "sum" and not options.without:
        gatherer.check_against(totals)
    used = {*choice.columns, *clock.columns, *pinned, *gatherer.labels_used}
    note_unused_columns(sheet, used)
    reading = _reading(sheet, gatherer.times, timeline.unit, series, values, choice)
    return replace(reading, are_instants=options.period == INSTANT, combine=options.combine)


def _with_rows(sheet: Sheet) -> Sheet:
    if not len(sheet):
        raise DataError(
            f"No rows of {sheet.file} are left to read. Check the file, and any 'where' "
            "or 'without'."
        )
    return sheet


def _without_totals(
    sheet: Sheet, options: ReadingOptions, pinned: set[int]
) -> tuple[Sheet, Sheet | None]:
    """The other rows, and the totals. Where each row is a series, so may a total be."""
    wanted = {text.casefold() for text in [*(options.columns or {}).values(), options.per or ""]}
    asked_for = set(pinned)
    if (
        sheet.across
        and sheet.across.labels == 1
        and not (options.combine or heading_of(sheet.header[0]))
    ):
        asked_for.add(0)
    if "total" in wanted and sheet.find("total") is None:
        asked_for.update(range(len(sheet.header)))
    if not (is_total := total_rows(sheet, asked_for)).any():
        return sheet, None
    warn_of_lone_totals(sheet, is_total)
    return sheet.leaving_out(is_total, "labelled Total were left out"), sheet.only(is_total)


def _rows_of_series(sheet: Sheet, choice: Choice, clock: TimeColumns) -> Sheet:
    """A row with no time is a heading or a remark, unless it has values."""
    if choice.names is not None and choice.spellings is not None:
        is_chosen = sheet.rows_where(choice.names, choice.spellings.__contains__)
        sheet = sheet.leaving_out(~is_chosen, "of other series, or of none")
    is_empty = (sheet.kinds[:, choice.columns] <= CellKind.MISSING).all(axis=1)
    if not is_empty.any():
        return sheet
    return sheet.leaving_out(is_empty & ~has_time(sheet, clock), "with no time and no values")


def _reading(
    sheet: Sheet,
    times: list[Any],
    unit: str | None,
    series: list[DataSeries],
    values: Array,
    choice: Choice,
) -> Reading:
    account = sheet.account
    rows = {"used": sheet.line_count} | {why: count for why, count in account.rows.items() if count}
    span = f"{shown(times[0])} to {shown(times[-1]).removeprefix('time ')}"
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    each = [f"{own.title} ({count})" for own, count in zip(series, counts, strict=True)]
    notes = [
        f"Read from {Path(sheet.file).name}, {span}: {some_of(each, 20)}.",
        f"Rows used: {rows['used']:,} of {sum(rows.values()):,}.",
        *(f"Rows {why}: {count:,}." for why, count in rows.items() if why != "used"),
        *account.notes,
    ]
    notes, warnings = (list(dict.fromkeys(each)) for each in (notes, account.warnings))
    long = None
    if choice.names is not None:
        long = sheet.header[choice.names], sheet.header[choice.columns[0]]
    return Reading(times, unit, series, values, rows, notes, warnings, long)
