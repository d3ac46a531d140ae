"""Pools the cells of each window, in time that hardly depends on how many cells a window has.

Runs of 1, 2, 4, ... cells are pooled once, and each window is made of a few of those. Unlike the
difference of two running totals, that loses no digits.
"""

from collections.abc import Callable

import numpy as np

from compartments.specs.arrays import Array, Indices

_SAME_PEAK = 1e-13  # relative: of two peaks this close, the first counts


@np.errstate(all="ignore")
def pooled(
    join: Callable[[Array, Array], Array], cells: Array, first: Indices, after: Indices
) -> Array:
    """`cells` is (statistic, cell, run), and the result (statistic, window, run).

    `join` pools an earlier stretch with the next. A window with no cells gives zero.
    """
    found = np.zeros((len(cells), len(first), cells.shape[-1]))
    lengths, reached, size = after - first, first.copy(), 1
    while size <= lengths.max(initial=0):
        windows = np.flatnonzero(lengths & size)
        part, is_first = cells[:, reached[windows]], (reached == first)[windows, None]
        found[:, windows] = np.where(is_first, part, join(found[:, windows], part))
        reached[windows] += size
        cells, size = join(cells[:, :-size], cells[:, size:]), 2 * size
    return found


def join_moments(earlier: Array, later: Array) -> Array:
    """Of the width, the mean and the squares about it: those within each, plus those between."""
    width, gap = earlier[0] + later[0], later[1] - earlier[1]
    squares = earlier[2] + later[2] + gap**2 * earlier[0] * later[0] / width
    return np.array([width, earlier[1] + gap * later[0] / width, squares])


def join_peaks(earlier: Array, later: Array) -> Array:
    """Of the peak and its time."""
    is_higher = later[0] - _SAME_PEAK * np.abs(later[0]) > earlier[0]
    return np.array([np.maximum(earlier[0], later[0]), np.where(is_higher, later[1], earlier[1])])
