"""The infection-free state: where the model settles when nobody is infected."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from compartments.analysis.numerics import Jacobian, rough_run, runs_alike
from compartments.analysis.reproduction.drift import drifting_populations, find_drift
from compartments.analysis.reproduction.homes import HomeFinder, Homes
from compartments.analysis.reproduction.settling import LocalRates, settle
from compartments.specs.arrays import Array, Flags, Indices
from compartments.specs.formulas.evaluate import Evaluator, Values, of_runs
from compartments.specs.formulas.tree import ZERO
from compartments.specs.system import System


class FreeStates(NamedTuple):
    """The first axis is the run."""

    state: Array  # (compartment)
    at_rest: Flags  # (compartment)
    guessed: Array  # the share of people whose place in it rests on a guess
    removed: Array  # the share who were uninfected, and were made susceptible again
    # Where a population with no steady size is held at its first, these are as in `Drift`.
    growth: Array
    later_state: Array
    later_growth: Array

    @classmethod
    def blank(cls, count: int, size: int) -> "FreeStates":
        state, growth, later_state, later_growth = np.zeros((4, count, size))
        at_rest, (guessed, removed) = np.zeros(state.shape, np.bool_), np.zeros((2, count))
        return cls(state, at_rest, guessed, removed, growth, later_state, later_growth)


class FreeStateFinder:
    def __init__(self, system: System) -> None:
        self.system, spec = system, system.spec
        self.infected = np.array([entry.infected for entry in spec.compartments.values()])
        among_healthy = [spec.infected_set.isdisjoint((f.source, f.target)) for f in spec.flows]
        sizes = [s if kept else ZERO for s, kept in zip(system.flows, among_healthy, strict=True)]
        self.rates = rates = system.net_change(tuple(sizes))
        self._rates = Evaluator(rates)
        self._turnover = Evaluator(system.turnover(tuple(sizes)))
        self._jacobian = Jacobian(rates, system.states, has_diagonal=True)
        self._initial = Evaluator(system.initial)
        self.homes = HomeFinder(system)
        # A compartment that no flow depends on may go on filling without harm.
        self.watched = system.influential

    def initial(self, values: Values, count: int) -> Array:
        return self._initial.stacked(values, (count,)).T

    def find(self, values: Values, count: int, may_drift: Flags | None = None) -> FreeStates:
        """In the runs that `may_drift`, a population with no steady size is held at its first."""
        initial = self.initial(values, count)
        found = FreeStates.blank(*initial.shape)
        for runs, homes in self.homes.by_runs(values, count):
            dynamics_of = partial(self.dynamics_of, of_runs(values, runs))
            own = None if may_drift is None else may_drift[runs]
            settled = self.settled(dynamics_of, initial[runs], homes, own)
            for whole, part in zip(found, settled, strict=True):
                whole[runs] = part
        return found

    def settled(
        self,
        dynamics_of: Callable[[Indices], Callable[[Array], LocalRates]],
        initial: Array,
        homes: Homes,
        may_drift: Flags | None,
    ) -> FreeStates:
        """`dynamics_of` gives the dynamics of some of the runs, with nobody infected."""
        found, start = FreeStates.blank(*initial.shape), homes.returned(initial)
        shares = initial / np.maximum(initial.sum(axis=1, keepdims=True), 1e-300)
        for column, choices in homes.closed_choices().items():
            if choices > 1:
                found.guessed[:] += shares[:, column]
            if choices and not self.infected[column]:
                found.removed[:] += shares[:, column]
        groups = homes.routes.closed_groups
        closed = groups.only(groups.totals(groups.inside[None])[0] > 1)
        every_run = np.arange(len(start))
        found.state[:], found.at_rest[:] = settle(
            dynamics_of(every_run), start, self.watched, closed
        )
        if may_drift is None:
            return found
        populations = homes.routes.populations
        flags = drifting_populations(populations, start, found.state, found.at_rest)
        for runs, pattern in runs_alike(flags & may_drift[:, None]):
            if drifting := populations.only(pattern):
                drift = find_drift(dynamics_of(runs), start[runs], self.watched, closed, drifting)
                sound = drift.is_sound(self.watched)
                for field, part in drift._asdict().items():
                    getattr(found, field)[runs[sound]] = part[sound]
        return found

    def dynamics_of(self, values: Values, runs: Indices) -> Callable[[Array], LocalRates]:
        values = of_runs(values, runs)

        def dynamics(state: Array) -> LocalRates:
            here, shape = self.system.with_state(values, state), (len(state),)
            rates, turnover = self._rates.stacked(here, shape), self._turnover.stacked(here, shape)
            slopes = self._jacobian.sparse(here, len(state))
            slopes.entries[:, self.infected[slopes.columns]] = 0
            return LocalRates(rates.T, turnover.T, slopes)

        return dynamics

    def after(self, values: Values, start: Array, duration: float) -> Array:
        """Where one run gets to with nobody infected, roughly. NaN if it is hard to follow."""

        def rates(state: Array) -> Array:
            here = self.system.with_state(values, state[None])
            return self._rates.stacked(here, (1,))[:, 0]

        return rough_run(rates, start, duration)
