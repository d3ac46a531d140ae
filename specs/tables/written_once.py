"""Labels that are written once for several rows, as in a pivot table."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Flags
from ..dates.headings import heading_of
from .labels import folded, names_the_whole
from .numbers import Kind
from .sheet import Sheet, has_repeats
from .words import BLANK

_REMARKS = re.compile(r"(?i)note|flag|comment|remark|symbol|status|source")


def with_labels_filled_in(sheet: Sheet, labels: int | None, asked: Sequence[str] = ()) -> Sheet:
    """`labels` counts the columns before the times, if those run across the top.

    A blank may also mean "all" or "unknown". So a column is filled only if it never writes a label
    twice running, and if each row then has labels of its own.
    """
    if not len(sheet):
        return sheet
    keys = _key_columns(sheet, asked) if labels is None else list(range(labels))
    is_blank = sheet.cells[:, keys] == BLANK
    once = [
        c for c, blanks in zip(keys, is_blank.T, strict=True) if _is_written_once(sheet, c, blanks)
    ]
    if not once or len(keys) < 2:
        return sheet
    is_total = np.any([sheet.rows_where(column, names_the_whole) for column in once], axis=0)
    # Neither a heading nor a subtotal takes the labels of the row above it.
    continues = ~is_blank.all(axis=1)
    cells, rows = sheet.cells.copy(), np.arange(len(sheet))
    for column in once:
        is_written = sheet.cells[:, column] != BLANK
        continues &= ~is_written
        above = np.maximum.accumulate(np.where(is_written, rows, 0))
        cells[continues, column] = cells[above[continues], column]
    if np.array_equal(cells, sheet.cells):
        return sheet
    filled, counted = replace(sheet, cells=cells), ~is_blank.all(axis=1) & ~is_total
    is_needed = _rows_repeat(sheet.only(counted), keys) or once[0] == keys[0]
    if not is_needed or _rows_repeat(filled.only(counted), keys):
        return sheet
    changed = [c for c in once if not np.array_equal(cells[:, c], sheet.cells[:, c])]
    headers = ", ".join(sheet.header[column] or f"column {column + 1}" for column in changed)
    sheet.account.notes.append(f"Blanks under {headers} took the label above them.")
    return filled


def _key_columns(sheet: Sheet, asked: Sequence[str]) -> list[int]:
    """Times, and labels that are no remarks."""
    wanted = {*map(folded, asked)}
    return [
        column
        for column, header in enumerate(sheet.header)
        if not _REMARKS.search(header)
        and (
            (sheet.has_text[column] and not _mostly_numbers(sheet, column))
            or folded(header) in wanted
            or heading_of(header)
        )
    ]


def _mostly_numbers(sheet: Sheet, column: int) -> bool:
    kinds = sheet.kinds[:, column]
    return bool(np.count_nonzero(kinds >= Kind.PLAIN) > np.count_nonzero(kinds == Kind.TEXT))


def _is_written_once(sheet: Sheet, column: int, is_blank: Flags) -> bool:
    if is_blank[0] or not is_blank.any():
        return False
    places = sheet.distinct(column)[1]
    return not ((places[1:] == places[:-1]) & ~is_blank[1:]).any()


def _rows_repeat(sheet: Sheet, keys: list[int]) -> bool:
    return has_repeats((sheet.distinct(column)[1] for column in keys), len(sheet))
