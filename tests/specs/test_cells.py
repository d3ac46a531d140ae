"""The fast ways of splitting a text and reading its cells agree with the plain ones."""

import csv
import io

import numpy as np
import pytest

from compartments.specs.tables import bulk
from compartments.specs.tables.numbers import CellKind, read_cell
from compartments.specs.tables.words import Words, tidy

PIECES = [
    "",
    "0",
    "1",
    "007",
    "234",
    ",",
    ".",
    "-",
    " ",
    "e5",
    '"',
    "é",
    "NA",
    "*",
    "%",
    "eight by",
]


def random_texts(rng, count):
    return ["".join(rng.choice(PIECES, rng.integers(5))) for _ in range(count)]


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_splitting_in_bulk(quoting, monkeypatch):
    monkeypatch.setattr(bulk, "_CHARACTERS_A_BLOCK", 5000)
    rng, stream = np.random.default_rng(0), io.StringIO()
    rows = [random_texts(rng, rng.integers(6)) for _ in range(3000)]
    csv.writer(stream, quoting=quoting, lineterminator="\n").writerows(rows)
    grid = bulk.split_in_bulk("d.csv", stream.getvalue(), ",").grid()
    padded = ([*map(tidy, row), *[""] * (5 - len(row))] for row in rows)
    expected = {line: row for line, row in enumerate(padded, 1) if any(row)}
    assert {line: grid.row(index) for index, line in enumerate(grid.lines)} == expected


@pytest.mark.parametrize("text", ['a,"b\nc"\n', 'a,b"c,d"\n', 'a,"b"c\n', 'a, "b,c"\n', 'a,"b\n'])
def test_odd_quotes_are_left_to_the_csv_module(text):
    assert bulk.split_in_bulk("d.csv", text, ",") is None


def test_cells_read_by_their_shape():
    texts, words = random_texts(np.random.default_rng(1), 30_000), Words()
    codes, cells = words.encode(texts), [read_cell(tidy(text)) for text in texts]
    assert words.decode(codes) == list(map(tidy, texts))
    assert words.kinds(codes).tolist() == [cell.kind for cell in cells]
    assert {cell.kind for cell in cells} == set(CellKind)
    np.testing.assert_array_equal(words.values(codes, "."), [cell.with_point for cell in cells])
    np.testing.assert_array_equal(words.values(codes, ","), [cell.with_comma for cell in cells])
