"""A data file as a table by time."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

import pandas as pd

from compartments.specs.dates.periods import Period
from compartments.specs.errors import DataError, warn
from compartments.specs.tables.frames import frame_of
from compartments.specs.tables.options import options_of
from compartments.specs.tables.reading import Reading, read_table

# Months differ in length by a tenth, and years by less.
_ALIKE = 1.15


def read_data(
    path: str | os.PathLike[str],
    *,
    time: str | Sequence[str] | None = None,
    columns: Mapping[str, str] | Sequence[str] | None = None,
    where: Mapping[str, object] | None = None,
    without: Mapping[str, object] | None = None,
    combine: Literal["sum", "mean"] | None = None,
    per: str | None = None,
    names: str | None = None,
    values: str | None = None,
    period: str | None = None,
    weeks: Literal["mmwr", "iso"] | None = None,
    missing: object = None,
    decimal: Literal[".", ","] | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a table from delimited text, an .xlsx workbook or Parquet.

    Parameters
    ----------
    path : path
        The file.
    time : str or list of str
        The column of times, or several, such as ``["Year", "Month"]``. Default: found by name.
    columns : dict or list
        For each name in the model, its column or its label in the file. Default: all.
    where : dict
        Keep only the rows with these labels. A list allows several.
    without : dict
        Leave out the rows with any of these labels.
    combine : {"sum", "mean"}
        What to do with several rows for one time.
    per : str
        A column to divide the others by.
    names, values : str
        In a long table, the column that names each row's series, and the column of numbers.
    period : str
        What each time stands for, where the file does not say: "instant", "week ending",
        "12 months ending", "year ending June", "3 years" and the like.
    weeks : {"mmwr", "iso"}
        Whether numbered weeks are the CDC's, from Sunday, or ISO's, from Monday.
    missing : list
        Further signs of a missing value, such as -99.
    decimal : {".", ","}
        The decimal mark, where the numbers leave it in doubt.
    day_first : bool
        Whether 01/02/2015 is in February, where the dates leave that in doubt.
    sheet : str
        Which sheet of a workbook, if several hold tables.

    Returns
    -------
    DataFrame
        Indexed by time or date, with NaN for what is missing. ``attrs["notes"]`` says what was
        read, assumed and left out, and ``attrs["periods"]`` what each time covers.

    Examples
    --------
    >>> pd.DataFrame({"Year": [2019, 2020], "Deaths": [12, 15]}).to_csv("deaths.csv", index=False)
    >>> cm.read_data("deaths.csv", columns={"deaths": "Deaths"})["deaths"].to_dict()
    {2019.0: 12.0, 2020.0: 15.0}
    """
    given = {key: value for key, value in locals().items() if key != "path"}
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"read_data takes the path of a file, not a {type(path).__name__}.")
    reading = read_table(Path(path), options_of(given))
    hidden = [] if period else _hidden_periods(reading, os.fspath(path))
    for message in [*reading.warnings, *hidden]:
        warn(message)
    return frame_of(reading)


def _hidden_periods(reading: Reading, file: str) -> list[str]:
    """A fit uses each period as it is, but someone who reads the index alone would be misled."""
    advice = "A fit takes that into account."
    for own in {id(series.periods): series.periods for series in reading.series}.values():
        periods = [period for period in own or () if period and not period.is_instant]
        if odd := _unlike_the_rest(periods, isinstance(reading.times[0], float)):
            return [f"{file}: the row for {odd.named.year} covers {odd}. {advice}"]
        if any(period.days > 360 and period.start < period.named for period in periods):
            return [
                f"{file} holds 12-month-ending totals. Each is dated by its last month, up to "
                f"a month before its window ends. {advice}"
            ]
    return []


def _unlike_the_rest(periods: list[Period], are_years: bool) -> Period | None:
    lengths = sorted(period.days for period in periods if period.end)
    usual = 365 if are_years or not lengths else lengths[len(lengths) // 2]
    return next((p for p in periods if not 1 / _ALIKE < p.days / usual < _ALIKE), None)
