"""Reads a table whose rows repeat a measurement, as a table for each replicate."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from compartments.specs.errors import DataError
from compartments.specs.tables.axes import GroupAxes
from compartments.specs.tables.finding import find_table
from compartments.specs.tables.grid import Grid
from compartments.specs.tables.options import ReadingOptions
from compartments.specs.tables.reading import Reading, read_sheet
from compartments.specs.tables.rows import SUMMARY, filtered, total_rows
from compartments.specs.tables.sheet import Sheet
from compartments.specs.tables.time_columns import time_columns
from compartments.specs.tables.timeline import time_texts
from compartments.specs.tables.words import Codes


def read_replicates(
    grid: Grid, options: ReadingOptions, axes: GroupAxes, label: str | bool
) -> dict[str, Reading]:
    """`label` is the column that names them. Without one, a time's second row is of the second."""

    def rows() -> Sheet:
        """Afresh, since a sheet keeps an account of how it is read."""
        sheet = filtered(find_table(grid, options.time), options)[0]
        return sheet.leaving_out(total_rows(sheet, pinned), "labelled Total were left out")

    whole = find_table(grid, options.time)
    pinned = {whole.column(key, "where") for key in options.where}
    sheet, rest = rows(), replace(options, without={})
    if isinstance(label, str):
        titles, turns = sheet.distinct(sheet.column(label, "replicates"))
        check_labels(titles, label)
        chosen = [replace(rest, where={**options.where, label: [title]}) for title in titles]
    else:
        turns = _turns(sheet, options, pinned, axes)
        titles = [str(turn + 1) for turn in range(turns.max(initial=0) + 1)]
        chosen = [rest] * len(titles)
    return {
        title: read_sheet(rows().leaving_out(turns != turn, "of other replicates"), own, axes)
        for turn, (title, own) in enumerate(zip(titles, chosen, strict=True))
    }


def check_labels(titles: Sequence[str], column: str) -> None:
    if "" in titles:
        raise DataError(f"A row of the data has no {column}. Say which replicate it is of.")
    if summaries := [title for title in titles if SUMMARY.fullmatch(title)]:
        raise DataError(
            f"'{summaries[0]}' under {column} looks like a summary of the replicates, and not one "
            "of them. Leave its rows out, with 'without'."
        )


def _turns(sheet: Sheet, options: ReadingOptions, pinned: set[int], axes: GroupAxes) -> Codes:
    """For each row, how many before it are for the same time, groups and series."""
    clock = time_columns(sheet, options.time, pinned, set((options.columns or {}).values()))
    columns = list(axes.columns(sheet, clock.columns).values())
    columns += [sheet.column(options.names, "names")] if options.names else []
    keys = pd.DataFrame([time_texts(sheet, clock)[1], *(sheet.distinct(c)[1] for c in columns)]).T
    return np.asarray(keys.groupby(list(keys.columns)).cumcount(), np.int32)
