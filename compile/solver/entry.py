"""Calls the compiled solver from Python."""

import threading
from functools import cache
from typing import Any

import numpy as np
from numba import types

from ...specs.formulas.evaluate import Flags
from ..cache import compile_cached
from .integrate import solve
from .job import Results, Runs, Schedule, Settings, new_memory

_compiling = threading.Lock()


def load_solver() -> Any:
    with _compiling:
        return _compiled()


def run_solver(settings: Settings, runs: Runs, schedule: Schedule, cancelled: Flags) -> Results:
    count, cells = len(runs.outcome), len(schedule.in_window)
    results = Results(
        recorded=np.empty((settings.states, len(schedule.times) - 1, count)),
        cells=np.zeros((4, settings.integrands, cells, count)),
        outcome=np.empty(count, dtype=np.intp),
        rebounded=np.empty(count, dtype=np.bool_),
        steps=np.empty(count, dtype=np.intp),
        failure=np.empty((2 + settings.states, count)),
    )
    load_solver()(settings, runs, schedule, results, new_memory(settings), cancelled)
    return results


@cache
def _compiled() -> Any:
    real, whole, truth = types.float64, types.intp, types.boolean
    # Inputs may have any strides, so that what all runs share can be a broadcast view.
    runs = [
        types.Array(kind, dimensions, "A", readonly=True)
        for kind, dimensions in (
            (whole, 1),
            (real, 2),
            (real, 1),
            (real, 1),
            (real, 2),
            (real, 2),
            (real, 3),
        )
    ]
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
        types.NamedTuple([whole, whole, whole, whole, real, whole, truth], Settings),
        types.NamedTuple(runs, Runs),
        types.NamedTuple(schedule, Schedule),
        types.NamedTuple(results, Results),
        real[::1],
        truth[::1],
    )
    # The entry point skips Numba's dispatch, which takes longer than a short run.
    return compile_cached(solve, signature).get_overload(signature.args)
