"""Equations made ready to run: their kernels and switches, and the call that solves many runs."""

from functools import cached_property, lru_cache, partial
from typing import Literal, TypeAlias

import numpy as np

from compartments.compile.hybrid.equations import Equations
from compartments.compile.implicit import Implicit
from compartments.compile.kernel import MATRICES, Inputs, Kernel
from compartments.compile.matrices import Coefficients
from compartments.compile.solver.entry import load_solver, run_solver
from compartments.compile.solver.job import (
    BAD_START,
    FINISHED,
    STEP_TOO_SMALL,
    STIFF,
    Results,
    RunInputs,
    Schedule,
    SolverSettings,
    Switching,
)
from compartments.compile.switches import Switches
from compartments.compile.tolerances import DEEP_REACH, RELATIVE_REACH, Tolerances
from compartments.specs.arrays import Array, Flags, Indices
from compartments.specs.formulas.evaluate import Evaluator, Values, of_runs
from compartments.specs.formulas.tree import ZERO, Expr, name
from compartments.specs.validation import NEGLIGIBLE_START

# An event at a run's last instant needs the inputs that hold just after it.
_AFTER_THE_END = 1e-9
# A step of the low order costs half as much, which pays where the knots of a series would cut the
# steps short anyway. At loose tolerances alone, it was measured to be no cheaper.
_MANY_KNOTS = 50

_Method: TypeAlias = Literal["Tsit5", "DOP853", "Rodas5P"]


