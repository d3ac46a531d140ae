"""Lines a table of data up with a model's outputs, by time."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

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
from compartments.analysis.fitting.data.observed import DataColumn, Observed, distinct_rows
from compartments.specs.arrays import Array
from compartments.specs.clock import shown_time
from compartments.specs.errors import DataError, suggest, warn
from compartments.specs.observations import resolve_outputs
from compartments.specs.spec import Spec
from compartments.specs.system import system_of
from compartments.specs.tables.frames import recorded_limits

# For each series a number or the name of a column; or a table shaped like the data.
BySeries: TypeAlias = Mapping[str, float | str] | pd.DataFrame
_Columns: TypeAlias = dict[Any, Array]

# A model with many groups has the same thing to say of each.
_MOST_REMARKS = 8


class Factors(NamedTuple):
    """What says how much each data point counts."""

    weights: BySeries | None
    standard_errors: BySeries | None
    trials: BySeries | None


def line_up(spec: Spec, data: pd.DataFrame, factors: Factors, may_censor: bool) -> Observed:
    """Factors of series that this table lacks are passed over, since another may have them."""
    data, errors = indexed_by_time(spec, data), factors.standard_errors
    when, columns = _by_time(spec, data)
    members = _members(spec, data)
    option = "weights" if errors is None else "standard_errors"
    given, trials = (
        _for_members(each, members) if isinstance(each, Mapping) else each
        for each in (getattr(factors, option), factors.trials)
    )
    sides = _side_columns(given) | _side_columns(trials)
    limits, cautions = _limits(data, given, sides, may_censor)
    for key, (low, high) in limits.items():
        columns[key] = np.where(np.isnan(high), columns[key], middle(low, high))
    series = _series(spec, columns, sides, members)
    weights = _factors(spec, given, series, columns, when, option)
    weights = weights if errors is None else {key: 1 / own**2 for key, own in weights.items()}
    sizes = _factors(spec, trials, series, columns, when, "trials")
    if both := [key for key in sizes if key in weights]:
        raise DataError(f"'{both[0]}' has trials, so it takes no '{option}'. Drop them.")
    cautions += _of_combining(data.attrs.get("combine"), errors, bool(sizes))
    ones = np.ones(len(when.times))
    every = np.column_stack([(weights | sizes).get(key, ones) for key in series])
    placings = _placings(spec, series, when)
    none = np.full((2, len(when.times)), np.nan)
    ends = np.stack([limits.get(key, none) for key in series], axis=2)
    rows, (values, named, every, *placed) = _in_rows(
        placings,
        series,
        [np.column_stack(list(series.values())), when.times[:, None], every, *ends],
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
        columns=[
            DataColumn(
                key, key, has_errors=errors is not None and key in weights, has_trials=key in sizes
            )
            for key in series
        ],
        values=values,
        named=named,
        weights=every,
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


def _side_columns(given: object) -> set[str]:
    return (
        {c for c in given.values() if isinstance(c, str)} if isinstance(given, Mapping) else set()
    )


def _of_combining(how: str | None, errors: object, has_trials: bool) -> list[str]:
    """Rows that were put together had their side columns put together in the same way."""
    if how == "mean" and has_trials:
        raise DataError("Trials cannot be averaged. Add the counts up, with combine: sum.")
    if not (how and _side_columns(errors)):
        return []
    caution = (
        f"'combine' took the {how} of the standard errors too, which is right only if the rows' "
        "errors move together. If they are independent, the intervals are too wide: combine the "
        "rows yourself, adding the squares of the errors."
    )
    warn(caution)
    return [caution]


def _members(spec: Spec, data: pd.DataFrame) -> dict[str, dict[str, str]]:
    """For each name with groups, its columns by group: as read, or else by their names."""
    members = dict(data.attrs.get("members", {}))
    for member, stem in spec.strata.stems().items() if spec.strata else ():
        if (
            member in data.columns
            and stem not in data.columns
            and stem not in data.attrs.get("members", {})
        ):
            members.setdefault(stem, {})[member] = member
    return members


def _limits(
    data: pd.DataFrame, factors: object, sides: set[str], may_censor: bool
) -> tuple[_Columns, list[str]]:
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
            "Choose among them with 'where', add them up with 'combine', or give 'replicates'."
        )
    return when, dict(zip(data.columns.tolist(), numbers.T, strict=True))


def _series(spec: Spec, columns: _Columns, sides: set[str], members: Mapping[str, Any]) -> _Columns:
    """The columns that hold data points, and not weights or standard errors."""
    series = {key: column for key, column in columns.items() if key not in sides}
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
    rows, places = distinct_rows(times[is_placed], lengths[is_placed])
    moved = []
    for table in tables:
        moved.append(np.full((len(rows), len(series)), np.nan))
        moved[-1][places, owners] = table[sources, owners % table.shape[1]]
    return rows, moved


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


def _factors(
    spec: Spec, given: object, series: _Columns, columns: _Columns, when: DataTimes, option: str
) -> _Columns:
    """The number or the column that `given` names, for each series that it has."""
    if isinstance(given, pd.DataFrame):
        given = _on_times(spec, given, when.times)
        if strangers := [key for key in given if key not in series]:
            remedy = suggest(str(strangers[0]), map(str, series))
            raise DataError(f"'{option}' names '{strangers[0]}', which the data lack. {remedy}")
    if not isinstance(given, Mapping | None):
        raise DataError(
            f"'{option}' gives each series a number or a column, as in {{'deaths': 2}}."
        )
    factors = {}
    for key, written in (given or {}).items():
        if key not in series:
            continue
        numbers = _numbers(spec, written, columns, when, option)
        factors[key] = np.full(len(when.times), np.nan)
        with suppress(TypeError, ValueError):
            factors[key][:] = numbers
        if not (((factors[key] > 0) & (factors[key] < np.inf)) | np.isnan(series[key])).all():
            raise DataError(f"'{option}' must be above zero for every data point of '{key}'.")
    return factors


def _numbers(spec: Spec, written: Any, columns: _Columns, when: DataTimes, option: str) -> Any:
    if isinstance(written, pd.Series):
        return _on_times(spec, written.to_frame(option), when.times)[option]
    if isinstance(written, str) and written not in columns:
        remedy = suggest(written, map(str, columns))
        raise DataError(f"'{option}' names '{written}', which the data lack. {remedy}")
    return columns[written] if isinstance(written, str) else written
