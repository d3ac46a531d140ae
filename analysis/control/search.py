"""Improves a policy with SciPy's SLSQP, and judges whether it has converged."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog, minimize

from compartments.analysis.control.costs import CostModel, Costs
from compartments.analysis.control.problem import ControlProblem
from compartments.specs.arrays import Array

_MOST_ITERATIONS = 300
# A policy is optimal once a linear model of the cost promises under this share of its slope.
_SMALL_GAP = 1e-3
_OVERSPEND = 1e-8
_JUST_INSIDE = 1e-10
_WALL = 1e10  # the scaled cost of a failed run, from which the line search backs away
_LEAST_SCALE = 1e-4  # of a total, where it has no slope to be measured against


@dataclass(frozen=True)
class Policy:
    levels: Array  # (control, knot)
    unit: Array  # (control, 1): the size of each that the search ended with
    costs: Costs
    affordable: bool
    converged: bool


def improve(
    problem: ControlProblem,
    model: CostModel,
    start: Array,
    reference: Costs | None = None,
    unit: Array | None = None,
) -> Policy:
    """Progress is judged against the slopes at `reference`. Without one, levels stay constant.

    Bounds far wider than the answer say nothing of its size, so the search is then made again.
    """
    policy = _Descent(
        problem, model, start, reference, problem.unit if unit is None else unit
    ).run()
    for _ in range(6):
        size = 3 * np.abs(policy.levels).max(axis=1, keepdims=True)
        is_loose = (size > 0) & (size < policy.unit / 10)
        if not is_loose.any():
            break
        unit = np.where(is_loose, size, policy.unit)
        policy = _Descent(problem, model, policy.levels, reference, unit).run()
    return policy


class _LinearModel(NamedTuple):
    """The cost, then what must not exceed zero: overspending, and each stretch over its ceiling."""

    values: Array
    slopes: Array


class _Descent:
    """Works on steps from `start` in `unit`s, and on each total as a share of its slope.

    A point is those steps, and then a ceiling for each peak.
    """

    def __init__(
        self,
        problem: ControlProblem,
        model: CostModel,
        start: Array,
        reference: Costs | None,
        unit: Array,
    ) -> None:
        self.model, self.start, self.unit, self.budget = model, start, unit, problem.settings.budget
        self.low, self.high = problem.low[:, None], problem.high[:, None]
        self.knots = start.shape[1] if reference else 1
        self.first = self.costs(start)
        totals, gradients, peaks, _ = reference or self.first
        self.slopes = _scales(totals, gradients * unit)
        self.peak_units = _scales(peaks.heights, peaks.gradients * unit).max(axis=1)
        self.room = np.array(
            [((b - start) / unit)[:, : self.knots].ravel() for b in (self.low, self.high)]
        )
        self.steps = self.room.shape[1]
        self.room = np.hstack([self.room, np.tile([[-np.inf], [np.inf]], len(self.peak_units))])
        self._remembered = lru_cache(maxsize=2)(self._scaled)

    def run(self) -> Policy:
        if np.isnan(self.first.totals[0]):
            return Policy(self.start, self.unit, self.first, affordable=False, converged=False)
        point, gap = self.tightened(np.zeros(self.room.shape[1])), np.inf
        # A second descent forgets the curvature, which is what usually stops the first.
        for _ in range(3):
            point = self.tightened(self.descend(point))
            gap, earlier_gap = self.gap(point), gap
            if gap <= _SMALL_GAP or gap > earlier_gap / 2:
                break
        levels = self.levels(point)
        for bound in (self.low, self.high):
            levels = np.where(np.abs(levels - bound) < _JUST_INSIDE * self.unit, bound, levels)
        costs = self.costs(levels)
        # A peak that is the start itself has no slope to be measured against.
        size = max(self.slopes[1], abs(costs.totals[1]) if len(self.peak_units) else 0)
        affordable = bool(costs.totals[1] - self.budget <= _OVERSPEND * size)
        return Policy(levels, self.unit, costs, affordable, affordable and gap <= _SMALL_GAP)

    def levels(self, point: Array) -> Array:
        steps = point[: self.steps].reshape(-1, self.knots) * self.unit
        return np.asarray(np.clip(self.start + steps, self.low, self.high))

    def costs(self, levels: Array) -> Costs:
        """A root has no derivative at a bound of zero, but has one just inside."""
        found = self.model(levels)
        inside = np.clip(
            levels, self.low + _JUST_INSIDE * self.unit, self.high - _JUST_INSIDE * self.unit
        )
        return (
            self.model(inside) if np.isnan(found.totals[0]) and (inside != levels).any() else found
        )

    def tightened(self, point: Array) -> Array:
        """With each ceiling on its peak."""
        if not len(self.peak_units):
            return point
        heights = self.costs(self.levels(point)).peaks.heights.max(axis=1)
        return np.r_[point[: self.steps], np.nan_to_num(heights / self.peak_units)]

    def at(self, point: Array) -> _LinearModel:
        return self._remembered(point.tobytes())

    def descend(self, point: Array) -> Array:
        limits = {
            "type": "ineq",
            "fun": lambda x: -self.at(x).values[1:],
            "jac": lambda x: -self.at(x).slopes[1:],
        }
        found = minimize(  # type: ignore[call-overload]
            lambda x: self.at(x).values[0],
            point,
            jac=lambda x: self.at(x).slopes[0].copy(),
            method="SLSQP",
            bounds=list(zip(*self.room, strict=True)),
            constraints=[limits] if len(self.at(point).values) > 1 else [],
            options={"maxiter": _MOST_ITERATIONS, "ftol": 1e-11 * self.knots},
        )
        is_sound = self.at(found.x).values[0] < _WALL
        return np.asarray(np.clip(found.x, *self.room)) if is_sound else point

    def gap(self, point: Array) -> float:
        """The most that a linear model could gain within a unit, or the level's own size."""
        values, slopes = self.at(point)
        reach = np.ones(len(point))
        sizes = np.abs(self.levels(point) / self.unit)[:, : self.knots].ravel()
        reach[: self.steps] = np.maximum(sizes, 1)
        room = np.clip(self.room - point, -reach, reach) / reach
        best = linprog(
            slopes[0] * reach,
            A_ub=slopes[1:] * reach,
            b_ub=np.maximum(-values[1:], 0),
            bounds=list(zip(*room, strict=True)),
        )
        return -float(best.fun or 0) / self.knots if best.success else np.inf

    def _scaled(self, packed: bytes) -> _LinearModel:
        point = np.frombuffer(packed)
        costs, ceilings = self.costs(self.levels(point)), point[self.steps :] * self.peak_units
        totals, gradients, by_ceiling = costs.under(ceilings)
        # With this weight the curvature is near one, as SLSQP assumes at first.
        weights, offsets = self.knots / self.slopes, [self.first.totals[0], self.budget]
        rows = slice(2 if np.isfinite(self.budget) else 1)
        values = [((totals - offsets) * weights)[rows]]
        by_point = np.hstack([self._by_step(gradients), by_ceiling * self.peak_units])
        slopes = [(by_point * weights[:, None])[rows]]
        for index, (heights, rises) in enumerate(zip(*costs.peaks, strict=True)):
            values.append((heights - ceilings[index]) / self.peak_units[index])
            own = np.tile(-np.eye(len(ceilings))[index], (len(heights), 1))
            slopes.append(np.hstack([self._by_step(rises) / self.peak_units[index], own]))
        return _LinearModel(
            np.nan_to_num(np.concatenate(values), nan=_WALL), np.nan_to_num(np.vstack(slopes))
        )

    def _by_step(self, gradients: Array) -> Array:
        return np.asarray((gradients * self.unit).reshape(len(gradients), self.steps, -1).sum(-1))


def _scales(values: Array, gradients: Array) -> Array:
    """How much each value changes if every level moves by a unit, or else a little of itself."""
    reach = np.abs(gradients).sum(axis=(-2, -1))
    return np.asarray(np.fmax(np.fmax(reach, _LEAST_SCALE * np.abs(values)), 1e-300))
