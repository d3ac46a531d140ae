"""Labels that are written once for several rows, as in a pivot table."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from compartments.specs.dates.headings import heading_of
from compartments.specs.tables.labels import folded, names_remarks, names_the_whole
from compartments.specs.tables.numbers import CellKind
from compartments.specs.tables.sheet import Sheet, has_repeats
from compartments.specs.tables.words import BLANK

_PLACES = ("county|city|district", "province|state", "country|nation")


def with_labels_filled_in(sheet: Sheet, keys: list[int]) -> Sheet:
    """`keys` are the columns of labels, and of times if those run down.

    A blank may also mean "all" or "unknown". So a column is filled only if it never writes a label
    twice running, and if each row then has labels of its own.
    """
    is_blank = sheet.cells[:, keys] == BLANK
    if not len(sheet) or len(keys) < 2 or not is_blank.any():
        return sheet
    once = [column for place, column in enumerate(keys) if _is_written_once(sheet, keys, place)]
    if not once:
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
    leads = once[0] == keys[0] and sheet.has_text[keys[0]] and not is_blank[counted][:1, 0].any()
    is_needed = (leads and _may_hold(*(sheet.header[c] for c in keys[:2]))) or _rows_repeat(
        sheet.only(counted), keys
    )
    if not is_needed or _rows_repeat(filled.only(counted), keys):
        return sheet
    changed = [c for c in once if not np.array_equal(cells[:, c], sheet.cells[:, c])]
    headers = ", ".join(sheet.header[column] or f"column {column + 1}" for column in changed)
    sheet.account.notes.append(f"Blanks under {headers} took the label above them.")
    return filled


def key_columns(sheet: Sheet, asked: Sequence[str]) -> list[int]:
    """Times, and labels that are no remarks."""
    wanted = {*map(folded, asked)}
    return [
        column
        for column, header in enumerate(sheet.header)
        if not names_remarks(header)
        and (
            (sheet.has_text[column] and not _mostly_numbers(sheet, column))
            or folded(header) in wanted
            or _is_calendar(header)
        )
    ]


def _may_hold(outer: str, inner: str) -> bool:
    """A region holds its states. A code does not hold its name, nor a province its country."""
    sizes = [
        next((size for size, words in enumerate(_PLACES) if re.search(words, header, re.I)), None)
        for header in (outer, inner)
    ]
    is_smaller = sizes[0] is not None and sizes[1] is not None and sizes[0] < sizes[1]
    return not (is_smaller or re.search(r"(?i)code|\biso|fips|\bid\b", folded(outer)))


def _is_calendar(header: str) -> bool:
    heading = heading_of(header)
    return heading is not None and (heading.is_plain or heading.kind != "period")


def _mostly_numbers(sheet: Sheet, column: int) -> bool:
    kinds = sheet.kinds[:, column]
    return bool(
        np.count_nonzero(kinds >= CellKind.PLAIN) > np.count_nonzero(kinds == CellKind.TEXT)
    )


def _is_written_once(sheet: Sheet, keys: list[int], place: int) -> bool:
    """A label may be written again where one to its left is."""
    is_blank = sheet.cells[:, keys[place]] == BLANK
    if not is_blank.any() or is_blank.all():
        return False
    is_again = ~is_blank[1:] & (np.diff(sheet.distinct(keys[place])[1]) == 0)
    for outer in keys[:place]:
        is_again &= (sheet.cells[1:, outer] == BLANK) | (np.diff(sheet.distinct(outer)[1]) == 0)
    return not is_again.any()


def _rows_repeat(sheet: Sheet, keys: list[int]) -> bool:
    return has_repeats((sheet.distinct(column)[1] for column in keys), len(sheet))
