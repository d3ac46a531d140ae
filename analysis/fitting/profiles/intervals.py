"""The intervals in a fit's table."""

from typing import NamedTuple

import numpy as np

from compartments.analysis.fitting.identifiability import PracticalIdentifiability
from compartments.analysis.fitting.problem import FitProblem
from compartments.analysis.fitting.profiles.curves import (
    ProfileCurve,
    extend,
    find_ends,
    interval_of,
)
from compartments.specs.arrays import Array

# The work of profiling them all grows as the cube of their number, or faster.
_MOST_PROFILED = 24


class Intervals(NamedTuple):
    ends: Array  # (end, unknown)
    notes: tuple[str, ...] = ()


def intervals(
    problem: FitProblem, best: Array, found: PracticalIdentifiability, level: float
) -> Intervals:
    """Each profile's first crossings, walking out from the best fit.

    A standard error's interval is symmetric, and misses the truth too often where the model
    is far from linear. It serves as the first guess.
    """
    ends = np.full((2, len(best)), np.nan)
    if not len(chosen := np.flatnonzero(np.isfinite(found.reach))):
        return Intervals(ends)
    loss, sides = problem.loss, np.array([[-1], [1]])
    errors = loss.critical_value(found.rank, level)
    if len(best) > _MOST_PROFILED:
        note = (
            f"With over {_MOST_PROFILED} unknowns, the intervals come from the standard errors. "
            "Profile the values that matter."
        )
        return Intervals(problem.space.values(best + sides * errors * found.spread), (note,))
    cost, threshold = problem.cost(best[None], loss.data)[0], loss.threshold(found.rank, level)
    guesses = np.clip(best + sides * np.minimum(errors * found.reach, 0.25), 0, 1)
    curves = [ProfileCurve(int(index), best, cost) for index in chosen]
    extend(problem, {curve: curve.starts([0, 0], guesses[:, curve.index]) for curve in curves})
    find_ends(problem, curves, threshold, to_beat=cost)
    if any(curve.has_beaten(cost) for curve in curves):
        note = "There are no intervals: their search found a better fit. Use more starts."
        return Intervals(ends, (note,))
    ends[:, chosen] = np.transpose([interval_of(curve, threshold) for curve in curves])
    return Intervals(problem.space.values(ends))
