"""Levenberg-Marquardt within bounds, for many starts at once.

SciPy's optimisers take one start at a time, which leaves the lanes empty and the other cores
waiting on Python. SLSQP still finishes any start that a constraint held up.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from ...compile.threads import Progress, run_tasks
from ...specs.formulas.evaluate import Array, Flags, Indices
from ..steady import solve_each
from .problem import Problem

_MOST_ROUNDS = 300
_STARTS_AT_ONCE = 256
_SETTLED = 1e-8
# Lanes are free, so each round tries several dampings, each at two lengths.
_DAMPINGS = np.array([0.003, 0.1, 1, 10, 300])
_LENGTHS = np.array([1, 1.9])


class Descents(NamedTuple):
    points: Array
    costs: Array
    converged: Flags


class Box(NamedTuple):
    """Bounds for each start. Equal bounds hold an unknown fixed."""

    low: Array
    high: Array


def descend(
    problem: Problem,
    starts: Array,
    data: Array | None = None,
    box: Box | None = None,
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

        return _Search(problem, starts[rows], data[rows], Box(low[rows], high[rows])).run(report)

    chunks = [
        slice(first, first + _STARTS_AT_ONCE) for first in range(0, len(starts), _STARTS_AT_ONCE)
    ]
    # On one thread, working inside a task spares each small batch the start of a new pool.
    found = (
        run_tasks(work, chunks, 1)
        if len(starts) < 8 or problem.settings.threads == 1
        else list(map(work, chunks))
    )
    return Descents._make(map(np.concatenate, zip(*found, strict=True)))


class _Search:
    def __init__(self, problem: Problem, starts: Array, data: Array, box: Box) -> None:
        self.problem, self.data, self.box = problem, data, box
        self.points = np.array(
            [
                problem.space.nearest_allowed(*row)
                for row in zip(np.clip(starts, *box), *box, strict=True)
            ]
        )
        self.predicted, self.costs, self.blocked = self._tried(self.points, data)
        self.damping = np.full(len(starts), 1e-2)
        self.quiet_rounds = np.zeros(len(starts), dtype=int)

    def run(self, report: Callable[[int], None]) -> Descents:
        active = np.flatnonzero(np.isfinite(self.costs))
        for _ in range(_MOST_ROUNDS):
            if not len(active):
                break
            with np.errstate(all="ignore"):
                self._improve(active)
            active = active[self.quiet_rounds[active] < 3]
            report(len(self.costs) - len(active))
        converged = self.quiet_rounds >= 3
        at_edge = self.problem.space.margins(self.points).min(axis=1, initial=np.inf) < 1e-3
        for row in np.flatnonzero(self.blocked & at_edge & np.isfinite(self.costs)):
            converged[row] = self._along_constraints(int(row))
        return Descents(self.points, self.costs, converged)

    def _improve(self, rows: Indices) -> None:
        points, data = self.points[rows], self.data[rows]
        gradient, hessian = self.problem.quadratic(points, self.predicted[rows], data)
        size = np.einsum("pii->p", hessian) + 1e-300
        dampings = (self.damping[rows] * size)[:, None] * _DAMPINGS
        low, high = self.box.low[rows, None], self.box.high[rows, None]
        steps = _bounded_steps(
            gradient, hessian, dampings, low - points[:, None], high - points[:, None]
        )
        stretched = (steps[:, :, None] * _LENGTHS[:, None]).reshape(len(rows), -1, points.shape[1])
        trials = np.clip(points[:, None] + stretched, low, high)
        trials = np.where(trials - low < 1e-12, low, np.where(high - trials < 1e-12, high, trials))
        predicted, costs, blocked = self._tried(trials, data[:, None])
        best = np.arange(len(rows)), costs.argmin(axis=1)
        gain = self.costs[rows] - costs[best]
        moved = rows[gain > 0]
        for kept, tried in (
            (self.points, trials),
            (self.predicted, predicted),
            (self.costs, costs),
        ):
            kept[moved] = tried[best][gain > 0]
        factor = np.where(gain > 0, _DAMPINGS[best[1] // len(_LENGTHS)], 3000)
        self.damping[rows] = np.clip(self.damping[rows] * factor, 1e-18, 1e12)
        self.blocked[rows] |= blocked.any(axis=1)
        # Long steps that all failed say nothing until short ones have been tried.
        is_quiet = (gain < _SETTLED) & ((gain > 0) | (np.abs(steps[:, -1]).max(axis=1) < 1e-5))
        self.quiet_rounds[rows] = np.where(is_quiet, self.quiet_rounds[rows] + 1, 0)

    def _tried(self, points: Array, data: Array) -> tuple[Array, Array, Flags]:
        """Predictions, costs, and whether a constraint is broken, which costs infinitely much."""
        flat, shape = points.reshape(-1, points.shape[-1]), points.shape[:-1]
        broken = np.asarray(~(self.problem.space.margins(flat) >= 0).all(axis=1))
        predicted = self.problem.predict(flat).reshape(*shape, -1)
        costs = np.where(broken.reshape(shape), np.inf, self.problem.loss.cost(predicted, data))
        return predicted, costs, broken.reshape(shape)

    def _along_constraints(self, row: int) -> bool:
        problem, data = self.problem, self.data[row]

        def gradient(point: Array) -> Array:
            return problem.quadratic(point[None], problem.predict(point[None]), data)[0][0] / scale

        scale = 1.0
        scale = max(1.0, float(np.abs(gradient(self.points[row])).max()))
        with warnings.catch_warnings(action="ignore"):
            found = minimize(  # type: ignore[call-overload]
                lambda point: min(problem.cost(point[None], data)[0] / scale, 1e30),
                self.points[row],
                jac=gradient,
                method="SLSQP",
                bounds=Bounds(self.box.low[row], self.box.high[row]),
                # Aim just inside, so that rounding cannot leave the answer outside.
                constraints=NonlinearConstraint(
                    lambda p: problem.space.margins(p[None])[0], 1e-10, np.inf
                ),
                options={"maxiter": _MOST_ROUNDS, "ftol": _SETTLED / scale / 10},
            )
        point = np.clip(found.x, self.box.low[row], self.box.high[row])
        cost = self._tried(point[None], data)[1][0]
        if cost < self.costs[row]:
            self.points[row], self.costs[row] = point, cost
        return bool(found.success)


def _bounded_steps(
    gradient: Array, hessian: Array, dampings: Array, low: Array, high: Array
) -> Array:
    """(start, damping, unknown). What would cross a bound stops on it; the rest is redone."""
    size = gradient.shape[1]
    matrix = hessian[:, None] + dampings[:, :, None, None] * np.eye(size)
    slope = np.broadcast_to(gradient[:, None], matrix.shape[:-1])
    held = ((low >= 0) & (slope >= 0)) | ((high <= 0) & (slope <= 0))
    steps = np.zeros(slope.shape)
    for _ in range(min(size, 5)):
        system = np.where(held[..., None], np.eye(size), matrix)
        wanted = np.where(held, steps, -slope)
        free = solve_each(system.reshape(-1, size, size), wanted.reshape(-1, size, 1))
        free = np.where(held, steps, np.nan_to_num(free.reshape(slope.shape)))
        steps = np.clip(free, low, high)
        if (steps == free).all():
            break
        held = held | (steps != free)
    return steps
