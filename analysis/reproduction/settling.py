"""Finds where a system settles, for many runs at once, by pseudo-transient continuation.

Implicit Euler steps that grow into Newton's method (Kelley and Keyes 1998, SIAM J Numer Anal
35:508). They follow the dynamics at first and keep linear invariants, so a closed population
keeps its size although its Jacobian is singular.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from compartments.analysis.numerics import solve_each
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
    jacobian: Array


def settle(
    dynamics: Callable[[Array], LocalRates], start: Array, watched: Flags, closed: Sequence[Flags]
) -> tuple[Array, Flags]:
    """The state reached from `start` (run, variable), and which of its variables are at rest.

    The search ends when the `watched` variables rest. Each `closed` group keeps its total.
    """
    state, here = start.copy(), dynamics(start)
    unit = 1 / _or_one(np.abs(here.jacobian).max(axis=(1, 2), initial=0))
    step = 0.1 * unit
    for _ in range(_MOST_ITERATIONS):
        moving = ~_at_rest(state, here)[:, watched].all(axis=1)
        if not moving.any():
            break
        step = _short_of_reversal(step, here.jacobian[:, watched][:, :, watched])
        matrix = np.eye(state.shape[1]) / step[:, None, None] - here.jacobian
        proposed = state + solve_each(matrix, here.rates[:, :, None])[:, :, 0]
        tiny = _NEGLIGIBLE * np.maximum(start, state * watched).max(axis=1, keepdims=True)
        # A step across zero is heading for a state that the dynamics move away from.
        accepted = moving & (np.isfinite(proposed) & (proposed >= -tiny)).all(axis=1)
        proposed[(proposed < tiny) & (proposed <= state)] = 0
        for group in closed:
            totals = _or_one(proposed[:, group].sum(axis=1))
            proposed[:, group] *= (start[:, group].sum(axis=1) / totals)[:, None]
        state[accepted] = proposed[accepted]
        step = np.where(accepted, np.minimum(3 * step, _LONGEST_STEP * unit), step / 5)
        here = dynamics(state)
    return state, _at_rest(state, here)


def _short_of_reversal(step: Array, jacobian: Array) -> Array:
    """An implicit step over 1 / growth turns growth into decay, and ends at an unstable state."""
    sizes, diagonal = np.abs(jacobian), np.diagonal(jacobian, axis1=1, axis2=2)
    # Gershgorin's bound spares most models their eigenvalues.
    bound = (sizes.sum(axis=1) + 2 * np.minimum(diagonal, 0)).max(axis=1, initial=0)
    growth = np.zeros(len(step))
    if (doubtful := np.isfinite(bound) & (bound * step > 0.5)).any():
        growth[doubtful] = np.linalg.eigvals(jacobian[doubtful]).real.max(axis=1)
    is_growing = growth > _SLOWEST_GROWTH * sizes.max(axis=(1, 2), initial=0)
    return np.where(is_growing, np.minimum(step, 0.5 / _or_one(growth)), step)


def _at_rest(state: Array, here: LocalRates) -> Flags:
    noise = here.turnover + np.einsum("rij,rj->ri", np.abs(here.jacobian), state)
    return np.asarray((np.abs(here.rates) <= ROUNDING * noise) & np.isfinite(noise))


def _or_one(values: Array) -> Array:
    return np.where(values > 0, values, 1.0)
