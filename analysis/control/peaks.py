"""The peaks in a cost, a stretch of the run at a time.

A good schedule holds a peak level for a long while, where the highest point has no derivative. Each
short stretch's own highest point has one, so the search bounds them all by a common ceiling.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from compartments.analysis.control.problem import ControlProblem
from compartments.compile.hybrid.equations import Equations
from compartments.compile.program import Program
from compartments.compile.solver.job import FINISHED, PEAK, Results, Schedule
from compartments.compile.threads import cancel_flag, run_tasks
from compartments.compile.tolerances import CONTROL
from compartments.specs.arrays import Array
from compartments.specs.formulas.evaluate import Values
from compartments.specs.formulas.tree import Expr

_FEWEST_STRETCHES = 64
_NUDGE = 1e-6  # of a control's unit


class Peaks(NamedTuple):
    heights: Array  # (peak, stretch)
    gradients: Array  # (peak, stretch, control, knot)


class PeakModel:
    """`equations` follow each peak's formula, under a schedule whose knots are `levels`."""

    def __init__(
        self,
        problem: ControlProblem,
        equations: Equations,
        count: int,
        knots: Array,
        levels: Sequence[Expr],
    ) -> None:
        self._problem, self._levels = problem, levels
        self._program = Program(equations)
        self._program.load()
        intervals = len(knots) - 1
        stretches = intervals * max(2, -(-_FEWEST_STRETCHES // intervals))
        self._schedule = Schedule.of_times(problem.start, knots[-1:])._replace(
            edges=np.linspace(problem.start, problem.end, stretches + 1),
            in_window=np.ones(stretches, dtype=np.bool_),
            peaked=np.arange(count),
        )

    def __call__(self, values: Values, levels: Array) -> Peaks:
        """The gradients are differences between pairs of runs that take the same steps."""
        problem, count = self._problem, levels.size
        size = np.minimum(
            problem.unit, np.abs(levels).max(axis=1, keepdims=True) + 1e-3 * problem.unit
        )
        above = np.minimum(levels + _NUDGE * size, problem.high[:, None]).ravel()
        below = np.maximum(levels - _NUDGE * size, problem.low[:, None]).ravel()
        runs = np.tile(levels.reshape(-1, 1, 1), (1, count + 1, 2))
        runs[np.arange(count), np.arange(count)] = np.column_stack([above, below])
        values = {**values, **dict(zip(self._levels, runs.reshape(count, -1), strict=True))}

        def solve(total: int) -> Results:
            paired = replace(CONTROL, paired=True)
            return self._program.solve(values, total, self._schedule, paired, cancel_flag())

        (results,) = run_tasks(solve, [2 * count + 2], threads=1)
        heights = np.where(results.outcome == FINISHED, results.cells[PEAK], np.nan)
        gradients = (heights[..., :-2:2] - heights[..., 1:-2:2]) / (above - below)
        return Peaks(heights[..., -1], gradients.reshape(*heights.shape[:2], *levels.shape))
