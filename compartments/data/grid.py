"""From a text file or a workbook to rows of cells, all as text."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from ..specs.errors import DataError, listing, suggest
from ..specs.files import UnreadableError, decode, read_bytes

MOST_BYTES = 200_000_000
_SEPARATORS = ("\t", ";", ",", "|")
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Grid(NamedTuple):
    """`rows` holds the cells of each line that has any, by line number."""

    file: str
    rows: dict[int, list[str]]
    separator: str
    notes: list[str]


class Typed(str):
    """A number that a workbook held as one, so that its decimal mark is not in doubt."""


def read_grid(path: Path, sheet: str | None) -> Grid:
    try:
        content = read_bytes(path, MOST_BYTES)
        if content.startswith(_OLD_EXCEL):
            raise UnreadableError("this is an old or locked Excel file", "Save it as .xlsx or CSV.")
        if content.startswith(_ZIP):
            return _workbook(str(path), content, sheet)
        text, assumed = decode(content)
    except UnreadableError as error:
        raise DataError(f"{path}: {error}") from None
    text = re.sub(r"\Asep=.$", "", text, flags=re.MULTILINE)
    try:
        sample = re.sub(r"(?m)^#.*", "", text[:20_000])
        separator = max(_SEPARATORS, key=lambda mark: _regularity(_split(sample, mark)))
        rows = _split(text, separator, path)
    except csv.Error as error:
        raise DataError(f"{path} is not a table ({error}). Save it as CSV.") from None
    if not _regularity(rows):
        separator, rows = " ", _split(re.sub(r"(?m)^ +| +$", "", text), " ")
    return Grid(str(path), rows, separator, ["The file was read as Windows-1252."] * assumed)


def tidy(text: str) -> str:
    return " ".join(text.replace("\u200b", "").split())


def _split(text: str, separator: str, file: Path | None = None) -> dict[int, list[str]]:
    """With `file`, the separator is taken as settled, and a quote left open is an error."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    row_start, rows = re.compile(rf"\n[0-9][^\s{separator}]*[{separator}]"), {}
    for cells in reader:
        if file and (swollen := next(filter(row_start.search, cells), None)):
            line = reader.line_num - swollen.rstrip("\n").count("\n")
            raise DataError(
                f"{file}, line {line}: a quote opens here and swallows the rows below. Close it."
            )
        if any(tidied := [tidy(cell) for cell in cells]):
            rows[reader.line_num] = tidied
    return rows


def _regularity(rows: dict[int, list[str]]) -> int:
    """How many rows share the commonest width above one. A single row shows nothing."""
    widths = Counter(len(cells) for cells in rows.values() if len(cells) > 1)
    return max((count for count in widths.values() if count > 1 or len(widths) > 1), default=0)


def _workbook(file: str, content: bytes, sheet: str | None) -> Grid:
    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > MOST_BYTES:
            raise UnreadableError(
                f"the workbook unpacks to over {MOST_BYTES:,} bytes", "Save as CSV."
            )
        values, formulas = (_sheets(content, data_only) for data_only in (True, False))
    except UnreadableError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise UnreadableError(
            f"this is not a sound .xlsx file ({error})", "Save it again."
        ) from None
    tables = [name for name, rows in values.items() if sum(len(_filled(r)) > 1 for r in rows) > 1]
    if sheet is None and len(tables) > 1:
        raise DataError(
            f"{file} has tables on the sheets {listing(tables)}. Choose one with 'sheet'."
        )
    chosen = next(iter(tables or values)) if sheet is None else sheet
    if chosen not in values:
        raise DataError(f"{file} has no sheet '{chosen}'. {suggest(str(chosen), values)}")
    rows = {}
    for line, (cells, written) in enumerate(zip(values[chosen], formulas[chosen], strict=True), 1):
        if not _filled(cells) == _filled(written):
            raise DataError(
                f"{file}, row {line}: a formula has no stored value. "
                "Open the workbook in a spreadsheet program, and save it again."
            )
        if _filled(cells):
            rows[line] = [_text(cell) for cell in cells]
    return Grid(file, rows, "", [f"The sheet read was '{chosen}'."] * (len(values) > 1))


def _sheets(content: bytes, data_only: bool) -> dict[str, list[list[Any]]]:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs record a wrong extent
        return {
            sheet.title: [[_value(cell) for cell in row] for row in sheet.iter_rows()]
            for sheet in book.worksheets
        }


def _value(cell: Any) -> Any:
    """A formula that gave empty text has been worked out, unlike one with no value at all."""
    return "" if cell.value is None and cell.data_type in ("s", "str") else cell.value


def _filled(cells: list[Any]) -> list[int]:
    return [index for index, cell in enumerate(cells) if cell is not None]


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.date):
        return cell.isoformat().removesuffix("T00:00:00")
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return Typed(repr(cell).removesuffix(".0"))
    return "" if cell is None else tidy(str(cell))
