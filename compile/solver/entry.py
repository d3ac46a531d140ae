"""Calls the compiled solvers from Python. The stiff one is compiled only once a run needs it."""

from functools import cache
from typing import Any

import numpy as np
from numba import types

from ...specs.formulas.evaluate import Flags
from ..cache import compiled, one_at_a_time
from .job import Elimination, Results, Runs, Schedule, Settings, new_memory


def load_solver(stiff: bool) -> Any:
    with one_at_a_time:
        return _entry_point(stiff)


def run_solver(
    settings: Settings, plan: Elimination | None, runs: Runs, schedule: Schedule, cancelled: Flags
) -> Results:
    count, cells = len(runs.outcome), len(schedule.in_window)
    results = Results(
        recorded=np.empty((settings.states, len(schedule.times) - 1, count)),
        cells=np.zeros((4, settings.integrands, cells, count)),
        outcome=np.empty(count, dtype=np.intp),
        rebounded=np.empty(count, dtype=np.bool_),
        steps=np.empty(count, dtype=np.intp),
        failure=np.empty((2 + settings.states, count)),
    )
    load_solver(plan is not None)(
        settings, plan, runs, schedule, results, new_memory(settings), cancelled
    )
    return results


@cache
def _entry_point(stiff: bool) -> Any:
    """It skips Numba's dispatch, which takes longer than a short run."""

    def dispatcher() -> Any:
        from .integrate import solve

        return solve

    real, whole, truth = types.float64, types.intp, types.boolean
    # Inputs may have any strides, so that what all runs share can be a broadcast view.
    shapes = ((whole, 1), (real, 2), (real, 1), (real, 1), (real, 2), (real, 2), (real, 3))
    runs = [types.Array(kind, dimensions, "A", readonly=True) for kind, dimensions in shapes]
    schedule = [real[::1], real[::1], truth[::1], *[whole[::1]] * 4]
    results = [
        real[:, :, ::1],
        real[:, :, :, ::1],
        whole[::1],
        truth[::1],
        whole[::1],
        real[:, ::1],
    ]
    signature = types.void(
        types.NamedTuple([whole, whole, whole, whole, real, whole, truth, real, whole], Settings),
        types.NamedTuple([whole, *[whole[::1]] * 5], Elimination) if stiff else types.none,
        types.NamedTuple(runs, Runs),
        types.NamedTuple(schedule, Schedule),
        types.NamedTuple(results, Results),
        real[::1],
        truth[::1],
    )
    return compiled("stiff solver" if stiff else "solver", dispatcher, signature).entry_point
