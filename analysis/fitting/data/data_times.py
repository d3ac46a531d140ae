"""When each row of a table of data is, on the calendar or on the model's clock."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from compartments.specs.arrays import Array
from compartments.specs.clock import times_of
from compartments.specs.dates.headings import heading_of
from compartments.specs.dates.periods import Period, as_moment
from compartments.specs.errors import DataError, suggest, warn
from compartments.specs.spec import Spec, Time
from compartments.specs.tables.columnar import grid_of
from compartments.specs.tables.finding import find_table
from compartments.specs.tables.for_model import axes_of, by_group, frame_for
from compartments.specs.tables.frames import recorded_periods
from compartments.specs.tables.labels import folded
from compartments.specs.tables.options import options_of
from compartments.specs.tables.reading import read_sheet
from compartments.specs.tables.replicates import check_labels
from compartments.specs.timing import clock_for_years, counted_times

_OF_DATES = ("period", "weeks", "day_first")
_CHANGED = "The index has changed since the data were read, so it was taken as it stands."


@dataclass(frozen=True)
class DataTimes:
    """`times` are those that name the rows. `periods` has each column's, if any are known.

    `clock` is the model's, or decimal years if the model names no unit and the data are years.
    """

    times: Array
    clock: Time
    periods: dict[Any, list[Period | None]] = field(default_factory=dict)
    converted_from: str | None = None
    notes: tuple[str, ...] = ()
    dates: list[datetime] | None = None  # if nothing says what they stand for


def indexed_by_time(spec: Spec, data: pd.DataFrame) -> pd.DataFrame:
    """A table with columns of times or of groups is read as a file would be. Such a column of
    times wins over the index, unless the model has that name for something else."""
    if twice := [header for header, count in Counter(data.columns).items() if count > 1]:
        raise DataError(f"The data have two columns called '{twice[0]}'. Keep one.")
    if "rows" in data.attrs and "time" in data.columns and "time" not in spec.observable:
        data = data.set_index("time")  # as after reset_index()
    if "rows" in data.attrs and data.index.name == "time" and data.index.dtype.kind in "iufM":
        return by_group(spec, data)  # it has been read already
    declared, axes = set(spec.observable), {*map(folded, spec.strata.axes if spec.strata else ())}
    headers = [str(header) for header in data.columns if header not in declared]
    clocks = [header for header in headers if _names_time(header, spec, data.index)]
    index, name = data.index, str(data.index.name)
    has_plain_index = index.dtype.kind in "iufM" or index.inferred_type in ("date", "datetime")
    says_more = name not in ("time", "t", "date", "Date") and heading_of(name) is not None
    said = {key: spec.fit.reading[key] for key in _OF_DATES if key in spec.fit.reading}
    if not clocks and index.dtype.kind in "iuf":
        said = {}  # such as fit.data, which is on the model's clock
    has_groups = not axes.isdisjoint(map(folded, headers))
    if not (clocks or has_groups or says_more or said or not has_plain_index) or data.empty:
        return data
    if not clocks:
        names = [key or ("time" if index.nlevels == 1 else "") for key in index.names]
        clocks = [str(key) for key in names if index.nlevels == 1 or heading_of(str(key))]
        data = data.rename_axis(names).reset_index(allow_duplicates=True)
    is_plain = len(clocks) > 1 and declared.isdisjoint(filter(heading_of, map(str, data.columns)))
    others = [
        key for key in map(str, data.columns) if key not in clocks and folded(key) not in axes
    ]
    is_wide = all(data[key].dtype.kind in "iuf" for key in data.columns if str(key) in others)
    options = replace(
        options_of(said),
        time=() if is_plain else clocks[:3],
        columns={key: key for key in others} if is_wide and others else None,
    )
    sheet = find_table(grid_of("The table", data), options.time)
    return frame_for(spec, read_sheet(sheet, options, axes_of(spec)))


def as_replicates(spec: Spec, data: pd.DataFrame, label: bool | str) -> dict[str, pd.DataFrame]:
    """By the column `label`, or else by which of its time's rows each row is."""
    if isinstance(label, str):
        data = data.reset_index(label) if label in data.index.names else data
        if label not in data.columns or data[label].isna().any():
            raise DataError(
                f"'replicates' names '{label}', but the data do not have that in every row. "
                f"{suggest(label, map(str, data.columns))}"
            )
        check_labels(list(map(str, data[label].unique())), label)
        return {str(key): own.drop(columns=label) for key, own in data.groupby(label, sort=False)}
    declared, axes = set(spec.observable), {*map(folded, spec.strata.axes if spec.strata else ())}
    headers = [header for header in data.columns if header not in declared]
    clocks = [header for header in headers if _names_time(str(header), spec, data.index)]
    keys: list[Any] = [data[header].to_numpy() for header in clocks] or [data.index.to_flat_index()]
    keys += [data[header].to_numpy() for header in headers if folded(str(header)) in axes]
    turns = data.groupby(keys, dropna=False).cumcount().to_numpy()
    return {str(turn + 1): data[turns == turn] for turn in range(turns.max(initial=0) + 1)}


