"""A run at enough times to draw it. Round times can fall in step with a season, and hide it."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from compartments.analysis.running.periods import named_outputs, observing
from compartments.analysis.running.runner import Runner
from compartments.analysis.times import reported_times
from compartments.compile.tolerances import Tolerances
from compartments.specs.arrays import Array
from compartments.specs.spec import Spec

_COUNTS = (2_000, 16_000, 128_000)
_QUICK_COUNT, _STRETCHES = 300, 100
_MOST_NUMBERS = 5_000_000
_VISIBLE, _INVISIBLE = 0.02, 0.001  # of an output's range
_GOLDEN = (np.sqrt(5) - 1) / 2


def drawable(spec: Spec, table: pd.DataFrame, tolerances: Tolerances) -> pd.DataFrame:
    """`table` itself, if lines between its rows look like the run. Otherwise a longer one."""
    start, end = table.index[0], table.index[-1]
    spec, outputs = observing(spec, named_outputs(spec, list(table.columns)).formulas, False)
    for count in _COUNTS:
        if count * table.shape[1] > _MOST_NUMBERS:
            break
        times = uneven_times(start, end, count)
        batch = Runner(spec, outputs, times, tolerances).run(np.empty((0, 1)))
        if batch.first_failure:
            break
        finer = pd.DataFrame(batch.values[0], pd.Index(times, name="time"), table.columns)
        # However fine the times, a line misses each jump by a little.
        if _share_missed(table, finer) <= (0 if count == _COUNTS[0] else 0.01):
            break
        table = finer
    return table


def quickly_drawable(
    spec: Spec, run: Callable[[Array], pd.DataFrame], tolerances: Tolerances
) -> pd.DataFrame:
    """For a live view. One `run` gives both the usual times, and some to check them by."""
    usual = reported_times(spec, None)
    finer = run(np.union1d(usual, uneven_times(usual[0], usual[-1], _QUICK_COUNT)))
    table = finer.reindex(usual)
    return _thinned(drawable(spec, table, tolerances)) if _share_missed(table, finer) else table


def uneven_times(start: float, end: float, count: int) -> Array:
    uneven = np.arange(count) + np.arange(count) * _GOLDEN % 1
    return np.append(start + (end - start) * uneven / count, end)


def _thinned(table: pd.DataFrame) -> pd.DataFrame:
    """Without the rows inside straight stretches, which take a browser long to get and draw."""
    stretches = np.arange(len(table)) * _STRETCHES // len(table)
    is_end = np.diff(stretches, prepend=-1) > 0
    is_end[-1] = True
    is_straight = (_misses(table[is_end], table) <= _INVISIBLE).all(axis=1)
    return table[is_end | np.isin(stretches, stretches[~is_straight])]


def _share_missed(table: pd.DataFrame, finer: pd.DataFrame) -> float:
    return float((_misses(table, finer) > _VISIBLE).mean(axis=0).max())


def _misses(table: pd.DataFrame, finer: pd.DataFrame) -> Array:
    """How far lines between the rows of `table` are from `finer`, as shares of each range."""
    true = finer.to_numpy()
    drawn = np.transpose([np.interp(finer.index, table.index, own) for own in table.to_numpy().T])
    top, bottom = np.fmax.reduce(true), np.fmin.reduce(true)
    size = np.maximum(top - bottom, 1e-6 * np.maximum(top, -bottom))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(drawn == true, 0, np.abs(drawn - true) / size)
