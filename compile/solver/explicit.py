"""One step of an explicit method, its dense output, and the test for stiffness.

The method is DOP853, or Tsit5 where `Work.is_low_order` says so.
"""

from compartments.compile.jit import jitted
from compartments.compile.lanes import (
    Lanes,
    Mask,
    Rows,
    everywhere,
    larger,
    where,
)
from compartments.compile.solver import dop853, tsit5
from compartments.compile.solver.control import per_tolerance
from compartments.compile.solver.job import DENSE_TERMS, NOW, STEPS_TAKEN, STIFFNESS, Work, evaluate
from compartments.compile.solver.stage_sums import stage_states, weighted_sums

# DOP853 is stable while the step times the fastest rate is below about 6.4, and Tsit5 below 3.5.
_NEAR_THE_LIMIT, _LOW_ORDER_SHARE = 3.5, 3.5 / 6.4
# Under a tight tolerance, a fast rate holds the step back well inside that limit.
_HELD_BACK, _MANY_STEPS = 0.7, 3000
_SIGNS_NEEDED = 4.0
# Over a step that is far too long, an estimate of the error can be zero by chance. So the relative
# error is taken to be at least the square of a cruder estimate, times these.
_LEAST_OF_LOW_ORDER, _LEAST_OF_HIGH_ORDER = 0.3, 0.03
_high_sum, _low_sum = weighted_sums(dop853.SUMS), weighted_sums(tsit5.SUMS)
_high_state = stage_states(dop853.SUMS[: dop853.STAGES])
_low_state = stage_states(tsit5.SUMS[: tsit5.SOLUTION + 1])


@jitted
def solution_stage(work: Work) -> int:
    return tsit5.SOLUTION if work.is_low_order else dop853.SOLUTION


@jitted
def take_stage(work: Work, stage: int, rows: int, step: Lanes, state: Rows) -> None:
    if work.is_low_order:
        node = tsit5.NODES[stage]
        _low_state(stage, work.slopes, work.stride, work.y, step, rows, state)
    else:
        node = dop853.NODES[stage]
        _high_state(stage, work.slopes, work.stride, work.y, step, rows, state)
    evaluate(work, work.lane[NOW] + node * step, state, work.slopes + stage * work.stride)


@jitted
def low_order_error(work: Work, rows: int, step: Lanes, rtol: float, floor: Lanes) -> Lanes:
    total, crudest = everywhere(0.0), everywhere(0.0)
    for row in range(rows):
        weight, slopes = per_tolerance(work, row, rtol, floor), work.slopes + row
        work.errors[row] = error = weight * step * _low_sum(tsit5.ERROR, slopes, work.stride)
        trapezium = 0.5 * step * (slopes[0] + slopes[tsit5.SOLUTION * work.stride])
        crude = weight * (work.trial[row] - work.y[row] - trapezium)
        total, crudest = total + error * error, larger(crude * crude, crudest)
    least = (_LEAST_OF_LOW_ORDER * rtol) * crudest
    return larger(least * least, total)


@jitted
def high_order_error(work: Work, rows: int, step: Lanes, rtol: float, floor: Lanes) -> Lanes:
    fifth, third, crudest = everywhere(0.0), everywhere(0.0), everywhere(0.0)
    for row in range(rows):
        weight, slopes = step * per_tolerance(work, row, rtol, floor), work.slopes + row
        work.errors[row] = error = weight * _high_sum(dop853.FIFTH_ORDER_ERROR, slopes, work.stride)
        rough = weight * _high_sum(dop853.THIRD_ORDER_ERROR, slopes, work.stride)
        fifth, third = fifth + error * error, third + rough * rough
        crudest = larger(rough * rough, crudest)
    least = (_LEAST_OF_HIGH_ORDER * rtol) * crudest
    return larger(least * least, fifth * (fifth / (fifth + 0.01 * third + 1e-300)))


@jitted
def attempt_step(work: Work, rows: int, step: Lanes, rtol: float, floor: Lanes) -> Lanes:
    """Leave the new state in `trial`, and give the square of its error over the tolerance."""
    for stage in range(1, solution_stage(work) + 1):
        # Integrals feed no rate, so only the solution needs them.
        is_solution = stage == solution_stage(work)
        count, state = (rows, work.trial) if is_solution else (work.states, work.probe)
        take_stage(work, stage, count, step, state)
    if work.is_low_order:
        return low_order_error(work, rows, step, rtol, floor)
    return high_order_error(work, rows, step, rtol, floor)


@jitted
def prepare_dense(work: Work, rows: int, step: Lanes) -> None:
    if not work.is_low_order:
        for stage in range(dop853.SOLUTION + 1, dop853.STAGES):
            take_stage(work, stage, work.states, step, work.probe)
    for row in range(rows):
        terms, slopes = work.dense + row * DENSE_TERMS, work.slopes + row
        change = work.trial[row] - work.y[row]
        terms[0] = step * slopes[0] - change
        terms[1] = change - step * slopes[solution_stage(work) * work.stride] - terms[0]
        if work.is_low_order:
            terms[2] = step * _low_sum(tsit5.DENSE_SUM, slopes, work.stride)
            continue
        for index in range(DENSE_TERMS - 2):
            terms[2 + index] = step * _high_sum(dop853.FIRST_DENSE_SUM + index, slopes, work.stride)


@jitted
def carry_slopes(work: Work, rows: int, accepted: Mask) -> None:
    last = work.slopes + solution_stage(work) * work.stride
    for row in range(work.stride if work.stride > work.size else rows):
        work.slopes[row] = where(accepted, last[row], work.slopes[row])


@jitted
def has_been_stiff(work: Work, step: Lanes, counted: Mask) -> Mask:
    """Whether stability, not accuracy, has bounded the last few steps.

    The last two stages are at the same time, so their slopes give the fastest rate
    (Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.2).
    """
    slopes, states = everywhere(0.0), everywhere(0.0)
    for row in range(work.states):
        last = work.slopes + (solution_stage(work) * work.stride + row)
        rise, run = step * (last[0] - last[-work.stride]), work.trial[row] - work.probe[row]
        slopes, states = slopes + rise * rise, states + run * run
    limit = where(work.lane[STEPS_TAKEN] > _MANY_STEPS, _HELD_BACK**2, _NEAR_THE_LIMIT**2)
    if work.is_low_order:
        limit *= _LOW_ORDER_SHARE**2
    signs = larger(work.lane[STIFFNESS] + where(slopes > limit * states, 1.0, -0.25), 0.0)
    work.lane[STIFFNESS] = where(counted, signs, work.lane[STIFFNESS])
    return counted & (signs >= _SIGNS_NEEDED)
