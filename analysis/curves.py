"""A run at enough times to draw it. Round times can fall in step with a season, and hide it."""

import numpy as np
import pandas as pd

from compartments.analysis.running.periods import named_outputs, observing
from compartments.analysis.running.runner import Runner
from compartments.compile.tolerances import Tolerances
from compartments.specs.spec import Spec

_COUNTS = (2_000, 16_000, 128_000)
_MOST_NUMBERS = 5_000_000
_VISIBLE = 0.02  # of an output's range
_GOLDEN = (np.sqrt(5) - 1) / 2


def drawable(spec: Spec, table: pd.DataFrame, tolerances: Tolerances) -> pd.DataFrame:
    """`table` itself, if lines between its rows look like the run. Otherwise a longer one."""
    start, end = table.index[0], table.index[-1]
    spec, outputs = observing(spec, named_outputs(spec, list(table.columns)).formulas, False)
    for count in _COUNTS:
        if count * table.shape[1] > _MOST_NUMBERS:
            break
        uneven = np.arange(count) + np.arange(count) * _GOLDEN % 1
        times = np.append(start + (end - start) * uneven / count, end)
        batch = Runner(spec, outputs, times, tolerances).run(np.empty((0, 1)))
        if batch.first_failure:
            break
        finer = pd.DataFrame(batch.values[0], pd.Index(times, name="time"), table.columns)
        # However fine the times, a line misses each jump by a little.
        if _share_missed(table, finer) <= (0 if count == _COUNTS[0] else 0.01):
            break
        table = finer
    return table


def _share_missed(table: pd.DataFrame, finer: pd.DataFrame) -> float:
    drawn = finer.apply(lambda column: np.interp(finer.index, table.index, table[column.name]))
    size = (finer.max() - finer.min()).clip(lower=1e-6 * finer.abs().max())
    return float(((drawn - finer).abs() > _VISIBLE * size).mean().max())
