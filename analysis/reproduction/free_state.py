"""The addiction-free state: where the model settles when nobody is infected."""

from typing import NamedTuple

import networkx as nx
import numpy as np

from ...specs.arrays import Array, Flags
from ...specs.formulas.evaluate import Evaluator, Values, of_runs
from ...specs.formulas.tree import ZERO
from ...specs.quiet import quietly
from ...specs.spec import Flow
from ...specs.system import System
from ..numerics import Jacobian
from .settling import Dynamics, settle

_OUTSIDE = ""
_MOST_EVALUATIONS = 3000


class FreeStates(NamedTuple):
    state: Array  # (run, compartment)
    at_rest: Flags  # (run, compartment)
    guessed: Array  # the share of people whose place in it rests on a guess
    removed: Array  # the share who were uninfected, and were made susceptible again


class FreeStateFinder:
    def __init__(self, system: System) -> None:
        self.system, spec = system, system.spec
        self.infected = np.array([entry.infected for entry in spec.compartments.values()])
        among_healthy = [{f.source, f.target}.isdisjoint(spec.infected) for f in spec.flows]
        sizes = [s if kept else ZERO for s, kept in zip(system.flows, among_healthy, strict=True)]
        self.rates = rates = system.net_change(tuple(sizes))
        self._rates = Evaluator(rates)
        self._turnover = Evaluator(system.turnover(tuple(sizes)))
        self._jacobian = Jacobian(rates, system.states)
        self._flows = Evaluator(system.flows)
        self._initial = Evaluator(system.initial)
        # A compartment that no flow depends on may go on filling without harm.
        self.watched = system.influential

    def find(self, values: Values, count: int) -> FreeStates:
        initial = self._initial.stacked(values, (count,)).T
        found = FreeStates(
            np.empty_like(initial),
            np.empty(initial.shape, dtype=np.bool_),
            np.empty(count),
            np.empty(count),
        )
        patterns, pattern_of_run = np.unique(
            self.active(values, count), axis=0, return_inverse=True
        )
        for index, active in enumerate(patterns):
            runs = pattern_of_run == index
            own = of_runs(values, runs)
            for whole, part in zip(found, self._settle(own, initial[runs], active), strict=True):
                whole[runs] = part
        return found

    def active(self, values: Values, count: int) -> Flags:
        """(run, flow): whether the flow moves anybody when all compartments are occupied."""
        initial = self._initial.stacked(values, (count,))
        size = np.where(initial.any(axis=0), initial.mean(axis=0), 1.0)
        moving = np.zeros((len(self.system.flows), count), dtype=np.bool_)
        for share in (1e-9, 0.37, 1e3):
            crowded = self.system.with_state(values, (initial + share * size).T)
            moving |= self._flows.stacked(crowded, (count,)) != 0
        return moving.T

    def _settle(self, values: Values, initial: Array, active: Flags) -> FreeStates:
        def dynamics(state: Array) -> Dynamics:
            here, shape = self.system.with_state(values, state), (len(state),)
            rates, turnover = self._rates.stacked(here, shape), self._turnover.stacked(here, shape)
            slopes = np.where(self.infected, 0.0, self._jacobian(here, len(state)))
            return Dynamics(rates.T, turnover.T, slopes)

        closed = self.closed_groups(active)
        start = self.returned(initial, active)
        shares = initial / np.maximum(initial.sum(axis=1, keepdims=True), 1e-300)
        choices = {
            c: sum(group[h].any() for group in closed) for c, h in self.homes(active).items()
        }
        guessed = shares[:, [column for column, count in choices.items() if count > 1]]
        removed = shares[:, [c for c, count in choices.items() if count and not self.infected[c]]]
        state, at_rest = settle(dynamics, start, self.watched, [g for g in closed if g.sum() > 1])
        return FreeStates(state, at_rest, guessed.sum(axis=1), removed.sum(axis=1))

    def returned(self, initial: Array, active: Flags) -> Array:
        """The start, with the infected and the removed sent home."""
        return np.asarray(np.einsum("rij,rj->ri", self.returns(initial, active), initial))

    @np.errstate(all="ignore")
    def after(self, values: Values, start: Array, duration: float) -> Array:
        """Where one run gets to with nobody infected, roughly. NaN if it is hard to follow."""
        from scipy.integrate import LSODA

        def rates(_: float, state: Array) -> Array:
            here = self.system.with_state(values, state[None])
            return self._rates.stacked(here, (1,))[:, 0]

        solver = LSODA(rates, 0, start, duration, rtol=1e-3, atol=1e-9 * (start.max() or 1))
        with quietly():
            while solver.status == "running" and solver.nfev < _MOST_EVALUATIONS:
                solver.step()
        return np.where(solver.status == "finished", np.maximum(solver.y, 0), np.nan)

    def homes(self, active: Flags) -> dict[int, list[int]]:
        """For the infected and the removed, by column, where new cases come from.

        Sending them back there is how a closed population's total reaches the free state.
        """
        spec, flows = self.system.spec, self._moving(active)
        column = {key: index for index, key in enumerate(spec.compartments)}
        graph = self._graph([flow for flow in flows if flow.source and flow.target])
        infected = set(spec.infected)
        at_risk = {f.source for f in flows if f.source and f.target in infected} - infected
        healthy = graph.subgraph(column.keys() - infected)
        reached = infected.union(*(nx.descendants(graph, key) for key in infected))
        # Open to reinfection is still removed, if one comes to it only by way of an earlier group.
        at_risk -= {
            key
            for key in at_risk & reached
            if any(column[a] < column[key] for a in nx.ancestors(graph, key) & (at_risk - reached))
            and nx.ancestors(healthy, key) <= reached
        }
        returning = at_risk.union(*(nx.ancestors(healthy, key) for key in at_risk))
        homes = {
            key: nx.ancestors(graph, key) & at_risk for key in column if key in reached - returning
        }
        return {
            column[key]: sorted(map(column.__getitem__, found))
            for key, found in homes.items()
            if found or key in infected
        }

    def returns(self, initial: Array, active: Flags) -> Array:
        """(run, to, from): the matrix that sends them home, in proportion to the homes' sizes."""
        matrix = np.tile(np.eye(initial.shape[1]), (len(initial), 1, 1))
        for column, homes in self.homes(active).items():
            weights = initial[:, homes] + ~initial[:, homes].any(axis=1, keepdims=True)
            matrix[:, homes, column] = weights / weights.sum(axis=1, keepdims=True)
            matrix[:, column, column] = 0
        return matrix

    def _moving(self, active: Flags) -> list[Flow]:
        flows = zip(self.system.spec.flows, active, strict=True)
        return [flow for flow, moves in flows if moves and flow.moves_people]

    def closed_groups(self, active: Flags) -> list[Flags]:
        infected, flows = self.system.spec.infected, self._moving(active)
        graph = self._graph([f for f in flows if {f.source, f.target}.isdisjoint(infected)])
        return [
            np.array([key in group for key in self.system.spec.compartments])
            for group in nx.weakly_connected_components(graph)
            if _OUTSIDE not in group
        ]

    def _graph(self, flows: list[Flow]) -> "nx.DiGraph[str]":
        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from(self.system.spec.compartments)
        graph.add_edges_from((f.source or _OUTSIDE, f.target or _OUTSIDE) for f in flows)
        return graph
