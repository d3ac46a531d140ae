"""Reads a table of draws: a column for each value, and a row for each set that goes together."""

import hashlib
from collections.abc import Iterator

import numpy as np
import pandas as pd

from compartments.specs.calibration import DrawsFile
from compartments.specs.errors import DataError, ModelError, short_listing, suggest, warn
from compartments.specs.files import UnreadableError, read_bytes
from compartments.specs.spec import Spec
from compartments.specs.strata.totals import members_of
from compartments.specs.tables.delimited import IsHeader
from compartments.specs.tables.finding import COMMENT
from compartments.specs.tables.grid import MOST_BYTES
from compartments.specs.tables.opening import read_grid
from compartments.specs.tables.sheet import Account, Sheet
from compartments.specs.tables.values import decimal_mark

NOISE_OF = "noise of "  # in saved draws, it goes before a series and its loss


def read_draws(spec: Spec, source: DrawsFile) -> tuple[pd.DataFrame, list[str]]:
    """In the model's names, with notes. A fit's own draws also have their noise levels."""
    _check_unchanged(source)

    def is_header(cells: list[str]) -> bool:
        return any(_inputs_meant(spec, cell) for cell in cells)

    sheet = _sheet(source, is_header, spec)
    columns = dict(_columns(spec, source, sheet))
    places = list(columns.values())
    numbers = sheet.words.values(sheet.cells[:, places], decimal_mark(sheet, places))
    if len(wrong := np.argwhere(~np.isfinite(numbers))):
        row, column = int(wrong[0, 0]), places[wrong[0, 1]]
        raise DataError(
            f"{sheet.place(row, column)}: '{sheet.text(row, column)[:40]}' is not a number. "
            "Correct it, or delete that draw."
        )
    notes = []
    unused = [word for index, word in enumerate(sheet.header) if word and index not in places]
    if unused and not source.columns:
        notes.append(
            f"The model has no {short_listing(unused)}, so those columns of {source.path.name} "
            "were not used. To say that this is meant, list the others under 'columns'."
        )
        warn(notes[0])
    return pd.DataFrame(numbers, columns=list(columns)), notes


def _check_unchanged(source: DrawsFile) -> None:
    try:
        content = read_bytes(source.path, MOST_BYTES) if source.sha256 else None
    except UnreadableError as error:
        raise DataError(f"{source.path}: {error}") from None
    if content is not None and digest_of(content) != source.sha256:
        raise DataError(
            f"{source.path} is not the file that was saved with this model. Restore it, or "
            "remove 'sha256' from the spec to use it as it is."
        )


def digest_of(content: bytes) -> str:
    """Git may change the ends of the lines."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def _sheet(source: DrawsFile, is_header: IsHeader, spec: Spec) -> Sheet:
    grid = read_grid(source.path, None, is_header)
    kept = [not COMMENT.match(grid.words.texts[code]) for code in grid.cells[:, 0]]
    grid = grid.only(np.array(kept, dtype=bool))
    if 0 < len(grid.lines) < 3:
        raise DataError(f"{source.path} has fewer than two draws. Give a row for each.")
    if not len(grid.lines) or not is_header(header := grid.row(0)):
        raise DataError(
            f"The first row of {source.path} names no parameter or initial value. Head each column "
            f"with one, such as {next(iter(spec.inputs))}."
        )
    # R writes no header over its row names.
    if grid.quotes_rows and (grid.lengths[1:] == grid.lengths[0] + 1).all() and grid.cells[1, -1]:
        header = ["", *header[:-1]]
    elif grid.separator and len(uneven := np.flatnonzero(grid.extents > grid.lengths[0])):
        raise DataError(
            f"{source.path}, line {grid.lines[uneven[0]]} has more cells than the header. "
            "Check it for a stray separator, or a decimal comma."
        )
    account = Account(str(source.path), [])
    return Sheet(header, grid.cells[1:], grid.lines[1:], grid.words, account, grid.separator)


def _columns(spec: Spec, source: DrawsFile, sheet: Sheet) -> Iterator[tuple[str, int]]:
    meant = [_inputs_meant(spec, header) for header in sheet.header]
    found = {key for keys in meant for key in keys}
    wanted = members_of(spec, source.columns) if source.columns else found
    if lacking := [key for key in wanted if key not in found]:
        raise DataError(
            f"{source.path} and the model do not both have '{lacking[0]}'. "
            f"{suggest(lacking[0], sorted(found))} Check 'columns' under 'draws'."
        )
    taken: dict[str, str] = {}
    for index, (header, keys) in enumerate(zip(sheet.header, meant, strict=True)):
        if source.method and header.startswith(NOISE_OF):
            yield header, index
        for key in (key for key in keys if key in wanted):
            if key in taken:
                raise DataError(
                    f"{source.path} has '{key}' under '{taken[key]}' and '{header}'. Keep one."
                )
            taken[key] = header
            yield key, index


def _inputs_meant(spec: Spec, header: str) -> list[str]:
    try:
        return [key for key in members_of(spec, [header]) if key in spec.inputs]
    except ModelError:
        return []