class Program:
    def __init__(self, equations: Equations, varied: frozenset[Expr] = frozenset()) -> None:
        """A large model's kernel is made for the names that are `varied` between runs."""
        self.equations, rules = equations, equations.rules
        self._rates = (*equations.rates.values(), *equations.integrands)
        integrals = [name(f"integral {row}") for row in range(len(equations.integrands))]
        self._rows = rows = [*equations.rates, *integrals, *equations.discrete]
        self._kernels = [Kernel([*self._rates, *equations.denominators], rows, varied=varied)]
        self._coefficients = Coefficients(self._kernels[0].coefficients)
        self._with_varied = lru_cache(maxsize=4)(partial(Program, equations))
        if rules:
            variables = equations.variables
            arrival = [ZERO, ZERO, *(rules.arrival.get(row, row) for row in variables)]
            update = [rules.verdict, rules.next_date, *(rules.update.get(r, r) for r in variables)]
            self._kernels += [
                Kernel(rules.margins, rows, is_rare=not rules.margins),
                Kernel(arrival, rows, is_rare=True),
                Kernel(update, rows, is_rare=True),
            ]
        self._inputs = Inputs(self._kernels)
        self._switches = Switches(equations.timed, rows)
        self.initial = Evaluator(list(equations.initial.values()))
        # Roughly what a stiff run costs, in explicit steps. Its elimination may grow as the cube.
        self._patience = 100 + len(self._rates) ** 2 / 4

    def load(self) -> None:
        load_solver(stiff=False, switching=self.equations.rules is not None)
        _ = [kernel.address for kernel in self._kernels]

    def input_numbers(self, values: Values, schedule: Schedule) -> int:
        """Roughly how many numbers one run's inputs take."""
        return len(self._edges(values, 1, schedule)) * (1 + len(self._inputs.stepwise_rows))

    def solve(
        self,
        values: Values,
        count: int,
        schedule: Schedule,
        tolerances: Tolerances,
        cancelled: Flags,
    ) -> Results:
        """Solve `count` runs. Each of `values` is a float, or an array with an entry for each."""
        if self._coefficients.roots:
            if (matrices := self._coefficients.shared(values)) is None:
                varied = frozenset(node for node, v in values.items() if isinstance(v, np.ndarray))
                program = self._with_varied(varied)
                return program.solve(values, count, schedule, tolerances, cancelled)
            values = {**values, MATRICES: float(matrices.ctypes.data)}  # alive until we return
        results = self._solve(values, count, schedule, tolerances, RELATIVE_REACH, cancelled)
        # When an epidemic returns from 1e-30, the depth of the trough dates the next wave.
        doubtful = results.rebounded
        if tolerances.resolve_small:
            people = slice(self.equations.compartments)
            sizes = np.abs(results.recorded[people])
            reach = RELATIVE_REACH * smallest_start(self.initial.stacked(values, (count,))[people])
            small = ((sizes > 0) & (sizes < reach)).any(axis=(0, 1))
            doubtful = doubtful | (small & (results.outcome == FINISHED))
        if tolerances.atol is None and doubtful.any():
            chosen = _whole_pairs(doubtful, tolerances)
            again = self._solve(
                of_runs(values, chosen), len(chosen), schedule, tolerances, DEEP_REACH, cancelled
            )
            again.rebounded[:] = False
            # Rounding noise in a formula can make the stricter run impossible.
            _replace(results, chosen, again, again.outcome == FINISHED)
        return results

    def _solve(
        self,
        values: Values,
        count: int,
        schedule: Schedule,
        tolerances: Tolerances,
        reach: float,
        cancelled: Flags,
    ) -> Results:
        """Each run by the first that suits it of three methods: Tsit5, DOP853 and Rodas5P."""

        def attempt(chosen: Indices | None, method: _Method, patience: float = np.inf) -> Results:
            own, size = (
                (values, count) if chosen is None else (of_runs(values, chosen), len(chosen))
            )
            implicit, inputs = self._stiff if method == "Rodas5P" else (None, self._inputs)
            settings = self._settings(tolerances, inputs, implicit, patience)
            if method == "Tsit5":
                settings = _for_low_order(settings)
            plan = implicit.plan(inputs.first_of[implicit.kernel]) if implicit else None
            runs = self._runs(inputs, own, size, schedule, tolerances, reach)
            results = run_solver(settings, plan, self._switching, runs, schedule, cancelled)
            if schedule.times[0] == schedule.edges[0] and not self._switching:
                results.recorded[:, 0] = runs.initial
            return results

        knots = self._switches.knots_between(schedule.edges[0], schedule.edges[-1])
        is_low_order = len(knots) >= _MANY_KNOTS
        results = attempt(None, "Tsit5" if is_low_order else "DOP853", self._patience)
        if is_low_order and not cancelled[0]:
            given_up = ~np.isin(results.outcome, (FINISHED, BAD_START, STIFF))
            if len(chosen := _whole_pairs(given_up, tolerances)):
                _replace(results, chosen, attempt(chosen, "DOP853", self._patience))
        if len(stiff := (results.outcome == STIFF).nonzero()[0]) and not cancelled[0]:
            _replace(results, stiff, attempt(stiff, "Rodas5P"))
            # A Jacobian may be infinite, as that of a root is at zero, where the rates are not.
            failed = np.isin(np.arange(count), stiff) & (results.outcome == STEP_TOO_SMALL)
            if len(chosen := _whole_pairs(failed, tolerances)):
                again = attempt(chosen, "DOP853")
                _replace(results, chosen, again, again.outcome == FINISHED)
        return results

    @cached_property
    def _stiff(self) -> tuple[Implicit, Inputs]:
        implicit = Implicit(self._rates, list(self.equations.rates), self._rows)
        return implicit, Inputs([*self._kernels, implicit.kernel])

    @cached_property
    def _switching(self) -> Switching | None:
        if not (rules := self.equations.rules):
            return None
        first = self._inputs.first_of
        _, margins, arrival, update = self._kernels
        return Switching(
            margins.address,
            first[margins],
            arrival.address,
            first[arrival],
            update.address,
            first[update],
            margins=len(rules.margins),
            most_updates=rules.most_updates,
            tested=np.array(rules.tested, dtype=np.intp),
        )

    def _settings(
        self, tolerances: Tolerances, inputs: Inputs, implicit: Implicit | None, patience: float
    ) -> SolverSettings:
        equations = self.equations
        return SolverSettings(
            kernel=self._kernels[0].address,
            compartments=equations.compartments,
            states=len(equations.rates),
            integrands=len(equations.integrands),
            denominators=len(equations.denominators),
            discrete=len(equations.initial) - len(equations.rates),
            inputs=inputs.count,
            rtol=tolerances.rtol,
            most_steps=tolerances.most_steps,
            review_after=tolerances.review_after,
            paired=tolerances.paired,
            patience=patience,
            matrix_rows=implicit.matrix_rows if implicit else 0,
        )

    def _edges(self, values: Values, count: int, schedule: Schedule) -> Array:
        start, end = schedule.edges[0], schedule.edges[-1]
        if self.equations.rules:
            end += _AFTER_THE_END * max(abs(start), abs(end), 1e-3)
        return self._switches.edges(values, count, start, end)

    def _runs(
        self,
        inputs: Inputs,
        values: Values,
        count: int,
        schedule: Schedule,
        tolerances: Tolerances,
        reach: float,
    ) -> RunInputs:
        initial = self.initial.stacked(values, (count,))
        people = initial[: self.equations.compartments]
        largest = np.abs(people).max(axis=0)
        usable = np.isfinite(largest)
        if not tolerances.negative_starts:
            usable &= people.min(axis=0) >= -NEGLIGIBLE_START * largest
            np.maximum(people, 0, out=people, where=usable)
        if len(initial) > len(people):
            usable &= np.isfinite(initial).all(axis=0)
        for value in values.values():
            if isinstance(value, np.ndarray):
                usable &= np.isfinite(value)
        largest[~(largest > 0)] = 1
        scale = tolerances.rtol * smallest_start(initial[: len(self.equations.rates)])
        floor = np.maximum(tolerances.atol or reach * scale, np.full(count, 1e-300))

        edges = self._edges(values, count, schedule)
        middles = (edges[:-1] + edges[1:]) / 2
        return RunInputs(
            outcome=np.where(usable, FINISHED, BAD_START),
            initial=initial,
            floor=floor,
            auxiliary_floor=floor if reach == RELATIVE_REACH else RELATIVE_REACH * scale,
            last_resort_floor=np.maximum(floor, tolerances.rtol * largest),
            fixed=inputs.fixed.stacked(values, (count,)),
            switches=edges[1:].repeat(count // edges.shape[1], axis=1),
            stepwise=inputs.stepwise(values, middles, count),
            fixed_rows=inputs.fixed_rows,
            stepwise_rows=inputs.stepwise_rows,
        )


def _for_low_order(settings: SolverSettings) -> SolverSettings:
    return settings._replace(
        is_low_order=True,
        patience=2 * settings.patience,
        most_steps_a_piece=2.0,
    )


def smallest_start(initial: Array) -> Array:
    """Each run's smallest start above zero, or 1 if it has none."""
    smallest = np.where(initial > 0, initial, np.inf).min(axis=0)
    return np.where(np.isfinite(smallest), smallest, 1.0)


def _whole_pairs(chosen: Flags, tolerances: Tolerances) -> Indices:
    return np.flatnonzero(np.repeat(chosen[::2] | chosen[1::2], 2) if tolerances.paired else chosen)


def _replace(results: Results, chosen: Indices, again: Results, kept: Flags | None = None) -> None:
    runs = slice(None) if kept is None else kept
    for whole, part in zip(results, again, strict=True):
        whole[..., chosen[runs]] = part[..., runs]
