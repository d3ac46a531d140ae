"""Data lined up with a model's outputs, by time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...specs.errors import DataError, suggest
from ...specs.formulas.evaluate import Array, Flags
from ...specs.spec import Spec


@dataclass(frozen=True)
class Observed:
    """`values` has shape (time, series), with NaN where there is no data point."""

    times: Array
    series: list[str]
    values: Array

    @property
    def present(self) -> Flags:
        return ~np.isnan(self.values)

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, pd.Index(self.times, name="time"), self.series)


def line_up(spec: Spec, data: object) -> Observed:
    if not isinstance(data, pd.DataFrame):
        raise DataError(
            f"The data must be a DataFrame or the path of a file, not a {type(data).__name__}."
        )
    table = _indexed_by_time(spec, data)
    known = [*spec.observations, *spec.compartments, *spec.definitions]
    for column in table.columns:
        if column not in known:
            raise DataError(
                f"The data's column '{column}' matches no observation or compartment. "
                f"{suggest(str(column), known)} Use 'columns' to choose and rename them."
            )
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise DataError(f"The data have two columns called '{twice}'. Keep one.")
    table = _numeric(table).dropna(how="all").dropna(axis="columns", how="all")
    if table.empty:
        raise DataError("The data hold no values. Check the file, and any 'where' or 'columns'.")
    times = _times(spec, table.index)
    order = np.argsort(times)
    return Observed(times[order], list(map(str, table.columns)), table.to_numpy()[order])


def _indexed_by_time(spec: Spec, data: pd.DataFrame) -> pd.DataFrame:
    """A column of times wins over the index; a bare row count is never taken for time."""
    declared = {*spec.observations, *spec.compartments, *spec.definitions}
    for column in data.columns:
        if column not in declared and str(column).lower() in ("t", "time", spec.time.unit.lower()):
            return data.set_index(column)
    return data


def _numeric(table: pd.DataFrame) -> pd.DataFrame:
    try:
        numbers = table.astype(float)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"The data are not all numbers: {error}. Read them with read_data."
        ) from None
    if np.isinf(numbers.to_numpy()).any():
        raise DataError("The data hold an infinite value. Leave it blank, or correct it.")
    return numbers


def _times(spec: Spec, index: "pd.Index[Any]") -> Array:
    if index.dtype.kind not in "iuf" or not np.isfinite(times := index.to_numpy(float)).all():
        raise DataError(
            "The data's index must hold times, as numbers on the model's clock. "
            "Set it with data.set_index(...), or read the file with read_data."
        )
    if index.has_duplicates:
        raise DataError(
            f"The data have several rows for time {index[index.duplicated()][0]:g}. "
            "Choose among them with 'where', or add them up with 'combine'."
        )
    if times.min() < spec.time.start:
        raise DataError(
            f"The data begin at {times.min():g}, before the model's start at {spec.time.start:g}. "
            "Drop those rows or start the model earlier. A table's index is its time."
        )
    return times
