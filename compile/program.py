"""A system made ready to run: its kernel, its switches, and the call that solves many runs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..specs.formulas.evaluate import Evaluator, Flags, Values
from ..specs.formulas.tree import TIME, Expr
from ..specs.system import System
from ..specs.validation import NEGLIGIBLE_START
from .kernel import Kernel
from .solver.entry import load_solver, run_solver
from .solver.job import BAD_START, FINISHED, Results, Runs, Schedule, Settings
from .switches import Switches

DEFAULT_MOST_STEPS = 1_000_000
# By default the relative tolerance holds down to this share of the smallest start.
_RELATIVE_REACH = 1e-6
# For the repeat of a run in which a compartment went below that and came back.
_DEEP_REACH = 1e-200


@dataclass(frozen=True)
class Tolerances:
    rtol: float
    atol: float | None = None
    most_steps: int = DEFAULT_MOST_STEPS
    # An optimiser must be able to look just past the constraint that starts are not negative.
    negative_starts: bool = False
    paired: bool = False


class Program:
    def __init__(self, system: System, integrands: Sequence[Expr]) -> None:
        self.system, self.integrands = system, tuple(integrands)
        rates = (*system.derivatives, *integrands)
        self.kernel = Kernel(rates, system.states)
        self.switches = Switches(rates, system.states)
        self.initial = Evaluator(system.initial)

    def load(self) -> None:
        """Compile now. Ctrl-C reaches only the main thread, so this is best called there."""
        load_solver()
        _ = self.kernel.address

    def solve(
        self,
        values: Values,
        count: int,
        schedule: Schedule,
        tolerances: Tolerances,
        cancelled: Flags,
    ) -> Results:
        """Solve `count` runs. Each of `values` is a float, or an array with an entry for each."""
        settings = Settings(
            kernel=self.kernel.address,
            states=len(self.system.states),
            integrands=len(self.integrands),
            inputs=self.kernel.input_count,
            rtol=tolerances.rtol,
            most_steps=tolerances.most_steps,
            paired=tolerances.paired,
        )
        runs = self._runs(values, count, schedule, tolerances)
        results = run_solver(settings, runs, schedule, cancelled)
        if tolerances.atol is None and results.rebounded.any():
            _repeat_rebounds(settings, runs, schedule, results, cancelled)
        # No step is taken to reach the start, and perhaps none at all.
        if schedule.times[0] == schedule.edges[0]:
            results.recorded[:, 0] = runs.initial
        return results

    def _runs(self, values: Values, count: int, schedule: Schedule, tolerances: Tolerances) -> Runs:
        initial = self.initial.stacked(values, (count,))
        largest = np.abs(initial).max(axis=0)
        usable = np.isfinite(largest)
        if not tolerances.negative_starts:
            usable &= initial.min(axis=0) >= -NEGLIGIBLE_START * largest
            np.maximum(initial, 0, out=initial, where=usable)
        for value in values.values():
            if isinstance(value, np.ndarray):
                usable &= np.isfinite(value)
        largest[~(largest > 0)] = 1
        smallest = np.where(initial > 0, initial, largest).min(axis=0)
        floor = tolerances.atol or tolerances.rtol * _RELATIVE_REACH * smallest

        edges = self.switches.edges(values, count, schedule.edges[0], schedule.edges[-1])
        middles = (edges[:-1] + edges[1:]) / 2
        stepwise = self.kernel.stepwise.stacked({**values, TIME: middles}, (len(middles), count))
        return Runs(
            outcome=np.where(usable, FINISHED, BAD_START),
            initial=initial,
            floor=np.maximum(floor, np.full(count, 1e-300)),
            last_resort_floor=np.maximum(floor, tolerances.rtol * largest),
            fixed=self.kernel.fixed.stacked(values, (count,)),
            switches=np.broadcast_to(edges[1:], (len(middles), count)),
            stepwise=stepwise,
        )


def _repeat_rebounds(
    settings: Settings,
    runs: Runs,
    schedule: Schedule,
    results: Results,
    cancelled: Flags,
) -> None:
    """Solve again, to the relative tolerance alone, where a compartment came back from near zero.

    When an epidemic returns from 1e-30, the depth of the trough sets the date of the next wave.
    """
    if settings.paired:
        results.rebounded[:] = np.repeat(results.rebounded.reshape(-1, 2).any(axis=1), 2)
    chosen = np.flatnonzero(results.rebounded)
    again = Runs._make(array[..., chosen] for array in runs)
    deep_floor = np.maximum(again.floor * (_DEEP_REACH / _RELATIVE_REACH), 1e-300)
    repeated = run_solver(settings, again._replace(floor=deep_floor), schedule, cancelled)
    # Rounding noise in a formula can make the stricter run impossible.
    finished = repeated.outcome == FINISHED
    for whole, part in zip(results, repeated, strict=True):
        whole[..., chosen[finished]] = part[..., finished]
    results.rebounded[chosen[finished]] = False
