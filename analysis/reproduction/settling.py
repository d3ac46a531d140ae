"""Finds where a system settles, for many runs at once, by pseudo-transient continuation.

Implicit Euler steps that grow into Newton's method (Kelley and Keyes 1998, SIAM J Numer Anal
35:508). They follow the dynamics at first and keep linear invariants, so a closed population
keeps its size although its Jacobian is singular.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from compartments.analysis.numerics import solve_each
from compartments.analysis.reproduction.partition import Partition
from compartments.analysis.sparse import SparseMatrices, growth_rate, totals_by
from compartments.specs.arrays import Array, Flags

_MOST_ITERATIONS = 120
_LONGEST_STEP = 1e12  # in units of the fastest time scale
ROUNDING = 16 * np.finfo(float).eps
_NEGLIGIBLE = 1e-13
_SLOWEST_GROWTH = 1e-7  # of the fastest rate; below it, an eigenvalue may be rounding


class LocalRates(NamedTuple):
    """A system at a state. Runs are the first axis."""

    rates: Array
    turnover: Array  # the flows in and out, added without their signs
    jacobian: SparseMatrices


def settle(
    dynamics: Callable[[Array], LocalRates], start: Array, watched: Flags, closed: Partition
) -> tuple[Array, Flags]:
    """The state reached from `start` (run, variable), and which of its variables are at rest.

    The search ends when the `watched` variables rest. Each `closed` group keeps its total.
    """
    state, here = start.copy(), dynamics(start)
    unit = 1 / _or_one(np.abs(here.jacobian.entries).max(axis=1, initial=0))
    step = 0.1 * unit
    for _ in range(_MOST_ITERATIONS):
        moving = ~_at_rest(state, here)[:, watched].all(axis=1)
        if not moving.any():
            break
        step = _short_of_reversal(step, here.jacobian.among(watched))
        proposed = state + _implicit_change(here, step)
        tiny = _NEGLIGIBLE * np.maximum(start, state * watched).max(axis=1, keepdims=True)
        # A step across zero is heading for a state that the dynamics move away from.
        accepted = moving & (np.isfinite(proposed) & (proposed >= -tiny)).all(axis=1)
        proposed[(proposed < tiny) & (proposed <= state)] = 0
        proposed *= closed.spread(
            closed.totals(start) / _or_one(closed.totals(proposed)), outside=1
        )
        state[accepted] = proposed[accepted]
        step = np.where(accepted, np.minimum(3 * step, _LONGEST_STEP * unit), step / 5)
        here = dynamics(state)
    return state, _at_rest(state, here)


def _implicit_change(here: LocalRates, step: Array) -> Array:
    size = here.rates.shape[1]
    if not here.jacobian.is_large:
        matrix = np.eye(size) / step[:, None, None] - here.jacobian.dense()
        return solve_each(matrix, here.rates[:, :, None])[:, :, 0]
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    change = np.full(here.rates.shape, np.nan)
    for run, rates in enumerate(here.rates):
        with suppress(RuntimeError):  # it is singular
            shifted = eye_array(size, format="csc") / step[run] - here.jacobian.of_run(run)
            change[run] = splu(shifted, "MMD_AT_PLUS_A").solve(rates)
    return change


def _short_of_reversal(step: Array, jacobian: SparseMatrices) -> Array:
    """An implicit step over 1 / growth turns growth into decay, and ends at an unstable state."""
    sizes, is_diagonal = np.abs(jacobian.entries), jacobian.rows == jacobian.columns
    # Gershgorin's bound spares most models their eigenvalues.
    terms = np.where(is_diagonal, jacobian.entries, sizes)
    bound = totals_by(jacobian.columns, terms, jacobian.shape[1]).max(axis=1, initial=0)
    growth, slowest = np.zeros(len(step)), _SLOWEST_GROWTH * sizes.max(axis=1, initial=0)
    doubtful = np.flatnonzero(np.isfinite(bound) & (bound * step > 0.5))
    if jacobian.is_large:
        for run in doubtful.tolist():
            growth[run] = growth_rate(jacobian.of_run(run), slowest[run])
    elif len(doubtful):
        matrices = jacobian.having(jacobian.entries[doubtful]).dense()
        growth[doubtful] = np.linalg.eigvals(matrices).real.max(axis=1)
    is_growing = growth > slowest
    return np.where(is_growing, np.minimum(step, 0.5 / _or_one(growth)), step)


def _at_rest(state: Array, here: LocalRates) -> Flags:
    noise = here.turnover + here.jacobian.having(np.abs(here.jacobian.entries)).times(state)
    return np.asarray((np.abs(here.rates) <= ROUNDING * noise) & np.isfinite(noise))


def _or_one(values: Array) -> Array:
    return np.where(values > 0, values, 1.0)
