"""R0 as the spectral radius of F V^-1, for many runs at once.

van den Driessche and Watmough 2002, Math Biosci 180:29.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from compartments.analysis.reproduction.directions import one_way
from compartments.analysis.reproduction.free_state import FreeStateFinder, FreeStates
from compartments.analysis.reproduction.linearisation import Linearisation
from compartments.analysis.reproduction.soundness import Faults, Soundness
from compartments.analysis.reproduction.spectral import dominant, stay_for_ever
from compartments.analysis.sparse import SparseMatrices
from compartments.compile.derivatives import jacobian_size
from compartments.specs.arrays import Array, Flags
from compartments.specs.errors import ModelError
from compartments.specs.formulas.evaluate import Values
from compartments.specs.spec import MOST_IN_FULL
from compartments.specs.system import System

_MOST_ROUNDS = 2000
_SETTLED_SHARE = 1e-14  # the most that it may still change in a round
_MOST_SLOPES = 5_000_000
NEVER_LEAVE = (
    "R0 is infinite or undefined: some of the infected never leave the infected "
    "compartments, or multiply there without being new cases. Add a recovery or death "
    "flow, unmark a compartment that only collects people, or set 'new_case' on a flow."
)


class Generation(NamedTuple):
    """One introduction's number, with the matrices, shares and reach that it came from."""

    value: Array
    new: SparseMatrices  # F
    transfers: SparseMatrices  # V
    shares: Array
    reached: Flags
    mix: Array  # of the infected that it gives rise to


class Thresholds(NamedTuple):
    value: Array
    free: FreeStates
    introductions: dict[str | None, Generation]  # None: everything at once, the usual case
    fault: str | None

    @property
    def state(self) -> Array:
        return self.free.state


class NextGeneration:
    def __init__(self, system: System) -> None:
        if not system.spec.infected:
            raise ModelError(
                "R0 needs to know which compartments are infected. "
                "Mark them in the spec, as in 'I: {initial: 10, infected: true}'."
            )
        if system.spec.is_vast and jacobian_size(system.flows, system.states) > _MOST_SLOPES:
            raise ModelError(
                f"With over {MOST_IN_FULL:,} compartments, R0 needs each group to meet only a few "
                "others, and here a sum over all of them joins every pair. Use fewer groups, or "
                "a sparse matrix. If the sum is a steady population, make it a parameter."
            )
        self.system, self.spec = one_way(system), system.spec
        self.finder, self.linear = FreeStateFinder(self.system), Linearisation(self.system)
        self.soundness = Soundness(self.finder, self.linear)

    @np.errstate(all="ignore")
    def solve(self, values: Values, count: int) -> Thresholds:
        """`values` includes the frozen time."""
        found = self._at(values, self.finder.find(values, count))
        if (undefined := np.isnan(found.value)).any():
            free = self.finder.find(values, count, may_drift=undefined)
            if free.growth.any():
                return self._at(values, free)
        return found

    def _at(self, values: Values, free: FreeStates) -> Thresholds:
        faults = Faults(np.zeros(len(free.state), dtype=np.bool_))
        self.soundness.check_state(values, free.state, free.at_rest, faults)
        self.soundness.check_slopes(values, free.state, faults)
        value, introductions = self._introductions(values, free.state, faults)
        return Thresholds(value, free, introductions, faults.first)

    @np.errstate(all="ignore")
    def of_introduction(self, values: Values, state: Array, dilution: float = 0) -> Array:
        """The number at any state with nobody infected, at rest or not. NaN if it has none.

        `dilution` is a further rate at which the infected are lost, as their share of a growing
        population is.
        """
        faults = Faults(np.zeros(len(state), dtype=np.bool_))
        self.soundness.check_slopes(values, state, faults)
        return self._introductions(values, state, faults, dilution)[0]

    def _introductions(
        self, values: Values, state: Array, faults: Faults, dilution: float = 0
    ) -> tuple[Array, dict[str | None, Generation]]:
        seeds: list[str | None] = [None]
        if self.linear.singular(values, state).any():
            self.spec.refuse_if_vast("R0 with a proportional flow", "Give the flow a 'floor'.")
            seeds = [*self.spec.infected]
        introductions = {
            seed: self._introduce(seed, values, state, faults, dilution) for seed in seeds
        }
        value = np.max([generation.value for generation in introductions.values()], axis=0)
        value[faults.runs] = np.nan
        return value, introductions

    def _introduce(
        self, seed: str | None, values: Values, state: Array, faults: Faults, dilution: float
    ) -> Generation:
        """The number for an introduction into `seed` alone.

        Shares follow the mix of the infected, and the mix follows the shares, so the two are
        iterated. Where the seed gives rise to no other target, one round settles it.
        """
        seeded = np.tile([seed in (None, key) for key in self.spec.infected], (len(state), 1))
        mix, singular = seeded * 1.0, self.linear.singular(values, state)
        for _ in range(_MOST_ROUNDS):
            generation = self._generation(values, state, mix, seeded, faults, dilution)
            mix = (mix + generation.mix) / 2
            change = np.abs(self.linear.shares_for(values, state, mix) - generation.shares)
            unsettled = (singular & (change > _SETTLED_SHARE)).any(axis=0) & ~faults.runs
            if not unsettled.any():
                break
        faults.add(
            unsettled,
            lambda _: (
                f"The mix of cases that follows an introduction into {seed} never settles, "
                "so it has no reproduction number. Give the proportional flow a 'floor'."
            ),
        )
        return generation

    def _generation(
        self,
        values: Values,
        state: Array,
        mix: Array,
        seeded: Flags,
        faults: Faults,
        dilution: float,
    ) -> Generation:
        """The number for one mix of the infected, and the mix that it gives rise to."""
        shares = self.linear.shares_for(values, state, mix)
        slopes = self.linear.slopes(values, state, shares, np.ones(mix.shape[1])).entries
        slopes[faults.runs] = 0
        new, transfers = self.linear.new_and_transfers(slopes)
        transfers.entries[:, transfers.rows == transfers.columns] += dilution
        reached = new.having((new.entries != 0) | (transfers.entries != 0)).reach(seeded)
        faults.add(
            (new.entries < 0).any(axis=1),
            lambda _: (
                "There is no R0: a flow of new cases is negative. Check the sign of its rate."
            ),
        )
        faults.add(stay_for_ever(transfers, reached), lambda _: NEVER_LEAVE)
        value, vector = dominant(new, transfers, reached)
        offspring = np.where(value[:, None] > 0, vector, mix)
        offspring /= offspring.sum(axis=1, keepdims=True)
        return Generation(value, new, transfers, shares, reached, offspring)


@lru_cache(maxsize=32)
def next_generation(system: System) -> NextGeneration:
    return NextGeneration(system)
