"""Puts together the rows that share a series and a time."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from compartments.specs.arrays import Array, Flags, Indices
from compartments.specs.errors import DataError
from compartments.specs.tables.labels import some_of
from compartments.specs.tables.sheet import Sheet, first_rows
from compartments.specs.tables.timeline import shown
from compartments.specs.tables.words import Codes

_MOST_CELLS = 200_000_000


@dataclass(frozen=True)
class Slots:
    """Where each row of `sheet` goes: to which of the `labels` of time, and to which group."""

    sheet: Sheet
    labels: list[Any]
    times: Codes
    groups: Codes
    group_count: int

    @cached_property
    def size(self) -> int:
        if (size := len(self.labels) * self.group_count) > _MOST_CELLS:
            raise DataError(
                f"{self.sheet.file} has {self.group_count:,} series at {len(self.labels):,} times, "
                "which is too many. Choose among them with 'where' or 'columns'."
            )
        return size

    @cached_property
    def keys(self) -> Codes:
        return self.times * np.int32(self.group_count) + self.groups

    @cached_property
    def has_repeats(self) -> bool:
        is_used = np.zeros(self.size, dtype=bool)
        is_used[self.keys] = True
        return bool(np.count_nonzero(is_used) < len(self.keys))

    @cached_property
    def counts(self) -> Indices:
        return np.bincount(self.keys, minlength=self.size)

    @cached_property
    def first_row(self) -> Indices:
        """For each row, the first that shares its slot."""
        return first_rows(self.keys, self.size)[self.keys]

    def shown(self, key: int) -> str:
        return shown(self.labels[key // self.group_count])

    def sums(self, numbers: Array | Flags) -> Array:
        """Of one number for each row. NaN makes a sum NaN."""
        return np.bincount(self.keys, numbers, self.size).astype(float, copy=False)


def combined(slots: Slots, numbers: Array, how: str | None, is_quiet: bool = False) -> Array:
    """From (row, column) to (time, group, column)."""
    if len(numbers) == slots.size and (slots.keys[1:] > slots.keys[:-1]).all():
        return numbers.reshape(len(slots.labels), slots.group_count, -1)
    table = np.full((slots.size, numbers.shape[1]), np.nan)
    if not slots.has_repeats:
        table[slots.keys] = numbers
        return table.reshape(len(slots.labels), slots.group_count, -1)
    used = np.flatnonzero(slots.counts)
    starts = np.cumsum(slots.counts[used]) - slots.counts[used]
    in_order = numbers[np.argsort(slots.keys, kind="stable")]
    table[used] = np.add.reduceat(in_order, starts)
    if how == "mean":
        table[used] /= slots.counts[used, None]
    has_any = np.logical_or.reduceat(~np.isnan(in_order), starts)
    if not is_quiet and len(partial := used[(has_any & np.isnan(table[used])).any(axis=1)]):
        times = len(np.unique(partial // slots.group_count))
        slots.sheet.account.warn(
            f"some of the rows for {slots.shown(partial[0])} are suppressed or missing, so their "
            f"{how} is missing too. This affects {times} of the times."
        )
    return table.reshape(len(slots.labels), slots.group_count, -1)


def refuse_repeats(slots: Slots) -> None:
    sheet = slots.sheet
    second = int(np.argmax(slots.first_row != np.arange(len(sheet))))
    first = int(slots.first_row[second])
    differing = [
        (header or "their labels", a, b)
        for column, header in enumerate(sheet.header)
        if (a := sheet.text(first, column)) != (b := sheet.text(second, column))
        and re.search(r"[^\W\d]{2}|\d[-+]", f"{a} {b}")
    ]
    how = f", and differ in {differing[0][0]} ({some_of(differing[0][1:])})" if differing else ""
    raise DataError(
        f"{sheet.file}: lines {sheet.lines[first]} and {sheet.lines[second]} are both for "
        f"{slots.shown(slots.keys[first])}{how}. "
        "Choose among the rows with 'where', or add them up with combine: sum. "
        "If they are repeated measurements, fit with 'replicates'."
    )
