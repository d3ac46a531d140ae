"""Reads a matrix from a file, into the values that a spec could have held."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from compartments.specs.document import Document, Text
from compartments.specs.errors import DataError, Place, Problems
from compartments.specs.matrix_cells import is_number, number_in, with_point
from compartments.specs.matrix_pairs import PairsFile
from compartments.specs.schema import MATRIX_FILE_KEYS
from compartments.specs.strata.axes import read_axes
from compartments.specs.tables.labels import groups_meant, some_of
from compartments.specs.tables.opening import read_grid

_IN_ORDER = "If the file lists the groups in the axis's order, add 'order: axis'."


def inline_matrix_files(own: Document, whole: Document, folder: Path, problems: Problems) -> None:
    """Each `file` in `own` becomes `values`. `whole` is `own` merged into its base."""
    for key, entry in (own.get("matrices") or {}).items():
        file, *options = ((entry or {}).pop(word, None) for word in MATRIX_FILE_KEYS)
        sheet, order, headers, both_ways = options
        if file is None:
            if any(options):
                problems.add(key.place, f"matrix '{key}' has no 'file' to read", "Add it.")
            continue
        if entry.get("values"):
            problems.add(file.place, "a matrix has both 'file' and 'values'", "Keep one.")
        sides = [str(whole["matrices"][key].get(side, "")).split() for side in ("rows", "columns")]
        roles = [words[0] if words else "" for words in sides]
        axes = read_axes(whole, Problems())
        groups = [axes.get(words[-1], ()) if words else () for words in sides]
        if headers is not None:
            headers = {role: header for role, header in headers.items() if header is not None}
        values = None
        if all(roles):
            pairs = PairsFile(file, roles, groups, headers, problems)
            values = pairs.values(folder / file, sheet, both_ways)
        if values is not None:
            entry[Text("sparse", file.place)] = Text("true", file.place)
            if order == "axis":
                problems.add(order.place, "pairs are matched by label", "Remove 'order'.")
        elif both_ways:
            cause = f"'both_ways' is for a list of pairs, and {file} has no column for each role"
            raise problems.fatal(both_ways.place, cause, _name_the_pairs(roles))
        else:
            matrix = _MatrixFile(file, [role.lower() for role in roles], groups, problems)
            values = matrix.values(folder / file, sheet, order == "axis")
        entry[Text("values", file.place)] = values


def _name_the_pairs(roles: Sequence[str]) -> str:
    columns = ", ".join(f"{role}: COLUMN" for role in (*roles, "value"))
    return f"If it has a line for each pair, add pairs: {{{columns}}}."


class _MatrixFile:
    """`roles` and `groups` are those of the rows, and those of the columns."""

    def __init__(
        self, file: Text, roles: list[str], groups: Sequence[Sequence[str]], problems: Problems
    ) -> None:
        self.file, self.roles, self.groups, self.problems = file, roles, groups, problems

    def values(self, path: Path, sheet: str | None, in_order: bool) -> Document:
        separator, lines = self._lines(path, sheet)
        lines = self._without_totals(lines)
        top, columns, labels, rows = self._parts(lines, in_order)
        if in_order:
            labels, columns = self._in_order(labels, columns, len(rows), Place(self.file, top))
        else:
            columns = self._by_label(columns, self.groups[1], Place(self.file, top))
            labels = self._by_label(labels, self.groups[0], Place(self.file, top))
        if len(set(columns)) < len(columns):
            self.problems.add(
                Place(self.file, top), "a column is labelled twice", "Label each once."
            )
        values: Document = {}
        has_commas = separator != "," and any("," in cell for _, cells in rows for cell in cells)
        for label, (line, cells) in zip(labels, rows, strict=True):
            place = Place(self.file, line)
            numbers = [number_in(cell, separator, has_commas) for cell in cells]
            wrong = [cell for cell in numbers if not is_number(cell)]
            if wrong or len(cells) != len(columns):
                found = f"'{wrong[0][:50]}'" if wrong else f"{len(cells)} cells"
                cause = f"the row '{label[:30]}' has {found}, not one plain number for each column"
                raise self.problems.fatal(
                    place, cause, "Write numbers as 1250.5, and 0 for no contact."
                )
            if label in values:
                self.problems.add(place, f"the row '{label}' is there twice", "Give it once.")
            values[Text(label, place)] = {
                Text(column, Place(self.file, top)): Text(cell, place)
                for column, cell in zip(columns, numbers, strict=True)
            }
        return values

    def _lines(self, path: Path, sheet: str | None) -> tuple[str, list[tuple[int, list[str]]]]:
        """The separator, and each line of the matrix with its cells."""
        try:
            grid = read_grid(
                path,
                sheet,
                lambda cells: len(groups_meant(cells, self.groups[1])) > 1,
                has_comments=False,
            )
        except DataError as error:
            cause = str(error).replace(str(path), self.file, 1)
            raise self.problems.fatal(self.file.place, cause) from None
        self.problems.files.append(path.resolve())
        margin = 0 if grid.separator else int(grid.cells.any(axis=0).argmax())
        lines = [
            (int(line), grid.row(index)[margin:extent])
            for index, (line, extent) in enumerate(zip(grid.lines, grid.extents, strict=True))
        ]
        width = max((len(cells) for _, cells in lines), default=0)
        # pandas names the columns in the corner, and the rows on a line of their own.
        for (_, above), (_, cells) in pairwise(lines):
            if len(cells) == 1 < len(above) and _role_in(cells[0], self.roles) and above[0]:
                above[0] = cells[0]
        # Titles and footnotes fill one cell.
        lines = [(line, cells) for line, cells in lines if len(cells) > 1 or width <= 2]
        if not lines or not any(is_number(with_point(cell)) for _, row in lines for cell in row):
            remedy = (
                "It needs a header of groups, then a row for each group that begins with its name."
            )
            raise self.problems.fatal(self.file.place, f"{self.file} holds no matrix", remedy)
        return grid.separator, lines

    def _without_totals(self, lines: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
        def is_total(label: str) -> bool:
            is_group = any(label in groups for groups in self.groups)
            return label.lower() in ("total", "grand total") and not is_group

        if is_total(lines[0][1][-1]):
            lines = [(line, cells[:-1] or cells) for line, cells in lines]
        return lines[:-1] if len(lines) > 1 and is_total(lines[-1][1][0]) else lines

    def _parts(
        self, lines: list[tuple[int, list[str]]], in_order: bool
    ) -> tuple[int, list[str], list[str], list[tuple[int, list[str]]]]:
        """The header's line, the labels of the columns and the rows, and the rows of numbers."""
        (top, header), *rows = lines
        width, (height, breadth) = max(len(cells) for _, cells in lines), map(len, self.groups)
        is_bare = all(is_number(with_point(cell)) for _, cells in lines for cell in cells)
        has_header = not (len(lines) == height and (is_bare or in_order))
        if is_bare and in_order:
            has_header &= _are_labels(header, self.groups[1])
        firsts = [cells[0] for _, cells in (rows if has_header else lines)]
        has_labels = not all(is_number(with_point(cell)) for cell in firsts)
        if width != breadth:
            has_labels |= not in_order or _are_labels(firsts, self.groups[0])
        if not ((has_header and has_labels) or in_order):
            lacking = "rows" if has_header else "rows and columns"
            cause = f"{self.file} has no labels on its {lacking}, so their order is not known"
            raise self.problems.fatal(
                Place(self.file, top),
                cause,
                f"Label them. {_IN_ORDER} {_name_the_pairs(self.roles)}",
            )
        rows, labels = rows if has_header else lines, firsts if has_labels else []
        rows = [(line, cells[1:] if has_labels else cells) for line, cells in rows]
        if not has_header:
            return top, [], labels, rows
        # R writes a header with no corner.
        corner, *columns = header if has_labels and len(header) == width else ["", *header]
        heading = _role_in(corner, self.roles)
        if heading == self.roles[1] and heading != self.roles[0]:
            cause = (
                f"the first column of {self.file} is headed '{corner}', but 'rows' says "
                f"{self.roles[0]}"
            )
            remedy = "Swap 'rows' and 'columns', or transpose the file."
            self.problems.add(Place(self.file, top), cause, remedy)
        return top, columns, labels, rows

    def _by_label(self, labels: list[str], groups: Sequence[str], place: Place) -> list[str]:
        """`[0,5)` is the group 0-4. Without the axis, which a variant may give, labels stay."""
        meant = groups_meant(labels, groups)
        if groups and not meant and labels:
            cause = f"the labels in {self.file} ({some_of(labels, 4)}) are not the axis's groups"
            remedy = f"Those are {some_of(groups, 4)}. Rename one or the other. {_IN_ORDER}"
            raise self.problems.fatal(place, cause, f"{remedy} {_name_the_pairs(self.roles)}")
        if len(meant) < len(labels) == len(groups):
            stranger = next(label for label in labels if label not in meant)
            cause = f"'{stranger}' in {self.file} is not a group of the axis"
            remedy = f"Its groups are {some_of(groups)}. Rename one or the other. {_IN_ORDER}"
            raise self.problems.fatal(place, cause, remedy)
        return [meant.get(label, label) for label in labels]

    def _in_order(
        self, labels: list[str], columns: list[str], height: int, place: Place
    ) -> tuple[list[str], list[str]]:
        if height != len(self.groups[0]):
            cause = f"{self.file} has {height} rows of numbers, for {len(self.groups[0])} groups"
            raise self.problems.fatal(place, cause, "Give a row for each group of the axis.")
        if labels != columns and sorted(labels) == sorted(columns):
            cause = f"{self.file} has its rows in one order and its columns in another"
            raise self.problems.fatal(place, cause, "Give both in the axis's order.")
        for written, groups in zip((labels, columns), self.groups, strict=True):
            meant = groups_meant(written, groups)
            for label, group in zip(written, groups, strict=False):
                if meant.get(label, group) != group:
                    cause = f"'{label}' in {self.file} stands where the axis has {group}"
                    raise self.problems.fatal(place, cause, "Remove 'order', to match by label.")
        return list(self.groups[0]), list(self.groups[1])


def _role_in(corner: str, roles: list[str]) -> str | None:
    """As in `contact`, `contact_age` and `Age of contact`."""
    text = corner.lower()
    words = [*re.findall(r"^\W*(\w+)", text), *re.findall(r"^([^\W_]+)_", text)]
    return next(
        (word for word in [*words, *re.findall(r"^\w+ of (\w+)$", text)] if word in roles), None
    )


def _are_labels(numbers: list[str], groups: Sequence[str]) -> bool:
    """Numbers label groups if they are those groups' names, or count them from 0 or 1."""
    counts = ([str(base + place) for place in range(len(groups))] for base in (0, 1))
    return numbers in (list(groups), *counts)
