"""Finds where, within a step, a run first meets a switching surface.

Every test keeps its value throughout a step, so the step is smooth and its dense output is good
on both sides of the surface. Each surface has a margin, positive while that value is right.
"""

import numpy as np

from compartments.compile.jit import jitted, njit
from compartments.compile.lanes import (
    Lanes,
    Mask,
    Rows,
    absolute,
    all_lanes,
    call_kernel,
    everywhere,
    lane_bits,
    larger,
    smaller,
    where,
)
from compartments.compile.solver.dense import interpolate
from compartments.compile.solver.job import (
    AIM,
    FLOOR,
    KERNEL_TIME,
    NOW,
    STOP,
    TESTED_TROUGH,
    Switching,
    Work,
)

# The samples just inside the ends show a margin that turns there.
_NEAR_END = 1e-4
_FRACTIONS = np.array([0, _NEAR_END, 0.14, 0.31, 0.5, 0.69, 0.86, 1 - _NEAR_END, 1])
_SAMPLES = len(_FRACTIONS)
_BASE, _LOW, _HIGH, _TRIED = range(_SAMPLES, _SAMPLES + 4)
# A step is taken again to end this share past the crossing, so that next to nothing is cut off.
_OVERSHOOT = 1e-5
_AT_ONCE = 1e-6
_GOLDEN = (np.sqrt(5) - 1) / 2
_NARROWINGS = 30
# A margin that comes within this share of its range is looked at again from the end of a step.
_NEAR_MISS = 0.02
_NOWHERE = 2.0


@jitted
def _rows(work: Work, switching: Switching, which: int) -> Rows:
    return work.spare + which * switching.margins


# Not inlined, since it has many callers.
@njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _sample(work: Work, switching: Switching, step: Lanes, fraction: Lanes, which: int) -> Mask:
    """Evaluate the margins into the rows `which`. Gives where any is negative."""
    margins, base = _rows(work, switching, which), _rows(work, switching, _BASE)
    interpolate(work, fraction, work.states)
    work.lane[KERNEL_TIME] = work.lane[NOW] + fraction * step
    inputs = work.inputs + switching.margins_input
    call_kernel(switching.margins_kernel, work.lane + KERNEL_TIME, work.probe, inputs, margins)
    crossed = ~all_lanes()
    for row in range(switching.margins):
        if which == 0:
            # A run that leaves a surface may begin a rounding error on the wrong side.
            base[row] = smaller(margins[row], 0.0)
        margins[row] -= base[row]
        crossed |= margins[row] < 0.0
    return crossed


@jitted
def _lowest_point(
    work: Work, switching: Switching, step: Lanes, row: int, sample: int
) -> tuple[Lanes, Lanes]:
    """Golden-section search for a margin's least value, between the neighbours of a sample."""
    low, high = everywhere(_FRACTIONS[sample - 1]), everywhere(_FRACTIONS[sample + 1])
    least, at = _rows(work, switching, sample)[row], everywhere(_FRACTIONS[sample])
    for _ in range(_NARROWINGS):
        upwards = high - at > at - low
        tried = at + (1 - _GOLDEN) * (where(upwards, high, low) - at)
        _sample(work, switching, step, tried, _TRIED)
        value = _rows(work, switching, _TRIED)[row]
        better = value < least
        dropped = where(better, at, tried)
        low = where(upwards ^ better, low, dropped)
        high = where(upwards ^ better, dropped, high)
        least, at = where(better, value, least), where(better, tried, at)
    return least, at


@jitted
def _search_dips(
    work: Work, switching: Switching, step: Lanes, row: int, beyond: Lanes, lanes: Mask
) -> tuple[Lanes, Lanes]:
    """A margin may dip below zero between samples. Gives `beyond` anew, and any near miss."""
    margin, count = work.spare + row, switching.margins
    highest, near_miss = margin[0], everywhere(_NOWHERE)
    for sample in range(1, _SAMPLES):
        highest = larger(margin[sample * count], highest)
    for sample in range(1, _SAMPLES - 1):
        value = margin[sample * count]
        dips = (value <= margin[(sample - 1) * count]) & (value <= margin[(sample + 1) * count])
        dips &= lanes & (value >= 0.0) & (2.0 * value < highest)
        dips &= beyond > _FRACTIONS[sample - 1]
        if lane_bits(dips):
            least, at = _lowest_point(work, switching, step, row, sample)
            beyond = where(dips & (least < 0.0), smaller(at, beyond), beyond)
            is_near = dips & (least < _NEAR_MISS * highest) & (absolute(at - 0.5) < 0.45)
            near_miss = where(is_near, smaller(at, near_miss), near_miss)
    return beyond, near_miss


