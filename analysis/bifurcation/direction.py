"""Whether a bifurcation at R0 = 1 is forward or backward, and where that flips."""

from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from compartments.analysis.bifurcation.axes import SPAN, ParameterAxes
from compartments.analysis.bifurcation.tracing import BranchTracer, SpecialPoint
from compartments.analysis.reproduction.next_generation import next_generation
from compartments.analysis.results import figure
from compartments.specs.errors import ModelError, listing, warn

_R0_IS_ONE = 1e-6  # within this, at a located point


def threshold_of(tracer: BranchTracer) -> SpecialPoint | None:
    """The first point at which R0 passes 1."""
    field = tracer.axes.field
    for special in sorted(tracer.specials, key=lambda each: each.station.point[-1]):
        state, values = special.place
        if (
            special.invader
            and field.infected[special.invader.members].any()
            and not state[field.infected].any()
        ):
            here = field.values_with(values)
            if abs(next_generation(field.system).solve(here, 1).value[0] - 1) < _R0_IS_ONE:
                return special
    return None


def flip(axes: ParameterAxes) -> float:
    """The value on the second axis at which the direction along the first one changes."""
    (first, second), bends = axes.names, _bends_across(axes)
    crossings = [
        _crossing(axes, low, high)
        for (low, before), (high, after) in pairwise(bends)
        if before * after < 0 or (before == 0 and after != 0 and np.isfinite(after))
    ]
    flips = [float(axes.values(np.array([0, at]))[1]) for at in crossings if at is not None]
    if len(flips) > 1:
        warn(
            f"The direction flips at {second} = {listing(map(figure, flips))}. The first is given."
        )
    if flips:
        return flips[0]
    if seen := {"backward" if bend > 0 else "forward" for _, bend in bends if np.isfinite(bend)}:
        found = f"the bifurcation was {' or '.join(sorted(seen))} wherever R0 = 1 lay"
    else:
        found = "at none of them does R0 = 1 lie"
    raise ModelError(
        f"No flip was found at {len(bends)} values of '{second}': {found} within the range of "
        f"'{first}'. Try other ranges."
    )


def _crossing(axes: ParameterAxes, low: float, high: float) -> float | None:
    try:
        return float(brentq(lambda at: _bend_at_threshold(axes, at), low, high, xtol=1e-13))
    except ValueError:  # on a NaN: R0 = 1 leaves the range in between
        return None


def _bends_across(axes: ParameterAxes) -> list[tuple[float, float]]:
    """Along the second axis, crowded towards zero and where R0 = 1 leaves the range."""
    places = np.linspace(0, SPAN, 17)
    if axes.low[1] == 0:
        places = np.r_[places, SPAN * np.logspace(-7, -1.5, 12)]
    bends = {float(at): _bend_at_threshold(axes, at) for at in np.unique(places)}
    for low, high in list(pairwise(sorted(bends))):
        if np.isnan(bends[low]) == np.isnan(bends[high]):
            continue
        for _ in range(10):
            middle = (low + high) / 2
            bends[middle] = _bend_at_threshold(axes, middle)
            low, high = (
                (middle, high) if np.isnan(bends[middle]) == np.isnan(bends[low]) else (low, middle)
            )
    return sorted(bends.items())


def bend_of(tracer: BranchTracer, special: SpecialPoint) -> float:
    if special.invader is None:
        return np.nan
    return tracer.tests_of(special.line).emerging(special.invader, *special.place)[1]


def direction_of(tracer: BranchTracer, special: SpecialPoint) -> str:
    bend = bend_of(tracer, special)
    return "backward" if bend > 0 else "forward" if bend < 0 else ""


def _bend_at_threshold(axes: ParameterAxes, at: float) -> float:
    tracer, field = BranchTracer(axes, np.array([0, at])), axes.field
    for occupied in field.supports:
        if not occupied[field.infected].any():
            tracer.trace_face(occupied, switching=False)
    threshold = threshold_of(tracer)
    return bend_of(tracer, threshold) if threshold else np.nan
