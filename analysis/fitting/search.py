"""One descent from one starting point."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import NonlinearConstraint, least_squares, minimize

from ...specs.formulas.evaluate import Array, Flags
from ..running.runner import Runner
from .losses import Loss
from .observed import Observed
from .space import Space

_DIFFERENCE = 1e-5
_MOST_EVALUATIONS = 600
_NEAR_BOUND = 1e-6


class Descent(NamedTuple):
    point: Array
    loss: float
    converged: bool


class Objective:
    """The loss over the unit box, relative to that of predicting zero everywhere."""

    def __init__(self, runner: Runner, observed: Observed, loss: Loss, space: Space) -> None:
        self.runner, self.loss, self.space = runner, loss, space
        self._present, self._data = observed.present, observed.values[observed.present]
        self.scale = float(np.linalg.norm(loss.terms(-self._data))) or 1.0

    def residuals(self, points: Array) -> Array:
        """(point, datum): model less data, NaN where the run failed."""
        return self.runner.run(self.space.values(points)).values[:, self._present] - self._data

    def defined(self, points: Array) -> Flags:
        return np.asarray(np.isfinite(self.residuals(points)).all(axis=1))

    def terms(self, point: Array) -> Array:
        return self.loss.terms(self.residuals(point[:, None])[0]) / self.scale

    def value(self, point: Array) -> float:
        value = float(np.sum(self.terms(point) ** 2))
        return value if np.isfinite(value) else np.inf

    def linearised(self, point: Array) -> tuple[Array, Array]:
        """The terms and their Jacobian. The runs for all the differences share the lanes."""
        here, jacobian = _central_differences(self.residuals, point)
        return self.loss.terms(here) / self.scale, self.loss.slopes(here, jacobian) / self.scale

    def jacobian(self, point: Array) -> Array:
        return self.linearised(point)[1]

    def gradient(self, point: Array) -> Array:
        terms, jacobian = self.linearised(point)
        return np.nan_to_num(2 * terms @ jacobian)

    def margins(self, point: Array) -> Array:
        return self.space.margins(point[:, None])[:, 0]


@np.errstate(all="ignore")
def descend(objective: Objective, start: Array) -> Descent:
    """Trust-region Gauss-Newton within the box; then SLSQP, if a constraint got in its way."""
    blocked = False

    def feasible_terms(point: Array) -> Array:
        nonlocal blocked
        if (objective.margins(point) >= 0).all():
            return objective.terms(point)
        blocked = True
        return np.full_like(first_terms, np.nan)

    inside = np.clip(start, 1e-9, 1 - 1e-9)
    first_terms = objective.terms(start)
    best = Descent(start, objective.value(start), converged=False)
    if np.isfinite(feasible_terms(inside) ** 2).all():
        found = least_squares(
            feasible_terms,
            inside,
            jac=objective.jacobian,
            bounds=(0, 1),
            ftol=1e-10,
            xtol=1e-11,
            gtol=None,
            max_nfev=_MOST_EVALUATIONS,
        )
        best = Descent(found.x, 2 * float(found.cost), found.status > 0)
    if blocked and np.isfinite(best.loss):
        best = _along_constraints(objective, best)
    return _onto_bounds(objective, best) if np.isfinite(best.loss) else best


def _along_constraints(objective: Objective, best: Descent) -> Descent:
    scale = max(best.loss, 1e-20)
    found = minimize(  # type: ignore[call-overload]
        lambda point: min(objective.value(point) / scale, 1e30),
        best.point,
        jac=lambda point: objective.gradient(point) / scale,
        method="SLSQP",
        bounds=[(0, 1)] * len(best.point),
        # Aim just inside, so that rounding cannot leave the answer outside.
        constraints=NonlinearConstraint(objective.margins, 1e-10, np.inf),
        options={"maxiter": _MOST_EVALUATIONS // 2, "ftol": 1e-12},
    )
    moved = Descent(found.x, objective.value(found.x), bool(found.success))
    return moved if moved.loss < best.loss and (objective.margins(found.x) >= 0).all() else best


def _onto_bounds(objective: Objective, best: Descent) -> Descent:
    """The trust-region method only approaches a bound; put what is all but there on it."""
    rounded = np.round(best.point)
    point = np.where(np.abs(best.point - rounded) < _NEAR_BOUND, rounded, best.point)
    loss = objective.value(point)
    if loss <= best.loss * (1 + 1e-8) and (objective.margins(point) >= 0).all():
        return Descent(point, loss, best.converged)
    return best


def _central_differences(function: Callable[[Array], Array], point: Array) -> tuple[Array, Array]:
    """A function's value and Jacobian. One-sided at a bound, and where a neighbour fails."""
    size = len(point)
    shifts = np.r_[np.zeros((1, size)), np.eye(size), -np.eye(size)] * _DIFFERENCE
    points = np.clip(point + shifts, 0, 1)
    values = function(points.T)
    failed = ~np.isfinite(values).all(axis=1)
    values[failed], points[failed] = values[0], point
    up, down = slice(1, size + 1), slice(size + 1, None)
    slopes = (values[up] - values[down]).T / np.diag(points[up] - points[down])
    return values[0], np.nan_to_num(slopes, posinf=0, neginf=0)