@jitted
def _first_beyond(
    work: Work, switching: Switching, step: Lanes, lanes: Mask
) -> tuple[Lanes, Lanes]:
    """A fraction of the step just beyond the first crossing, and that of any near miss."""
    beyond, near_miss = everywhere(_NOWHERE), everywhere(_NOWHERE)
    for sample in range(_SAMPLES):
        fraction = everywhere(_FRACTIONS[sample])
        crossed = lanes & _sample(work, switching, step, fraction, sample)
        beyond = where(crossed, smaller(fraction, beyond), beyond)
    for row in range(switching.margins):
        beyond, own_miss = _search_dips(work, switching, step, row, beyond, lanes)
        near_miss = smaller(own_miss, near_miss)
    return beyond, near_miss


@jitted
def _secant(work: Work, switching: Switching) -> Lanes:
    """How far through the bracket the first margin to cross does so, if all are straight."""
    lows, highs = _rows(work, switching, _LOW), _rows(work, switching, _HIGH)
    share = everywhere(1.0)
    for row in range(switching.margins):
        own = lows[row] / (lows[row] - highs[row])
        share = where(highs[row] < 0.0, smaller(share, where(own == own, own, 0.5)), share)
    # Staying clear of the ends closes the bracket from both sides.
    return smaller(larger(share, 1e-3), 1 - 1e-3)


@jitted
def _first_crossing(
    work: Work, switching: Switching, step: Lanes, finest: Lanes, beyond: Lanes
) -> Lanes:
    """Narrow the bracket that ends at `beyond`, by secants and by halves. Gives its far end."""
    low, high = everywhere(0.0), smaller(beyond, 1.0)
    for sample in range(_SAMPLES):
        low = where(high > _FRACTIONS[sample], _FRACTIONS[sample], low)
    _sample(work, switching, step, low, _LOW)
    _sample(work, switching, step, high, _HIGH)
    lows, highs = _rows(work, switching, _LOW), _rows(work, switching, _HIGH)
    earlier, last = everywhere(np.inf), everywhere(np.inf)
    while True:
        # Only a crossing at the end of a step is final. Any other needs only to be aimed at.
        enough = where(high > 1 - _NEAR_END, 1e-15, larger(0.1 * _OVERSHOOT * high, finest))
        width = high - low
        searching = (beyond <= 1.0) & (width > enough)
        if not lane_bits(searching):
            return high
        tried = low + width * where(2.0 * width > earlier, 0.5, _secant(work, switching))
        crossed = _sample(work, switching, step, tried, _TRIED)
        for row in range(switching.margins):
            value = _rows(work, switching, _TRIED)[row]
            lows[row] = where(crossed, lows[row], value)
            highs[row] = where(crossed, value, highs[row])
        low, high = where(searching & ~crossed, tried, low), where(searching & crossed, tried, high)
        earlier, last = last, width


@jitted
def _note_troughs(work: Work, switching: Switching, crossed: Mask) -> None:
    """A crossing by a compartment that is lost in the absolute tolerance may be noise."""
    for index in range(len(switching.tested)):
        size = absolute(work.y[switching.tested[index]])
        is_lost = crossed & (size > 0.0) & (size < 100.0 * work.lane[FLOOR])
        work.lane[TESTED_TROUGH] = where(is_lost, 1.0, work.lane[TESTED_TROUGH])


@jitted
def find_crossings(
    work: Work, switching: Switching, end: Lanes, shortest: Lanes, accepted: Mask
) -> tuple[Mask, Lanes, Lanes]:
    """Where the step is taken, the fraction of it that is kept, and when that ends.

    A step that crosses a surface at its very start or end is cut there, and the lane stops. Any
    other is taken again, so that the state at the crossing has the method's full order.
    """
    now = work.lane[NOW]
    step = end - now
    beyond, near_miss = _first_beyond(work, switching, step, accepted)
    crossed, at = beyond <= 1.0, everywhere(1.0)
    if lane_bits(crossed):
        at = where(crossed, _first_crossing(work, switching, step, shortest / step, beyond), at)
        _note_troughs(work, switching, crossed)
    aim = now + larger(smaller(at * (1 + _OVERSHOOT), near_miss) * step, shortest)
    # So short a step again might be lost in the rounding of the state, time after time.
    is_at_once = at < _AT_ONCE
    is_early = (smaller(at, near_miss) < 1 - _NEAR_END) & ~is_at_once
    again = accepted & is_early & (aim < end) & (step > 1.5 * shortest)
    work.lane[AIM] = where(again, aim, where(accepted, np.inf, work.lane[AIM]))
    stops = crossed & ~again
    reach = where(stops & ~is_early, at, 1.0)
    end = where(reach < 1.0, smaller(now + larger(reach * step, shortest), end), end)
    work.lane[STOP] = where(stops, end, work.lane[STOP])
    return accepted & ~again, reach, end


@jitted
def cut_step(work: Work, rows: int, reach: Lanes) -> None:
    if lane_bits(reach < 1.0):
        interpolate(work, reach, rows)
        for row in range(rows):
            work.trial[row] = work.probe[row]
