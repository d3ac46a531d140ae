"""Data lined up with a model's outputs, by time."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from compartments.analysis.fitting.censoring import middle
from compartments.analysis.fitting.data.alignment import (
    Placing,
    at_dates,
    at_instants,
    output_of,
    over_periods,
)
from compartments.analysis.fitting.data.data_times import DataTimes, data_times, indexed_by_time
from compartments.specs.arrays import Array, Flags
from compartments.specs.clock import shown_time
from compartments.specs.errors import DataError, suggest, warn
from compartments.specs.observations import resolve_outputs
from compartments.specs.spec import Spec
from compartments.specs.system import system_of
from compartments.specs.tables.frames import note_censored, recorded_limits

# For each series a number or the name of a column; or a table shaped like the data.
BySeries: TypeAlias = Mapping[str, float | str] | pd.DataFrame
_Columns: TypeAlias = dict[Any, Array]

# A model with many groups has the same thing to say of each.
_MOST_REMARKS = 8


@dataclass(frozen=True)
class Observed:
    """`values` and `weights` have shape (row, series), with NaN where there is no data point.

    Each row has a time at which its outputs are taken, and the length of their windows there, which
    is NaN for the declared ones. `named` is shaped like `values`, and holds the data's own times.
    `stems` gives the name that a series was divided from, if it is for one group.
    """

    times: Array
    lengths: Array
    series: list[str]
    values: Array
    named: Array
    weights: Array
    errors_known: set[str]
    stems: Mapping[str, str]
    notes: tuple[str, ...]
    doubts: tuple[str, ...]  # those of the notes that are more than an account of the file
    # (end, row, series): what a censored value lies between. `values` then holds their middle.
    limits: Array

    @cached_property
    def present(self) -> Flags:
        return ~np.isnan(self.values)

    @property
    def table(self) -> pd.DataFrame:
        table = self.table_of(self.points(np.where(np.isnan(self.limits[1]), self.values, np.nan)))
        low, high = (self.table_of(self.points(end)).to_numpy() for end in self.limits)
        ends = {
            key: {
                row: (float(low[row, column]), float(high[row, column]))
                for row in np.flatnonzero(~np.isnan(high[:, column])).tolist()
            }
            for column, key in enumerate(self.series)
        }
        note_censored(table, ends)
        return table

    @property
    def digest(self) -> str:
        """SHA-256 of the data points, whatever file or order they came in."""
        keys = np.array(self.series, dtype=object)[np.nonzero(self.present)[1]]
        points = zip(keys, self.points(self.named), self.points(self.values), strict=True)
        lines = sorted(f"{key},{time:.12g},{value:.12g}" for key, time, value in points)
        return hashlib.sha256("\n".join(lines).encode()).hexdigest()

    def points(self, table: Array) -> Array:
        return table[..., self.present]

    def table_of(self, points: Array) -> pd.DataFrame:
        """One number for each data point, with a row for each time."""
        times, places = np.unique(self.times, return_inverse=True)
        rows, columns = np.nonzero(self.present)
        values = np.full((len(times), len(self.series)), np.nan)
        values[places[rows], columns] = points
        return pd.DataFrame(values, pd.Index(times, name="time"), self.series)


def line_up(
    spec: Spec, data: object, weights: BySeries | None, errors: BySeries | None, may_censor: bool
) -> Observed:
    if not isinstance(data, pd.DataFrame):
        raise DataError(
            f"The data must be a DataFrame or the path of a file, not a {type(data).__name__}."
        )
    if weights is not None and errors is not None:
        raise DataError("Give 'weights' or 'standard_errors', not both.")
    data = indexed_by_time(spec, data)
    when, columns = _by_time(spec, data)
    limits, cautions = _limits(data, weights if errors is None else errors, may_censor)
    for key, (low, high) in limits.items():
        columns[key] = np.where(np.isnan(high), columns[key], middle(low, high))
    members = data.attrs.get("members", {})
    given, option = (errors, "standard_errors") if weights is None else (weights, "weights")
    given = _for_members(given, members) if isinstance(given, Mapping) else given
    series = _series(spec, columns, given, members)
    if isinstance(given, pd.DataFrame):
        columns = _on_times(spec, given, when.times)
        given = {key: key for key in columns}
    elif isinstance(given, Mapping):
        given = {
            key: _on_times(spec, each.to_frame(key), when.times)[key]
            if isinstance(each, pd.Series)
            else each
            for key, each in given.items()
        }
    factors = _factors(given, series, columns, option)
    placings = _placings(spec, series, when)
    none = np.full((2, len(when.times)), np.nan)
    ends = np.stack([limits.get(key, none) for key in series], axis=2)
    rows, (values, named, factors, *placed) = _in_rows(
        placings,
        series,
        [np.column_stack(list(series.values())), when.times[:, None], factors, *ends],
    )
    if count := np.count_nonzero(~np.isnan(placed[1])):
        used = [f"Censored values that were fitted as lying within their limits: {count:,}."]
    else:
        used = []
    _check_span(spec, rows[:, 0])
    remarks = [text for each in placings.values() for text in (each.note, each.warning) if text]
    return Observed(
        times=rows[:, 0].copy(),
        lengths=rows[:, 1],
        series=list(series),
        values=values,
        named=named,
        weights=factors if errors is None else 1 / factors**2,
        errors_known=set() if errors is None else {key for key in series if key in (given or ())},
        stems={member: stem for stem, own in members.items() for member in own.values()},
        notes=(
            *data.attrs.get("notes", ()),
            *when.notes,
            *remarks[:_MOST_REMARKS],
            *used,
            *cautions,
        ),
        doubts=(*data.attrs.get("warnings", ()), *when.notes, *remarks[:_MOST_REMARKS], *cautions),
        limits=np.array(placed),
    )


def _limits(data: pd.DataFrame, factors: object, may_censor: bool) -> tuple[_Columns, list[str]]:
    """By column, as (end, row); and a caution for any that must be left out."""
    recorded, changed = recorded_limits(data)
    limits = {key: ends.T for key, ends in recorded.items() if not np.isnan(ends).all()}
    reasons = dict.fromkeys(changed, "its values have changed since they were read")
    for key in list(limits):
        source = factors.get(key) if isinstance(factors, Mapping) else factors
        if not may_censor:
            reasons[key] = "relative_norm is no likelihood"
        elif isinstance(source, str | pd.Series | pd.DataFrame):
            reasons[key] = "its weights or errors differ by point"
    cautions = [
        f"The censored values of '{key}' were left out, since {reason}. That biases the fit upward."
        for key, reason in list(reasons.items())[:_MOST_REMARKS]
    ]
    for caution in cautions:
        warn(caution)
    sides = (
        {*filter(lambda s: isinstance(s, str), factors.values())}
        if isinstance(factors, Mapping)
        else ()
    )
    return {k: ends for k, ends in limits.items() if k not in reasons and k not in sides}, cautions


def _by_time(spec: Spec, data: pd.DataFrame) -> tuple[DataTimes, _Columns]:
    try:
        numbers = data.astype(float).to_numpy()
    except (TypeError, ValueError) as error:
        raise DataError(
            f"The data are not all numbers: {error}. Read them with read_data."
        ) from None
    if np.isinf(numbers).any():
        raise DataError("The data hold an infinite value. Leave it blank, or correct it.")
    when = data_times(spec, data)
    times = np.sort(when.times)
    if len(repeated := times[1:][times[1:] == times[:-1]]):
        raise DataError(
            f"The data have several rows for time {repeated[0]:g}. "
            "Choose among them with 'where', or add them up with 'combine'."
        )
    return when, dict(zip(data.columns.tolist(), numbers.T, strict=True))


def _series(spec: Spec, columns: _Columns, given: object, members: Mapping[str, Any]) -> _Columns:
    """The columns that hold data points, and not weights or standard errors."""
    side = {c for c in given.values() if isinstance(c, str)} if isinstance(given, Mapping) else ()
    series = {key: column for key, column in columns.items() if key not in side}
    stems = {member: stem for stem, own in members.items() for member in own.values()}
    known = set(spec.observable)
    totalled = spec.strata.totalled if spec.strata else ()
    if strangers := [k for k in series if k not in known and stems.get(k) not in totalled]:
        word = str(stems.get(strangers[0], strangers[0]))
        if word in known or (spec.strata and word in spec.strata.by):
            raise DataError(
                f"'{word}' differs by group, and cannot be added up over groups. Give the data a "
                "column for each of its axes, or observe a formula of totals."
            )
        raise DataError(
            f"The data's column '{word}' matches no observation or compartment. "
            f"{suggest(word, spec.observable)} Use 'columns' to choose and rename them."
        )
    series = {key: column for key, column in series.items() if not np.isnan(column).all()}
    if not series:
        raise DataError("The data hold no values. Check the file, and any 'where' or 'columns'.")
    return series


def _for_members(given: Mapping[str, Any], members: Mapping[str, Any]) -> dict[str, Any]:
    """What is said of a series holds for each of its groups, with that group's own column."""
    found = {}
    for key, source in given.items():
        for groups, member in members.get(key, {"": key}).items():
            is_divided = isinstance(source, str) and source in members
            found[member] = members[source].get(groups, source) if is_divided else source
    return found | {key: given[key] for key in given.keys() & found.keys() if key not in members}


