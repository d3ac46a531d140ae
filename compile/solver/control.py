"""Step-size control. Every lane has its own; a choice is a select, never a branch."""

import numpy as np

from compartments.compile.jit import jitted
from compartments.compile.lanes import (
    Lanes,
    Mask,
    absolute,
    everywhere,
    larger,
    rough_power,
    smaller,
    where,
)
from compartments.compile.solver.job import FLOOR, NOW, STEP, Work

_EPSILON = float(np.finfo(float).eps)
_SAFETY, _MOST_SHRINKING, _MOST_GROWTH = 0.8, 0.2, 6.0


@jitted
def choose_first_step(work: Work, span: float, rtol: float, order: int) -> None:
    """A small part of the time in which the state would change by its own size."""
    largest, fastest = work.lane[FLOOR], everywhere(0.0)
    for row in range(work.states):
        largest = larger(largest, absolute(work.y[row]))
    for row in range(work.states):
        size = absolute(work.y[row]) + 0.5 * largest
        fastest = larger(fastest, absolute(work.slopes[row]) / size)
    step = rtol ** (1 / order) / larger(fastest, 1 / span)
    work.lane[STEP] = where(step > 1e-9 * span, step, 1e-9 * span)


@jitted
def shortest_step(work: Work, span: float) -> Lanes:
    """Below this, the clock's rounding is as large as the step."""
    return 4 * _EPSILON * larger(absolute(work.lane[NOW]), 1e-12 * span)


@jitted
def end_of_step(work: Work, stop: Lanes, shortest: Lanes) -> Lanes:
    """Where the next step aims. It is stretched a little rather than leave a sliver."""
    now, step = work.lane[NOW], larger(work.lane[STEP], shortest)
    return where(now + 1.01 * step >= stop, stop, now + step)


@jitted
def adapt_step(
    work: Work, step: Lanes, error: Lanes, order: int, moving: Mask, accepted: Mask
) -> None:
    """`error` is the square of the error over the tolerance."""
    factor = _SAFETY * rough_power(error, -0.5 / order)
    factor = smaller(larger(factor, _MOST_SHRINKING), where(accepted, _MOST_GROWTH, _SAFETY))
    proposal = step * where(error == error, factor, _MOST_SHRINKING)
    # A step that was cut short to land on a stop says nothing against the longer one.
    cut_short = accepted & (step < 0.99 * work.lane[STEP]) & (factor >= 1.0)
    proposal = where(cut_short, larger(proposal, work.lane[STEP]), proposal)
    work.lane[STEP] = where(moving, proposal, work.lane[STEP])


@jitted
def per_tolerance(work: Work, row: int, rtol: float, floor: Lanes) -> Lanes:
    """One over the error allowed in a variable. NaN if its new value is not finite."""
    size = larger(absolute(work.y[row]), absolute(work.trial[row]))
    return 1.0 / (larger(floor, work.least_floor[row]) + rtol * size + 0.0 * work.trial[row])
