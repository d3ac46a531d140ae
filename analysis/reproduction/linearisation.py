"""The flows to first order, just beside the infection-free state.

Derivatives are taken an infinitesimal step into the infected region, not at zero itself, so that
`max(I, 0)` and `if(I > 0, ...)` give the slope that an introduction meets.

A `share` whose whole is zero at the free state, as in proportional relapse, has no derivative:
it depends on the mix of the infected, however few they are. It is held at its value for a
given mix.
"""

from typing import Any

import numpy as np

from compartments.analysis.numerics import INFINITESIMAL, Jacobian, flushed
from compartments.analysis.sparse import Combination, SparseMatrices
from compartments.specs.arrays import Array, Flags
from compartments.specs.formulas.evaluate import Evaluator, Values
from compartments.specs.formulas.tree import Expr, apply, name, names_in, postorder, rewrite
from compartments.specs.graph import sparse_stoichiometry
from compartments.specs.system import System


class Linearisation:
    def __init__(self, system: System) -> None:
        self.system, spec = system, system.spec
        self.infected = np.flatnonzero([entry.infected for entry in spec.compartments.values()])
        self.shares = [
            node
            for node in postorder(system.flows)
            if node.op == "share" and not spec.infected_set.isdisjoint(names_in(node.args[1]))
        ]
        self.targets = names_in(*(share.args[0] for share in self.shares))
        # A space keeps these apart from any name of the user's.
        self._is_held = [name(f"held {index}") for index in range(len(self.shares))]
        self._held_at = [name(f"share {index}") for index in range(len(self.shares))]
        held = {
            share: apply("if", is_held, held_at, share)
            for share, is_held, held_at in zip(
                self.shares, self._is_held, self._held_at, strict=True
            )
        }
        sizes = [rewrite(size, lambda n: held.get(n, n)) if held else size for size in system.flows]
        self._slopes = Jacobian(sizes, system.states)
        self._flows = Evaluator(system.flows)
        self._shares = Evaluator(self.shares)
        self._wholes = Evaluator([share.args[1] for share in self.shares])

        # Both are sparse, by compartment and flow.
        self.stoichiometry = changes = sparse_stoichiometry(spec)
        self.new_cases = (
            (changes > 0).multiply([1.0 * flow.new_case for flow in spec.flows]).tocsr()
        )
        self.crossing: Any = abs(changes[self.infected]).sum(axis=0) > 0
        rows, columns = self._slopes.rows, self._slopes.columns
        self._of_cases = np.isin(columns, self.infected)
        among = rows[self._of_cases], self.infected.searchsorted(columns[self._of_cases])
        of_cases = Combination(changes[self.infected], *among)
        self._new = of_cases.by(self.new_cases[self.infected])
        self._transfers = of_cases.by((self.new_cases - changes)[self.infected])
        self.net_slopes = Combination(changes, rows, columns).by(changes)

    def singular(self, values: Values, state: Array) -> Flags:
        """(share, run): whether the share is 0/0 at the free state."""
        return np.asarray(
            self._wholes.stacked(self.system.with_state(values, state), (len(state),)) == 0
        )

    def shares_for(self, values: Values, state: Array, mix: Array) -> Array:
        return self._shares.stacked(self._beside(values, state, mix), (len(state),))

    def sizes(self, values: Values, state: Array) -> Array:
        """(run, flow): people per unit time."""
        return self._flows.stacked(self.system.with_state(values, state), (len(state),)).T

    def with_infinitesimal_cases(self, state: Array) -> Array:
        moved = state.copy()
        moved[:, self.infected] += INFINITESIMAL
        return moved

    def unprompted(self, values: Values, state: Array) -> Flags:
        """(run, flow): whether it moves infected people even as their number goes to zero."""
        return np.asarray(
            self.crossing
            & (np.abs(flushed(self.sizes(values, self.with_infinitesimal_cases(state)))) > 0)
        )

    def slopes(self, values: Values, state: Array, shares: Array, mix: Array) -> SparseMatrices:
        """By flow and compartment: each flow's derivatives, approached along `mix`."""
        here = self._beside(values, state, mix)
        here |= zip(self._is_held, self.singular(values, state) * 1.0, strict=True)
        here |= zip(self._held_at, shares, strict=True)
        slopes = self._slopes.sparse(here, len(state))
        return slopes.having(flushed(slopes.entries))

    def new_and_transfers(self, slopes: Array) -> tuple[SparseMatrices, SparseMatrices]:
        """F and V, with one pattern, from the entries of the flows' slopes."""
        return self._new(slopes[:, self._of_cases]), self._transfers(slopes[:, self._of_cases])

    def _beside(self, values: Values, state: Array, mix: Array) -> dict[Expr, Array | float]:
        moved = state.copy()
        moved[:, self.infected] = INFINITESIMAL * mix
        return self.system.with_state(values, moved)
