"""One explicit Runge-Kutta step, its error, and the state within it."""

from ...specs.formulas.evaluate import Array
from ..jit import jitted
from ..lanes import Lanes, Rows, absolute, everywhere, maximum
from .job import NOW, Work, evaluate
from .tableau import BULGE, COUPLING, ERROR, NODES, STAGES


@jitted
def weighted_slopes(work: Work, weights: Array, stages: int, row: int) -> Lanes:
    total = weights[0] * work.slopes[row]
    for stage in range(1, stages):
        total += weights[stage] * work.slopes[stage * work.size + row]
    return total


@jitted
def take_stage(work: Work, stage: int, rows: int, step: Lanes) -> None:
    for row in range(rows):
        work.trial[row] = work.y[row] + step * weighted_slopes(work, COUPLING[stage], stage, row)
    time = work.lane[NOW] + NODES[stage] * step
    evaluate(work, time, work.trial, work.slopes + stage * work.size)


@jitted
def attempt_step(work: Work, rows: int, step: Lanes) -> None:
    """Leave the new state in `trial`. Integrals feed no rate, so only the last stage needs them."""
    # Written out, so that each stage's coefficients are constants to the compiler.
    take_stage(work, 1, work.states, step)
    take_stage(work, 2, work.states, step)
    take_stage(work, 3, work.states, step)
    take_stage(work, 4, work.states, step)
    take_stage(work, 5, work.states, step)
    take_stage(work, 6, rows, step)


@jitted
def row_error(work: Work, row: int, step: Lanes, rtol: float, floor: Lanes) -> Lanes:
    """The error of one variable, as a multiple of its tolerance. NaN if it is not finite."""
    error = step * weighted_slopes(work, ERROR, STAGES, row) + 0.0 * work.trial[row]
    size = maximum(absolute(work.y[row]), absolute(work.trial[row]))
    return absolute(error) / (floor + rtol * size)


@jitted
def step_error(work: Work, rows: int, step: Lanes, rtol: float, floor: Lanes) -> Lanes:
    worst = everywhere(0.0)
    for row in range(rows):
        worst = maximum(worst, row_error(work, row, step, rtol, floor))
    return worst


@jitted
def interpolate(work: Work, step: Lanes, fraction: Lanes, state: Rows) -> None:
    """The state at `fraction` of the way through the step just attempted."""
    rest = 1.0 - fraction
    for row in range(work.states):
        change = work.trial[row] - work.y[row]
        first = step * work.slopes[row] - change
        last = change - step * work.slopes[(STAGES - 1) * work.size + row] - first
        bulge = step * weighted_slopes(work, BULGE, STAGES, row)
        bend = rest * (first + fraction * (last + rest * bulge))
        state[row] = work.y[row] + fraction * (change + bend)
