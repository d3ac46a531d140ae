"""Where the infected and the removed are sent back to, and which of the uninfected belong together.

Sending them back to where new cases come from is how a closed population's total reaches the
free state. Nothing here depends on the order in which a spec declares things.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from compartments.analysis.numerics import runs_alike
from compartments.specs.arrays import Array, Flags, Indices
from compartments.specs.formulas.evaluate import Evaluator, Values
from compartments.specs.formulas.tree import names_in
from compartments.specs.system import System

_OUTSIDE = ""
# Added to each compartment, as multiples of their mean size, to see which flows can run.
_SPARSE, _ORDINARY, _CROWDED = 1e-9, 0.37, 1e3
_SAME_RISK = 1 + 1e-9


class Routes:
    """The graph of the flows that are `active`. Compartments are given by their columns."""

    def __init__(self, system: System, active: Flags) -> None:
        self._system, spec = system, system.spec
        self._column = {key: index for index, key in enumerate(spec.compartments)}
        self._infected = {self._column[key] for key in spec.infected}
        self._ends = {
            index: (self._node(flow.source), self._node(flow.target))
            for index, flow in enumerate(spec.flows)
            if active[index] and flow.moves_people
        }
        self._graph = self._graph_of([e for e in self._ends.values() if _OUTSIDE not in e])
        self._healthy = self._graph.subgraph(set(self._column.values()) - self._infected)
        self._at_risk = {a for a, b in self._graph.edges if b in self._infected} - self._infected
        self._reached = self._infected.union(
            *(nx.descendants(self._graph, key) for key in self._infected)
        )

    @cached_property
    def _reinfectable(self) -> dict[int, list[int]]:
        """Those at risk who can only have come by way of infection, each with where from."""
        never_infected = self._at_risk - self._reached
        return {
            key: sorted(origins)
            for key in sorted(self._at_risk & self._reached)
            if nx.ancestors(self._healthy, key) <= self._reached
            and (origins := nx.ancestors(self._graph, key) & never_infected)
        }

    def protected(self, risks: Array) -> Flags:
        """(run, compartment): open to reinfection, but no more at risk than before infection."""
        flags = np.zeros(risks.shape, dtype=np.bool_)
        for key, origins in self._reinfectable.items():
            flags[:, key] = risks[:, key] <= _SAME_RISK * risks[:, origins].max(axis=1)
        return flags

    def homes(self, protected: Flags) -> dict[int, list[int]]:
        """For the infected and the removed, where new cases come from. The `protected` count as
        removed."""
        at_risk = self._at_risk - set(np.flatnonzero(protected).tolist())
        returning = at_risk.union(*(nx.ancestors(self._healthy, key) for key in at_risk))
        homes = {
            key: sorted(nx.ancestors(self._graph, key) & at_risk)
            for key in sorted(self._reached - returning)
        }
        return {key: found for key, found in homes.items() if found or key in self._infected}

    @cached_property
    def closed_groups(self) -> list[Flags]:
        """With nobody infected, nobody enters or leaves one of these."""
        graph = self._graph_of(list(self._among_healthy.values()))
        groups = nx.weakly_connected_components(graph)
        return [self._flags(group) for group in groups if _OUTSIDE not in group]

    @cached_property
    def populations(self) -> list[Flags]:
        """The uninfected who bear on each other, leaving out what only accumulates."""
        members = set(np.flatnonzero(self._system.influential).tolist()) - self._infected
        graph: nx.Graph[int] = nx.Graph()
        graph.add_nodes_from(members)
        for index, ends in self._among_healthy.items():
            used = map(self._column.get, names_in(self._system.flows[index]))
            if not members.isdisjoint(ends):
                nx.add_path(graph, members & {*ends, *used})
        return [self._flags(group) for group in nx.connected_components(graph)]

    @cached_property
    def _among_healthy(self) -> dict[int, tuple[int | str, int | str]]:
        return {i: ends for i, ends in self._ends.items() if self._infected.isdisjoint(ends)}

    def _node(self, key: str | None) -> int | str:
        return self._column[key] if key else _OUTSIDE

    def _flags(self, group: set[int]) -> Flags:
        return np.isin(np.arange(len(self._column)), list(group))

    def _graph_of(self, edges: list[tuple[int | str, int | str]]) -> "nx.DiGraph[Any]":
        graph: nx.DiGraph[Any] = nx.DiGraph(edges)
        graph.add_nodes_from(self._column.values())
        return graph


class Homes:
    """What holds for all the runs that have the same `routes` and the same people protected."""

    def __init__(self, routes: Routes, protected: Flags) -> None:
        self.routes, self.by_column = routes, routes.homes(protected)

    def matrix(self, initial: Array) -> Array:
        """(run, to, from): sends them home, in proportion to the homes' sizes."""
        matrix = np.tile(np.eye(initial.shape[1]), (len(initial), 1, 1))
        for column, homes in self.by_column.items():
            weights = initial[:, homes] + ~initial[:, homes].any(axis=1, keepdims=True)
            matrix[:, homes, column] = weights / weights.sum(axis=1, keepdims=True)
            matrix[:, column, column] = 0
        return matrix

    def returned(self, initial: Array) -> Array:
        """The start, with the infected and the removed sent home."""
        return np.asarray(np.einsum("rij,rj->ri", self.matrix(initial), initial))

    def closed_choices(self) -> dict[int, int]:
        """Among how many closed groups each compartment's people are shared."""
        closed = self.routes.closed_groups
        return {
            column: sum(bool(group[homes].any()) for group in closed)
            for column, homes in self.by_column.items()
        }