def _on_times(spec: Spec, factors: pd.DataFrame, times: Array) -> _Columns:
    """A factor may be infinite where there is no data point."""
    finite = factors.replace([np.inf, -np.inf], np.nan)
    own, columns = _by_time(spec, indexed_by_time(spec, finite))
    return {
        key: np.asarray(pd.Series(column, own.times).reindex(times), np.float64)
        for key, column in columns.items()
    }


def _placings(spec: Spec, series: _Columns, when: DataTimes) -> dict[str, Placing]:
    """Of the data points of each series."""
    system, placings = system_of(spec), {}
    if not (when.periods or when.converted_from or when.dates):
        named = {key: when.times[~np.isnan(column)] for key, column in series.items()}
        return {key: Placing(own, np.full(len(own), np.nan)) for key, own in named.items()}
    for key, formula in zip(series, resolve_outputs(system, list(series)), strict=True):
        rows, output = np.flatnonzero(~np.isnan(series[key])), output_of(key, formula, system)
        periods = [when.periods[key][row] for row in rows] if when.periods else []
        if known := [period for period in periods if period]:
            if len(known) < len(rows):
                raise DataError(f"'{key}' has a value where the file had no row. Read it again.")
            placings[key] = over_periods(
                output, when.times[rows], known, when.clock, bool(spec.events)
            )
        elif when.dates:
            dates = [when.dates[row] for row in rows]
            placings[key] = at_dates(output, when.times[rows], dates, when.clock)
        else:
            placings[key] = at_instants(output, when.times[rows], when.converted_from, when.clock)
    for placing in [each for each in placings.values() if each.warning][:_MOST_REMARKS]:
        warn(placing.warning)
    return placings


