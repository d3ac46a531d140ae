"""Data lined up with a model's outputs, by time."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ...specs.clock import times_of
from ...specs.errors import DataError, suggest, warn
from ...specs.formulas.evaluate import Array, Flags
from ...specs.spec import Spec

# For each series a number or the name of a column; or a table shaped like the data.
BySeries: TypeAlias = Mapping[str, float | str] | pd.DataFrame


@dataclass(frozen=True)
class Observed:
    """`values` and `weights` have shape (time, series), with NaN where there is no data point."""

    times: Array
    series: list[str]
    values: Array
    weights: Array
    errors_known: set[str]
    notes: tuple[str, ...]

    @property
    def present(self) -> Flags:
        return ~np.isnan(self.values)

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, pd.Index(self.times, name="time"), self.series)

    @property
    def digest(self) -> str:
        """SHA-256 of the data points, whatever file or order they came in."""
        points = self.table.stack().dropna()
        lines = sorted(f"{key},{time:.12g},{value:.12g}" for (time, key), value in points.items())  # type: ignore[misc]
        return hashlib.sha256("\n".join(lines).encode()).hexdigest()

    def points(self, table: Array) -> Array:
        return table[..., self.present]


def line_up(
    spec: Spec, data: object, weights: BySeries | None, errors: BySeries | None
) -> Observed:
    if not isinstance(data, pd.DataFrame):
        raise DataError(
            f"The data must be a DataFrame or the path of a file, not a {type(data).__name__}."
        )
    if weights is not None and errors is not None:
        raise DataError("Give 'weights' or 'standard_errors', not both.")
    whole = _by_time(spec, data)
    given = errors if weights is None else weights
    side = [c for c in given.values() if isinstance(c, str)] if isinstance(given, Mapping) else []
    table = whole.drop(columns=[column for column in side if column in whole])
    known = [*spec.observations, *spec.compartments, *spec.definitions]
    for column in table.columns:
        if column not in known:
            raise DataError(
                f"The data's column '{column}' matches no observation or compartment. "
                f"{suggest(str(column), known)} Use 'columns' to choose and rename them."
            )
    table = table.dropna(how="all").dropna(axis="columns", how="all")
    if table.empty:
        raise DataError("The data hold no values. Check the file, and any 'where' or 'columns'.")
    _check_span(spec, table.index.to_numpy())
    factors = _factors(
        spec, given, table, whole, "weights" if errors is None else "standard_errors"
    )
    stated = set() if errors is None else {str(key) for key in table.columns if key in errors}
    scaled = factors if errors is None else 1 / factors**2
    notes = tuple(data.attrs.get("notes", ()))
    return Observed(
        table.index.to_numpy(),
        list(map(str, table.columns)),
        table.to_numpy(),
        scaled,
        stated,
        notes,
    )


def _by_time(spec: Spec, data: pd.DataFrame) -> pd.DataFrame:
    """Numbers, indexed by times on the model's clock. A column of times wins over the index."""
    declared = {*spec.observations, *spec.compartments, *spec.definitions}
    clocks = ("t", "time", "date", "year", "day", spec.time.unit.lower())
    if named := [c for c in data.columns if c not in declared and str(c).lower() in clocks]:
        data = data.set_index(named[0])
    if data.columns.has_duplicates:
        raise DataError(
            f"The data have two columns called '{data.columns[data.columns.duplicated()][0]}'. "
            "Keep one."
        )
    try:
        table = data.astype(float)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"The data are not all numbers: {error}. Read them with read_data."
        ) from None
    if np.isinf(table.to_numpy()).any():
        raise DataError("The data hold an infinite value. Leave it blank, or correct it.")
    table.index = pd.Index(_times(spec, table.index))
    if table.index.has_duplicates:
        raise DataError(
            f"The data have several rows for time {table.index[table.index.duplicated()][0]:g}. "
            "Choose among them with 'where', or add them up with 'combine'."
        )
    return table.sort_index()


def _times(spec: Spec, index: "pd.Index[Any]") -> Array:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.inferred_type in ("date", "datetime", "datetime64") and not index.hasnans:
        dates = pd.DatetimeIndex(index).tz_localize(None).to_pydatetime()
        return np.array(times_of(list(dates), spec.time))
    if index.dtype.kind not in "iuf" or not np.isfinite(times := index.to_numpy(float)).all():
        raise DataError(
            "The data's index must hold dates, or times on the model's clock. "
            "Set it with data.set_index(...), or read the file with read_data."
        )
    return times


def _check_span(spec: Spec, times: Array) -> None:
    start, end = spec.time.start, spec.time.end
    if times[0] < start:
        raise DataError(
            f"The data begin at {times[0]:g}, before the model's start at {start:g}. "
            "Drop those rows or start the model earlier. A table's index is its time."
        )
    if end is not None and times[0] > end:
        warn(f"All the data come after the model's end at {end:g}. Do the two use the same clock?")


def _factors(
    spec: Spec, given: object, table: pd.DataFrame, whole: pd.DataFrame, option: str
) -> Array:
    if isinstance(given, pd.DataFrame):
        whole = _by_time(spec, given)
        given = {column: column for column in whole.columns}
    if not isinstance(given, Mapping | None):
        raise DataError(
            f"'{option}' gives each series a number or a column, as in {{'deaths': 2}}."
        )
    factors = pd.DataFrame(1.0, table.index, table.columns)
    for key, source in (given or {}).items():
        for wanted, choices in ((key, table.columns), (source, whole.columns)):
            if isinstance(wanted, str) and wanted not in choices:
                raise DataError(
                    f"'{option}' names '{wanted}', which the data lack. {suggest(wanted, choices)}"
                )
        factors[key] = (
            whole[source] if isinstance(source, str) else pd.to_numeric(source, errors="coerce")
        )
        if not (((factors[key] > 0) & (factors[key] < np.inf)) | table[key].isna()).all():
            raise DataError(f"'{option}' must be above zero for every data point of '{key}'.")
    return factors.to_numpy(float)
