"""Traces profile likelihoods, several at once, and finds where they cross a threshold."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from compartments.analysis.fitting.problem import FitProblem
from compartments.analysis.fitting.search.descent import SearchBox, descend
from compartments.specs.arrays import Array

_MOST_REFINEMENTS = 60
_FEW_POINTS = 10
_ON_THRESHOLD = 1e-4  # in the square root of the rise in cost
_BETTER_FIT = 0.01  # in log-likelihood, for a profile to have beaten the best fit
_BETTER_VALLEY = 1e-3  # in log-likelihood, for a restart to count


class ProfileCurve:
    """The best fits found so far with one unknown held, in the order of its `places`."""

    def __init__(self, index: int, best: Array, cost: float) -> None:
        self.index, self.points, self.costs = index, best[None], np.array([cost])

    @property
    def places(self) -> Array:
        return self.points[:, self.index]

    def add(self, points: Array, costs: Array) -> None:
        """Keeps the better of old and new at each place."""
        points, costs = np.r_[self.points, points], np.r_[self.costs, costs]
        order = np.lexsort((costs, points[:, self.index]))
        kept = order[np.unique(points[order, self.index], return_index=True)[1]]
        self.points, self.costs = points[kept], costs[kept]

    def starts(self, rows: ArrayLike, places: ArrayLike) -> Array:
        """These points of the curve, moved to these places."""
        starts = self.points[np.asarray(rows, dtype=np.intp)]
        starts[:, self.index] = places
        return starts

    def end(self, side: int, threshold: float) -> tuple[float | None, Array]:
        """Where it last crosses the threshold on a side, if it does; and where to look next."""
        # Its square root is nearly straight, and so suits the secant method.
        roots = np.sqrt(self.costs - self.costs.min()) - np.sqrt(threshold)
        inner = np.flatnonzero(roots <= 0)[0 if side < 0 else -1]
        place, nowhere = self.places[inner], self.points[:0]
        if not 0 <= (outer := inner + side) < len(roots):
            further = np.clip(place + side * max(np.ptp(self.places), 1e-9), 0, 1)
            return None, nowhere if further == place else self.starts([inner], further)
        share = roots[inner] / (roots[inner] - roots[outer])
        gap = self.places[outer] - place
        if min(-roots[inner], roots[outer]) < _ON_THRESHOLD or abs(gap) < 1e-9:
            return float(place + share * gap), nowhere
        between = self.points[inner] + np.clip(share, 0.02, 0.98) * (
            self.points[outer] - self.points[inner]
        )
        if len(self.places) < _FEW_POINTS and np.isfinite(roots[outer]):
            return float(place + share * gap), between[None]
        # The outer point may be high only because its start was bad, so it gets a nearer one.
        again = self.starts([inner, inner], [place + gap / 2, self.places[outer]])
        return float(place + share * gap), np.r_[between[None], again]

    def has_beaten(self, cost: float) -> bool:
        return bool(self.costs.min() < cost - _BETTER_FIT)


def extend(problem: FitProblem, starts: Mapping[ProfileCurve, Array]) -> None:
    """Fits from each curve's starts with its unknown held, all in one batch."""
    points = np.concatenate(list(starts.values()))
    counts = [len(own) for own in starts.values()]
    held = np.eye(points.shape[1], dtype=bool)[np.repeat([c.index for c in starts], counts)]
    found = descend(
        problem, points, box=SearchBox(np.where(held, points, 0), np.where(held, points, 1))
    )
    rows = np.split(np.arange(len(points)), np.cumsum(counts)[:-1])
    for curve, own in zip(starts, rows, strict=True):
        curve.add(found.points[own], found.costs[own])


def smooth(problem: FitProblem, curve: ProfileCurve) -> None:
    """Restarts each point from its neighbours, until none of them is in a better valley."""
    left = np.arange(len(curve.places) - 1)
    for _ in range(6):
        before, places = curve.costs, np.r_[curve.places[1:], curve.places[:-1]]
        extend(problem, {curve: curve.starts(np.r_[left, left + 1], places)})
        if not (curve.costs < before - _BETTER_VALLEY).any():
            return


def find_ends(
    problem: FitProblem, curves: Sequence[ProfileCurve], threshold: float, to_beat: float = -np.inf
) -> None:
    """It gives up on finding a fit that is better than `to_beat`."""
    for _ in range(_MOST_REFINEMENTS):
        starts = {c: np.r_[c.end(-1, threshold)[1], c.end(1, threshold)[1]] for c in curves}
        if not any(map(len, starts.values())) or any(c.has_beaten(to_beat) for c in curves):
            return
        extend(problem, starts)


def interval_of(curve: ProfileCurve, threshold: float) -> list[float]:
    """It ends on the bound where the curve stays under the threshold."""
    low, high = (curve.end(side, threshold)[0] for side in (-1, 1))
    return [0.0 if low is None else low, 1.0 if high is None else high]