def _in_rows(
    placings: Mapping[str, Placing], series: _Columns, tables: list[Array]
) -> tuple[Array, list[Array]]:
    """The distinct pairs of time and length, and each table moved from the data's rows to those."""
    sources = np.concatenate([np.flatnonzero(~np.isnan(column)) for column in series.values()])
    owners = np.repeat(np.arange(len(series)), [len(each.times) for each in placings.values()])
    times, lengths = (np.concatenate([each[part] for each in placings.values()]) for part in (0, 1))
    if not (is_placed := ~np.isnan(times)).any():
        raise DataError("No data point has a known period. Write the months that each covers.")
    sources, owners = sources[is_placed], owners[is_placed]
    # Complex numbers sort by time and then by length.
    pairs, places = np.unique((times + 1j * np.nan_to_num(lengths))[is_placed], return_inverse=True)
    moved = []
    for table in tables:
        moved.append(np.full((len(pairs), len(series)), np.nan))
        moved[-1][places, owners] = table[sources, owners % table.shape[1]]
    return np.c_[pairs.real, np.where(pairs.imag > 0, pairs.imag, np.nan)], moved


def _check_span(spec: Spec, times: Array) -> None:
    time = spec.time
    if times[0] < time.start:
        raise DataError(
            f"The data begin at {shown_time(times[0], time)}, before the model's start at "
            f"{shown_time(time.start, time)}. Start the model earlier, or leave those rows out "
            "with 'without'. A table's index is its time."
        )
    if time.end is not None and times[0] > time.end:
        warn(
            f"All the data come after the model's end at {time.end:g}. Do the two use the same "
            "clock?"
        )


def _factors(given: object, series: _Columns, columns: _Columns, option: str) -> Array:
    """(time, series): the number or the column that `given` names for each series, or else 1."""
    if not isinstance(given, Mapping | None):
        raise DataError(
            f"'{option}' gives each series a number or a column, as in {{'deaths': 2}}."
        )
    factors = {key: np.ones_like(values) for key, values in series.items()}
    for key, source in (given or {}).items():
        if key not in series or (isinstance(source, str) and source not in columns):
            wanted, choices = (source, columns) if key in series else (key, series)
            raise DataError(
                f"'{option}' names '{wanted}', which the data lack. "
                f"{suggest(str(wanted), map(str, choices))}"
            )
        try:
            factors[key][:] = columns[source] if isinstance(source, str) else source
        except (TypeError, ValueError):
            factors[key][:] = np.nan
        if not (((factors[key] > 0) & (factors[key] < np.inf)) | np.isnan(series[key])).all():
            raise DataError(f"'{option}' must be above zero for every data point of '{key}'.")
    return np.column_stack(list(factors.values()))