class HomeFinder:
    def __init__(self, system: System) -> None:
        self._system, spec = system, system.spec
        self._flows, self._initial = Evaluator(system.flows), Evaluator(system.initial)
        self._infects = np.array(
            [
                [flow.source == key and flow.target in spec.infected for key in spec.compartments]
                for flow in spec.flows
            ]
        ).reshape(len(spec.flows), len(spec.compartments))
        self._routes: dict[bytes, Routes] = {}

    def of_one_run(self, values: Values) -> Homes:
        return next(self.by_runs(values, 1))[1]

    @np.errstate(all="ignore")
    def by_runs(self, values: Values, count: int) -> Iterator[tuple[Indices, Homes]]:
        active, risks = self._survey(values, count)
        for runs, pattern in runs_alike(active):
            routes = self._routes_of(pattern)
            for among, protected in runs_alike(routes.protected(risks[runs])):
                yield runs[among], Homes(routes, protected)

    @np.errstate(all="ignore")
    def throughout(self, values: Values, count: int) -> Homes:
        """For one run that has these `count` sets of values in turn."""
        active, risks = self._survey(values, count)
        routes = self._routes_of(np.asarray(active.any(axis=0)))
        return Homes(routes, routes.protected(risks.mean(axis=0, keepdims=True))[0])

    def _routes_of(self, active: Flags) -> Routes:
        if active.tobytes() not in self._routes:
            self._routes[active.tobytes()] = Routes(self._system, active)
        return self._routes[active.tobytes()]

    def _survey(self, values: Values, count: int) -> tuple[Flags, Array]:
        """Which flows can run, as (run, flow), and the risk of infection, as (run, compartment)."""
        initial = self._initial.stacked(values, (count,))
        size = np.where(initial.any(axis=0), initial.mean(axis=0), 1.0)
        states = [(initial + share * size).T for share in (_SPARSE, _ORDINARY, _CROWDED)]
        active = np.any([self._sizes(values, state) != 0 for state in states], axis=0)
        # With the uninfected all of one size, flows compare as each person's risks do.
        level = np.where(self._infects.any(axis=0), size[:, None], states[1])
        return active, self._sizes(values, level) @ self._infects

    def _sizes(self, values: Values, state: Array) -> Array:
        return self._flows.stacked(self._system.with_state(values, state), (len(state),)).T
