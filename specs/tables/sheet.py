"""A table under its headers, and the account of what became of the file's rows."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from compartments.specs.arrays import Flags, Indices
from compartments.specs.errors import DataError, listing, suggest
from compartments.specs.tables.grid import some_rows
from compartments.specs.tables.labels import Labels
from compartments.specs.tables.numbers import CellKind
from compartments.specs.tables.words import Codes, Words


@dataclass
class Account:
    """`rows` counts those not used, by reason. Each warning is a note too."""

    file: str
    notes: list[str]
    rows: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str, line: int | None = None) -> None:
        place = self.file if line is None else f"{self.file}, line {line}"
        self.warnings.append(f"{place}: {message}")


@dataclass(frozen=True)
class Across:
    """Of a table whose times ran across the top, and which now has a row for each of its cells.

    The first `labels` columns hold labels, the next the times, and the rest the numbers.
    """

    labels: int


@dataclass(frozen=True, eq=False)
class Sheet:
    """`title` is the text above the table, and `footer` that below it."""

    header: list[str]
    cells: Codes
    lines: Indices
    words: Words
    account: Account
    separator: str = ""
    title: str = ""
    footer: str = ""
    across: Across | None = None

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def file(self) -> str:
        return self.account.file

    def find(self, wanted: str) -> int | None:
        """An exact match wins, since I and i can both be names."""
        found = self._columns.get(wanted)
        if found is None:
            spellings = [text for each in self._headers.meant(wanted) for text in each]
            found = [column for text in spellings for column in self._columns[text]]
        if len(found) > 1:
            headers = dict.fromkeys(f"'{self.header[column]}'" for column in found)
            remedy = f"Say which: {listing(headers, 'or')}." if len(headers) > 1 else "Rename one."
            raise DataError(f"{self.file} has {len(found)} columns called '{wanted}'. {remedy}")
        if not found and self.across and wanted in ("time", "value"):
            return self._unnamed(wanted, self.across)
        return found[0] if found else None

    def column(self, wanted: str, purpose: str) -> int:
        if (found := self.find(wanted)) is None:
            remedy = suggest(wanted, filter(None, self.header[:1000]))
            raise DataError(f"{self.file} has no column '{wanted}' (for {purpose}). {remedy}")
        return found

    def distinct(self, column: int) -> tuple[list[str], Codes]:
        """The column's texts in order of appearance, and the place of each row's among them."""
        if column not in self._distinct:
            self._distinct[column] = self.words.distinct(self.cells[:, column])
        return self._distinct[column]

    def rows_where(self, column: int, test: Callable[[str], object]) -> Flags:
        texts, places = self.distinct(column)
        return np.array([bool(test(text)) for text in texts], dtype=bool)[places]

    def text(self, row: int, column: int) -> str:
        return self.words.texts[self.cells[row, column]]

    @cached_property
    def kinds(self) -> NDArray[np.uint8]:
        return self.words.kinds(self.cells)

    @cached_property
    def has_numbers(self) -> Flags:
        """By column."""
        return self.kinds.max(axis=0, initial=0) >= CellKind.PLAIN

    @cached_property
    def has_text(self) -> Flags:
        """By column."""
        return np.asarray((self.kinds == CellKind.TEXT).any(axis=0))

    def place(self, row: int, column: int) -> str:
        """Where the file has this cell."""
        header = self.header[column]
        if self.across and column >= self.across.labels:
            header = self.text(row, self.across.labels)
        return f"{self.file}, line {self.lines[row]}, column '{header}'"

    def only(self, rows: Flags) -> "Sheet":
        return replace(self, cells=some_rows(self.cells, rows), lines=self.lines[rows])

    def leaving_out(self, rows: Flags, reason: str) -> "Sheet":
        """`reason` goes on from "Rows" or "Cells" in a note."""
        if not rows.any():
            return self
        rest = self.only(~rows)
        if whole := self.line_count - rest.line_count:
            self.account.rows[reason] += whole
        if self.across and (cells := np.isin(self.lines[rows], rest.lines).sum()):
            self.account.notes.append(f"Cells {reason}: {cells:,}.")
        return rest

    @property
    def line_count(self) -> int:
        return int(np.count_nonzero(self.lines[1:] != self.lines[:-1]) + bool(len(self)))

    def _unnamed(self, wanted: str, across: Across) -> int | None:
        if wanted == "time":
            return across.labels
        return across.labels + 1 if len(self.header) == across.labels + 2 else None

    @cached_property
    def _distinct(self) -> dict[int, tuple[list[str], Codes]]:
        return {}

    @cached_property
    def _columns(self) -> dict[str, list[int]]:
        columns: dict[str, list[int]] = {}
        for column, header in enumerate(self.header):
            columns.setdefault(header, []).append(column)
        return columns

    @cached_property
    def _headers(self) -> Labels:
        return Labels(self._columns, self.footer)


def combinations(places: Iterable[Codes], length: int) -> tuple[Codes, int]:
    """A number for each row's combination of these small numbers, and how many there can be."""
    keys, size = np.zeros(length, np.int32), 1
    for own in places:
        count = int(own.max(initial=0)) + 1
        if size * count <= max(2 * length, 1000):
            keys *= count
            keys += own
            size *= count
        else:
            used, inverse = np.unique(keys.astype(np.int64) * count + own, return_inverse=True)
            keys, size = inverse.astype(np.int32), len(used)
    return keys, size


def first_rows(keys: Codes, size: int) -> Indices:
    """The first row with each key. It is past the last row for a key that none has."""
    first = np.full(size, len(keys), np.int32)
    np.minimum.at(first, keys, np.arange(len(keys), dtype=np.int32))
    return first.astype(np.intp)


def has_repeats(places: Iterable[Codes], length: int) -> bool:
    keys, size = combinations(places, length)
    is_used = np.zeros(size, dtype=bool)
    is_used[keys] = True
    return bool(is_used.sum() < length)
