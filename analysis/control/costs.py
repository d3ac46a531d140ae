"""The cost of a schedule, and its exact gradient.

Each lane carries the model with its sensitivity equations for one knot of one control, so the
adaptive solver, stiff or not, gives every derivative in a single batch.
"""

from typing import NamedTuple

import numpy as np

from ...compile.derivatives import along, differentiate
from ...compile.hybrid.equations import Dynamics, Equations
from ...compile.hybrid.motion import Motion
from ...compile.hybrid.tangents import substituted, tangent, with_tangents
from ...compile.program import Program
from ...compile.solver.job import FINISHED, Results, Schedule
from ...compile.threads import cancel_flag, run_tasks
from ...compile.tolerances import CONTROL
from ...specs.arrays import Array
from ...specs.formulas.evaluate import Evaluator
from ...specs.formulas.tree import (
    ONE,
    TIME,
    Expr,
    apply,
    name,
    number,
    postorder,
    steps,
    substitute_all,
)
from ...specs.running import running_system_of
from ...specs.series import series_formula
from ...specs.spec import Spec
from .problem import Problem

# No spec can declare these names.
_CONTROL, _KNOT = name("lane's control"), name("lane's knot")


class Costs(NamedTuple):
    """What is minimised, then what is spent. Both are NaN if the run failed."""

    totals: Array  # (total)
    gradients: Array  # (total, control, knot)


class CostModel:
    """Costs of schedules that are straight lines between `intervals` + 1 evenly spaced knots."""

    def __init__(self, problem: Problem, intervals: int, idle: bool = False) -> None:
        """When `idle`, the controls keep their declared values whatever the schedule."""
        self.knots = np.linspace(problem.start, problem.end, intervals + 1)
        self.shape = (len(problem.controls), len(self.knots))
        self._levels = [name(f"level {index}") for index in np.ndindex(self.shape)]
        spec = problem.spec if idle else problem.freed
        equations, totals = _with_sensitivities(spec, problem, self.knots, self._levels)
        self._program, self._totals = Program(equations), Evaluator(totals)
        self._program.load()
        self._schedule = Schedule.of_times(problem.start, self.knots[-1:])
        lanes = np.indices(self.shape, dtype=float).reshape(2, -1)
        self._values = {
            **running_system_of(spec).values,
            _CONTROL: lanes[0],
            _KNOT: lanes[1],
            TIME: problem.start,
        }

    def __call__(self, levels: Array) -> Costs:
        values = self._values | dict(zip(self._levels, map(float, levels.ravel()), strict=True))

        def solve(count: int) -> Results:
            return self._program.solve(values, count, self._schedule, CONTROL, cancel_flag())

        (results,) = run_tasks(solve, [levels.size], threads=1)
        finals = np.where(results.outcome == FINISHED, results.recorded[:, 0], np.nan)
        known = values | dict(zip(self._program.equations.variables, finals, strict=True))
        found = self._totals.stacked(known | {TIME: self.knots[-1]}, (levels.size,))
        if not np.isfinite(found).all():
            found[:] = np.nan
        return Costs(found[:2, 0], found[2:].reshape(2, *self.shape))


def _with_sensitivities(
    spec: Spec, problem: Problem, knots: Array, levels: list[Expr]
) -> tuple[Equations, list[Expr]]:
    """The run with its running totals and their derivatives by the lane's knot.

    Then the cost and the spending, and their derivatives.
    """
    system = running_system_of(spec)
    totals = problem.totals_in(system)
    integrals = [node for node in postorder(totals) if node.op == "integral"]
    running = {node: name(f"total {index}") for index, node in enumerate(integrals)}
    motion = Motion(
        system, observed=totals, totals={running[node]: node.args[0] for node in integrals}
    )
    slopes = {control: name(f"slope of {control.value}") for control in problem.controls}
    dynamics = Dynamics(motion, slopes)
    counts, starts = dynamics.firing.counts, dict(zip(system.states, problem.initial, strict=True))
    results = dict(running)
    for node in postorder(totals):
        if node.op == "opening":
            results[node] = number(starts[node.args[0]])
        elif node.op in ("moved", "moved later"):
            results[node] = counts[node.args[0].value].now
    totals = substitute_all([dynamics.reading(total) for total in totals], results)

    times, count = [number(knot) for knot in knots], len(knots)
    schedules, direction = {}, {}
    for index, control in enumerate(problem.controls):
        schedules[control] = series_formula(
            times, levels[index * count : (index + 1) * count], "linear"
        )
        direction[control] = _when(_CONTROL, number(index), _hat(knots))
        schedules[slopes[control]], direction[slopes[control]] = differentiate(
            [schedules[control], direction[control]], TIME
        )
    carried = [*system.before_events, *(count.now for count in counts.values())]
    equations = with_tangents(dynamics.equations, carried, direction, slopes)
    changes = {variable: tangent(variable) for variable in (*dynamics.equations.rates, *carried)}
    totals += along(totals, changes | direction)
    return substituted(equations, schedules), substitute_all(totals, schedules)


def _hat(knots: Array) -> Expr:
    """One at the lane's knot, falling to zero at its neighbours."""
    inner = knots[1:-1].tolist()
    interval = steps(inner, range(len(knots) - 1))
    progress = (TIME - steps(inner, knots[:-1].tolist())) / number(knots[1] - knots[0])
    return _when(_KNOT, interval, ONE - progress) + _when(_KNOT, interval + ONE, progress)


def _when(left: Expr, right: Expr, value: Expr) -> Expr:
    return apply("==", left, right) * value
