"""R0 as the spectral radius of F V^-1, for many runs at once.

van den Driessche and Watmough 2002, Math Biosci 180:29.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...specs.errors import ModelError, listing
from ...specs.formulas.evaluate import Array, Flags, Values
from ...specs.formulas.tree import TIME, names_in
from ...specs.system import System
from ..steady import solve_each
from .free_state import FreeStateFinder
from .linearisation import Linearisation

_MOST_ROUNDS = 2000


class Generation(NamedTuple):
    """One introduction's number, with the matrices, shares and reach that it came from."""

    value: Array
    new: Array  # F
    transfers: Array  # V
    shares: Array
    reached: Flags


@dataclass
class Faults:
    """The runs in which R0 is undefined, and why for the first that was found."""

    runs: Flags
    first: str | None = None

    def add(self, runs: Flags, explain: Callable[[int], str]) -> None:
        if self.first is None and runs.any():
            self.first = explain(int(runs.argmax()))
        self.runs |= runs


class Thresholds(NamedTuple):
    value: Array
    state: Array
    at_rest: Flags
    introductions: dict[str | None, Generation]  # None: everything at once, the usual case
    fault: str | None


class NextGeneration:
    def __init__(self, system: System) -> None:
        if not system.spec.infected:
            raise ModelError(
                "R0 needs to know which compartments are infected. "
                "Mark them in the spec, as in 'I: {initial: 10, infected: true}'."
            )
        self.system, self.spec = system, system.spec
        self.finder, self.linear = FreeStateFinder(system), Linearisation(system)
        self._names = np.array(list(self.spec.compartments))
        self._flow_names = np.array([str(flow) for flow in self.spec.flows])

    def over_time(self, values: Values, count: int, times: Array) -> tuple[Array, str | None]:
        """R0 with shape (time, run), frozen at each time; NaN, with a reason, where undefined."""
        frozen = times if "t" in names_in(*self.system.flows) else times[:1]
        tiled = {
            n: np.tile(v, len(frozen)) if isinstance(v, np.ndarray) else v
            for n, v in values.items()
        }
        found = self.solve(tiled | {TIME: np.repeat(frozen, count)}, count * len(frozen))
        return found.value.reshape(len(frozen), count), found.fault

    @np.errstate(all="ignore")
    def solve(self, values: Values, count: int) -> Thresholds:
        """`values` includes the frozen time."""
        faults = Faults(np.zeros(count, dtype=np.bool_))
        state, at_rest = self.finder.find(values, count)
        self._check_state(values, state, at_rest, faults)
        self._check_slopes(values, state, faults)
        introductions: dict[str | None, Generation] = {}
        if self.linear.singular(values, state).any():
            for seed in self.spec.infected:
                introductions[seed] = self._introduce(seed, values, state, faults)
        else:
            introductions[None] = self._introduce(None, values, state, faults)
        value = np.max([generation.value for generation in introductions.values()], axis=0)
        value[faults.runs] = np.nan
        return Thresholds(value, state, at_rest, introductions, faults.first)

    def _introduce(
        self, seed: str | None, values: Values, state: Array, faults: Faults
    ) -> Generation:
        """The number for an introduction into `seed` alone.

        Shares follow the mix of the infected, and the mix follows the shares, so the two are
        iterated. Where the seed gives rise to no other target, one round settles it.
        """
        seeded = np.tile([seed in (None, key) for key in self.spec.infected], (len(state), 1))
        mix, singular = seeded * 1.0, self.linear.singular(values, state)
        for _ in range(_MOST_ROUNDS):
            generation, offspring = self._generation(values, state, mix, seeded, faults)
            mix = (mix + offspring) / 2
            change = np.abs(self.linear.shares_for(values, state, mix) - generation.shares)
            unsettled = (singular & (change > 1e-14)).any(axis=0) & ~faults.runs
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
        self, values: Values, state: Array, mix: Array, seeded: Flags, faults: Faults
    ) -> tuple[Generation, Array]:
        """The number for one mix of the infected, and the mix that it gives rise to."""
        infected = self.linear.infected
        shares = self.linear.shares_for(values, state, mix)
        slopes = self.linear.slopes(values, state, shares, np.ones(len(infected)))[:, :, infected]
        slopes[faults.runs] = 0
        new = self.linear.new_cases[infected] @ slopes
        transfers = (self.linear.new_cases - self.linear.stoichiometry)[infected] @ slopes
        reached = _reach(seeded, (new != 0) | (transfers != 0))
        inside = reached[:, :, None] & reached[:, None, :]
        size = np.abs(transfers).max(axis=(1, 2), keepdims=True)
        leaving = np.where(inside, transfers, np.eye(len(infected)) * np.where(size > 0, size, 1))
        faults.add(
            np.linalg.eigvals(leaving).real.min(axis=1) <= 1e-14 * size.ravel(),
            lambda _: (
                "R0 is infinite or undefined: some of the infected never leave the infected "
                "compartments, or multiply there without being new cases. Add a recovery or death "
                "flow, unmark a compartment that only collects people, or set 'new_case' on a flow."
            ),
        )
        matrix = np.nan_to_num(solve_each(leaving, new * inside))
        eigenvalues, eigenvectors = np.linalg.eig(matrix)
        dominant = eigenvectors[np.arange(len(state)), :, eigenvalues.real.argmax(axis=1)]
        value = np.abs(eigenvalues).max(axis=1)
        offspring = np.where(value[:, None] > 0, np.abs(dominant) * reached, mix)
        offspring /= offspring.sum(axis=1, keepdims=True)
        return Generation(value, new, transfers, shares, reached), offspring

    def _check_state(self, values: Values, state: Array, at_rest: Flags, faults: Faults) -> None:
        flows = self.linear.flows(values, state)
        crossing = (self.linear.stoichiometry[self.linear.infected] != 0).any(axis=0)
        running = crossing & (np.abs(flows) > 0)
        faults.add(
            running.any(axis=1),
            lambda run: (
                "There is no addiction-free state, and so no R0: "
                f"{_flows(list(self._flow_names[running[run]]))} even when nobody is infected. "
                "Set the rates responsible to zero to get the R0 of what remains."
            ),
        )
        restless = self.finder.watched & ~at_rest
        faults.add(
            restless.any(axis=1),
            lambda run: (
                "There is no addiction-free state, and so no R0: with nobody infected, "
                f"{listing(self._names[restless[run]])} never comes to rest at zero or above. "
                "Check that entries and exits can balance, and that no flow is undefined there."
            ),
        )
        emptied = (state[:, self.finder.watched] == 0).all(axis=1)
        faults.add(
            emptied & (self.finder.watched & ~self.finder.infected).any(),
            lambda _: (
                "There is no R0: with nobody infected, the population dies out. "
                "Add a flow of births or recruitment, or set the exits to zero."
            ),
        )

    def _check_slopes(self, values: Values, state: Array, faults: Faults) -> None:
        infected = self.linear.infected
        mixes = np.sqrt(np.arange(2, len(infected) + 2))
        shares = self.linear.shares_for(values, state, mixes)
        one, other = (self.linear.slopes(values, state, shares, m) for m in (mixes, 7 / mixes**3))
        crossing = (self.linear.stoichiometry[infected] != 0).any(axis=0)
        rough = crossing & ~(np.isclose(one, other, rtol=1e-9, atol=0) & np.isfinite(one)).all(
            axis=2
        )
        faults.add(
            rough.any(axis=1),
            lambda run: (
                f"There is no R0: {listing(self._flow_names[rough[run]])} has no "
                "derivative at the addiction-free state. If it divides by a sum of infected "
                "compartments, declare it as 'kind: proportional_relapse', or use share()."
            ),
        )
        links = self.linear.stoichiometry @ np.nan_to_num(one) != 0
        touched = _reach(np.tile(self.finder.infected, (len(state), 1)), links)
        relays = touched & links[:, infected].any(axis=1) & ~self.finder.infected
        faults.add(
            relays.any(axis=1),
            lambda run: (
                "R0 would be wrong: the infected pass into "
                f"{listing(self._names[relays[run]])}, from where cases arise without anybody else "
                "being infected. Mark it 'infected: true', as is usual for treatment with relapse."
            ),
        )


@lru_cache(maxsize=32)
def next_generation(system: System) -> NextGeneration:
    return NextGeneration(system)


def _reach(seeds: Flags, links: Flags) -> Flags:
    """(run, node): what the seeds lead to, where `links[run, i, j]` says that j affects i."""
    while ((reached := seeds | (links & seeds[:, None, :]).any(axis=2)) != seeds).any():
        seeds = reached
    return seeds


def _flows(names: Sequence[str]) -> str:
    return f"the flow {names[0]} runs" if len(names) == 1 else f"the flows {listing(names)} run"
