"""One step of DOP853, its dense output, and the test for stiffness."""

from compartments.compile.jit import jitted
from compartments.compile.lanes import Lanes, Mask, Rows, everywhere, larger, weighted_sums, where
from compartments.compile.solver.control import per_tolerance
from compartments.compile.solver.dop853 import (
    FIFTH_ORDER_ERROR,
    FIRST_DENSE_SUM,
    NODES,
    SOLUTION,
    STAGES,
    SUMS,
    THIRD_ORDER_ERROR,
)
from compartments.compile.solver.job import DENSE_TERMS, NOW, STEPS_TAKEN, STIFFNESS, Work, evaluate

# The method is stable while the step times the fastest rate is below about 6.4.
_NEAR_THE_LIMIT = 3.5
# Under a tight tolerance, a fast rate holds the step back well inside that limit.
_HELD_BACK, _MANY_STEPS = 0.7, 3000
_SIGNS_NEEDED = 4.0
_sum = weighted_sums(SUMS)


@jitted
def weighted_slopes(work: Work, which: int, row: int) -> Lanes:
    return _sum(which, work.slopes + row, work.stride)


@jitted
def take_stage(work: Work, stage: int, rows: int, step: Lanes, state: Rows) -> None:
    for row in range(rows):
        state[row] = work.y[row] + step * weighted_slopes(work, stage, row)
    evaluate(work, work.lane[NOW] + NODES[stage] * step, state, work.slopes + stage * work.stride)


@jitted
def attempt_step(work: Work, rows: int, step: Lanes, rtol: float, floor: Lanes) -> Lanes:
    """Leave the new state in `trial`, and give the square of its error over the tolerance."""
    for stage in range(1, SOLUTION):
        # Integrals feed no rate, so only the solution needs them.
        take_stage(work, stage, work.states, step, work.probe)
    take_stage(work, SOLUTION, rows, step, work.trial)
    fifth, third = everywhere(0.0), everywhere(0.0)
    for row in range(rows):
        weight = step * per_tolerance(work, row, rtol, floor)
        work.errors[row] = error = weight * weighted_slopes(work, FIFTH_ORDER_ERROR, row)
        rough = weight * weighted_slopes(work, THIRD_ORDER_ERROR, row)
        fifth, third = fifth + error * error, third + rough * rough
    return fifth * (fifth / (fifth + 0.01 * third + 1e-300))


@jitted
def prepare_dense(work: Work, rows: int, step: Lanes) -> None:
    for stage in range(SOLUTION + 1, STAGES):
        take_stage(work, stage, work.states, step, work.probe)
    for row in range(rows):
        terms, change = work.dense + row * DENSE_TERMS, work.trial[row] - work.y[row]
        terms[0] = step * work.slopes[row] - change
        terms[1] = change - step * work.slopes[SOLUTION * work.stride + row] - terms[0]
        for index in range(DENSE_TERMS - 2):
            terms[2 + index] = step * weighted_slopes(work, FIRST_DENSE_SUM + index, row)


@jitted
def carry_slopes(work: Work, rows: int, accepted: Mask) -> None:
    for row in range(work.stride if work.stride > work.size else rows):
        work.slopes[row] = where(
            accepted, work.slopes[SOLUTION * work.stride + row], work.slopes[row]
        )


@jitted
def has_been_stiff(work: Work, step: Lanes, counted: Mask) -> Mask:
    """Whether stability, not accuracy, has bounded the last few steps.

    The last two stages are at the same time, so their slopes give the fastest rate
    (Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.2).
    """
    slopes, states = everywhere(0.0), everywhere(0.0)
    for row in range(work.states):
        last = work.slopes + (SOLUTION * work.stride + row)
        rise, run = step * (last[0] - last[-work.stride]), work.trial[row] - work.probe[row]
        slopes, states = slopes + rise * rise, states + run * run
    limit = where(work.lane[STEPS_TAKEN] > _MANY_STEPS, _HELD_BACK**2, _NEAR_THE_LIMIT**2)
    signs = larger(work.lane[STIFFNESS] + where(slopes > limit * states, 1.0, -0.25), 0.0)
    work.lane[STIFFNESS] = where(counted, signs, work.lane[STIFFNESS])
    return counted & (signs >= _SIGNS_NEEDED)
