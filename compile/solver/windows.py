"""The variance and the peak of an integrand, from dense output.

The mean of the square less the square of the mean would lose a small variance to rounding and
to the solver's tolerance, so samples go into Welford's running update instead.
"""

import numpy as np

from compartments.compile.jit import jitted
from compartments.compile.lanes import (
    Lanes,
    Mask,
    absolute,
    everywhere,
    lane_bits,
    maximum,
    minimum,
    where,
)
from compartments.compile.solver.dense import interpolate
from compartments.compile.solver.job import NOW, SAMPLED_TIME, Schedule, Work, evaluate, reset

# Seven-point Gauss-Lobatto quadrature, with a weightless point just inside each end
# that shows whether the integrand is still rising there.
_OUTER, _INNER = (1 - np.sqrt(5 / 11 + np.array([2, -2]) / 11 * np.sqrt(5 / 3))) / 2
_FRACTIONS = np.array([0, 1e-5, _OUTER, _INNER, 0.5, 1 - _INNER, 1 - _OUTER, 1 - 1e-5, 1])
_HALF = [1 / 42, 0, (124 - 7 * np.sqrt(15)) / 700, (124 + 7 * np.sqrt(15)) / 700]
_WEIGHTS = np.array([*_HALF, 128 / 525, *_HALF[::-1]])
_GOLDEN = (np.sqrt(5) - 1) / 2
_NARROWINGS = 36
# A later value must be higher by more than rounding, so that a plateau peaks where it begins.
_HIGHER = 1e-13
_VERTEX_SPACING = 1e-4


@jitted
def open_cell(work: Work, lanes: Mask) -> None:
    reset(work, SAMPLED_TIME, lanes, 0.0)
    for row in range(work.states, work.size):
        work.y[row] = where(lanes, 0.0, work.y[row])
        work.mean[row] = where(lanes, 0.0, work.mean[row])
        work.squares[row] = where(lanes, 0.0, work.squares[row])
        work.peak[row] = where(lanes, -np.inf, work.peak[row])


@jitted
def probe(work: Work, step: Lanes, fraction: Lanes) -> None:
    interpolate(work, fraction, work.states)
    evaluate(work, work.lane[NOW] + fraction * step, work.probe, work.probe_rates)


@jitted
def add_sample(work: Work, row: int, weight: Lanes, counted: Mask) -> None:
    value, mean = work.probe_rates[row], work.mean[row]
    moved = mean + (value - mean) * (weight / work.lane[SAMPLED_TIME])
    squares = work.squares[row] + weight * (value - mean) * (value - moved)
    work.mean[row] = where(counted, moved, mean)
    work.squares[row] = where(counted, squares, work.squares[row])


@jitted
def refine_peak(
    work: Work, row: int, step: Lanes, reach: Lanes, best: Lanes, at: Lanes
) -> tuple[Lanes, Lanes]:
    """Golden-section search about the best sample, which lies at the fraction `at`."""
    low, high = maximum(at - 0.5 + _INNER, 0.0), minimum(at + 0.5 - _INNER, reach)
    for _ in range(_NARROWINGS):
        upwards = high - at > at - low
        tried = at + (1 - _GOLDEN) * (where(upwards, high, low) - at)
        probe(work, step, tried)
        better = work.probe_rates[row] > best
        dropped = where(better, at, tried)
        low = where(upwards ^ better, low, dropped)
        high = where(upwards ^ better, dropped, high)
        best, at = where(better, work.probe_rates[row], best), where(better, tried, at)
    return best, at


@jitted
def vertex(work: Work, row: int, step: Lanes, best: Lanes, at: Lanes) -> Lanes:
    """The top is too flat for a search to place it to more than eight digits. A parabola can."""
    rise, bend = everywhere(0.0), -2.0 * best
    for side in (-1.0, 1.0):
        probe(work, step, at + side * _VERTEX_SPACING)
        rise, bend = rise + side * work.probe_rates[row], bend + work.probe_rates[row]
    shift = -0.5 * _VERTEX_SPACING * rise / bend
    is_sound = (absolute(shift) < 0.1 * _VERTEX_SPACING) & (at + _VERTEX_SPACING < 1.0)
    return where(is_sound, at + shift, at)


@jitted
def is_higher(value: Lanes, best: Lanes) -> Mask:
    return value - _HIGHER * absolute(value) > best


@jitted
def track_peak(work: Work, row: int, step: Lanes, reach: Lanes, accepted: Mask) -> None:
    best, first, at = everywhere(-np.inf), everywhere(0.0), everywhere(0.0)
    for sample in range(len(_FRACTIONS)):
        fraction = reach * _FRACTIONS[sample]
        probe(work, step, fraction)
        better = work.probe_rates[row] > best
        best, at = where(better, work.probe_rates[row], best), where(better, fraction, at)
        if sample == 0:
            first = best
    inside = accepted & (at > 0.0) & (at < reach)
    if lane_bits(inside):
        top, place = refine_peak(work, row, step, reach, best, at)
        best, at = where(inside, top, best), where(inside, vertex(work, row, step, top, place), at)
    time = work.lane[NOW] + where(is_higher(best, first), at, 0.0) * step
    is_new = accepted & is_higher(best, work.peak[row])
    work.peak_time[row] = where(is_new, time, work.peak_time[row])
    work.peak[row] = where(accepted, maximum(work.peak[row], best), work.peak[row])


@jitted
def sample_step(work: Work, schedule: Schedule, step: Lanes, reach: Lanes, accepted: Mask) -> None:
    """`reach` is the fraction of the step that is kept."""
    for sample in range(len(_FRACTIONS)):
        if _WEIGHTS[sample] > 0 and len(schedule.varied) > 0:
            probe(work, step, reach * _FRACTIONS[sample])
            weight = where(accepted, _WEIGHTS[sample] * reach * step, 0.0)
            work.lane[SAMPLED_TIME] += weight
            for index in range(len(schedule.varied)):
                add_sample(work, work.states + schedule.varied[index], weight, accepted)
    for index in range(len(schedule.peaked)):
        track_peak(work, work.states + schedule.peaked[index], step, reach, accepted)
