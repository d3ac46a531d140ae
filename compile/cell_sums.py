"""Adds a run's cells up into windows. Differencing a running total would lose digits."""

from numba import types

from compartments.compile.cache import kept
from compartments.specs.arrays import Array, Indices

_STACK, _INDEX = types.float64[:, :, ::1], types.intp[:, ::1]


@kept("window sums", _STACK, types.intp[::1], _INDEX, _INDEX, _STACK)
def add_cells(cells: Array, rows: Indices, first: Indices, after: Indices, sums: Array) -> None:
    """Adds `cells[rows[w], first[w, t]:after[w, t]]` to `sums[w, t]`. The last axis is the run."""
    windows, times, runs = sums.shape
    for w in range(windows):
        for t in range(times):
            begin = first[w, t]
            # A window that grows from a fixed start would otherwise cost the square of its length.
            if t > 0 and begin == first[w, t - 1] and after[w, t] >= after[w, t - 1]:
                begin = after[w, t - 1]
                for run in range(runs):
                    sums[w, t, run] = sums[w, t - 1, run]
            for cell in range(begin, after[w, t]):
                for run in range(runs):
                    sums[w, t, run] += cells[rows[w], cell, run]
