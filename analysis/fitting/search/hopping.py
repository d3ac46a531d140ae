"""Leads starts out of the optima that separate noise levels make.

A series that is fitted closely gets a small noise level, and so a large weight, which keeps it
fitted closely. So each series in turn is given more weight for a while, to see where that leads.
"""

import numpy as np

from compartments.analysis.fitting.assumptions import collapsed
from compartments.analysis.fitting.problem import FitProblem
from compartments.analysis.fitting.search.descent import SAME_COST, Descents, descend, joined
from compartments.specs.arrays import Array, Indices

_EMPHASES, _ROUNDS_EMPHASISED = (5.0, 20.0), 25
_MOST_OPTIMA, _MOST_SERIES, _MOST_HOPS = 6, 12, 4


def hopped(problem: FitProblem, found: Descents) -> tuple[Descents, Descents]:
    """Each start at the best optimum that its own leads to, and all the optima on the way."""
    loss = problem.loss
    parts = [index for index, part in enumerate(loss.parts) if part.noise_name]
    if len(parts) < 2 or len(found.costs) < 2 or not loss.is_likelihood:
        return found, found
    # Those with the fewest points are the easiest to fit closely.
    parts = sorted(parts, key=lambda index: len(loss.parts[index].points))[:_MOST_SERIES]
    visited, found, dead_ends = [found], joined([found]), list[float]()
    for _ in range(_MOST_HOPS):
        if not len(rows := _fresh_optima(found, dead_ends)):
            break
        ends = _ends_of_hops(problem, found.points[rows], parts)
        visited.append(ends)
        before = found.costs[rows]
        # The worst first, so that a start which arrives at another of these moves on with it.
        for place in reversed(range(len(rows))):
            best = place + len(rows) * ends.costs[place :: len(rows)].argmin()
            if ends.costs[best] < before[place] - SAME_COST:
                is_there = np.abs(found.costs - before[place]) < SAME_COST
                for own, new in zip(found, ends, strict=True):
                    own[is_there] = new[best]
            else:
                dead_ends.append(before[place])
    return found, joined(visited)


def _fresh_optima(found: Descents, dead_ends: list[float]) -> Indices:
    """A start at each of the best optima from which a hop may still lead somewhere."""
    rows: list[int] = []
    for row in found.costs.argsort(kind="stable"):
        known = np.r_[dead_ends, found.costs[rows]]
        if found.converged[row] and not (np.abs(known - found.costs[row]) < SAME_COST).any():
            rows.append(int(row))
    return np.array(rows[:_MOST_OPTIMA], dtype=np.intp)


def _ends_of_hops(problem: FitProblem, points: Array, parts: list[int]) -> Descents:
    """By hop and then by point. Where noise collapses, the likelihood is no guide."""
    moved = [
        descend(problem.emphasising(part, factor, _ROUNDS_EMPHASISED), points).points
        for part in parts
        for factor in _EMPHASES
    ]
    ends = descend(problem, np.concatenate(moved))
    is_sound = ends.converged & ~collapsed(problem.loss, ends.predicted, points.shape[1]).any(
        axis=1
    )
    return ends._replace(costs=np.where(is_sound, ends.costs, np.inf))
