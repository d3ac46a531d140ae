"""A file's cells, before anything is known of its layout."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from compartments.specs.arrays import Flags, Indices
from compartments.specs.errors import DataError
from compartments.specs.tables.words import BLANK, Codes, Words

MOST_BYTES = 200_000_000
# A few long rows must not make a small file into a huge rectangle.
_MOST_BLANK_CELLS = 50_000_000


@dataclass
class Grid:
    """The rows that hold anything. `lines` numbers them as the file does, and `lengths` counts
    the cells that each had there, blank or not.

    `separator` is empty unless the file is text. `quotes_rows` says that its last row of
    values begins with a quote, as R's row names do.
    """

    file: str
    words: Words
    cells: Codes
    lines: Indices
    lengths: Indices
    separator: str = ""
    quotes_rows: bool = False
    notes: list[str] = field(default_factory=list)

    def row(self, index: int) -> list[str]:
        return self.words.decode(self.cells[index])

    def only(self, rows: Flags) -> "Grid":
        if rows.all():
            return self
        return replace(
            self,
            cells=some_rows(self.cells, rows),
            lines=self.lines[rows],
            lengths=self.lengths[rows],
        )

    @cached_property
    def extents(self) -> Indices:
        """How far each row reaches: the place of its last filled cell, from 1."""
        return self.cells.shape[1] - np.argmax(self.cells[:, ::-1] != BLANK, axis=1)


def some_rows(cells: Codes, rows: Flags) -> Codes:
    """Still stored column by column."""
    return cells.T.compress(rows, axis=1).T


class GridBuilder:
    """Takes rows a block at a time, so that only one block is ever held as text."""

    def __init__(self, file: str) -> None:
        self._file, self._words = file, Words()
        self._blocks: list[tuple[Codes, Indices]] = []
        self._lines: list[Indices] = []

    def add_rows(self, rows: Sequence[Sequence[str | float]], lines: ArrayLike) -> None:
        lengths = np.fromiter(map(len, rows), np.intp, len(rows))
        self._blocks.append((self._words.number(chain.from_iterable(rows)), lengths))
        self._lines.append(np.asarray(lines, np.intp))

    def add_distinct(
        self, texts: list[str], places: Indices, lengths: Indices, lines: Indices
    ) -> None:
        """`places` point into `texts`, for the cells of several rows end to end."""
        # Short texts are few, and so recur from block to block.
        is_varied = len(texts) > len(places) / 5 and max(map(len, texts[-100:])) > 5
        codes = self._words.number_afresh(texts) if is_varied else self._words.number(texts)
        self._blocks.append((codes[places], lengths))
        self._lines.append(lines)

    def grid(self, separator: str = "") -> Grid:
        self._words.settle()
        lines = np.concatenate([np.empty(0, np.intp), *self._lines])
        every = np.concatenate([np.empty(0, np.intp), *(lengths for _, lengths in self._blocks)])
        width = every.max(initial=1)
        if len(lines) * width > _MOST_BLANK_CELLS + every.sum():
            raise DataError(
                f"{self._file} is not a table: a few rows have {width:,} cells, and most have "
                "far fewer. Delete the stray cells."
            )
        # Column by column, which makes a test of every row or every column fast.
        cells, first = np.zeros((len(lines), width), np.int32, order="F"), 0
        while self._blocks:
            codes, lengths = self._blocks.pop(0)
            cells[first : first + len(lengths)][np.arange(width) < lengths[:, None]] = (
                self._words.cleared(codes)
            )
            first += len(lengths)
        return Grid(self._file, self._words, cells, lines, every, separator).only(
            np.asarray(cells.any(axis=1))
        )
