"""Finds a table's header among a file's first rows, and joins a header of two rows."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from compartments.specs.dates.headings import heading_of
from compartments.specs.dates.spellings import (
    is_date,
    is_part_of_year,
    is_year,
    looks_like_time,
    split_remark,
)
from compartments.specs.tables.grid import Grid
from compartments.specs.tables.labels import folded
from compartments.specs.tables.numbers import CellKind, read_cell

_MOST_TITLE_ROWS = 200
# A header of units or of subgroups, or a row of totals, may come before the first time.
_LOOK_AHEAD = 4
_TIME_IN_HEADER = re.compile(r"(?<!\d)(?:19|20)\d\d(?:-\d\d-\d\d|[-_ ]?[QM]\d\d?)?(?!\d)")


class Column(NamedTuple):
    """What the header says of a column that stands for a time."""

    time: str
    measure: str


class Header(NamedTuple):
    """It takes the rows from `first` to `last`. `times` is filled if they run across the top."""

    first: int
    last: int
    names: list[str]
    times: dict[int, Column]


def could_be_header(cells: list[str], asked: Sequence[str]) -> bool:
    return (
        bool(_time_columns(cells, asked)) or sum(is_year(t) or is_date(t) for t in cells[:50]) > 1
    )


def find_header(grid: Grid, wide: Sequence[int], asked: Sequence[str]) -> Header:
    """`wide` lists the rows that have several cells, and so may belong to the table."""
    extents = grid.extents
    usual = Counter(extents[wide].tolist()).most_common(1)[0][0]

    def may_head(index: int) -> bool:
        """A row of numbers is no header, though its label be `period`."""
        kinds = grid.words.kinds(grid.cells[index])
        values = grid.words.decode(
            grid.cells[index][(kinds >= CellKind.PLAIN) | (kinds == CellKind.MISSING)]
        )
        is_first = index == wide[0] or extents[wide[0]] < extents[index]
        return (
            is_first or set(values) <= {"x", "X"} or (len(values) > 1 and all(map(is_year, values)))
        )

    for place, index in enumerate(wide[:_MOST_TITLE_ROWS]):
        cells, below = grid.row(index), wide[place + 1 : place + 1 + _LOOK_AHEAD]
        if may_head(index) and _heads_times(grid, cells, below, asked, extents[index]):
            return _down(grid, index, cells, asked)
        if 2 * extents[index] >= usual and below and (times := _times_across(cells, place == 0)):
            return _across(grid, index, cells, times)
    named = (
        row
        for row in wide[:_MOST_TITLE_ROWS]
        if may_head(row) and _time_columns(grid.row(row), asked)
    )
    index = next(named, next(row for row in wide if extents[row] >= usual - 1))
    cells = grid.row(index)
    numbered = {i: Column(text, "") for i, text in enumerate(cells) if i and looks_like_time(text)}
    if len(numbered) > 1 and all(text == "" for text in cells[max(numbered) + 2 :]):
        return Header(index, index, cells, numbered)
    return Header(index, index, cells, {})


def _time_columns(cells: list[str], asked: Sequence[str]) -> list[int]:
    if asked:
        return [index for index, text in enumerate(cells) if folded(text) == folded(asked[0])]
    return [index for index, text in enumerate(cells) if text and heading_of(text)]


def _heads_times(
    grid: Grid, cells: list[str], below: Sequence[int], asked: Sequence[str], extent: int
) -> bool:
    """Whether a cell names a time, and times do follow under it before any other header."""
    if not (columns := _time_columns(cells, asked)):
        return False
    for index in below:
        row = grid.row(index)
        # R writes no header over its row names.
        shift = len(row) > extent and bool(row[extent])
        if any(_is_time(row[column + step]) for column in columns for step in {0, shift}):
            # `Updated on,2020-03-18` is one line of a preamble, and another may follow it.
            return len(cells[:extent]) > 2 or not any(map(is_date, cells))
        if _time_columns(row, asked):
            return False
    return False


def _is_time(text: str) -> bool:
    return looks_like_time(text, "week")


def _times_across(cells: list[str], is_first_row: bool) -> dict[int, Column]:
    """Years or dates, perhaps with a word each, as in `2019__Deaths`."""
    times = {index: column for index, text in enumerate(cells) if (column := _as_time(text))}
    repeats = Counter(column.measure for column in times.values())
    times = {i: column for i, column in times.items() if repeats[column.measure] > 1}
    years = sorted({int(c.time[:4]) for c in times.values() if is_year(split_remark(c.time)[0])})
    # Counts can look like years, but seldom like a run of them.
    are_a_run = all(b - a <= 10 for a, b in pairwise(years)) and min(years, default=1900) > 1500
    if len({column.time for column in times.values()}) < 2 or not (is_first_row or are_a_run):
        return {}
    return {} if 0 in times and not is_first_row else times


def _as_time(text: str) -> Column | None:
    bare = split_remark(text)[0]
    if is_year(bare) or is_date(bare):
        return Column(text, "")
    if re.fullmatch(r"X\d{4}\.\d\d\.\d\d", text):  # as R rewrites a date
        return Column(text[1:], "")
    if len(found := list(_TIME_IN_HEADER.finditer(text))) != 1:
        return None
    measure = f"{text[: found[0].start()]} {text[found[0].end() :]}".strip(" _-.,:()[]")
    return Column(found[0][0], "" if measure.lower() in ("x", "y", "yr", "year", "cy") else measure)


def _down(grid: Grid, index: int, cells: list[str], asked: Sequence[str]) -> Header:
    """The times run down a column. Words may span columns above or below their header."""
    below = grid.row(index + 1)
    is_timeless = not any(_is_time(below[column]) for column in _time_columns(cells, asked))
    if is_timeless and _is_words(grid, index + 1) and sum(map(bool, below[1:])) > 0:
        return Header(index, index + 1, _joined(cells, below, keep_upper=True), {})
    filled = [text for text in cells if text]
    is_unclear = len(set(filled)) < len(filled) or "" in cells[1 : grid.extents[index]]
    if is_unclear and _is_spanner(grid, index - 1, first_column=1):
        return Header(index - 1, index, _joined(grid.row(index - 1), cells, keep_upper=False), {})
    return Header(index, index, cells, {})


def _across(grid: Grid, index: int, cells: list[str], times: dict[int, Column]) -> Header:
    """Under each time may stand its measures or its quarters, and above them a measure."""
    first_time, below = min(times), grid.row(index + 1)
    if _is_words(grid, index + 1) and all(below[column] for column in times):
        spanned = _spanned(cells)
        times = {
            column: _under(time, below[column])
            for column, text in enumerate(spanned)
            if column >= first_time and below[column] and (time := _as_time(text))
        }
        if any(is_part_of_year(below[column]) for column in times):  # and a Total beside them
            times = {
                column: time for column, time in times.items() if is_part_of_year(below[column])
            }
        names = [lower or upper for upper, lower in zip(cells, below, strict=True)]
        return Header(index, index + 1, names, times)
    if not _is_spanner(grid, index - 1, first_time):
        return Header(index, index, cells, times)
    above = grid.row(index - 1)
    spanned = _spanned([""] * first_time + above[first_time:])
    times = {i: time._replace(measure=time.measure or spanned[i]) for i, time in times.items()}
    names = [lower or upper for upper, lower in zip(above, cells, strict=True)]
    return Header(index - 1, index, names, times)


def _under(year: Column, text: str) -> Column:
    if is_part_of_year(text):
        return Column(f"{year.time} {text}", year.measure)
    return Column(year.time, f"{year.measure} {text}".strip())


def _is_words(grid: Grid, index: int) -> bool:
    kinds = grid.words.kinds(grid.cells[index])
    return (
        kinds.max() == CellKind.TEXT
        and CellKind.MISSING not in kinds
        and index + 1 < len(grid.lines)
    )


def _is_spanner(grid: Grid, index: int, first_column: int) -> bool:
    """A row of words right above the header, with some over the values and so no mere title."""
    if index < 0 or grid.lines[index + 1] - grid.lines[index] > 1:
        return False
    over_values = grid.row(index)[first_column:]
    own_first = int(np.argmax(grid.cells[index + 1 :][:2].any(axis=0)))
    return any(over_values[max(own_first + 1 - first_column, 0) :]) and all(
        read_cell(text).kind < CellKind.PLAIN for text in over_values
    )


def _spanned(cells: list[str]) -> list[str]:
    """A merged cell is written once, at its left."""
    spanned, last = [], ""
    for text in cells:
        spanned.append(last := text or last)
    return spanned


def _joined(upper: list[str], lower: list[str], keep_upper: bool) -> list[str]:
    """With `keep_upper`, a header over one column alone is its name, and under it is its unit."""
    spanned = _spanned(upper)
    widths = Counter(over for over, under in zip(spanned, lower, strict=True) if under)
    names = []
    for own, over, under in zip(upper, spanned, lower, strict=True):
        if not under or (keep_upper and own and widths[over] == 1):
            names.append(own)
        else:
            names.append(under if heading_of(under) else f"{over} {under}".strip())
    return names
