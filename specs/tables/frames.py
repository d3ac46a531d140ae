"""Readings as DataFrames, with the periods in their `attrs`, and those periods read back.

`attrs` hold only text and numbers, since pandas writes them out with a table.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from compartments.specs.arrays import Array
from compartments.specs.dates.periods import Period, as_moment, written
from compartments.specs.tables.reading import Reading

_WITNESSES = 12


def frame_of(reading: Reading, names: Sequence[str] | None = None) -> pd.DataFrame:
    """`names` stand in for those of the series."""
    names = names or [series.name for series in reading.series]
    is_dated = isinstance(reading.times[0], datetime)
    # Nanoseconds, the default of older pandas, do not reach back before 1677.
    index = pd.Index(np.array(reading.times, "datetime64[us]" if is_dated else float), name="time")
    table = pd.DataFrame(reading.values, index, list(names), copy=False)
    table.attrs = {"notes": [*reading.notes, *reading.warnings], "rows": reading.rows}
    if reading.warnings:
        table.attrs["warnings"] = list(reading.warnings)
    if reading.long_headers:
        table.attrs["long"] = list(reading.long_headers)
    if reading.combine:
        table.attrs["combine"] = reading.combine
    if reading.are_instants:
        table.attrs["period"] = "instant"
    if reading.unit:
        table.attrs["counts"] = {
            "unit": reading.unit,
            "from": index[0].item(),
            "to": index[-1].item(),
        }
    table.attrs |= _records(reading, names)
    note_censored(table, {n: s.censored for n, s in zip(names, reading.series, strict=True)})
    return table


def note_censored(
    table: pd.DataFrame, ends: Mapping[str, Mapping[int, tuple[float, float]]]
) -> None:
    """`ends` is by column and row. Some known values are kept too, to show any later change."""
    for column, (name, own) in enumerate(ends.items()):
        if own:
            known = table.iloc[:, column].dropna().nlargest(_WITNESSES)
            table.attrs.setdefault("censored", {})[name] = {
                "between": {_key(table.index[row]): list(pair) for row, pair in own.items()},
                "beside": {_key(label): float(value) for label, value in known.items()},
            }


def recorded_limits(table: pd.DataFrame) -> tuple[dict[Any, Array], list[str]]:
    """By column, the ends as (row, end) for what is censored; and the columns that have changed."""
    records = table.attrs.get("censored", {})
    keys = [_key(label) for label in table.index] if records else []
    renamed = [record for name, record in records.items() if name not in table.columns]
    found, changed = {}, []
    for name, column in table.items() if records else ():
        values = dict(zip(keys, column.tolist(), strict=True))
        for record in [records[name]] if name in records else renamed:
            same = [
                values[k] == v
                for k, v in record["beside"].items()
                if not np.isnan(values.get(k, np.nan))
            ]
            if all(same) and (same or name in records):
                ends = np.array([record["between"].get(key, [np.nan] * 2) for key in keys])
                found[name] = np.where(column.isna().to_numpy()[:, None], ends, np.nan)
            elif name in records:
                changed.append(str(name))
    return found, changed


def _records(reading: Reading, names: Sequence[str]) -> dict[Any, Any]:
    """One for all the series if they agree, and none if the index says it all."""
    lists = {id(series.periods): series.periods for series in reading.series if series.periods}
    if all(p.named == p.start == p.end for own in lists.values() for p in own if p) and (
        not lists or isinstance(reading.times[0], datetime)
    ):
        return {}
    records = {key: _written(reading.times, periods) for key, periods in lists.items()}
    shared = {key: text for each in records.values() for key, text in each.items()}
    if all(each.items() <= shared.items() for each in records.values()):
        return {"periods": shared}
    own = (records[id(series.periods)] for series in reading.series)
    return {"periods_by_series": dict(zip(names, own, strict=True))}


def recorded_periods(record: Mapping[str, str], index: "pd.Index[Any]") -> list[Period | None]:
    """None for a time that the record lacks."""
    periods: list[Period | None] = []
    for label in index:
        if (text := record.get(_key(label))) is None:
            periods.append(None)
            continue
        first, is_range, last = text.partition("/")
        start = datetime.fromisoformat(first)
        named = as_moment(label) if isinstance(label, datetime) else datetime(int(label), 1, 1)
        end = datetime.fromisoformat(last) if last else None if is_range else start
        periods.append(Period(named, start, end))
    return periods


def _written(times: list[Any], periods: list[Period | None]) -> dict[str, str]:
    """As `start/end`, where the end is not included, and is left off if it is not known."""
    return {
        _key(time): written(period.start)
        if period.is_instant
        else f"{written(period.start)}/{written(period.end) if period.end else ''}"
        for time, period in zip(times, periods, strict=True)
        if period
    }


def _key(label: Any) -> str:
    return written(as_moment(label)) if isinstance(label, datetime) else f"{label:.15g}"
