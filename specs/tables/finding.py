"""Finds the table within a file's rows: under any titles, above any footer, either way round."""

import re
from collections.abc import Sequence

import numpy as np

from compartments.specs.arrays import Flags, Indices
from compartments.specs.dates.headings import heading_of
from compartments.specs.dates.spellings import looks_like_time
from compartments.specs.errors import DataError
from compartments.specs.tables.across import stacked
from compartments.specs.tables.grid import Grid
from compartments.specs.tables.headers import Header, could_be_header, find_header
from compartments.specs.tables.labels import folded
from compartments.specs.tables.numbers import CellKind, read_cell
from compartments.specs.tables.sections import with_section_column
from compartments.specs.tables.sheet import Account, Sheet
from compartments.specs.tables.words import Codes
from compartments.specs.tables.written_once import key_columns, with_labels_filled_in

_MOST_ROWS_SEARCHED = 1000

AROUND = "of titles, comments and footnotes"
HEADERS = "of headers"

# A spreadsheet's errors, such as #N/A and #DIV/0!, begin like comments.
COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")
_FOOTNOTE = re.compile(
    r"(?i)[*†‡§©^]|https?:|(sources?|(foot)?notes?|data|generated|exported|downloaded|retrieved|"
    r"(last )?updated|citation)\b"
)


def find_table(grid: Grid, asked: Sequence[str]) -> Sheet:
    """`asked` names the columns of times, if the user did."""
    account, size = Account(grid.file, list(grid.notes)), len(grid.lines)
    grid, comments = _without_comments(grid, asked)
    end = _first_rule(grid)
    wide = np.flatnonzero(np.count_nonzero(grid.cells[:end], axis=1) > 1)
    if len(wide) and wide[0] and _has_blank_corner(grid, wide[0] - 1):
        wide = np.r_[wide[0] - 1, wide]
    if not len(wide) or wide[0] == end - 1:
        raise DataError(
            f"{grid.file} holds no table. Expected a row of headers, then rows with a time and "
            "values, separated by commas, semicolons or tabs."
        )
    header = find_header(grid, wide[:_MOST_ROWS_SEARCHED].tolist(), asked)
    header = _over_row_names(grid, header)
    if header.last >= end - 1:
        raise DataError(f"{grid.file} has no rows under its header. Check that it is whole.")
    end = _end_of_body(grid, header, end, asked, account)
    body = slice(header.last + 1, end)
    is_repeat = _repeats_header(grid, header, body)
    rows = np.arange(len(grid.lines))[body][~is_repeat] if is_repeat.any() else body
    cells, lines = grid.cells[rows], grid.lines[rows]
    names = _names(grid, header, grid.extents[rows], cells, lines)
    account.rows[HEADERS] = header.last + 1 - header.first + int(is_repeat.sum())
    account.rows[AROUND] = size - len(lines) - account.rows[HEADERS]
    sheet = Sheet(
        header=names,
        cells=cells[:, : len(names)],
        lines=lines,
        words=grid.words,
        account=account,
        separator=grid.separator,
        title=_text(grid, range(header.first)) + comments,
        footer=_text(grid, range(end, len(grid.lines))),
    )
    if header.times:
        return stacked(sheet, header.times, asked)
    sheet = with_section_column(sheet)
    return with_labels_filled_in(sheet, key_columns(sheet, asked))


def _has_blank_corner(grid: Grid, index: int) -> bool:
    """Over row names and one column of numbers, a header has just one cell."""
    is_lone = not grid.cells[index, 0] and grid.extents[index] == grid.extents[index + 1] == 2
    return bool(is_lone and grid.words.kinds(grid.cells[index + 1])[1] != CellKind.TEXT)


def _over_row_names(grid: Grid, header: Header) -> Header:
    """R writes no corner, so that times across the top begin in the first cell."""
    if 0 not in header.times or grid.lengths[header.last + 1] <= grid.lengths[header.last]:
        return header
    times = {column + 1: time for column, time in header.times.items()}
    return header._replace(names=["", *header.names[:-1]], times=times)


def _without_comments(grid: Grid, asked: Sequence[str]) -> tuple[Grid, str]:
    """A line that starts with # is a comment, unless it is the only header there is."""
    texts, places = grid.words.distinct(grid.cells[:, 0])
    is_comment = np.array([bool(COMMENT.match(text)) for text in texts], dtype=bool)[places]
    if not is_comment.any():
        return grid, ""
    first = int(np.argmin(is_comment))
    if first and looks_like_time(grid.row(first)[0]):
        header = grid.row(first - 1)
        header[0] = header[0].lstrip("# ")
        if not header[0] and grid.extents[first - 1] > grid.extents[first]:
            header = [*header[1:], ""]
        if could_be_header(header, asked):
            grid.cells[first - 1], is_comment[first - 1] = grid.words.encode(header), False
    comments = _text(grid, np.flatnonzero(is_comment)[:100].tolist())
    return grid.only(~is_comment), comments


def _first_rule(grid: Grid) -> int:
    """WONDER draws a line of dashes under its table."""
    lone = np.flatnonzero(np.count_nonzero(grid.cells, axis=1) == 1)
    rules = (row for row in lone.tolist() if grid.words.texts[grid.cells[row, 0]] == "---")
    return next(rules, len(grid.lines))