def data_times(spec: Spec, data: pd.DataFrame) -> DataTimes:
    index, time = data.index, spec.time
    if index.hasnans or not (
        index.dtype.kind in "iufM" or index.inferred_type in ("date", "datetime")
    ):
        raise _not_times()
    periods = _periods(data)
    if index.dtype.kind not in "iuf":
        moments = [as_moment(each) for each in index]
        is_plain = not periods and "period" not in data.attrs
        return DataTimes(
            np.array(times_of(moments, time)), time, periods, dates=moments if is_plain else None
        )
    if not np.isfinite(numbers := index.to_numpy(float)).all():
        raise _not_times()
    if periods:
        clock = clock_for_years(time)
        years = [datetime(int(year), 1, 1) for year in numbers]
        return DataTimes(np.array(times_of(years, clock)), clock, periods)
    counts = data.attrs.get("counts")
    if not counts or not len(numbers):
        return DataTimes(numbers, time)
    if numbers.min() < counts["from"] or numbers.max() > counts["to"]:
        return DataTimes(numbers, time, notes=(_CHANGED,))
    times, note = counted_times(numbers, counts["unit"], time)
    is_converted = not np.array_equal(times, numbers)
    return DataTimes(
        times, time, {}, counts["unit"] if is_converted else None, (note,) if note else ()
    )


def _names_time(header: str, spec: Spec, index: "pd.Index[Any]") -> bool:
    """A capital T is more likely a compartment, unless nothing else could be the time."""
    if header == "T":
        return isinstance(index, pd.RangeIndex) and index.name is None
    return heading_of(header) is not None or header.lower() == spec.time.unit.lower()


def _periods(data: pd.DataFrame) -> dict[Any, list[Period | None]]:
    """None at all, if the index is no longer the one that was read."""
    if record := data.attrs.get("periods"):
        periods = recorded_periods(record, data.index)
        is_empty = data.isna().all(axis="columns").tolist()
        is_whole = all(period or empty for period, empty in zip(periods, is_empty, strict=True))
        if is_whole and not _was_resampled(data.index, periods, record):
            return dict.fromkeys(data.columns, periods)
        if any(periods) and getattr(data.index, "freq", None) is None:
            warn(f"{_CHANGED} The periods that the file gave were not used.")
        return {}
    records = data.attrs.get("periods_by_series", {})
    if records and (strangers := [key for key in data.columns if key not in records]):
        raise DataError(
            f"The data's series cover different periods, and that of '{strangers[0]}' is not "
            "known. Name the series as they are read, with 'columns'."
        )
    return {key: recorded_periods(records[key], data.index) for key in data.columns if records}


def _was_resampled(
    index: "pd.Index[Any]", periods: list[Period | None], record: Mapping[str, str]
) -> bool:
    """Months summed to years keep the dates of their Januaries, but cover more."""
    if (step := getattr(index, "freq", None)) is None or not (first := periods[0]):
        return False
    return sum(str(first.named.date()) < key < str((index[0] + step).date()) for key in record) > 0


def _not_times() -> DataError:
    return DataError(
        "The data's index must hold dates, or times on the model's clock. "
        "Set it with data.set_index(...), or read the file with read_data."
    )
