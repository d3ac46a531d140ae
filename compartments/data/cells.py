"""From a delimited text file to its header and rows of cells."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from ..specs.errors import DataError, suggest
from ..specs.files import UnreadableError, decode, read_bytes

MOST_BYTES = 200_000_000
_SEPARATORS = ("\t", ";", ",", "|")


@dataclass(frozen=True)
class Sheet:
    """`rows` holds the cells of each line, by line number."""

    file: str
    header: list[str]
    rows: dict[int, list[str]]
    separator: str

    def column(self, wanted: object, purpose: str) -> int:
        """An exact match wins, since I and i can both be names."""
        for plain in (str, str.casefold):
            found = [
                i for i, text in enumerate(self.header) if plain(text) == plain(tidy(str(wanted)))
            ]
            if len(found) > 1:
                raise DataError(
                    f"{self.file} has {len(found)} columns called '{wanted}'. Rename one."
                )
            if found:
                return found[0]
        remedy = suggest(str(wanted), filter(None, self.header))
        raise DataError(f"{self.file} has no column '{wanted}' (for {purpose}). {remedy}")


def read_sheet(path: Path) -> Sheet:
    try:
        text, _ = decode(read_bytes(path, MOST_BYTES))
    except UnreadableError as error:
        raise DataError(f"{path}: {error}") from None
    text = re.sub(r"\Asep=.\n|^#.*", lambda match: "\n" * match[0].count("\n"), text, flags=re.M)
    try:
        separator = max(_SEPARATORS, key=lambda mark: _regularity(_split(text[:100_000], mark)))
        rows = _split(text, separator)
    except csv.Error as error:
        raise DataError(f"{path} is not a table ({error}). Save it as CSV.") from None
    # A title or a footnote fills one cell of its row; so does a time that has no values.
    filled = [line for line, cells in rows.items() if sum(map(bool, cells)) > 1]
    if len(filled) < 2:
        raise DataError(
            f"{path} holds no table. Expected a row of headers, then rows with a time and values, "
            "separated by commas, semicolons or tabs."
        )
    header = rows[filled[0]]
    body = {line: cells for line, cells in rows.items() if filled[0] < line <= filled[-1]}
    for line, cells in body.items():
        if any(cells[len(header) :]):
            raise DataError(
                f"{path}, line {line}: the row has more cells than the header on line {filled[0]}. "
                f"Put quotes around any value that holds {separator!r}."
            )
        cells += [""] * (len(header) - len(cells))
    return Sheet(str(path), header, body, separator)


def tidy(text: str) -> str:
    return " ".join(text.split())


def _split(text: str, separator: str) -> dict[int, list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = ((reader.line_num, [tidy(cell) for cell in cells]) for cells in reader)
    return {line: cells for line, cells in rows if any(cells)}


def _regularity(rows: dict[int, list[str]]) -> int:
    """How many rows share the commonest width above one."""
    return max(Counter(len(cells) for cells in rows.values() if len(cells) > 1).values(), default=0)
