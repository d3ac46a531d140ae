"""One step of Rodas5P, for stiff runs, with a sparse LU factorisation in lanes."""

import numpy as np

from compartments.compile.jit import jitted
from compartments.compile.lanes import (
    Lanes,
    Mask,
    Rows,
    call_kernel,
    everywhere,
    where,
)
from compartments.compile.solver.control import per_tolerance
from compartments.compile.solver.job import (
    DENSE_TERMS,
    KERNEL_TIME,
    NOW,
    Elimination,
    Work,
    evaluate,
)
from compartments.compile.solver.rodas5p import DENSE, DRIFT, FEEDBACK, GAMMA, NODES, STAGES, STATE
from compartments.compile.solver.stage_sums import weighted_sums
from compartments.specs.arrays import Indices

_state_sum, _feedback_sum, _dense_sum = (
    weighted_sums([dict(enumerate(row)) for row in table]) for table in (STATE, FEEDBACK, DENSE)
)


@jitted
def _at(indices: Indices, position: int) -> int:
    """Unsigned, so that Numba does not test for an index from the end in the innermost loops."""
    return indices[np.uintp(position)]


@jitted
def factorise(work: Work, plan: Elimination, shift: Lanes) -> Mask:
    """LU of shift - J in place, with the diagonal inverted. Gives where every pivot is positive.

    Lanes cannot exchange rows differently, so there is no pivoting. Flows make the matrix nearly
    diagonally dominant, and a short enough step makes it wholly so. A negative pivot means that
    something grows faster than the step resolves, which an implicit method would damp away.
    """
    matrix, update = work.matrix, 0
    sound = shift > 0.0
    for index in range(work.size):
        row = _at(plan.order, index)
        matrix[_at(plan.diagonal, row)] += shift
        for entry in range(_at(plan.first, row), _at(plan.diagonal, row)):
            pivot = _at(plan.column, entry)
            matrix[entry] = factor = matrix[entry] * matrix[_at(plan.diagonal, pivot)]
            for above in range(_at(plan.diagonal, pivot) + 1, _at(plan.first, pivot + 1)):
                matrix[_at(plan.updated, update)] -= factor * matrix[above]
                update += 1
        sound &= matrix[_at(plan.diagonal, row)] > 0.0
        matrix[_at(plan.diagonal, row)] = 1.0 / matrix[_at(plan.diagonal, row)]
    return sound


@jitted
def less_known(work: Work, plan: Elimination, x: Rows, row: int, first: int, after: int) -> Lanes:
    total = x[row]
    for entry in range(first, after):
        total -= work.matrix[entry] * x[_at(plan.column, entry)]
    return total


@jitted
def solve_in_place(work: Work, plan: Elimination, rows: int, x: Rows) -> None:
    for index in range(rows):
        row = _at(plan.order, index)
        x[row] = less_known(work, plan, x, row, _at(plan.first, row), _at(plan.diagonal, row))
    for index in range(rows):
        row = _at(plan.order, rows - 1 - index)
        rest = less_known(work, plan, x, row, _at(plan.diagonal, row) + 1, _at(plan.first, row + 1))
        x[row] = rest * work.matrix[_at(plan.diagonal, row)]


@jitted
def attempt_step(
    work: Work, plan: Elimination, rows: int, step: Lanes, rtol: float, floor: Lanes
) -> Lanes:
    """Leave the new state in `trial`, and give the square of its error over the tolerance."""
    work.lane[KERNEL_TIME] = work.lane[NOW]
    inputs = work.inputs + plan.first_input
    call_kernel(plan.kernel, work.lane + KERNEL_TIME, work.y, inputs, work.matrix)
    drifts, per_step = work.matrix + len(plan.column), 1.0 / step
    sound = factorise(work, plan, per_step * (1 / GAMMA))
    for stage in range(STAGES):
        for row in range(rows):
            work.trial[row] = work.y[row] + _state_sum(stage, work.slopes + row, work.stride)
        own = work.slopes + stage * work.stride
        evaluate(work, work.lane[NOW] + NODES[stage] * step, work.trial, own)
        drift = DRIFT[stage] * step
        for row in range(rows):
            feedback = _feedback_sum(stage, work.slopes + row, work.stride)
            own[row] += per_step * feedback + drift * drifts[row]
        solve_in_place(work, plan, rows, own)
    total = everywhere(0.0)
    for row in range(rows):
        last = work.slopes[(STAGES - 1) * work.stride + row]
        work.trial[row] += last
        work.errors[row] = error = last * per_tolerance(work, row, rtol, floor)
        total += error * error
    return where(sound, total, np.nan)


@jitted
def prepare_dense(work: Work, rows: int) -> None:
    for row in range(rows):
        terms = work.dense + row * DENSE_TERMS
        highest = _dense_sum(2, work.slopes + row, work.stride)
        terms[0] = _dense_sum(0, work.slopes + row, work.stride)
        terms[1] = _dense_sum(1, work.slopes + row, work.stride) + highest
        terms[2] = -highest
