"""Reads a series from a data file, into the times and values that a spec could have held."""

import math
from dataclasses import replace
from datetime import datetime
from itertools import product
from pathlib import Path

import numpy as np

from compartments.specs.arrays import Array
from compartments.specs.clock import NEEDS_CALENDAR, has_calendar, times_of
from compartments.specs.dates.periods import Period, written
from compartments.specs.dating import calendar_of
from compartments.specs.document import Document, Text
from compartments.specs.errors import DataError, Problems
from compartments.specs.formulas.printer import number_text
from compartments.specs.schema import READING_KEYS
from compartments.specs.sections import reading_options
from compartments.specs.spec import Time
from compartments.specs.strata.axes import member_name, read_axes
from compartments.specs.tables.axes import GroupAxes
from compartments.specs.tables.gathering import DataSeries
from compartments.specs.tables.labels import folded, some_of
from compartments.specs.tables.numbers import read_cell
from compartments.specs.tables.options import options_of
from compartments.specs.tables.reading import Reading, read_table
from compartments.specs.tables.timeline import shown
from compartments.specs.timing import clock_for_years, counted_times


def inline_series_files(own: Document, whole: Document, folder: Path, problems: Problems) -> None:
    """Each `file` in `own` becomes `times` and `values`. `whole` is `own` merged into its base."""
    for key, entry in list((own.get("series") or {}).items()):
        if not entry:
            continue
        if (file := entry.pop("file", None)) is None:
            if stray := [
                option for option in entry if option in READING_KEYS and option != "values"
            ]:
                cause = f"series '{key}' has '{stray[0]}', but no 'file' to read"
                raise problems.fatal(stray[0].place, cause, "Give the file, with all its options.")
            continue
        if entry.get("times"):
            raise problems.fatal(
                file.place, f"series '{key}' has both 'file' and 'times'", "Keep one."
            )
        try:
            own["series"] |= _entries(key, entry, whole, folder / file, problems)
        except DataError as error:
            raise problems.fatal(file.place, f"in series '{key}': {error}") from None
        problems.files.append((folder / file).resolve())


def _entries(
    key: Text, entry: Document, whole: Document, path: Path, problems: Problems
) -> Document:
    """The series' own entry, and one for each of its members if it has groups."""
    merged, axes = whole["series"][key], read_axes(whole, Problems())
    by = [axis for axis in merged.get("by", []) if axis in axes]
    reading = read_table(
        path,
        options_of(_options(entry)),
        GroupAxes({a: axes[a] for a in by}, lambda _: by, keeps_apart=True),
    )
    for warning in reading.warnings:
        problems.warn(key.place, warning)
    chosen = _chosen(key, reading)
    if by and (lacking := [axis for axis in by if axis not in reading.series[chosen[0]].groups]):
        raise DataError(f"{path} has no column named for the axis {lacking[0]}. Rename its column.")
    if len(chosen) < math.prod(len(axes[axis]) for axis in by):
        present = {tuple(reading.series[index].groups.values()) for index in chosen}
        absent = next(groups for groups in product(*(axes[a] for a in by)) if groups not in present)
        raise DataError(f"{path} has no rows for {', '.join(absent)}. Give each group its values.")
    time = _clock(whole)
    entries: Document = {}
    for index in chosen:
        series = reading.series[index]
        is_linear = merged.get("between") == "linear"
        times, values = _knots(reading, series, reading.values[:, index], time, is_linear)
        _warn_of_gaps(key, reading, index, problems)
        entries[Text(member_name(key, list(series.groups.values())), key.place)] = {
            Text("times", key.place): [Text(text, key.place) for text in times],
            Text("values", key.place): [Text(number_text(value), key.place) for value in values],
        }
    source = {Text("source", key.place): Text(" ".join(reading.notes), key.place)}
    kept = {field: value for field, value in entry.items() if field not in READING_KEYS}
    entries[key] = source | kept | next(iter(entries.values()))
    return entries


def _options(entry: Document) -> Document:
    given = reading_options(entry)
    if "values" in given:
        if len(given["values"]) != 1:
            raise DataError("It has both 'file' and a list of 'values'. Keep one.")
        given["values"] = given["values"][0]
    return given


def _chosen(key: str, reading: Reading) -> list[int]:
    """The file's only series, or else the one with this name."""
    names = list(dict.fromkeys(series.name for series in reading.series))
    alike = names if len(names) == 1 else [name for name in names if folded(name) == folded(key)]
    if len(alike) != 1:
        raise DataError(
            f"The file holds several series: {some_of(names)}. Choose one with 'columns' "
            "or 'where'."
        )
    return [index for index, series in enumerate(reading.series) if series.name == alike[0]]


def _clock(whole: Document) -> Time:
    entry = whole.get("time", {})
    time = calendar_of(entry)
    if time.first_day and has_calendar(time):
        return replace(time, start=times_of([time.first_day], time)[0])
    return replace(time, start=read_cell(str(entry.get("start", "0"))).with_point)


def _knots(
    reading: Reading, series: DataSeries, values: Array, time: Time, is_linear: bool
) -> tuple[list[str], list[float]]:
    """Dates stay dates, so that a variant may have another origin."""
    rows = np.flatnonzero(~np.isnan(values)).tolist()
    if not rows:
        raise DataError(f"The file holds no values for {series.title}. Check any 'where'.")
    if series.periods is None:
        numbers = np.array(reading.times)[rows]
        if reading.unit:
            numbers = counted_times(numbers, reading.unit, time)[0]
        return list(map(number_text, numbers)), values[rows].tolist()
    moments = [_knot(period, is_linear) for row in rows if (period := series.periods[row])]
    if has_calendar(time):
        return list(map(written, moments)), values[rows].tolist()
    if isinstance(reading.times[0], datetime):
        raise DataError(f"The file has dates, so the model needs a calendar. {NEEDS_CALENDAR}")
    return list(map(number_text, times_of(moments, clock_for_years(time)))), values[rows].tolist()


def _knot(period: Period, is_linear: bool) -> datetime:
    """A value holds from the start of its period. A line passes through it at its instant, such
    as the July 1 of a census estimate, or else at the time that names it."""
    if is_linear:
        return period.start if period.is_instant else period.named
    return min(period.start, period.named)


def _warn_of_gaps(key: Text, reading: Reading, index: int, problems: Problems) -> None:
    series, values = reading.series[index], reading.values[:, index]
    present = np.flatnonzero(~np.isnan(values))
    periods = [series.periods[row] for row in present] if series.periods else []
    if isinstance(reading.times[0], float) and (
        parts := [p for p in periods if p and not p.is_instant and not p.days >= 365]
    ):
        cause = f"series '{key}' has a value for {parts[0]} only, and uses it as it stands"
        problems.warn(key.place, cause, "If it is a count, leave it out with 'without'.")
    if gaps := [row for row in range(present[0], present[-1]) if np.isnan(values[row])]:
        cause = (
            f"series '{key}' has no value at {some_of([shown(reading.times[r]) for r in gaps], 4)}"
        )
        problems.warn(key.place, cause, "The values on either side are used in their place.")
