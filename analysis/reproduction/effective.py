"""The effective number: the next-generation number at a state, from each person's present rates.

The infected change as (F - V) x exactly, so the number is 1 wherever they are at rest.
"""

from functools import lru_cache

import numpy as np

from compartments.analysis.numerics import INFINITESIMAL, NEGLIGIBLE, Jacobian, reach
from compartments.analysis.reproduction.next_generation import (
    next_generation,
)
from compartments.analysis.reproduction.spectral import dominant, stay_for_ever
from compartments.analysis.sparse import SparseMatrices
from compartments.specs.arrays import Array
from compartments.specs.formulas.evaluate import Evaluator, Values, of_runs
from compartments.specs.formulas.tree import Expr, fold, name
from compartments.specs.system import System

_ROUNDING = 1e-12  # of a flow


class EffectiveNumber:
    def __init__(self, system: System) -> None:
        system.spec.refuse_if_vast("r_eff()", "Use r0().")
        self._method = next_generation(system)
        self._system = system = self._method.system
        self._linear, spec = self._method.linear, system.spec
        self._changes, self._new_cases = (
            matrix[self._linear.infected].toarray()
            for matrix in (self._linear.stoichiometry, self._linear.new_cases)
        )
        self._leaves = np.array([[f.source == key for key in spec.infected] for f in spec.flows])
        self._leaves = self._leaves.reshape(len(spec.flows), len(spec.infected))
        # A case in N dilutes the others' contacts, but infects nobody by that.
        self._bottoms: dict[Expr, Expr] = {}
        held = fold(system.flows, self._with_bottom_held)
        sizes = [held[size] for size in system.flows]
        self._bottom_values, self._sizes = Evaluator(list(self._bottoms)), Evaluator(sizes)
        self._cases = [name(key) for key in spec.infected]
        self._slopes = Jacobian(sizes, self._cases)
        self._whole_slopes = Jacobian(system.flows, self._cases)

    def _with_bottom_held(self, node: Expr, args: list[Expr]) -> Expr:
        if node.op in ("/", "share"):
            args[1] = self._bottoms.setdefault(node.args[1], name(f"bottom {len(self._bottoms)}"))
        return Expr(node.op, args, node.value)

    @np.errstate(all="ignore")
    def __call__(self, values: Values, state: Array, flowing: Array | None) -> Array:
        """`state` is (run, compartment). `flowing` is (run, flow), where a threshold needs it."""
        infected, numbers = self._linear.infected, np.full(len(state), np.nan)
        is_known, is_possible = np.all(np.isfinite(state), axis=1), np.all(state >= 0, axis=1)
        state = state.copy()
        state[:, infected] = np.maximum(state[:, infected], 0)
        has_cases = np.any(state[:, infected] > INFINITESIMAL, axis=1)
        if (runs := is_known & ~has_cases).any():
            numbers[runs] = self._method.of_introduction(of_runs(values, runs), state[runs])
        if (runs := is_known & has_cases).any():
            given = None if flowing is None else (flowing * is_possible[:, None])[runs]
            numbers[runs] = self._with_cases(of_runs(values, runs), state[runs], given)
        return numbers

    def _with_cases(self, values: Values, state: Array, flowing: Array | None) -> Array:
        linear = self._linear
        occupied, state = state[:, linear.infected] > 0, linear.with_infinitesimal_cases(state)
        cases, sizes = state[:, linear.infected], linear.sizes(values, state)
        if flowing is not None:
            sizes = np.where(flowing > 0, flowing, sizes)
        # Both are (run, flow, infected): how much of the flow each person there accounts for.
        leaving = self._leaves * sizes[:, :, None] / cases[:, None, :]
        causing = self._causing(values, state, sizes)
        gains, losses = (np.maximum(sign * self._changes, 0) for sign in (1, -1))
        new_cases = self._new_cases
        moving = np.where(self._leaves.any(axis=1, keepdims=True), leaving, causing)
        new = new_cases @ causing
        transfers = losses @ leaving - (gains - new_cases) @ moving
        is_sound = np.isfinite(new + transfers).all(axis=(1, 2))
        new[~is_sound] = transfers[~is_sound] = 0
        reached = reach(occupied, (new != 0) | (np.abs(transfers) > NEGLIGIBLE))
        matrices = SparseMatrices.of(new), SparseMatrices.of(transfers)
        is_sound &= ~stay_for_ever(matrices[1], reached)
        return np.where(is_sound, dominant(*matrices, reached)[0], np.nan)

    def _causing(self, values: Values, state: Array, sizes: Array) -> Array:
        """A flow is shared among the infected as its first-order terms are, or else its slopes.

        What would flow with nobody infected is nobody's doing.
        """
        infected, count = self._linear.infected, len(state)
        here = self._system.with_state(values, state)
        here |= zip(self._bottoms.values(), self._bottom_values(here), strict=True)
        nobody = here | dict.fromkeys(self._cases, 0.0)
        caused = np.maximum(sizes - np.nan_to_num(self._sizes.stacked(nobody, (count,)).T), 0)
        slopes = _first_order(self._slopes(nobody, count), self._slopes(here, count))
        # Cases can also act through a denominator alone, as in S * (1 - S / N).
        without_cases = self._linear.sizes(values, np.where(self._method.finder.infected, 0, state))
        caused = np.where(np.abs(without_cases) <= _ROUNDING * sizes, sizes, caused)
        if (unexplained := (caused > 0) & ~np.any(slopes > 0, axis=2)).any():
            whole = _first_order(self._whole_slopes(nobody, count), self._whole_slopes(here, count))
            slopes = np.where(unexplained[:, :, None], whole, slopes)
        predicted = np.einsum("rfi,ri->rf", slopes, state[:, infected])
        return np.where(predicted[:, :, None] > 0, slopes * (caused / predicted)[:, :, None], 0)


def _first_order(first: Array, present: Array) -> Array:
    """The slopes with nobody infected, for the flows that have any, and else the present ones."""
    first, present = np.maximum(first, 0), np.maximum(present, 0)
    is_linear = np.all(np.isfinite(first), axis=2) & np.any(first > 0, axis=2)
    return np.where(is_linear[:, :, None], first, present)


@lru_cache(maxsize=32)
def effective_number(system: System) -> EffectiveNumber:
    return EffectiveNumber(system)
