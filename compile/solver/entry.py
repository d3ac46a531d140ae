"""Calls the compiled solvers from Python. Each of the four is compiled only once a run needs it."""

from functools import partial
from typing import Any

import numpy as np
from numba import types

from compartments.compile.cache import Recipe, compiled
from compartments.compile.solver.job import (
    MARGIN_ROWS,
    STATISTICS,
    UPDATE_HEADER,
    Elimination,
    Results,
    RunInputs,
    Schedule,
    SolverSettings,
    Switching,
    new_memory,
)
from compartments.specs.arrays import Flags


def load_solver(stiff: bool, switching: bool) -> Any:
    title = "stiff solver" if stiff else "solver"
    if switching:
        title += " for switches"
    return compiled(title, partial(_recipe, stiff, switching)).entry_point


def run_solver(
    settings: SolverSettings,
    plan: Elimination | None,
    switching: Switching | None,
    runs: RunInputs,
    schedule: Schedule,
    cancelled: Flags,
) -> Results:
    count, cells = len(runs.outcome), len(schedule.in_window)
    variables = settings.states + settings.discrete
    results = Results(
        recorded=np.empty((variables, len(schedule.times) - 1, count)),
        cells=np.zeros((STATISTICS, settings.integrands, cells, count)),
        outcome=np.empty(count, dtype=np.intp),
        rebounded=np.empty(count, dtype=np.bool_),
        failure=np.empty((2 + variables, count)),
    )
    spare = max(MARGIN_ROWS * switching.margins, UPDATE_HEADER + variables) if switching else 0
    solver = load_solver(plan is not None, switching is not None)
    solver(
        settings, plan, switching, runs, schedule, results, new_memory(settings, spare), cancelled
    )
    return results


def _recipe(stiff: bool, switching: bool) -> Recipe:
    def dispatcher() -> Any:
        from compartments.compile.solver.integrate import solve

        return solve

    real, whole, truth = types.float64, types.intp, types.boolean
    reals, wholes, truths = real[::1], whole[::1], truth[::1]
    # Inputs may have any strides.
    row, table, stack = (types.Array(real, axes, "A", readonly=True) for axes in (1, 2, 3))
    signature = types.void(
        _record(
            SolverSettings,
            whole,
            rtol=real,
            paired=truth,
            patience=real,
            is_low_order=truth,
            most_steps_a_piece=real,
        ),
        _record(Elimination, wholes, kernel=whole, first_input=whole) if stiff else types.none,
        _record(Switching, whole, tested=wholes) if switching else types.none,
        _record(
            RunInputs,
            wholes,
            initial=table,
            floor=row,
            auxiliary_floor=row,
            last_resort_floor=row,
            fixed=table,
            switches=table,
            stepwise=stack,
        ),
        _record(Schedule, wholes, times=reals, edges=reals, in_window=truths),
        _record(
            Results,
            wholes,
            recorded=real[:, :, ::1],
            cells=real[:, :, :, ::1],
            rebounded=truths,
            failure=real[:, ::1],
        ),
        reals,
        truths,
    )
    return Recipe(dispatcher, signature)


def _record(kind: Any, usual: Any, **others: Any) -> Any:
    """Numba's type for a named tuple, whose fields have the `usual` type but for the `others`."""
    return types.NamedTuple([others.get(field, usual) for field in kind._fields], kind)
