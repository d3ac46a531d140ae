"""Finds the best constant policy and the best schedule, with SciPy's SLSQP."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import linprog, minimize

from ...specs.formulas.evaluate import Array
from .costs import CostModel, Costs
from .problem import Problem

_MOST_ITERATIONS = 300
# A policy is optimal once a linear model of the cost promises under this share of its first gain.
_SMALL_GAP = 1e-3
_OVERSPEND = 1e-8
_WALL = 1e10  # the scaled cost of a failed run, from which the line search backs away


@dataclass(frozen=True)
class Policy:
    levels: Array  # (control, knot)
    costs: Costs
    affordable: bool
    converged: bool


class Search:
    """Works on each control as a share of its range, and on the cost as a share of its slope."""

    def __init__(self, problem: Problem, model: CostModel) -> None:
        self._model, self._budget = model, problem.settings.budget
        width, middle = problem.high - problem.low, problem.middle
        self._low, self._high = problem.low[:, None], problem.high[:, None]
        self._unit = np.where(np.isfinite(width), width, np.maximum(np.abs(middle), 1))[:, None]
        self._middle = middle[:, None]

    def levels(self, shares: Array | float) -> Array:
        """A schedule from shares of each range, with 0.5 in the middle."""
        levels = np.clip(self._middle + (shares - 0.5) * self._unit, self._low, self._high)
        return np.broadcast_to(levels, self._model.shape).copy()

    def slopes(self, costs: Costs) -> Array:
        """How much each total would change, were every knot to cross its range."""
        reach = np.abs(costs.gradients * self._unit).sum(axis=(1, 2))
        return np.asarray(np.fmax(np.fmax(reach, 1e-4 * np.abs(costs.totals)), 1e-300))

    def improve(self, start: Array, constant: bool = False, scales: Array | None = None) -> Policy:
        """Descend from `start`. `scales` are slopes against which progress is judged."""
        shape = (len(start), 1 if constant else start.shape[1])
        first = self._model(start)
        if np.isnan(first.totals[0]):
            return Policy(start, first, affordable=False, converged=False)
        scales = self.slopes(first) if scales is None else scales
        # With this weight the curvature is near one, as SLSQP assumes at first.
        weights, offsets = shape[1] / scales, np.array([first.totals[0], self._budget])

        @lru_cache(maxsize=2)
        def scaled(point: bytes) -> tuple[Array, Array]:
            totals, gradients = self._model(self.levels(np.frombuffer(point).reshape(shape)))
            by_share = (gradients * self._unit).reshape(2, *shape, -1).sum(axis=-1).reshape(2, -1)
            return (
                np.nan_to_num((totals - offsets) * weights, nan=_WALL),
                np.nan_to_num(by_share * weights[:, None]),
            )

        point, low, high = (
            np.broadcast_to(0.5 + (levels - self._middle) / self._unit, shape).ravel()
            for levels in (start[:, : shape[1]], self._low, self._high)
        )
        gap = np.inf
        # A second descent forgets the curvature, which is what usually stops the first.
        for _ in range(3):
            point = self._descend(lambda x: scaled(x.tobytes()), point, low, high, shape[1])
            gap, earlier_gap = self._gap(*scaled(point.tobytes()), point, low, high) / shape[1], gap
            if gap <= _SMALL_GAP or gap > earlier_gap / 2:
                break
        levels = self.levels(point.reshape(shape))
        for bound in (self._low, self._high):
            levels = np.where(np.abs(levels - bound) < 1e-10 * self._unit, bound, levels)
        costs = self._model(levels)
        affordable = bool(costs.totals[1] - self._budget <= _OVERSPEND * scales[1])
        return Policy(levels, costs, affordable, affordable and gap <= _SMALL_GAP)

    def _descend(
        self,
        at: Callable[[Array], tuple[Array, Array]],
        point: Array,
        low: Array,
        high: Array,
        knots: int,
    ) -> Array:
        budget = {"type": "ineq", "fun": lambda x: -at(x)[0][1], "jac": lambda x: -at(x)[1][1]}
        found = minimize(  # type: ignore[call-overload]
            lambda x: at(x)[0][0],
            point,
            jac=lambda x: at(x)[1][0].copy(),
            method="SLSQP",
            bounds=list(zip(low, high, strict=True)),
            constraints=[budget] if np.isfinite(self._budget) else [],
            options={"maxiter": _MOST_ITERATIONS, "ftol": 1e-11 * knots},
        )
        return np.asarray(np.clip(found.x, low, high)) if at(found.x)[0][0] < _WALL else point

    def _gap(self, totals: Array, gradients: Array, point: Array, low: Array, high: Array) -> float:
        """The most that a linear model could gain. For a convex problem it bounds the error."""
        reach = np.maximum(np.abs(point - 0.5), 1)  # how far to look where there is no bound
        room = np.clip([low - point, high - point], -reach, reach) / reach
        slopes, rows = gradients * reach, slice(1, 2 if np.isfinite(self._budget) else 1)
        limits = np.maximum(-totals[rows], 0)
        best = linprog(
            slopes[0], A_ub=slopes[rows], b_ub=limits, bounds=list(zip(*room, strict=True))
        )
        return -float(best.fun or 0) if best.success else np.inf
