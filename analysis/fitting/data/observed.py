"""All that a fit is to match, as points on a grid of times and series."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from compartments.specs.arrays import Array, Flags, Indices
from compartments.specs.calibration import Target
from compartments.specs.tables.frames import note_censored


class DataColumn(NamedTuple):
    """One series of data. Replicates and scenarios give an output several."""

    label: str
    output: str
    scenarios: tuple[str, ...] = ()
    has_errors: bool = False  # its weights are one over the squares of standard errors
    has_trials: bool = False  # its weights are trials, and its values shares of them
    is_differenced: bool = False  # its values are the increases from one point to the next
    target: Target | None = None  # then it has one point


@dataclass(frozen=True)
class Observed:
    """`values` and `weights` have shape (row, column), with NaN where there is no data point.

    Each row has a time at which its outputs are taken, and the length of their windows there, which
    is NaN for the declared ones. `named` is shaped like `values`, and holds the data's own times.
    `stems` gives the name that an output was divided from, if it is for one group.
    """

    times: Array
    lengths: Array
    columns: list[DataColumn]
    values: Array
    named: Array
    weights: Array
    # (end, row, column): what a censored value lies between. `values` then holds their middle.
    limits: Array
    stems: Mapping[str, str]
    notes: tuple[str, ...]
    doubts: tuple[str, ...]  # those of the notes that are more than an account of the file

    @cached_property
    def present(self) -> Flags:
        return ~np.isnan(self.values)

    @cached_property
    def places(self) -> tuple[Indices, Indices]:
        """The row and the column of each point."""
        rows, columns = np.nonzero(self.present)
        return rows, columns

    @cached_property
    def points_by_column(self) -> list[Indices]:
        """Each in order of time."""
        order = self.places[1].argsort(kind="stable")
        return np.split(order, self.present.sum(axis=0).cumsum()[:-1])

    @cached_property
    def is_target(self) -> Flags:
        """By point."""
        return np.array([bool(column.target) for column in self.columns])[self.places[1]]

    @property
    def targets(self) -> list[Target]:
        """In the order of their points."""
        return [own for index in self.places[1] if (own := self.columns[index].target)]

    @property
    def labels(self) -> list[str]:
        return [column.label for column in self.columns]

    @property
    def table(self) -> pd.DataFrame:
        table = self.table_of(self.points(np.where(np.isnan(self.limits[1]), self.values, np.nan)))
        low, high = (self.table_of(self.points(end)).to_numpy() for end in self.limits)
        ends = {
            key: {
                row: (float(low[row, column]), float(high[row, column]))
                for row in np.flatnonzero(~np.isnan(high[:, column])).tolist()
            }
            for column, key in enumerate(table.columns)
        }
        note_censored(table, ends)
        return table

    @property
    def digest(self) -> str:
        """SHA-256 of the data points, whatever file or order they came in."""
        keys = np.array(self.labels, dtype=object)[self.places[1]]
        points = zip(keys, self.points(self.named), self.points(self.values), strict=True)
        lines = sorted(f"{key},{time:.12g},{value:.12g}" for key, time, value in points)
        return hashlib.sha256("\n".join(lines).encode()).hexdigest()

    def points(self, table: Array) -> Array:
        return table[..., self.present]

    def table_of(self, points: Array) -> pd.DataFrame:
        """One number for each data point, with a row for each time. Targets are left out."""
        rows, columns = (own[~self.is_target] for own in self.places)
        times, places = np.unique(self.times[rows], return_inverse=True)
        values = np.full((len(times), len(self.columns)), np.nan)
        values[places, columns] = points[~self.is_target]
        table = pd.DataFrame(values, pd.Index(times, name="time"), self.labels)
        return table.loc[:, [not column.target for column in self.columns]]

    def labels_on_a_curve(self, output: str, scenarios: tuple[str, ...]) -> list[str]:
        """Of the output's data under these scenarios, or else under none."""
        shown = [
            c for c in self.columns if c.output == output and not (c.target or c.is_differenced)
        ]
        own = [column.label for column in shown if column.scenarios == scenarios]
        return own or [column.label for column in shown if not column.scenarios]

    def marks(self, labels: Sequence[str]) -> pd.DataFrame:
        """To be drawn: each point's `time`, and its `value` and any known `error`, or else the
        `low` and `high` that it is censored to."""
        columns = [index for index, label in enumerate(self.labels) if label in labels]
        rows, owners = np.nonzero(self.present[:, columns])
        places = rows, np.array(columns, dtype=np.intp)[owners]
        low, high = self.limits[:, *places]
        has_error = np.isnan(high) & np.array([own.has_errors for own in self.columns])[places[1]]
        marks = {
            "time": self.times[rows],
            "value": np.where(np.isnan(high), self.values[places], np.nan),
            "error": np.where(has_error, self.weights[places], np.nan) ** -0.5,
            "low": np.maximum(low, 0),
            "high": high,
        }
        return pd.DataFrame(marks)

    def only(self, points: Flags) -> "Observed":
        kept = np.zeros(self.present.shape, dtype=bool)
        kept[self.present] = points
        rows, columns = (np.flatnonzero(kept.any(axis=axis)) for axis in (1, 0))

        def part(table: Array) -> Array:
            return np.where(kept, table, np.nan)[..., rows[:, None], columns]

        return replace(
            self,
            times=self.times[rows],
            lengths=self.lengths[rows],
            columns=[self.columns[index] for index in columns],
            values=part(self.values),
            named=part(self.named),
            weights=part(self.weights),
            limits=part(self.limits),
        )


def side_by_side(parts: Sequence[Observed]) -> Observed:
    if len(parts) == 1:
        return parts[0]
    rows, places = distinct_rows(
        np.concatenate([part.times for part in parts]),
        np.concatenate([part.lengths for part in parts]),
    )
    own_rows = np.split(places, np.cumsum([len(part.times) for part in parts])[:-1])

    def joined(field: str) -> Array:
        blocks = []
        for part, own in zip(parts, own_rows, strict=True):
            table = getattr(part, field)
            blocks.append(np.full((*table.shape[:-2], len(rows), table.shape[-1]), np.nan))
            blocks[-1][..., own, :] = table
        return np.concatenate(blocks, axis=-1)

    return Observed(
        times=rows[:, 0].copy(),
        lengths=rows[:, 1],
        columns=[column for part in parts for column in part.columns],
        values=joined("values"),
        named=joined("named"),
        weights=joined("weights"),
        limits=joined("limits"),
        stems={output: stem for part in parts for output, stem in part.stems.items()},
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        doubts=tuple(dict.fromkeys(note for part in parts for note in part.doubts)),
    )


def distinct_rows(times: Array, lengths: Array) -> tuple[Array, Indices]:
    """The distinct pairs of time and length in order, and the place of each pair among them."""
    # Complex numbers sort by time and then by length.
    pairs, places = np.unique(times + 1j * np.nan_to_num(lengths), return_inverse=True)
    return np.c_[pairs.real, np.where(pairs.imag > 0, pairs.imag, np.nan)], places
