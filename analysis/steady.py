"""Finds where a system settles, for many runs at once, by pseudo-transient continuation.

Implicit Euler steps that grow into Newton's method (Kelley and Keyes 1998, SIAM J Numer Anal
35:508). They follow the dynamics at first and keep linear invariants, so a closed population
keeps its size although its Jacobian is singular.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..compile.derivatives import jacobian
from ..specs.formulas.evaluate import Array, Evaluator, Flags, Values
from ..specs.formulas.tree import Expr

# So few people that they change nothing, yet not none; its square does not underflow.
HAIR = 1e-140

_MOST_ITERATIONS = 120
_LONGEST_STEP = 1e12  # in units of the fastest time scale
_ROUNDING = 16 * np.finfo(float).eps
_NEGLIGIBLE = 1e-13


class Jacobian:
    """The derivatives of `roots` with respect to `variables`, as (run, root, variable)."""

    def __init__(self, roots: Sequence[Expr], variables: Sequence[Expr]) -> None:
        entries = jacobian(roots, variables)
        self.shape = (len(roots), len(variables))
        self._rows, self._columns = np.array(list(entries), dtype=int).reshape(-1, 2).T
        self._evaluator = Evaluator(list(entries.values()))

    def __call__(self, values: Values, count: int) -> Array:
        matrix = np.zeros((count, *self.shape))
        matrix[:, self._rows, self._columns] = self._evaluator.stacked(values, (count,)).T
        return matrix


class Dynamics(NamedTuple):
    """A system at a state. Runs are the first axis."""

    rates: Array
    turnover: Array  # the flows in and out, added without their signs
    jacobian: Array


def settle(
    dynamics: Callable[[Array], Dynamics], start: Array, watched: Flags, closed: Sequence[Flags]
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


def flushed(values: Array) -> Array:
    """Without what a `HAIR` contributes to flows and slopes, which lies far below this."""
    return np.where(np.abs(values) < 1e-40, 0.0, values)


def solve_each(matrices: Array, right: Array) -> Array:
    """Like `numpy.linalg.solve`, but a singular matrix gives NaN and spares the others."""
    usable = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    usable[usable] = np.linalg.slogdet(matrices[usable]).sign != 0
    solutions = np.full(right.shape, np.nan)
    solutions[usable] = np.linalg.solve(matrices[usable], right[usable])
    return solutions


def _at_rest(state: Array, here: Dynamics) -> Flags:
    noise = here.turnover + np.einsum("rij,rj->ri", np.abs(here.jacobian), state)
    return np.asarray((np.abs(here.rates) <= _ROUNDING * noise) & np.isfinite(noise))


def _or_one(values: Array) -> Array:
    return np.where(values > 0, values, 1.0)
