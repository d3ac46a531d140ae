"""From text to cells, whatever its separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from compartments.specs.errors import DataError
from compartments.specs.tables.grid import Grid, GridBuilder
from compartments.specs.tables.words import tidy

IsHeader: TypeAlias = Callable[[list[str]], bool]

_SEPARATORS = ("\t", ";", ",", "|")
_SAMPLE_CHARACTERS, _SAMPLE_LINES = 4_000, 30
# With more rows alive at once, Python's garbage collector takes longer than the reading.
_ROWS_A_BLOCK, _CELLS_A_BLOCK = 300, 50_000
_LARGE = 50_000  # characters


def read_delimited(file: str, text: str, is_header: IsHeader, has_comments: bool) -> Grid:
    """`is_header` recognises the row of headers, which helps to tell the separator."""
    if re.match(r"sep=.\n", text):
        text = text[5:]
    try:
        separator = _separator(_sample(text, has_comments), is_header)
        if separator == " ":
            text = re.sub(r"(?m)^ +| +$", "", text)
        builder = None
        if separator != " " and len(text) > _LARGE:
            from compartments.specs.tables.bulk import split_in_bulk

            builder = split_in_bulk(file, text, separator)
        if builder is None:
            builder = GridBuilder(file)
            for rows, lines in _blocks(file, text, separator):
                builder.add_rows(rows, lines)
    except csv.Error as error:
        raise DataError(f"{file} is not a table ({error}). Save it as CSV.") from None
    grid = builder.grid(separator)
    grid.quotes_rows = text[-_SAMPLE_CHARACTERS:].rstrip().rpartition("\n")[2].startswith('"')
    return grid


def _blocks(file: str, text: str, separator: str) -> Iterator[tuple[list[list[str]], ArrayLike]]:
    """Rows, and the line on which each ends."""
    # StringIO would take four bytes for each character.
    stream = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="\n")
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    line, size = 0, 8
    while rows := list(islice(reader, size)):
        if reader.line_num - line == len(rows):
            yield rows, np.arange(line + 1, reader.line_num + 1)
        else:
            yield rows, _lines_of(file, rows, line, separator)
        line = reader.line_num
        size = 1 + min(4 * size, _ROWS_A_BLOCK, _CELLS_A_BLOCK // (1 + len(rows[-1])))


def _lines_of(file: str, rows: list[list[str]], line: int, separator: str) -> list[int]:
    """For rows whose cells hold line breaks. A quote left open looks just like that."""
    starts_row, lines = re.compile(rf"\n[0-9][^\s{separator}]*[{separator}]"), []
    for cells in rows:
        for cell in cells:
            swallowed = cell.count("\n") > 1 and cell.count(separator) >= cell.count("\n")
            if starts_row.search(cell) or (swallowed and cell.endswith("\n")):
                raise DataError(
                    f"{file}, line {line + 1}: a quote opens here and swallows the rows below. "
                    "Close it."
                )
            line += cell.count("\n")
        lines.append(line := line + 1)
    return lines


def _sample(text: str, has_comments: bool) -> str:
    """Whole lines from the top, less any comments."""
    sample, size = [], 0
    for match in re.finditer(r"(?m)^[^#\n].*" if has_comments else ".+", text):
        sample.append(match[0])
        size += len(match[0])
        if size > _SAMPLE_CHARACTERS and len(sample) >= _SAMPLE_LINES:
            break
    return "\n".join(sample) if len(sample) > 1 else text[:_SAMPLE_CHARACTERS]


def _separator(sample: str, is_header: IsHeader) -> str:
    """The one that gives most rows one width. Decimal commas can do that too, and then it is
    the one that leaves the header whole."""
    splits = {mark: _split(sample, mark) for mark in _SEPARATORS}
    counts = {mark: _regularity(rows) for mark, rows in splits.items()}

    def rank(mark: str) -> tuple[bool, int]:
        widths = Counter(map(len, splits[mark]))
        # R leaves the corner out of a header, which is then one cell short.
        usual = (r for r in splits[mark] if counts[mark] in (widths[len(r)], widths[len(r) + 1]))
        has_header = any(len(row) > 1 and is_header([*map(tidy, row)]) for row in usual)
        return has_header and 2 * counts[mark] >= max(counts.values()), counts[mark]

    best = max(_SEPARATORS, key=rank)
    if counts[best]:
        return best
    # R leaves the corner out of a header, so a table of one value has rows of two widths.
    lone = (mark for mark, rows in splits.items() if [*map(len, rows)] == [1, 2])
    return next(lone, " ")


def _split(sample: str, separator: str) -> list[list[str]]:
    try:
        rows = list(csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True))
    except csv.Error:  # with the wrong separator, a long line is one overlong cell
        return []
    return [cells for cells in rows if any(map(str.strip, cells))]


def _regularity(rows: list[list[str]]) -> int:
    """How many rows share the commonest width above one, unless only one row is that wide."""
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    return max((count for count in widths.values() if count > 1 or len(widths) > 1), default=0)
