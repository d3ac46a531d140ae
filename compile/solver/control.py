"""Step-size control. Every lane has its own; a choice is a select, never a branch."""

import numpy as np

from ..jit import jitted
from ..lanes import Lanes, Mask, absolute, everywhere, maximum, minimum, rough_power, where
from .job import FLOOR, LAST_ERROR, NOW, STEP, STOP, Work
from .tableau import ORDER

_EPSILON = float(np.finfo(float).eps)
_SAFETY, _MOST_SHRINKING, _MOST_GROWTH = 0.9, 0.2, 10.0
# Remembering the last error damps the sawtooth where stability limits the step
# (Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.2).
_MEMORY = 0.04
_EXPONENT = 0.75 * _MEMORY - 1 / ORDER


@jitted
def choose_first_step(work: Work, span: float, rtol: float) -> None:
    """A small part of the time in which the state would change by its own size."""
    largest, fastest = work.lane[FLOOR], everywhere(0.0)
    for row in range(work.states):
        largest = maximum(largest, absolute(work.y[row]))
    for row in range(work.states):
        size = absolute(work.y[row]) + 0.01 * largest
        fastest = maximum(fastest, absolute(work.slopes[row]) / size)
    step = rtol ** (1 / ORDER) / maximum(fastest, 1 / span)
    work.lane[STEP] = where(step > 1e-9 * span, step, 1e-9 * span)
    work.lane[LAST_ERROR] = 1.0


@jitted
def shortest_step(work: Work, span: float) -> Lanes:
    """Below this, the clock's rounding is as large as the step."""
    return 4 * _EPSILON * maximum(absolute(work.lane[NOW]), 1e-12 * span)


@jitted
def end_of_step(work: Work, shortest: Lanes) -> Lanes:
    """Where the next step aims. It is stretched a little rather than leave a sliver."""
    now, stop = work.lane[NOW], work.lane[STOP]
    step = maximum(work.lane[STEP], shortest)
    return where(now + 1.01 * step >= stop, stop, now + step)


@jitted
def adapt_step(work: Work, step: Lanes, error: Lanes, moving: Mask, accepted: Mask) -> None:
    history = where(accepted, rough_power(work.lane[LAST_ERROR], _MEMORY), 1.0)
    factor = _SAFETY * rough_power(error, _EXPONENT) * history
    factor = minimum(maximum(factor, _MOST_SHRINKING), where(accepted, _MOST_GROWTH, _SAFETY))
    proposal = step * where(error == error, factor, _MOST_SHRINKING)
    # A step that was cut short to land on a stop says nothing against the longer one.
    cut_short = accepted & (step < 0.99 * work.lane[STEP]) & (factor >= 1.0)
    proposal = where(cut_short, maximum(proposal, work.lane[STEP]), proposal)
    work.lane[STEP] = where(moving, proposal, work.lane[STEP])
    work.lane[LAST_ERROR] = where(accepted, maximum(error, 1e-4), work.lane[LAST_ERROR])
