"""Reads a table whose rows repeat a measurement, as a table for each replicate."""

from dataclasses import replace

import pandas as pd

from compartments.specs.errors import DataError
from compartments.specs.tables.axes import GroupAxes
from compartments.specs.tables.finding import find_table
from compartments.specs.tables.grid import Grid
from compartments.specs.tables.options import ReadingOptions
from compartments.specs.tables.reading import Reading, read_sheet
from compartments.specs.tables.rows import filtered
from compartments.specs.tables.sheet import Sheet
from compartments.specs.tables.time_columns import time_columns
from compartments.specs.tables.timeline import time_texts


def read_replicates(
    grid: Grid, options: ReadingOptions, axes: GroupAxes, label: str | bool
) -> dict[str, Reading]:
    """`label` is the column that names them. Without one, a time's second row is of the second."""

    def rows() -> tuple[Sheet, set[int]]:
        """Afresh, since a sheet keeps an account of how it is read."""
        sheet = find_table(grid, options.time)
        return filtered(sheet, options)[0], {sheet.column(key, "where") for key in options.where}

    sheet, pinned = rows()
    if isinstance(label, str):
        labels = sheet.distinct(sheet.column(label, "replicates"))[0]
        if "" in labels:
            raise DataError(f"{sheet.file} has a row with no {label}. Say which replicate it is.")
        return {
            each: read_sheet(
                find_table(grid, options.time),
                replace(options, where={**options.where, label: [each]}),
                axes,
            )
            for each in labels
        }
    clock = time_columns(sheet, options.time, pinned, set((options.columns or {}).values()))
    columns = list(axes.columns(sheet, clock.columns).values())
    columns += [sheet.column(options.names, "names")] if options.names else []
    keys = pd.DataFrame([time_texts(sheet, clock)[1], *(sheet.distinct(c)[1] for c in columns)]).T
    turns = keys.groupby(list(keys.columns)).cumcount().to_numpy()
    return {
        str(turn + 1): read_sheet(
            rows()[0].leaving_out(turns != turn, "of other replicates"),
            replace(options, without={}),
            axes,
        )
        for turn in range(turns.max(initial=0) + 1)
    }
