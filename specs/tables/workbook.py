"""From an .xlsx workbook to cells."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from compartments.specs.errors import DataError, ModelError, listing, suggest
from compartments.specs.files import UnreadableError
from compartments.specs.quiet import quietly
from compartments.specs.tables.grid import MOST_BYTES, Grid, GridBuilder
from compartments.specs.tables.numbers import CellKind, read_cell
from compartments.specs.tables.words import BLANK

_ROWS_A_BLOCK = 1000
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell ref=\"([A-Z]+\d+:[A-Z]+\d+)\"")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_SUPERSCRIPTS = str.maketrans("0123456789abcde", "⁰¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜᵈᵉ")


def read_workbook(file: str, content: bytes, sheet: str | None) -> Grid:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(entry.file_size for entry in archive.infolist()) > MOST_BYTES:
            raise UnreadableError(
                f"the workbook unpacks to over {MOST_BYTES:,} bytes", "Save as CSV."
            )
        with quietly():
            return _read(file, content, archive, sheet)
    except (UnreadableError, ModelError):
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise UnreadableError(
            f"this is not a sound .xlsx file ({error})", "Save it again."
        ) from None


def _read(file: str, content: bytes, archive: zipfile.ZipFile, sheet: str | None) -> Grid:
    sheets = _sheets(content, data_only=True)
    chosen = _only_table(file, sheets) if sheet is None else sheet
    if chosen not in sheets:
        raise DataError(f"{file} has no sheet '{chosen}'. {suggest(str(chosen), sheets)}")
    # In its quick, read-only mode, openpyxl does not tell of merged cells.
    source = archive.read(sheets[chosen]._worksheet_path)
    if _FORMULA.search(source):
        _check_formulas(file, sheets[chosen], _sheets(content, data_only=False)[chosen])
    if b'"superscript"' in source:  # nor of how the text within a cell is set
        sheets = _sheets(content, data_only=True, read_only=False)
    builder, rows, line = GridBuilder(file), _rows(sheets[chosen]), 1
    while block := [[*map(_content, row)] for row in islice(rows, _ROWS_A_BLOCK)]:
        builder.add_rows(block, np.arange(line, line + len(block)))
        line += len(block)
    grid = builder.grid()
    for merged in _MERGED.findall(source):
        _fill_merged_label(grid, merged.decode())
    if len(sheets) > 1:
        grid.notes.append(f"The sheet read was '{chosen}'.")
    return grid


def _sheets(content: bytes, data_only: bool, read_only: bool = True) -> dict[str, Any]:
    import openpyxl

    book = openpyxl.load_workbook(
        io.BytesIO(content), read_only=read_only, data_only=data_only, rich_text=True
    )
    for sheet in book.worksheets if read_only else ():
        sheet.reset_dimensions()  # some programs record a wrong extent
    return {sheet.title: sheet for sheet in book.worksheets}


def _only_table(file: str, sheets: dict[str, Any]) -> str:
    def holds_table(sheet: Any) -> bool:
        wide = (row for row in _rows(sheet) if len(_filled(row)) > 1)
        return len(list(islice(wide, 2))) == 2

    tables = [name for name, sheet in sheets.items() if holds_table(sheet)]
    if len(tables) > 1:
        raise DataError(
            f"{file} has tables on the sheets {listing(tables)}. Choose one with 'sheet'."
        )
    return next(iter(tables or sheets))


def _check_formulas(file: str, values: Any, formulas: Any) -> None:
    for line, (cells, written) in enumerate(zip(_rows(values), _rows(formulas), strict=True), 1):
        if _filled(cells) != _filled(written):
            raise DataError(
                f"{file}, row {line}: a formula has no stored value. "
                "Open the workbook in a spreadsheet program, and save it again."
            )


def _fill_merged_label(grid: Grid, reference: str) -> None:
    """A label that is merged down several rows of values belongs to each of them."""
    from openpyxl.utils import range_boundaries

    column, top, right, bottom = range_boundaries(reference)
    first, after = np.searchsorted(grid.lines, [top, bottom + 1])
    if column != right or after - first < 2 or column > grid.cells.shape[1]:
        return
    cells = grid.cells[first:after]
    kinds = grid.words.kinds(cells)
    if kinds[0, column - 1] == CellKind.TEXT and (kinds[0] >= CellKind.PLAIN).any():
        cells[cells[:, column - 1] == BLANK, column - 1] = cells[0, column - 1]


def _rows(sheet: Any) -> Iterator[list[Any]]:
    return ([_value(cell) for cell in row] for row in sheet.iter_rows())


def _value(cell: Any) -> Any:
    """A formula that gave empty text has been worked out, unlike one with no value at all."""
    return "" if cell.value is None and cell.data_type in ("s", "str") else cell.value


def _filled(cells: list[Any]) -> list[int]:
    return [index for index, cell in enumerate(cells) if cell is not None]


def _content(value: Any) -> str | float:
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    if isinstance(value, list):
        return _rich_text(value)
    return "" if value is None else str(value)


def _rich_text(runs: list[Any]) -> str:
    """A raised footnote mark must not run into the digits before it."""
    text = ""
    for run in runs:
        if getattr(getattr(run, "font", None), "vertAlign", None) != "superscript":
            text += str(run)
        elif read_cell(text.strip()).kind >= CellKind.PLAIN:
            text += f" [{str(run).strip()}]"
        else:
            text += str(run).translate(_SUPERSCRIPTS)
    return text
