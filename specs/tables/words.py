"""The distinct texts of a file. Its cells are indices into them, which keeps large files small."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Iterable
from itertools import compress, count, islice
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from compartments.specs.arrays import Array, Flags
from compartments.specs.tables.numbers import Cell, CellKind, read_cell

Codes: TypeAlias = NDArray[np.int32]

BLANK = 0  # the code of an empty cell
# Past this many, texts are no longer looked up, since the lookup would outweigh them.
_MOST_REMEMBERED = 100_000
# Texts that differ only in their digits are of one kind, except that a first 0 rules out thousands.
_DIGITS_ALIKE = str.maketrans("0123456789\0", "11111111110")
_BARE_NUMBER = re.compile(r"-?[01.,]{1,40}")


def tidy(text: str) -> str:
    return " ".join(text.replace("\u200b", "").split())


class Words:
    """A float is a number that the file held as one, so that its decimal mark is not in doubt."""

    def __init__(self) -> None:
        self.texts = [""]
        self.flags: dict[int, str] = {}
        self.percentages: list[int] = []
        self._kinds = array("B", [CellKind.BLANK])
        self._values = {".": array("d", [math.nan]), ",": array("d", [math.nan])}
        self._has_other_blanks = False
        self._numbering = count(1)
        self._codes = self._no_codes()
        self._new: list[str | float] = []

    def encode(self, cells: Iterable[str | float]) -> Codes:
        codes = self.number(cells)
        self.settle()
        return self.cleared(codes)

    def number(self, cells: Iterable[str | float]) -> Codes:
        """As `encode`, but it leaves `settle` and `cleared` to be called once, for many blocks."""
        if len(self._codes) > _MOST_REMEMBERED:
            self._codes = self._no_codes()
        known = len(self._codes)
        codes = np.fromiter(map(self._codes.__getitem__, cells), np.int32)
        self._new += reversed(list(islice(reversed(self._codes), len(self._codes) - known)))
        if len(self._new) > _MOST_REMEMBERED:
            self.settle()
        return codes

    def number_afresh(self, cells: list[str]) -> Codes:
        """As `number`, for texts so many and so varied that looking them up would not pay."""
        codes = np.fromiter(self._numbering, np.int32, len(cells))
        self._new += cells
        self.settle()
        return codes

    def settle(self) -> None:
        """Works out what each new text holds."""
        new, self._new, first = self._new, [], len(self.texts)
        if not new:
            return
        texts, kinds, is_plain = _by_shape(new)
        values = np.full((2, len(new)), np.nan)
        for row, own, decimal, thousands in zip(
            values, (CellKind.POINT, CellKind.COMMA), ".,", ",.", strict=True
        ):
            fits = is_plain & np.isin(kinds, (own, CellKind.PLAIN, CellKind.EITHER))
            numbers = list(compress(texts, fits.tolist()))
            if decimal == "," or thousands in "".join(numbers):
                numbers = " ".join(numbers).replace(thousands, "").replace(decimal, ".").split()
            row[fits] = np.fromiter(map(float, numbers), float, len(numbers))
        for index in np.flatnonzero(~is_plain).tolist():
            texts[index], cell = _read(new[index])
            kinds[index], values[:, index] = cell.kind, (cell.with_point, cell.with_comma)
            if cell.kind >= CellKind.PLAIN and "%" in texts[index]:
                self.percentages.append(first + index)
            if cell.flag:
                self.flags[first + index] = cell.flag
        self._has_other_blanks |= CellKind.BLANK in kinds
        self.texts += texts
        self._kinds.frombytes(kinds.tobytes())
        for mark, row in zip(".,", values, strict=True):
            self._values[mark].frombytes(row.tobytes())

    def cleared(self, codes: Codes) -> Codes:
        """With `BLANK` for every cell that holds only spaces, or NaN."""
        if self._has_other_blanks:
            codes[self.kinds(codes) == CellKind.BLANK] = BLANK
        return codes

    def kinds(self, codes: Codes) -> NDArray[np.uint8]:
        return np.frombuffer(self._kinds, np.uint8)[codes]

    def values(self, codes: Codes, decimal: str) -> Array:
        """NaN for all but the numbers that can be read with this decimal mark."""
        return np.frombuffer(self._values[decimal])[codes]

    def decode(self, codes: Codes) -> list[str]:
        return [self.texts[code] for code in codes.tolist()]

    def distinct(self, codes: Codes) -> tuple[list[str], Codes]:
        """The texts in the order that they first appear, and the place of each cell among them."""
        if len(codes) < len(self.texts):
            used, codes = np.unique(codes, return_inverse=True)  # type: ignore[assignment]
        else:
            used = np.arange(len(self.texts))  # type: ignore[assignment]
        first = np.full(len(used), len(codes), np.int32)
        np.minimum.at(first, codes, np.arange(len(codes), dtype=np.int32))
        order = np.argsort(first)[: np.count_nonzero(first < len(codes))]
        texts: dict[str, int] = {}
        places = np.zeros(len(used), np.int32)
        places[order] = [texts.setdefault(text, len(texts)) for text in self.decode(used[order])]
        return list(texts), places[codes]

    def _no_codes(self) -> dict[str | float, int]:
        """Looking a new text up gives it the next code."""
        return defaultdict(self._numbering.__next__, {"": BLANK})


def _by_shape(cells: list[str | float]) -> tuple[list[str], NDArray[np.uint8], Flags]:
    """Each cell's text and kind, found once for all that have its shape.

    That serves for the cells which are marked: tidy words, and numbers with nothing beside them.
    """
    try:
        texts = list(map(str.strip, cells))  # type: ignore[arg-type]
    except TypeError:  # some were stored as numbers
        texts = [cell.strip() if isinstance(cell, str) else "" for cell in cells]
    joined = "\n".join(["", *texts])
    if joined.count("\n") > len(texts) or "\0" in joined:
        return texts, np.zeros(len(texts), np.uint8), np.zeros(len(texts), dtype=bool)
    marked = joined.replace("\n0", "\n\0").replace("\n-0", "\n-\0")
    shapes: dict[str, int] = defaultdict(count().__next__)
    each = marked.translate(_DIGITS_ALIKE).split("\n")[1:]
    places = np.fromiter(map(shapes.__getitem__, each), np.intp, len(texts))
    kinds = np.array([read_cell(shape).kind for shape in shapes], np.uint8)
    is_plain = [_is_plain(shape, kind) for shape, kind in zip(shapes, kinds.tolist(), strict=True)]
    return texts, kinds[places], np.array(is_plain, dtype=bool)[places]


def _is_plain(shape: str, kind: int) -> bool:
    if kind == CellKind.TEXT:
        return shape == tidy(shape) and not re.fullmatch(r"[-+01.,]+[eE].*", shape)
    return _BARE_NUMBER.fullmatch(shape) is not None


def _read(content: str | float) -> tuple[str, Cell]:
    if isinstance(content, str):
        text = tidy(content)
        return text, read_cell(text)
    if math.isnan(content):
        return "", Cell(CellKind.BLANK)
    kind = CellKind.PLAIN if math.isfinite(content) else CellKind.TEXT
    return repr(content).removesuffix(".0"), Cell(kind, content, content)
