"""Step-size control. Every lane has its own; a choice is a select, never a branch."""

import numpy as np

from compartments.compile.jit import jitted
from compartments.compile.lanes import (
    Lanes,
    Mask,
    absolute,
    elementwise,
    everywhere,
    larger,
    partners,
    rough_power,
    smaller,
    where,
)
from compartments.compile.solver.job import (
    FLOOR,
    LAST_PROPOSAL,
    NOW,
    STEP,
    SolverSettings,
    Work,
    evaluate,
    reset,
)

_EPSILON = float(np.finfo(float).eps)
_SAFETY, _MOST_SHRINKING, _MOST_GROWTH = 0.8, 0.2, 6.0
_FIRST_STEP = 3.0
_sqrt = elementwise("sqrt")


@jitted
def choose_first_step(work: Work, settings: SolverSettings, span: float, order: int) -> None:
    """Where there is none yet: a part of the time in which the rates change by their own size."""
    largest, fastest = work.lane[FLOOR], everywhere(0.0)
    for row in range(work.states):
        largest = larger(largest, absolute(work.y[row]))
        fastest = larger(fastest, absolute(work.slopes[row]))
    nudge = 1e-5 * smaller(largest / fastest, span)
    for row in range(work.states):
        work.probe[row] = work.y[row] + nudge * work.slopes[row]
    evaluate(work, work.lane[NOW] + nudge, work.probe, work.probe_rates)
    change = everywhere(0.0)
    for row in range(work.states):
        change = larger(absolute(work.probe_rates[row] - work.slopes[row]), change)
    # With no rates yet, there is nothing to compare their change with.
    pace = larger(where(fastest > 0.0, change / (nudge * fastest), 0.0), fastest / largest)
    step = rough_power(settings.rtol, 1 / order) * smaller(_FIRST_STEP / pace, span)
    step, new = larger(step, 1e-9 * span), work.lane[STEP] == 0.0
    reset(work, STEP, new, smaller(step, partners(step)) if settings.paired else step)
    reset(work, LAST_PROPOSAL, new, np.inf)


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
    work: Work, step: Lanes, error: Lanes, order: int, is_damped: bool, moving: Mask, accepted: Mask
) -> None:
    """`error` is the square of the error over the tolerance."""
    factor = _SAFETY * rough_power(error, -0.5 / order)
    factor = smaller(larger(factor, _MOST_SHRINKING), where(accepted, _MOST_GROWTH, _SAFETY))
    proposal = step * where(error == error, factor, _MOST_SHRINKING)
    # A step that was cut short by a stop says nothing against the longer one, if it was easy.
    cut_short = accepted & (step < 0.99 * work.lane[STEP]) & (factor >= _MOST_GROWTH)
    proposal = where(cut_short, larger(proposal, work.lane[STEP]), proposal)
    if is_damped:
        # An estimate that passes through zero would make the next step too long, and wasted.
        last = work.lane[LAST_PROPOSAL]
        work.lane[LAST_PROPOSAL] = where(moving, proposal, last)
        proposal = smaller(_sqrt(proposal * last), proposal)
    work.lane[STEP] = where(moving, proposal, work.lane[STEP])


@jitted
def per_tolerance(work: Work, row: int, rtol: float, floor: Lanes) -> Lanes:
    """One over the error allowed in a variable. NaN if its new value is not finite."""
    size = larger(absolute(work.y[row]), absolute(work.trial[row]))
    return 1.0 / (larger(floor, work.least_floor[row]) + rtol * size + 0.0 * work.trial[row])
