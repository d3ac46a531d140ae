"""The cost of a schedule, and its exact gradient.

Each lane carries the model with its sensitivity equations for one knot of one control, so the
adaptive solver, stiff or not, gives every derivative in a single batch.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from compartments.analysis.control.peaks import PeakModel, Peaks
from compartments.analysis.control.problem import ControlProblem
from compartments.compile.derivatives import along, differentiate
from compartments.compile.hybrid.equations import Dynamics, Equations
from compartments.compile.hybrid.motion import Motion
from compartments.compile.hybrid.tangents import substituted, tangent, with_tangents
from compartments.compile.program import Program
from compartments.compile.solver.job import FINISHED, Results, Schedule
from compartments.compile.threads import cancel_flag, run_tasks
from compartments.compile.tolerances import CONTROL
from compartments.specs.arrays import Array
from compartments.specs.errors import ModelError
from compartments.specs.formulas.evaluate import Evaluator, Values
from compartments.specs.formulas.tree import (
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
from compartments.specs.running import RunningSystem, running_system_of
from compartments.specs.series import series_formula

# No spec can declare these names.
_CONTROL, _KNOT = name("lane's control"), name("lane's knot")


class Costs(NamedTuple):
    """What is minimised, then what is spent. Both are NaN if the run failed."""

    totals: Array  # (total)
    gradients: Array  # (total, control, knot)
    peaks: Peaks
    # With ceilings in place of the peaks: the totals, their gradients, and their (total, peak)
    # slopes by the ceilings.
    under: Callable[[Array], tuple[Array, Array, Array]]


class CostModel:
    """Costs of schedules that are straight lines between `intervals` + 1 evenly spaced knots."""

    def __init__(self, problem: ControlProblem, intervals: int, idle: bool = False) -> None:
        """When `idle`, the controls keep their declared values whatever the schedule."""
        self.knots = np.linspace(problem.start, problem.end, intervals + 1)
        self.shape = (len(problem.controls), len(self.knots))
        self._levels = [name(f"level {index}") for index in np.ndindex(self.shape)]
        system = running_system_of(problem.spec if idle else problem.freed)
        totals = problem.totals_in(system)
        peaks = [node for node in postorder(totals) if node.op == "peak"]
        self._ceilings = [name(f"ceiling {index}") for index in range(len(peaks))]
        totals = substitute_all(totals, dict(zip(peaks, self._ceilings, strict=True)))
        schedules = _schedules(problem, self.knots, self._levels)
        equations, totals = _with_sensitivities(system, problem, totals, self.knots, schedules)
        by_ceiling = [slope for each in self._ceilings for slope in differentiate(totals[:2], each)]
        self._program, self._totals = Program(equations), Evaluator([*totals, *by_ceiling])
        self._program.load()
        self._schedule = Schedule.of_times(problem.start, self.knots[-1:])
        self._values = {**system.values, TIME: problem.start}
        self._peaks = None
        if peaks:
            motion = Motion(system, [node.args[0] for node in peaks])
            following = substituted(Dynamics(motion, _slopes(problem)).equations, schedules)
            self._peaks = PeakModel(problem, following, len(peaks), self.knots, self._levels)

    def __call__(self, levels: Array) -> Costs:
        lanes = np.indices(self.shape, dtype=float).reshape(2, -1)
        values: Values = {
            **self._values,
            **dict(zip(self._levels, map(float, levels.ravel()), strict=True)),
            _CONTROL: lanes[0],
            _KNOT: lanes[1],
        }

        def solve(count: int) -> Results:
            return self._program.solve(values, count, self._schedule, CONTROL, cancel_flag())

        (results,) = run_tasks(solve, [levels.size], threads=1)
        finals = np.where(results.outcome == FINISHED, results.recorded[:, 0], np.nan)
        known = {**values, **dict(zip(self._program.equations.variables, finals, strict=True))}
        known[TIME] = self.knots[-1]
        peaks = Peaks(np.empty((0, 1)), np.empty((0, 1, *self.shape)))
        if self._peaks:
            peaks = self._peaks(self._values, levels)

        def under(ceilings: Array) -> tuple[Array, Array, Array]:
            here = known | dict(zip(self._ceilings, ceilings, strict=True))
            found = self._totals.stacked(here, (levels.size,))
            if not (np.isfinite(found).all() and np.isfinite(peaks.gradients).all()):
                found[:] = np.nan
            return found[:2, 0], found[2:4].reshape(2, *self.shape), found[4:, 0].reshape(-1, 2).T

        totals, gradients, by_ceiling = under(peaks.heights.max(axis=1))
        if (by_ceiling < 0).any():
            raise ModelError(
                "A schedule can hold a peak down, but here a higher one would be better. To hold "
                "a trough up, minimise the peak of its negative, as in peak(-S)."
            )
        highest = peaks.gradients[np.arange(len(peaks.heights)), peaks.heights.argmax(axis=1)]
        return Costs(totals, gradients + np.tensordot(by_ceiling, highest, 1), peaks, under)


def _slopes(problem: ControlProblem) -> dict[Expr, Expr]:
    return {control: name(f"slope of {control.value}") for control in problem.controls}


def _schedules(problem: ControlProblem, knots: Array, levels: list[Expr]) -> dict[Expr, Expr]:
    """Each control, and its slope, as a formula of time."""
    times, count = [number(knot) for knot in knots], len(knots)
    schedules = {}
    for index, (control, slope) in enumerate(_slopes(problem).items()):
        own = levels[index * count : (index + 1) * count]
        schedules[control] = series_formula(times, own, "linear")
        (schedules[slope],) = differentiate([schedules[control]], TIME)
    return schedules


def _with_sensitivities(
    system: RunningSystem,
    problem: ControlProblem,
    totals: list[Expr],
    knots: Array,
    schedules: dict[Expr, Expr],
) -> tuple[Equations, list[Expr]]:
    """The run with its running totals and their derivatives by the lane's knot.

    Then the cost and the spending, and their derivatives.
    """
    integrals = [node for node in postorder(totals) if node.op == "integral"]
    running = {node: name(f"total {index}") for index, node in enumerate(integrals)}
    motion = Motion(
        system, observed=totals, totals={running[node]: node.args[0] for node in integrals}
    )
    slopes = _slopes(problem)
    dynamics = Dynamics(motion, slopes)
    counts, starts = dynamics.firing.counts, dict(zip(system.states, problem.initial, strict=True))
    results = dict(running)
    for node in postorder(totals):
        if node.op == "opening":
            results[node] = number(starts[node.args[0]])
        elif node.op in ("moved", "moved later"):
            results[node] = counts[node.args[0].value].now
    totals = substitute_all([dynamics.reading(total) for total in totals], results)

    direction = {}
    for index, control in enumerate(problem.controls):
        direction[control] = _when(_CONTROL, number(index), _hat(knots))
        (direction[slopes[control]],) = differentiate([direction[control]], TIME)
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
