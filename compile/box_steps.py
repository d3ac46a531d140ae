"""Damped Newton steps that stay within a box, with a damping in each lane.

Each step minimises `g.x + x.(H + damping I).x / 2` between the bounds, by the primal active-set
method (Nocedal and Wright 2006, section 16.5).
"""

from typing import NamedTuple

import numpy as np
from numba import types

from compartments.compile.cache import kept
from compartments.compile.jit import jitted
from compartments.compile.lanes import (
    LANES,
    Lanes,
    Mask,
    Rows,
    everywhere,
    lane_bits,
    larger,
    rows_at,
    smaller,
    where,
)
from compartments.specs.arrays import Array

# Each pass lowers the model, so a step that is cut off here is still a useful one.
_MOST_PASSES = 40


class _ActiveSet(NamedTuple):
    size: int
    step: Rows
    slope: Rows  # of the damped model, at `step`
    free: Rows  # 1, or 0 for an unknown that is held on a bound
    direction: Rows
    pivots: Rows  # inverted; 0 takes an unknown out of the system
    factor: Rows  # entry (i, j) of the lower triangle is row i * size + j


def box_steps(gradient: Array, hessian: Array, dampings: Array, low: Array, high: Array) -> Array:
    """(problem, damping, unknown). The bounds are on the step, so they hold zero between them."""
    count, size = gradient.shape
    steps = np.empty((count, dampings.shape[1], size))
    _solve_all(gradient, hessian, dampings, low, high, steps, np.empty((5 + size) * size * LANES))
    return steps


@jitted
def _factorise(work: _ActiveSet, hessian: Array, damping: Lanes) -> None:
    """Cholesky's method, over the free unknowns. One that rounding makes singular stays put."""
    for i in range(work.size):
        row = work.factor + i * work.size
        pivot = damping + hessian[i, i]
        for j in range(i):
            entry, other = everywhere(hessian[i, j]), work.factor + j * work.size
            for k in range(j):
                entry -= row[k] * other[k] * work.pivots[k]
            row[j] = entry
            pivot -= entry * entry * work.pivots[j]
        work.pivots[i] = where(pivot > 1e-15 * hessian[i, i], work.free[i] / pivot, 0.0)


@jitted
def _find_direction(work: _ActiveSet) -> None:
    for i in range(work.size):
        value = -work.slope[i]
        for k in range(i):
            value -= work.factor[i * work.size + k] * work.direction[k]
        work.direction[i] = value * work.pivots[i]
    for i in range(work.size - 1, -1, -1):
        for k in range(i):
            pull = work.factor[i * work.size + k] * work.pivots[k]
            work.direction[k] -= pull * work.direction[i]


@jitted
def _room(work: _ActiveSet, i: int, low: Array, high: Array) -> Lanes:
    """The share of the direction that takes an unknown to its bound."""
    way = work.direction[i]
    return where(way != 0.0, (where(way > 0.0, high[i], low[i]) - work.step[i]) / way, np.inf)


@jitted
def _move(work: _ActiveSet, low: Array, high: Array) -> Mask:
    """As far as the first bound, which then holds its unknown. True where there was none."""
    share = everywhere(1.0)
    for i in range(work.size):
        share = smaller(_room(work, i, low, high), share)
    for i in range(work.size):
        stopped, way = _room(work, i, low, high) <= share, work.direction[i]
        moved = smaller(larger(work.step[i] + share * way, low[i]), high[i])
        work.step[i] = where(stopped, where(way > 0.0, high[i], low[i]), moved)
        work.free[i] = where(stopped, 0.0, work.free[i])
    return share >= 1.0


@jitted
def _update_slope(work: _ActiveSet, gradient: Array, hessian: Array, damping: Lanes) -> None:
    for i in range(work.size):
        slope = gradient[i] + damping * work.step[i]
        for j in range(work.size):
            slope += hessian[i, j] * work.step[j]
        work.slope[i] = slope


@jitted
def _release(work: _ActiveSet, low: Array, high: Array, arrived: Mask) -> Mask:
    """Frees the unknowns that the slope draws into the box. True where there was one."""
    released = everywhere(0.0)
    for i in range(work.size):
        step, slope = work.step[i], work.slope[i]
        inwards = ((slope < 0.0) & (step < high[i])) | ((slope > 0.0) & (step > low[i]))
        freed = where(arrived & inwards & (work.free[i] == 0.0), 1.0, 0.0)
        work.free[i] += freed
        released += freed
    return released > 0.0


@jitted
def _solve(
    work: _ActiveSet, gradient: Array, hessian: Array, damping: Lanes, low: Array, high: Array
) -> None:
    for i in range(work.size):
        work.step[i] = 0.0
        work.slope[i] = gradient[i]
        work.free[i] = 0.0
    arrived = damping == damping
    for _ in range(_MOST_PASSES):
        if not lane_bits(_release(work, low, high, arrived) | ~arrived):
            return
        _factorise(work, hessian, damping)
        _find_direction(work)
        arrived = _move(work, low, high)
        _update_slope(work, gradient, hessian, damping)


_TABLE, _STACK = types.float64[:, ::1], types.float64[:, :, ::1]


@kept("fitting steps", _TABLE, _STACK, _TABLE, _TABLE, _TABLE, _STACK, types.float64[::1])
def _solve_all(
    gradient: Array,
    hessian: Array,
    dampings: Array,
    low: Array,
    high: Array,
    steps: Array,
    memory: Array,
) -> None:
    count, used, size = steps.shape
    rows = rows_at(np.intp(memory.ctypes.data))
    work = _ActiveSet(
        size, rows, rows + size, rows + 2 * size, rows + 3 * size, rows + 4 * size, rows + 5 * size
    )
    for each in range(count):
        for lane in range(LANES):
            rows[0, lane] = dampings[each, min(lane, used - 1)]
        _solve(work, gradient[each], hessian[each], rows[0], low[each], high[each])
        for lane in range(used):
            for i in range(size):
                steps[each, lane, i] = work.step[i, lane]
