"""Tables of results with dates beside their times, or in place of them."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from compartments.specs.arrays import Array
from compartments.specs.clock import NEEDS_CALENDAR, dates_of, has_calendar, shows_dates
from compartments.specs.errors import ModelError
from compartments.specs.spec import Time, unused_name


def dates_at(times: Array, time: Time) -> pd.DatetimeIndex:
    if not has_calendar(time):
        raise ModelError(f"For dates, the model needs a calendar. {NEEDS_CALENDAR}")
    distinct, places = np.unique(times, return_inverse=True)
    try:
        dates = dates_of(distinct.tolist(), time)
    except ValueError:
        raise ModelError(
            f"The times {distinct[0]:g} to {distinct[-1]:g} are not all within the calendar. "
            "Check 'unit' and 'origin' under 'time'."
        ) from None
    # Nanoseconds, the default of older pandas, do not reach back before 1677.
    return pd.DatetimeIndex(np.array(dates, dtype="datetime64[us]")[places], name="time")


def with_dates_for_times(table: pd.DataFrame, time: Time | None) -> pd.DataFrame:
    if time is None or (times := _times_in(table)) is None:
        return table
    dates = dates_at(times, time)
    if "time" not in table.index.names:
        return table.assign(time=dates)
    levels: list[Any] = [
        dates if key == "time" else table.index.get_level_values(level)
        for level, key in enumerate(table.index.names)
    ]
    return table.set_axis(pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else dates)


def with_date_column(table: pd.DataFrame, time: Time | None) -> pd.DataFrame:
    """For a model with an origin. The column goes last, so that the others keep their places."""
    if time is None or not shows_dates(time) or (times := _times_in(table)) is None:
        return table
    with suppress(ModelError):
        dates = dates_at(times, time).to_numpy()
        are_days = (dates == dates.astype("datetime64[D]")).all()
        texts = np.datetime_as_string(dates, unit="D" if are_days else "m")
        return table.assign(**{unused_name("date", table.columns): texts.tolist()})
    return table


def _times_in(table: pd.DataFrame) -> Array | None:
    if "time" in table.index.names:
        return table.index.get_level_values("time").to_numpy(float)
    return table["time"].to_numpy(float) if "time" in table.columns else None
