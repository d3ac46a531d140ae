"""Finds a table's series: a column each if it is wide, and some rows each if it is long."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from compartments.specs.dates.headings import heading_of
from compartments.specs.errors import DataError, listing
from compartments.specs.tables.labels import (
    Labels,
    band_of,
    folded,
    names_remarks,
    some_of,
    unmarked,
)
from compartments.specs.tables.numbers import CellKind
from compartments.specs.tables.options import ReadingOptions
from compartments.specs.tables.rows import label_meant
from compartments.specs.tables.sheet import Sheet, has_repeats
from compartments.specs.tables.words import Codes


@dataclass(frozen=True)
class Choice:
    """For each series its column, and in a long table the label under `names` on its rows.

    `divisor` is the same for `per`. `spellings` gives the label that each text stands for.
    """

    series: Mapping[str, tuple[int, str | None]]
    divisor: tuple[int, str | None] | None = None
    names: int | None = None
    spellings: Mapping[str, str] | None = None

    @cached_property
    def columns(self) -> list[int]:
        sources = [*self.series.values(), *filter(None, [self.divisor])]
        return list(dict.fromkeys(column for column, _ in sources))


def label_columns(sheet: Sheet, taken: Collection[int]) -> list[int]:
    """The columns that say who a row is about."""
    if sheet.across:
        return [column for column in range(sheet.across.labels) if column not in taken]
    return [
        column
        for column in np.flatnonzero(sheet.kinds.any(axis=0)).tolist()
        if column not in taken and (_holds_labels(sheet, column) or _is_code(sheet, column))
    ]


class SeriesFinder:
    """`taken` are the columns of times and of a model's axes. `where` chose by those `pinned`."""

    def __init__(
        self, sheet: Sheet, options: ReadingOptions, taken: Collection[int], pinned: Collection[int]
    ) -> None:
        self._sheet, self._options, self._pinned = sheet, options, pinned
        self._labels = [c for c in label_columns(sheet, taken) if not _is_code(sheet, c)]
        self._per = None if options.per is None else sheet.find(options.per)
        used = {*taken, *pinned, self._per}
        first = sheet.across.labels if sheet.across else 0
        # A column with any number in it is data, so that a mistake among them is an error.
        self._numeric = [
            column
            for column in range(first, len(sheet.header))
            if column not in used
            and (sheet.across or (sheet.has_numbers[column] and sheet.header[column]))
            and not (_is_code(sheet, column) or column in self._labels)
        ]

    def choose(self, keys: list[Codes]) -> Choice:
        """`keys` tell the rows apart without any label: their times, and groups of a model."""
        sheet, options = self._sheet, self._options
        names = sheet.column(options.names, "names") if options.names else self._names_column(keys)
        if names is not None:
            return self._long(names)
        wanted = options.columns
        if wanted is None:
            numeric = [sheet.column(options.values, "values")] if options.values else self._numeric
            wanted = {sheet.header[column]: sheet.header[column] for column in numeric}
        elif options.values:
            sheet.account.notes.append(
                "The table was read as a wide one, so 'values' had no effect."
            )
        if not wanted:
            last = len(sheet.header) - 1
            raise DataError(
                f"{sheet.file} has no column of numbers beside its times: line {sheet.lines[0]} "
                f"has '{sheet.text(0, last)[:60]}'. Give each number a cell of its own."
            )
        series = {key: (sheet.column(header, key), None) for key, header in wanted.items()}
        return Choice(
            series, None if options.per is None else (sheet.column(options.per, "per"), None)
        )

    def _names_column(self, keys: list[Codes]) -> int | None:
        """The one column of labels that could name the series."""
        sheet, wanted = self._sheet, list((self._options.columns or {}).values())
        if len(self._numeric) != 1 and not self._options.values:
            return None
        if any(sheet.find(header) is not None for header in wanted):
            return None
        if wanted:
            holders = [c for c in self._labels if all(map(self._known(c).meant, wanted))]
            is_only_label = sheet.across and len(self._labels) == 1
            return next(iter(holders or (self._labels if is_only_label else [])), None)
        if self._options.combine:
            return None
        free = [column for column in self._labels if column not in self._pinned]
        if not has_repeats(keys, len(sheet)):
            return free[0] if sheet.across and sheet.across.labels == len(free) == 1 else None
        named = [c for c in self._labels if not names_remarks(sheet.header[c])]
        telling = (c for c in named if not has_repeats([*keys, sheet.distinct(c)[1]], len(sheet)))
        return next(telling, None)

    def _long(self, names: int) -> Choice:
        sheet, options = self._sheet, self._options
        numeric = [column for column in self._numeric if column != names]
        if options.values is None and len(numeric) != 1:
            raise DataError(
                f"Name the column of {sheet.file} that holds the numbers, with 'values'."
            )
        column = numeric[0] if options.values is None else sheet.column(options.values, "values")
        if options.columns is None:
            spellings = self._all_labels(names)
            series = {label: (column, label) for label in spellings.values()}
        else:
            spellings, series = {}, {}
            asked, known = set(options.columns.values()), self._known(names)
            for key, wanted in options.columns.items():
                meant = label_meant(sheet, names, known, wanted)
                meant = [text for text in meant if text == wanted or text not in asked] or meant
                series[key] = (column, spellings.get(meant[0], meant[0]))
                spellings = (
                    dict.fromkeys(meant, meant[0]) | spellings if len(meant) > 1 else spellings
                )
                spellings.setdefault(meant[0], meant[0])
        divisor: tuple[int, str | None] | None = None if self._per is None else (self._per, None)
        if options.per is not None and self._per is None:
            meant = label_meant(sheet, names, self._known(names), options.per)
            divisor = (column, spellings.get(meant[0], meant[0]))
            spellings = dict.fromkeys(meant, meant[0]) | spellings
            if options.columns is None:
                del series[divisor[1] or ""]
        if not sheet.across:
            sheet.account.notes.append(
                f"The series are named in {sheet.header[names]}, with values in "
                f"{sheet.header[column]}."
            )
        return Choice(series, divisor, names, spellings)

    def _all_labels(self, names: int) -> dict[str, str]:
        """A label keeps its footnote mark, unless it is also written without."""
        sheet = self._sheet
        texts = [text for text in sheet.distinct(names)[0] if text]
        if sheet.across:  # a row with no number at all is a heading
            has_number = sheet.kinds[:, self._numeric].max(axis=1) >= CellKind.PLAIN
            with_numbers = set(sheet.words.distinct(sheet.cells[has_number, names])[0])
            texts = [text for text in texts if text in with_numbers]
        present = set(texts)
        spellings = {t: bare if (bare := unmarked(t)) in present else t for t in texts}
        labels = list(dict.fromkeys(spellings.values()))
        counts = Counter(map(folded, labels))
        if alike := [repr(key) for key in labels if len(key) > 2 and counts[folded(key)] > 1]:
            sheet.account.warn(
                f"{listing(alike[:12])} were read as separate series. Is that meant?"
            )
        return spellings

    def _known(self, column: int) -> Labels:
        return Labels(self._sheet.distinct(column)[0], self._sheet.footer)


def note_unused_columns(sheet: Sheet, used: Collection[int]) -> None:
    unused = [
        sheet.header[column] or f"column {column + 1}"
        for column in np.flatnonzero(sheet.kinds.any(axis=0)).tolist()
        if column not in used
    ]
    if unused:
        sheet.account.notes.append(f"Columns left out: {some_of(unused, 30)}.")


def _holds_labels(sheet: Sheet, column: int) -> bool:
    """Words alone, or ages such as 0, 1-4 and 5-14."""
    if not (sheet.has_text[column] and sheet.has_numbers[column]):
        return bool(sheet.has_text[column])
    texts = sheet.distinct(column)[0]
    return "age" in sheet.header[column].lower() and all(t.isdigit() or band_of(t) for t in texts)


def _is_code(sheet: Sheet, column: int) -> bool:
    """A code for another column, or a spare column of times. Their numbers are no data."""
    header = sheet.header[column]
    if heading := heading_of(header):
        return heading.is_plain or heading.weeks is not None or header.endswith(" Code")
    return header.endswith(" Code") and sheet.find(header.removesuffix(" Code")) is not None
