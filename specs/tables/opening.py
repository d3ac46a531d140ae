"""Tells a file's format by its content, and reads its cells."""

from pathlib import Path

from compartments.specs.errors import DataError
from compartments.specs.files import UnreadableError, decode, read_bytes
from compartments.specs.tables.columnar import read_parquet
from compartments.specs.tables.delimited import IsHeader, read_delimited
from compartments.specs.tables.grid import MOST_BYTES, Grid
from compartments.specs.tables.workbook import read_workbook

_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"


def read_grid(
    path: Path, sheet: str | None, is_header: IsHeader, has_comments: bool = True
) -> Grid:
    try:
        content = read_bytes(path, MOST_BYTES)
        if content.startswith(_OLD_EXCEL):
            raise UnreadableError("this is an old or locked Excel file", "Save it as .xlsx or CSV.")
        if content.startswith(_ZIP):
            return read_workbook(str(path), content, sheet)
        if content.startswith(_PARQUET) and b"\0" in content:
            grid = read_parquet(str(path), content)
        else:
            text, assumed = decode(content)
            del content
            grid = read_delimited(str(path), text, is_header, has_comments)
            if assumed:
                grid.notes.append("The file was read as Windows-1252.")
    except UnreadableError as error:
        raise DataError(f"{path}: {error}") from None
    if sheet is not None:
        grid.notes.append(f"The file is not a workbook, so it has no sheet '{sheet}'.")
    return grid