def _text(grid: Grid, rows: Sequence[int]) -> str:
    return "".join(" ".join(filter(None, grid.row(index))) + "\n" for index in rows)


def _end_of_body(
    grid: Grid, header: Header, end: int, asked: Sequence[str], account: Account
) -> int:
    wanted = {*map(folded, asked)}
    clocks = [
        column
        for column, name in enumerate(header.names)
        if (folded(name) in wanted if asked else heading_of(name))
    ]
    last = end
    while end - 1 > header.last:
        cells = grid.row(end - 1)
        if not (
            _is_footnote_across(cells, header)
            if header.times
            else _is_footnote_down(cells, clocks or [0])
        ):
            break
        end -= 1
    while header.times and end < last and _is_empty_row(grid, end, header):
        end += 1
    for index in range(end, last):
        first, *rest = filter(None, grid.row(index))
        if not _FOOTNOTE.match(first) and any(read_cell(t).kind >= CellKind.PLAIN for t in rest):
            account.warn(
                f"'{first[:60]}' was taken for a footnote, though a number follows it.",
                grid.lines[index],
            )
    return end


def _is_footnote_down(cells: list[str], clocks: list[int]) -> bool:
    """A row with no time is text, unless it has numbers and does not read as a remark."""
    if any(looks_like_time(cells[column], "week") for column in clocks):
        return bool(clocks[0] and _FOOTNOTE.match(cells[0]) and ":" in cells[0])
    first, *rest = filter(None, cells)
    if not rest:
        return True
    has_numbers = any(read_cell(text).kind >= CellKind.PLAIN for text in cells)
    return not has_numbers or bool(_FOOTNOTE.match(first) or _is_sentence(first, rest))


def _is_footnote_across(cells: list[str], header: Header) -> bool:
    first, *rest = filter(None, cells)
    kinds = [read_cell(cells[column]).kind for column in header.times]
    if max(kinds) < CellKind.PLAIN and CellKind.MISSING not in kinds:
        return True
    is_remark = (_FOOTNOTE.match(first) and ":" in first) or _is_sentence(first, rest)
    return bool(is_remark and not all(kinds))


def _is_empty_row(grid: Grid, index: int, header: Header) -> bool:
    """A label whose values are all blank is still a row, and makes a sum missing."""
    cells = grid.row(index)
    first, *rest = filter(None, cells)
    if grid.lines[index] - grid.lines[index - 1] > 1 or any(cells[c] for c in header.times):
        return False
    if rest:
        return not _FOOTNOTE.match(first)
    is_prose = first.count(" ") > 4 or re.search(r"^\w |^\d[A-Z]|:|\.$", first)
    has_other_labels = sum(map(bool, header.names[: min(header.times)])) > 1 and cells[0]
    return not (is_prose or has_other_labels or _FOOTNOTE.match(first))


def _is_sentence(first: str, rest: list[str]) -> bool:
    """One that a comma happened to split."""
    has_prose = any(read_cell(text).kind == CellKind.TEXT and " " in text for text in rest[-1:])
    return first.count(" ") > 2 and (has_prose or ":" in first)


def _repeats_header(grid: Grid, header: Header, body: slice) -> Flags:
    """As files that were joined end to end do."""
    is_repeat = np.zeros(len(grid.cells[body]), dtype=bool)
    for index in range(header.first, header.last + 1):
        cells = grid.row(index)
        column = next(column for column, text in enumerate(cells) if text)
        texts, places = grid.words.distinct(grid.cells[body, column])
        if cells[column] in texts:
            for row in np.flatnonzero(places == texts.index(cells[column])).tolist():
                is_repeat[row] |= grid.row(body.start + row) == cells
    for index in (body.start + np.flatnonzero(is_repeat)).tolist():
        above = [text for text in grid.row(index - 1) if text]
        if (
            len(above) == 1
            and not looks_like_time(above[0])
            and above[0] not in _text(grid, range(header.first))
        ):
            raise DataError(
                f"{grid.file}, line {grid.lines[index - 1]}: a second table begins here, under "
                f"'{above[0][:60]}'. Give each table a file or a sheet of its own."
            )
    return is_repeat


def _names(grid: Grid, header: Header, extents: Indices, cells: Codes, lines: Indices) -> list[str]:
    """A name for each column. A row with more cells than that has been split wrongly."""
    width = max(column for column, name in enumerate(header.names) if name) + 1
    width = max(width, max(header.times, default=0) + 1)
    if not (is_longer := extents > width).any():
        return header.names[:width]
    has_row_names = (
        (grid.quotes_rows or grid.separator not in (",", ""))
        and extents.max() == width + 1
        and is_longer.mean() > 0.5
        and len(np.unique(cells[:, 0])) == len(cells)
    )
    if has_row_names and not header.times and grid.lengths[header.last] == width:
        return ["", *header.names[:width]]
    if extents.max() <= grid.lengths[header.last]:  # the header has blank cells for them
        return header.names[: extents.max()]
    row = int(is_longer.argmax())
    remedy = "Give each column a header of its own."
    if grid.separator:
        remedy = f"Put quotes around any value that holds {grid.separator!r}."
    last = grid.words.texts[cells[row, extents[row] - 1]][:60]
    raise DataError(
        f"{grid.file}, line {lines[row]}: the row has more cells than the header on line "
        f"{grid.lines[header.last]}, such as '{last}'. {remedy}"
    )
