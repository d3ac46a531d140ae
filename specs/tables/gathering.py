"""Gathers each series' numbers by time, with the period that each covers."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, starmap
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from compartments.specs.arrays import Array, Indices
from compartments.specs.dates.periods import Period
from compartments.specs.dates.spans import says_twelve_months
from compartments.specs.errors import DataError
from compartments.specs.tables.axes import GroupAxes
from compartments.specs.tables.censored import Limits, read_limits
from compartments.specs.tables.combining import Slots, combined, refuse_repeats
from compartments.specs.tables.labels import groups_meant
from compartments.specs.tables.options import ReadingOptions
from compartments.specs.tables.series import Choice, label_columns
from compartments.specs.tables.sheet import Sheet, combinations, first_rows, has_repeats
from compartments.specs.tables.sums import (
    check_against_totals,
    check_combination,
    warn_of_shared_divisor,
)
from compartments.specs.tables.time_columns import TimeColumns
from compartments.specs.tables.timeline import Timeline, rolling, shown, time_texts
from compartments.specs.tables.values import read_numbers
from compartments.specs.tables.words import Codes


class DataSeries(NamedTuple):
    """`groups` is its group on each axis that divides it. `periods` has one for each time, or
    None where the series has no row; it is None itself if the times are plain numbers."""

    name: str
    groups: Mapping[str, str]
    periods: list[Period | None] | None
    # By the place of its time: the ends of an open interval that holds a censored value.
    censored: Mapping[int, tuple[float, float]] = MappingProxyType({})

    @property
    def title(self) -> str:
        return f"{self.name}[{', '.join(self.groups.values())}]" if self.groups else self.name


class _Division(NamedTuple):
    """The rows, by label and group. `keys` has the label and the groups of each division."""

    slots: Slots
    keys: list[tuple[str | None, tuple[str, ...]]]


@dataclass
class Gatherer:
    sheet: Sheet
    options: ReadingOptions
    choice: Choice
    clock: TimeColumns
    timeline: Timeline
    decimal: str
    pinned: Collection[int]
    unwanted: Sheet  # the rows that `without` left out

    def __post_init__(self) -> None:
        self.times: list[Any] = sorted(set(labels := self.timeline.labels))
        order = {label: place for place, label in enumerate(self.times)}
        self._time_of = np.array([order[label] for label in labels], np.int32)
        self._columns = {column: place for place, column in enumerate(self.choice.columns)}
        self._numbers = read_numbers(
            self.sheet, list(self._columns), self.decimal, self.options.missing
        )
        self._limits = read_limits(
            self.sheet, list(self._columns), self._numbers, self.options.missing
        )
        self._whole: tuple[Slots, Array] | None = None
        self.labels_used: set[int] = {self.choice.names} - {None}  # type: ignore[assignment]

    def gather(self, axes: GroupAxes, columns: Mapping[str, int]) -> tuple[list[DataSeries], Array]:
        """The series, and their values as (time, series). `columns` has those of the axes."""
        batches: dict[tuple[str, ...], list[str]] = {}
        for name in self.choice.series:
            own = tuple(axis for axis in axes.of_series(name) if axis in columns)
            batches.setdefault(own, []).append(name)
        series, blocks = [], []
        for own, names in batches.items():
            dividing = self._dividing(axes, {axis: columns[axis] for axis in own})
            found, values = self._batch(names, axes, dividing)
            series += found
            blocks.append(values)
        return series, blocks[0] if len(blocks) == 1 else np.hstack(blocks)

    def check_against(self, totals: Sheet) -> None:
        """Compares the first column's sums with the rows labelled Total."""
        if self._whole is None:
            return
        slots, sums = self._whole
        texts, places = time_texts(self.sheet, self.clock)
        rows = first_rows(places, len(texts))
        known = dict(zip(texts, slots.times[rows].tolist(), strict=True))
        texts, places = time_texts(totals, self.clock)
        times = np.array([known.get(text, -1) for text in texts])[places]
        values = totals.words.values(totals.cells[:, self.choice.columns[0]], self.decimal)
        if (usable := (times >= 0) & np.isfinite(values)).any():
            line = int(totals.lines[usable.argmax()])
            check_against_totals(slots, sums, values[usable], times[usable], line)

    def _dividing(self, axes: GroupAxes, columns: dict[str, int]) -> dict[str, int]:
        """`combine` adds up the groups too, if nothing else is there to add, or they are not the
        model's."""
        sheet = self.sheet
        several = {axis: c for axis, c in columns.items() if len(sheet.distinct(c)[0]) > 1}
        if axes.keeps_apart or not (self.options.combine and several):
            return columns
        matching = {
            axis: column
            for axis, column in columns.items()
            if len(groups_meant(texts := sheet.distinct(column)[0], axes.groups[axis]))
            == len(texts)
        }
        keys = [
            self._row_times,
            self._row_labels[1],
            *(sheet.distinct(c)[1] for c in matching.values()),
        ]
        if has_repeats(keys, len(sheet)):
            return matching
        return {axis: column for axis, column in matching.items() if axis not in several}

    def _batch(
        self, names: list[str], axes: GroupAxes, dividing: dict[str, int]
    ) -> tuple[list[DataSeries], Array]:
        slots, keys = self._divide(axes, dividing)
        self.labels_used.update(dividing.values())
        periods = self._periods(slots, self.timeline)
        if slots.has_repeats:
            self._check_repeats(slots, set(dividing.values()))
        table = combined(slots, self._numbers, self.options.combine)
        if slots.has_repeats and slots.group_count == 1:
            self._whole = slots, table[:, 0, 0]
        by_label: dict[str | None, list[int]] = {}
        for division, (label, _) in enumerate(keys):
            by_label.setdefault(label, []).append(division)
        series, divisions, columns = [], [], []
        for name in names:
            column, label = self.choice.series[name]
            own = self._rolling_periods(slots) if self._is_rolling(column) else periods
            for division in by_label.get(label, []):
                groups = dict(zip(dividing, keys[division][1], strict=True))
                series.append(DataSeries(name, groups, own[division] if own else None))
                divisions.append(division)
                columns.append(self._columns[column])
        values = table.reshape(len(table), -1)
        places = np.array(divisions, np.intp) * table.shape[2] + np.array(columns, np.intp)
        if not np.array_equal(places, np.arange(values.shape[1])):  # to spare a large copy
            values = values[:, places]
        ends = self._open_ends(self._limits, slots, places) if self._limits else None
        if self.choice.divisor:
            values = self._divided(values, table, keys, divisions)
            if ends is not None:
                ends /= self._divisors(table, keys, divisions)
        if ends is not None:
            is_censored = np.isnan(values) & np.isfinite(ends[1])
            for column in np.flatnonzero(is_censored.any(axis=0)).tolist():
                times = np.flatnonzero(is_censored[:, column]).tolist()
                between = {time: tuple(ends[:, time, column].tolist()) for time in times}
                series[column] = series[column]._replace(censored=between)
        return series, values

    def _open_ends(self, limits: Limits, slots: Slots, places: Indices) -> Array:
        """(end, time, series). The limits of a sum are the sums of the limits."""
        lows, highs = (combined(slots, own, "sum", is_quiet=True) for own in limits[:2])
        ends = np.array([np.where(lows > 0, lows - limits.slack, -np.inf), highs + limits.slack])
        if self.options.combine == "mean":
            ends /= np.maximum(slots.counts, 1).reshape(*lows.shape[:2], 1)
        return ends.reshape(2, len(lows), -1)[:, :, places]

    def _divide(self, axes: GroupAxes, dividing: dict[str, int]) -> _Division:
        sheet, (labels, of_row) = self.sheet, self._row_labels
        on_axes = {axis: axes.places(sheet, axis, column) for axis, column in dividing.items()}
        groups, size = combinations([of_row, *on_axes.values()], len(sheet))
        first = first_rows(groups, size)
        is_used = first < len(sheet)
        if not is_used.all():
            groups = (np.cumsum(is_used, dtype=np.int32) - 1)[groups]
        keys = [
            (labels[of_row[row]], tuple(axes.groups[a][own[row]] for a, own in on_axes.items()))
            for row in first[is_used].tolist()
        ]
        return _Division(Slots(sheet, self.times, self._row_times, groups, len(keys)), keys)

    @cached_property
    def _row_times(self) -> Codes:
        return self._time_of[self.timeline.places]

    @cached_property
    def _row_labels(self) -> tuple[list[str | None], Codes]:
        choice = self.choice
        if choice.names is None or choice.spellings is None:
            return [None], np.zeros(len(self.sheet), np.int32)
        texts, places = self.sheet.distinct(choice.names)
        labels: dict[str | None, int] = {}
        own = [labels.setdefault(choice.spellings[text], len(labels)) for text in texts]
        return list(labels), np.array(own, np.int32)[places]

    def _check_repeats(self, slots: Slots, dividing: set[int]) -> None:
        if self.options.combine is None:
            refuse_repeats(slots)
        taken = {*self.clock.columns, *self._columns, *dividing}
        # A column of ages or of codes holds numbers, but `where` or `without` shows it a label.
        chosen_by = {*self.pinned, *(self.sheet.column(k, "without") for k in self.options.without)}
        labels = sorted({*label_columns(self.sheet, taken), *(chosen_by - taken)})
        unwanted = self.unwanted.cells[:, self.choice.columns[0]]
        left_out = float(np.nansum(self.sheet.words.values(unwanted, self.decimal)))
        columns = list(self._columns)
        check_combination(
            slots, self._numbers, columns, labels, self.options, self.pinned, left_out
        )
        self.labels_used.update(c for c in labels if len(self.sheet.distinct(c)[0]) > 1)
        if self.choice.divisor and self.choice.divisor[1] is None and self.options.combine == "sum":
            divisors = self._numbers[:, self._columns[self.choice.divisor[0]]]
            warn_of_shared_divisor(slots, divisors, self.options.per or "")

    def _is_rolling(self, column: int) -> bool:
        header = self.sheet.header[column]
        return (
            self.options.period is None and "onth" in header.lower() and says_twelve_months(header)
        )

    def _rolling_periods(self, slots: Slots) -> list[list[Period | None]] | None:
        return self._periods(slots, rolling(self.timeline, np.ones(len(self.sheet), dtype=bool)))

    def _periods(self, slots: Slots, timeline: Timeline) -> list[list[Period | None]] | None:
        """For each division, the period at each time."""
        if (periods := timeline.periods) is None:
            return None
        in_order = sorted(set(periods), key=lambda period: period.named)
        if len(in_order) == len(self.times) and not any(starmap(_holds, pairwise(in_order))):
            shared: list[Period | None] = list(in_order)
            return [shared] * slots.group_count
        distinct = {period: place for place, period in reversed(list(enumerate(periods)))}
        places = np.array([distinct[period] for period in periods])[timeline.places]
        if (is_other := places != places[slots.first_row]).any():
            row = int(is_other.argmax())
            raise self._mixed(slots.first_row[row], row, periods, places)
        rows = first_rows(slots.keys, slots.size).reshape(len(self.times), -1).T.tolist()
        found = []
        for own in rows:
            used = [row for row in own if row < len(places)]
            for one, other in pairwise(used):
                if _holds(periods[places[one]], periods[places[other]]):
                    raise self._mixed(one, other, periods, places)
            found.append([periods[places[row]] if row < len(places) else None for row in own])
        return found

    def _mixed(self, one: int, other: int, periods: list[Period], places: Indices) -> DataError:
        lines = self.sheet.lines
        return DataError(
            f"{self.sheet.file}: line {lines[one]} covers {periods[places[one]]}, and line "
            f"{lines[other]} covers {periods[places[other]]}, so one series would count the same "
            "people twice. Choose one kind of period with 'where' or 'without', or name the "
            "column that tells the series apart with 'names'."
        )

    def _divisors(
        self, table: Array, keys: list[tuple[str | None, tuple[str, ...]]], divisions: list[int]
    ) -> Array:
        """NaN where there is none above zero."""
        column, label = self.choice.divisor or (0, None)
        if label is not None:
            places = {groups: place for place, (own, groups) in enumerate(keys) if own == label}
            table = np.pad(table, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
            divisions = [places.get(keys[division][1], -1) for division in divisions]
        by = table[:, divisions, self._columns[column]]
        return np.where(by > 0, by, np.nan)

    def _divided(
        self,
        values: Array,
        table: Array,
        keys: list[tuple[str | None, tuple[str, ...]]],
        divisions: list[int],
    ) -> Array:
        by = self._divisors(table, keys, divisions)
        if (is_unusable := (~np.isnan(values) & ~(by > 0)).any(axis=1)).any():
            time = int(is_unusable.argmax())
            line = self.sheet.lines[np.argmax(self._row_times == time)]
            raise DataError(
                f"{self.sheet.file}, line {line}: '{self.options.per}' is missing or not positive "
                f"at {shown(self.times[time])}, so the values there cannot be divided by it. Fill "
                "it in, or leave out the rows that lack it with 'without'."
            )
        return np.divide(values, by, out=np.full_like(values, np.nan), where=by > 0)


def _holds(whole: Period, part: Period) -> bool:
    if part.end is None or whole.end is None or part.is_instant:
        return False
    return whole.start <= part.start and part.end <= whole.end
