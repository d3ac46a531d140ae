"""Splits a large delimited text with NumPy, making Python strings only of its distinct cells.

The csv module alone takes six times as long as pandas's whole reading, and pandas's parser tells
neither the lines nor the lengths of ragged rows.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from compartments.specs.arrays import Indices
from compartments.specs.tables.grid import GridBuilder

_CHARACTERS_A_BLOCK = 400_000
_LONGEST_CELL = 2_000
_NEWLINE, _QUOTE = ord("\n"), ord('"')
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)


def split_in_bulk(file: str, text: str, separator: str) -> GridBuilder | None:
    """None if the text needs the csv module: a quote stands within a cell, or spans lines."""
    builder, start, line = GridBuilder(file), 0, 1
    while start < len(text):
        end = text.find("\n", start + _CHARACTERS_A_BLOCK) + 1 or len(text)
        # The padding lets eight bytes be read from any place.
        block = text[start:end].removesuffix("\n").encode() + b"\n" + bytes(8)
        characters = np.frombuffer(block, np.uint8)
        if (ends := _ends_of_cells(characters, ord(separator))) is None:
            return None
        starts = np.r_[0, ends[:-1] + 1]
        if (ends - starts).max() > _LONGEST_CELL:
            return None
        places, examples = _distinct(block, starts, ends - starts)
        lengths = np.diff(np.flatnonzero(characters[ends] == _NEWLINE), prepend=-1)
        cells = _texts(characters, starts[examples], ends[examples])
        builder.add_distinct(cells, places, lengths, np.arange(line, line + len(lengths)))
        start, line = end, line + len(lengths)
    return builder


def _ends_of_cells(characters: NDArray[np.uint8], separator: int) -> Indices | None:
    is_end = (characters == separator) | (characters == _NEWLINE)
    is_quote, ends = characters == _QUOTE, np.flatnonzero(is_end)
    if not is_quote.any():
        return ends
    quotes, is_quoted = np.flatnonzero(is_quote), np.logical_xor.accumulate(is_quote)[ends]
    # Two quotes in a row stand for one.
    may_touch = is_end | is_quote
    opens_cells = (may_touch[quotes[::2] - 1] | (quotes[::2] == 0)).all()
    spans_lines = (characters[ends[is_quoted]] == _NEWLINE).any()
    if spans_lines or not (opens_cells and may_touch[quotes[1::2] + 1].all()):
        return None
    return ends[~is_quoted]


def _distinct(block: bytes, starts: Indices, sizes: Indices) -> tuple[Indices, Indices]:
    """The place of each cell among the distinct ones, and one cell of each.

    Cells are compared eight bytes at a time, as whole numbers.
    """
    eights = np.ndarray(len(block) - 7, "<u8", block, strides=(1,))
    places = pd.factorize(eights[starts] & _FIRST_BYTES[np.minimum(sizes, 8)])[0]
    longer, count = np.arange(len(starts)), len(starts)
    for offset in range(8, sizes.max(), 8):
        longer = longer[sizes[longer] > offset]
        more = eights[starts[longer] + offset] & _FIRST_BYTES[np.minimum(sizes[longer] - offset, 8)]
        pairs = places[longer] * len(longer) + pd.factorize(more)[0]
        places[longer] = count + pd.factorize(pairs)[0]
        count += len(longer)
    places, used = pd.factorize(places)
    examples = np.empty(len(used), np.intp)
    examples[places] = np.arange(len(places))
    return places, examples


def _texts(characters: NDArray[np.uint8], starts: Indices, ends: Indices) -> list[str]:
    is_quoted = characters[starts] == _QUOTE
    starts, sizes = starts + is_quoted, ends - starts - 2 * is_quoted + 1
    after = np.cumsum(sizes)
    joined = characters[np.arange(after[-1]) + np.repeat(starts - after + sizes, sizes)]
    joined[after - 1] = _NEWLINE
    return joined[:-1].tobytes().decode().replace('""', '"').split("\n")
