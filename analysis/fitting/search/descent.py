"""Levenberg-Marquardt within bounds, for many starts at once.

SciPy's optimisers take one start at a time, which leaves the lanes empty and the other cores
waiting on Python. SLSQP still finishes any start that a constraint held up.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from compartments.analysis.fitting.problem import FitProblem
from compartments.compile.box_steps import box_steps
from compartments.compile.threads import Progress, run_tasks
from compartments.specs.arrays import Array, Flags, Indices
from compartments.specs.quiet import quietly

SAME_COST = 1e-3  # starts that end this close are at one optimum
_STARTS_AT_ONCE = 256
# A start has converged once it gains less log-likelihood than this, so many rounds running.
_SETTLED, _QUIET_ROUNDS = 1e-8, 3
# Dampings are shares of the Hessian's trace.
_LEAST_DAMPING, _FIRST_DAMPING, _MOST_DAMPING = 1e-18, 1e-2, 1e12
_AFTER_FAILURE = 3000  # times the damping, if no trial was better: ten times the most tried
# A round fills the lanes with steps: multiples of the last damping, each with the lengths to try.
# They run from Gauss-Newton's step (0) to nearly steepest descent, and are dense about the last
# that worked. Lengths above 1 get along a curved valley. The choice affects only the speed.
_TRIALS = {
    0: (1, 0.5, 1.5),
    1e-4: (1,),
    0.003: (1, 1.9),
    0.02: (1,),
    0.1: (1, 1.9),
    0.3: (1.3,),
    1: (1, 1.9),
    3: (1.3,),
    10: (1, 1.9),
    300: (1,),
}
_DAMPINGS = np.array([damping for damping, lengths in _TRIALS.items() for _ in lengths])
_LENGTHS = np.concatenate(list(_TRIALS.values()))[:, None]
_NEXT_DAMPINGS = np.maximum(_DAMPINGS, 1e-4)
_NEAR_CONSTRAINT = 1e-3  # a start that ends within this margin is finished by SLSQP
_SHORT_STEP = 1e-5  # of a range
_ON_BOUND = 1e-12  # of a range


class Descents(NamedTuple):
    points: Array
    predicted: Array
    costs: Array
    converged: Flags


class SearchBox(NamedTuple):
    """Bounds for each start. Equal bounds hold an unknown fixed."""

    low: Array
    high: Array


def descend(
    problem: FitProblem,
    starts: Array,
    data: Array | None = None,
    box: SearchBox | None = None,
    progress: Progress | None = None,
) -> Descents:
    """`data` has a row for each start, where they differ."""
    data = np.broadcast_to(
        problem.loss.data if data is None else data, (len(starts), len(problem.loss.data))
    )
    low, high = box or (np.zeros_like(starts), np.ones_like(starts))

    def work(rows: slice) -> Descents:
        def report(done: int) -> None:
            if progress:
                progress(rows.start + done, len(starts))

        return _LevenbergMarquardt(
            problem, starts[rows], data[rows], SearchBox(low[rows], high[rows])
        ).run(report)

    chunks = [
        slice(first, first + _STARTS_AT_ONCE) for first in range(0, len(starts), _STARTS_AT_ONCE)
    ]
    # On one thread, working inside a task spares each small batch the start of a new pool.
    found = (
        run_tasks(work, chunks, 1)
        if len(starts) < 8 or problem.settings.threads == 1
        else list(map(work, chunks))
    )
    return joined(found)


def joined(parts: Sequence[Descents]) -> Descents:
    return Descents._make(map(np.concatenate, zip(*parts, strict=True)))


class _LevenbergMarquardt:
    def __init__(self, problem: FitProblem, starts: Array, data: Array, box: SearchBox) -> None:
        self.problem, self.data, self.box = problem, data, box
        self.points, space = np.clip(starts, *box), problem.space
        for row in np.flatnonzero(~space.allows(space.values(self.points))):
            self.points[row] = space.nearest_allowed(self.points[row], box.low[row], box.high[row])
        self.predicted, self.costs, self.blocked = self._tried(self.points, data)
        self.damping = np.full(len(starts), _FIRST_DAMPING)
        self.quiet_rounds = np.zeros(len(starts), dtype=int)

    @np.errstate(all="ignore")
    def run(self, report: Callable[[int], None]) -> Descents:
        active = np.flatnonzero(np.isfinite(self.costs))
        for _ in range(self.problem.settings.rounds):
            if not len(active):
                break
            self._improve(active)
            active = active[self.quiet_rounds[active] < _QUIET_ROUNDS]
            report(len(self.costs) - len(active))
        converged = self.quiet_rounds >= _QUIET_ROUNDS
        for row in np.flatnonzero(self.blocked & np.isfinite(self.costs)):
            if self.problem.space.margins(self.points[row, None]).min() < _NEAR_CONSTRAINT:
                converged[row] = self._along_constraints(int(row))
        return Descents(self.points, self.predicted, self.costs, converged)

    def _improve(self, rows: Indices) -> None:
        points, data = self.points[rows], self.data[rows]
        low, high = self.box.low[rows], self.box.high[rows]
        gradient, hessian = self.problem.quadratic(points, self.predicted[rows], data)
        dampings = self.damping[rows, None] * _DAMPINGS
        size = hessian.trace(axis1=1, axis2=2)[:, None] + 1e-300
        steps = box_steps(gradient, hessian, size * dampings, low - points, high - points)
        trials = _snapped(points[:, None] + steps * _LENGTHS, low[:, None], high[:, None])
        predicted, costs, blocked = self._tried(trials, data[:, None])
        self.blocked[rows] |= blocked.any(axis=1)

        best = np.arange(len(rows)), costs.argmin(axis=1)
        gain = self.costs[rows] - costs[best]
        better = gain > 0
        moved, chosen = rows[better], (best[0][better], best[1][better])
        self.points[moved], self.predicted[moved] = trials[chosen], predicted[chosen]
        self.costs[moved] = costs[chosen]
        damping = self.damping[rows] * np.where(better, _NEXT_DAMPINGS[best[1]], _AFTER_FAILURE)
        self.damping[rows] = np.minimum(np.maximum(damping, _LEAST_DAMPING), _MOST_DAMPING)

        # Long steps that all failed say nothing until short ones have been tried.
        is_quiet = (gain < _SETTLED) & (better | (np.abs(steps[:, -1]).max(axis=1) < _SHORT_STEP))
        # The undamped step shows all that is left to gain, unless some direction is flat.
        is_spent = (gain < _SETTLED) & (-(gradient * steps[:, 0]).sum(axis=1) < 2 * _SETTLED)
        quiet_rounds = (self.quiet_rounds[rows] + 1) * is_quiet
        self.quiet_rounds[rows] = np.where(is_spent, _QUIET_ROUNDS, quiet_rounds)

    def _tried(self, points: Array, data: Array) -> tuple[Array, Array, Flags]:
        """Predictions, costs, and whether a constraint is broken, which costs infinitely much."""
        problem, shape = self.problem, points.shape[:-1]
        values = problem.space.values(points.reshape(-1, points.shape[-1]))
        broken = ~problem.space.allows(values).reshape(shape)
        predicted = problem.predict_values(values).reshape(*shape, -1)
        costs = problem.cost_of(values.reshape(points.shape), predicted, data)
        return predicted, np.where(broken, np.inf, costs), broken

    def _along_constraints(self, row: int) -> bool:
        problem, data = self.problem, self.data[row]

        def gradient(point: Array) -> Array:
            return problem.quadratic(point[None], problem.predict(point[None]), data)[0][0]

        scale = max(1.0, float(np.abs(gradient(self.points[row])).max()))
        with quietly():
            found = minimize(  # type: ignore[call-overload]
                lambda point: min(problem.cost(point[None], data)[0] / scale, 1e30),
                self.points[row],
                jac=lambda point: gradient(point) / scale,
                method="SLSQP",
                bounds=Bounds(self.box.low[row], self.box.high[row]),
                # Aim just inside, so that rounding cannot leave the answer outside.
                constraints=NonlinearConstraint(
                    lambda p: problem.space.margins(p[None])[0], 1e-10, np.inf
                ),
                options={"maxiter": problem.settings.rounds, "ftol": _SETTLED / scale / 10},
            )
        point = np.clip(found.x, self.box.low[row], self.box.high[row])
        predicted, (cost,), _ = self._tried(point[None], data)
        if cost < self.costs[row]:
            self.points[row], self.predicted[row], self.costs[row] = point, predicted[0], cost
        return bool(found.success)


def _snapped(points: Array, low: Array, high: Array) -> Array:
    """Within the box, and exactly on a bound that only rounding keeps them from."""
    return np.where(
        points - low < _ON_BOUND, low, np.where(high - points < _ON_BOUND, high, points)
    )
