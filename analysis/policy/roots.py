"""Where many functions of one value are zero, with all their runs in a few batches."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.optimize.elementwise import find_minimum, find_root

from compartments.specs.arrays import Array, Flags, Indices

# From some values, and which function each is for, to the gaps. NaN where it is undefined.
Gap: TypeAlias = Callable[[Array, Indices], Array]

_JUMP = 1e-4  # of the gap across a bracket: if more is left at its root, the function jumps
_RELATIVE = 1e-10


class Roots(NamedTuple):
    """In order of function and then of value."""

    owners: Indices
    values: Array
    is_jump: Flags


def roots_of(gap: Gap, grid: Array, gaps: Array) -> Roots:
    """`gaps` is (function, point of the grid)."""
    owners, cells = np.nonzero(gaps[:, :-1] * gaps[:, 1:] < 0)
    brackets = np.c_[owners, grid[cells], grid[cells + 1]]
    brackets = np.r_[brackets, _within_dips(gap, grid, gaps)]
    exact_owners, points = np.nonzero(gaps == 0)
    owners, (low, high) = brackets[:, 0].astype(np.intp), brackets[:, 1:].T
    values, is_jump = low, np.zeros(len(low), dtype=bool)
    if len(owners):
        sizes = np.abs(gap(low, owners) - gap(high, owners))
        tolerances = {"xrtol": _RELATIVE, "xatol": _RELATIVE * np.diff(grid).min()}
        found = find_root(gap, (low, high), args=(owners,), tolerances=tolerances)  # type: ignore[call-overload]
        values, is_jump = np.asarray(found.x), ~(np.abs(found.f_x) <= _JUMP * sizes)
    owners, values = np.r_[owners, exact_owners], np.r_[values, grid[points]]
    is_jump, order = np.r_[is_jump, np.zeros(len(points), dtype=bool)], np.lexsort((values, owners))
    order = order[np.isfinite(values[order])]
    return Roots(owners[order], values[order], is_jump[order])


def _within_dips(gap: Gap, grid: Array, gaps: Array) -> Array:
    """A function may cross and return between two points. Rows are its number and a bracket."""
    left, middle, right = gaps[:, :-2], gaps[:, 1:-1], gaps[:, 2:]
    signs = np.sign(middle)
    rises = signs * (left - middle), signs * (right - middle)
    # Far from zero, a dip is only the solver's noise on a level stretch.
    is_dip = (rises[0] > 0) & (rises[1] > 0) & (np.abs(middle) < 4 * np.maximum(*rises))
    owners, cells = np.nonzero(is_dip)
    if not len(owners):
        return np.empty((0, 3))
    low, centre, high = (grid[cells + step] for step in range(3))

    def distance(values: Array, /, *args: Any, **_: Any) -> Array:
        rows, sign = args
        return np.asarray(sign * gap(values, rows.astype(np.intp)))

    sides = owners, signs[owners, cells]
    found = find_minimum(distance, (low, centre, high), args=sides, maxiter=40)
    crosses = found.f_x < 0
    return np.r_[np.c_[owners, low, found.x][crosses], np.c_[owners, found.x, high][crosses]]
