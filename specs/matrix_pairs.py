"""Reads a sparse matrix from a file that has a line for each pair of groups."""

import re
from collections.abc import Sequence
from pathlib import Path

from compartments.specs.document import Document, Text
from compartments.specs.errors import DataError, Place, Problems, listing, suggest
from compartments.specs.matrix_cells import is_number, number_in
from compartments.specs.tables.grid import Grid
from compartments.specs.tables.labels import folded, groups_meant, some_of
from compartments.specs.tables.numbers import CellKind, read_cell
from compartments.specs.tables.opening import read_grid

VALUE = "value"
_ROW_NUMBERS = re.compile(r"(?i)unnamed: \d+|index|x|\.\.\.1")


class PairsFile:
    """`roles` and `groups` are those of the rows, and those of the columns.

    `headers` gives the file's column for each role and for the value. Without it, the file lists
    pairs only if its header has both roles.
    """

    def __init__(
        self,
        file: Text,
        roles: Sequence[str],
        groups: Sequence[Sequence[str]],
        headers: Document | None,
        problems: Problems,
    ) -> None:
        self.file, self.roles, self.groups, self.problems = file, roles, groups, problems
        self._is_declared, self._headers = headers is not None, headers or {}
        for key in self._headers.keys() - {*roles, VALUE}:
            remedy = f"It names the file's column for {listing([*roles, VALUE])}."
            raise problems.fatal(key.place, f"'pairs' has no key '{key}'", remedy)
        self._wanted = [self._headers.get(role, role) for role in roles]

    def values(self, path: Path, sheet: str | None, both_ways: str | None) -> Document | None:
        """None if the file is no list of pairs."""
        if not (found := self._table(path, sheet)):
            return None
        grid, top = found
        self.problems.files.append(path.resolve())
        header, rows = grid.row(top), [grid.row(i) for i in range(top + 1, len(grid.lines))]
        if (
            rows
            and grid.separator
            and (grid.lengths[top + 1 :] == grid.lengths[top] + 1).all()
            and all(row[-1] for row in rows)
        ):
            header = ["", *header[:-1]]  # R gives the names of its rows no header
        places = [Place(self.file, int(line)) for line in grid.lines[top + 1 :]]
        ends = [self._column(header, wanted) for wanted in self._wanted]
        if ends[0] == ends[1]:
            cause = f"'pairs' gives one column for both {listing(self.roles)}"
            raise self.problems.fatal(self.file.place, cause, "Give each its own.")
        if not rows:
            raise self.problems.fatal(self.file.place, f"{self.file} lists no pairs", "Add them.")
        firsts, seconds = (
            self._groups([row[column] for row in rows], groups, places)
            for column, groups in zip(ends, self.groups, strict=True)
        )
        numbers = self._numbers(rows, self._value_column(header, ends, rows), grid, places)
        entries: dict[tuple[str, str], Text] = {}
        for first, second, number in zip(firsts, seconds, numbers, strict=True):
            if (earlier := entries.setdefault((first, second), number)) is not number:
                cause = f"the pair {first}, {second} is also on line {earlier.place.line}"
                remedy = "Give each pair once. If its lines are parts of a total, add them up."
                raise self.problems.fatal(number.place, cause, remedy)
        values: Document = {}
        for (first, second), number in self._with_reverses(entries, both_ways).items():
            values.setdefault(Text(first, number.place), {})[Text(second, number.place)] = number
        return values

    def _table(self, path: Path, sheet: str | None) -> tuple[Grid, int] | None:
        """The file's cells, and the row of its header."""
        try:
            grid = read_grid(path, sheet, self._is_header, has_comments=False)
        except DataError as error:
            if not self._is_declared:
                return None
            cause = str(error).replace(str(path), self.file, 1)
            raise self.problems.fatal(self.file.place, cause) from None
        rows = [grid.row(index) for index in range(min(len(grid.lines), 50))]
        top = next((index for index, row in enumerate(rows) if self._is_header(row)), None)
        if top is None and self._is_declared:
            header = max(rows, key=lambda row: sum(map(bool, row)), default=[])
            for wanted in self._wanted:
                self._column(header, wanted)
        return None if top is None else (grid, top)

    def _is_header(self, cells: Sequence[str]) -> bool:
        # A role may also be the name of a group, in the header of a full matrix.
        if not self._is_declared and any(role in self.groups[1] for role in self.roles):
            return False
        return set(map(folded, self._wanted)) <= set(map(folded, cells))

    def _column(self, header: Sequence[str], wanted: str) -> int:
        found = [index for index, cell in enumerate(header) if folded(cell) == folded(wanted)]
        if len(found) != 1:
            cause = f"{self.file} has {'several columns' if found else 'no column'} '{wanted}'"
            remedy = "Rename one." if found else suggest(wanted, list(filter(None, header)))
            raise self.problems.fatal(self.file.place, cause, remedy)
        return found[0]

    def _value_column(
        self, header: Sequence[str], ends: Sequence[int], rows: Sequence[Sequence[str]]
    ) -> int | str:
        """Or else the value of every pair."""
        if (named := self._headers.get(VALUE)) is not None:
            return (
                str(named)
                if is_number(named) and named not in header
                else self._column(header, named)
            )
        # R and pandas write the numbers of the rows first, under no header.
        others = [
            index
            for index, cell in enumerate(header)
            if index not in ends and (cell or (index > min(ends) and any(r[index] for r in rows)))
        ]
        if others and _counts_rows([row[others[0]] for row in rows]):
            if not _ROW_NUMBERS.fullmatch(title := header[others[0]]):
                cause = f"the column '{title}' of {self.file} looks like the numbers of its lines"
                remedy = "Say which holds the values, as in pairs: {value: NAME}, or give value: 1."
                raise self.problems.fatal(self.file.place, cause, remedy)
            others.pop(0)
        if len(others) > 1 or (others and not header[others[0]]):
            cause = f"{self.file} has other columns too ({some_of([header[i] for i in others])})"
            remedy = "Say which holds the values, as in pairs: {value: NAME}, or give value: 1."
            raise self.problems.fatal(self.file.place, cause, remedy)
        return others[0] if others else "1"

    def _numbers(
        self, rows: Sequence[Sequence[str]], column: int | str, grid: Grid, places: Sequence[Place]
    ) -> list[Text]:
        if isinstance(column, str):
            return [Text(column, place) for place in places]
        has_commas = grid.separator != "," and any("," in row[column] for row in rows)
        kinds = [read_cell(row[column]).kind for row in rows]
        is_settled = grid.separator in ("", ",") or {CellKind.POINT, CellKind.COMMA} & {*kinds}
        if CellKind.EITHER in kinds and not is_settled:
            first = kinds.index(CellKind.EITHER)
            cause = f"'{rows[first][column]}' could have a decimal mark or a thousands mark"
            raise self.problems.fatal(places[first], cause, "Write numbers as 1200, or as 1.2.")
        numbers = []
        for row, place in zip(rows, places, strict=True):
            if not is_number(number := number_in(row[column], grid.separator, has_commas)):
                cause = f"the pair's value is '{number[:50]}', not a plain number"
                remedy = "Write it as 1250.5. If each pair counts as 1, add pairs: {value: 1}."
                raise self.problems.fatal(place, cause, remedy)
            numbers.append(Text(number, place))
        return numbers

    def _groups(self, labels: list[str], groups: Sequence[str], places: list[Place]) -> list[str]:
        """Without the axis, which a variant may give, labels stay."""
        if not groups:
            return labels
        meant = groups_meant(dict.fromkeys(labels), set(groups))
        # A spreadsheet drops the zeros that a county's code begins with.
        codes = {group.lstrip("0"): group for group in groups if group.isdecimal()}
        if len(codes) == sum(map(str.isdecimal, groups)):
            digits = {label: label.removesuffix(".0") for label in labels}
            bare = {label: own.lstrip("0") for label, own in digits.items() if own.isdecimal()}
            meant = {label: codes[own] for label, own in bare.items() if own in codes} | meant
        for label, place in zip(labels, places, strict=True):
            if label not in meant:
                cause = f"'{label[:50]}' in {self.file} is not a group of the axis"
                remedy = f"Its groups are {some_of(groups, 4)}. Add it there, or delete the line."
                raise self.problems.fatal(place, cause, remedy)
        return [meant[label] for label in labels]

    def _with_reverses(
        self, entries: dict[tuple[str, str], Text], both_ways: str | None
    ) -> dict[tuple[str, str], Text]:
        reverses = {(b, a): number for (a, b), number in entries.items() if a != b}
        is_square = self.groups[0] == self.groups[1]
        if both_ways is None and is_square and reverses and entries.keys().isdisjoint(reverses):
            cause = f"{self.file} lists no pair in both directions"
            remedy = "Add 'both_ways: true' if each line holds both ways, and else false."
            raise self.problems.fatal(self.file.place, cause, remedy)
        if both_ways != "true":
            return entries
        if not is_square:
            cause = "'both_ways' needs the same groups in the rows and the columns"
            raise self.problems.fatal(self.file.place, cause, "Remove it.")
        for pair in (pair for pair in entries if pair in reverses):
            if float(entries[pair]) != float(reverses[pair]):
                cause = f"the pair {', '.join(pair)} has another value the other way round"
                raise self.problems.fatal(entries[pair].place, cause, "Remove 'both_ways'.")
        return reverses | entries


def _counts_rows(cells: list[str]) -> bool:
    counts = ([str(first + row) for row in range(len(cells))] for first in (0, 1))
    return len(cells) > 1 and cells in counts
