"""Where the infected and the removed are sent back to, and which of the uninfected belong together.

Sending them back to where new cases come from is how a closed population's total reaches the
free state. Nothing here depends on the order in which a spec declares things.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from compartments.analysis.numerics import runs_alike
from compartments.analysis.reproduction.partition import Partition
from compartments.analysis.sparse import totals_by
from compartments.specs.arrays import Array, Flags, Indices
from compartments.specs.formulas.evaluate import Evaluator, Values
from compartments.specs.formulas.tree import names_in
from compartments.specs.system import System

_Columns = frozenset[int]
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
        self._healthy = self._graph.copy()
        self._healthy.remove_nodes_from(self._infected)
        self._at_risk = {a for a, b in self._graph.edges if b in self._infected} - self._infected
        self._reached = _reachable(self._graph, self._infected)

    @cached_property
    def _reinfectable(self) -> dict[int, _Columns]:
        """Those at risk who can only have come by way of infection, each with where from."""
        origins = _origins(self._graph, self._at_risk - self._reached)
        otherwise = _reachable(self._healthy, set(self._healthy) - self._reached)
        keys = sorted(self._at_risk & self._reached - otherwise)
        return {key: origins[key] for key in keys if origins[key]}

    def protected(self, risks: Array) -> Flags:
        """(run, compartment): open to reinfection, but no more at risk than before infection."""
        flags = np.zeros(risks.shape, dtype=np.bool_)
        for origins, keys in _by_value(self._reinfectable).items():
            highest = risks[:, list(origins)].max(axis=1, keepdims=True)
            flags[:, keys] = risks[:, keys] <= _SAME_RISK * highest
        return flags

    def homes(self, protected: Flags) -> dict[int, _Columns]:
        """For the infected and the removed, where new cases come from. The `protected` count as
        removed."""
        at_risk = self._at_risk - set(np.flatnonzero(protected).tolist())
        returning = _reachable(self._healthy.reverse(copy=False), at_risk)
        origins = _origins(self._graph, at_risk)
        keys = sorted(self._reached - returning)
        return {key: origins[key] for key in keys if origins[key] or key in self._infected}

    @cached_property
    def closed_groups(self) -> Partition:
        """With nobody infected, nobody enters or leaves one of these."""
        graph = self._graph_of(list(self._among_healthy.values()))
        groups = nx.weakly_connected_components(graph)
        return Partition.of((g for g in groups if _OUTSIDE not in g), len(self._column))

    @cached_property
    def populations(self) -> Partition:
        """The uninfected who bear on each other, leaving out what only accumulates."""
        members = set(np.flatnonzero(self._system.influential).tolist()) - self._infected
        graph: nx.Graph[int] = nx.Graph()
        graph.add_nodes_from(members)
        for index, ends in self._among_healthy.items():
            used = map(self._column.get, names_in(self._system.flows[index]))
            if not members.isdisjoint(ends):
                nx.add_path(graph, members & {*ends, *used})
        return Partition.of(nx.connected_components(graph), len(self._column))

    @cached_property
    def _among_healthy(self) -> dict[int, tuple[int | str, int | str]]:
        return {i: ends for i, ends in self._ends.items() if self._infected.isdisjoint(ends)}

    def _node(self, key: str | None) -> int | str:
        return self._column[key] if key else _OUTSIDE

    def _graph_of(self, edges: list[tuple[int | str, int | str]]) -> "nx.DiGraph[Any]":
        graph: nx.DiGraph[Any] = nx.DiGraph(edges)
        graph.add_nodes_from(self._column.values())
        return graph


def _reachable(graph: "nx.DiGraph[Any]", seeds: set[int]) -> set[int]:
    return {node for layer in nx.bfs_layers(graph, list(seeds)) for node in layer}


def _origins(graph: "nx.DiGraph[Any]", among: set[int]) -> dict[int, _Columns]:
    """For each node, those of `among` that lead to it. Many nodes may share one large set."""
    parts = nx.condensation(graph)
    found: dict[int, _Columns] = {}
    known: dict[_Columns, _Columns] = {}
    for part in nx.topological_sort(parts):
        own = frozenset(among & parts.nodes[part]["members"])
        sets = {own, *(found[earlier] for earlier in parts.predecessors(part))} - {frozenset()}
        joined = sets.pop() if len(sets) == 1 else own.union(*sets)
        found[part] = known.setdefault(joined, joined)
    return {node: found[part] for node, part in parts.graph["mapping"].items()}


def _by_value(columns: Mapping[int, _Columns]) -> dict[_Columns, list[int]]:
    keys: dict[_Columns, list[int]] = {}
    for key, value in columns.items():
        keys.setdefault(value, []).append(key)
    return keys


class Homes:
    """What holds for all the runs that have the same `routes` and the same people protected."""

    def __init__(self, routes: Routes, protected: Flags) -> None:
        self.routes, self.by_column = routes, routes.homes(protected)
        self._sent = [(sorted(homes), sent) for homes, sent in _by_value(self.by_column).items()]

    def returned(self, initial: Array, people: Array | None = None) -> Array:
        """The start, with the infected and the removed sent home in proportion to the homes' sizes.

        Other `people`, as (run, ..., compartment), are moved in the same proportions.
        """
        moved = np.moveaxis((initial if people is None else people).copy(), 0, -2)
        for homes, sent in self._sent:
            weights = initial[:, homes] + ~initial[:, homes].any(axis=1, keepdims=True)
            shares = weights / weights.sum(axis=1, keepdims=True)
            moved[..., homes] += shares * moved[..., sent].sum(axis=-1, keepdims=True)
            moved[..., sent] = 0
        return np.moveaxis(moved, -2, 0)

    def closed_choices(self) -> dict[int, int]:
        """Among how many closed groups each compartment's people are shared."""
        labels = self.routes.closed_groups.labels
        counts = [(len(set(labels[homes].tolist()) - {-1}), sent) for homes, sent in self._sent]
        return {column: count for count, sent in counts for column in sent}


class HomeFinder:
    def __init__(self, system: System) -> None:
        self._system, spec = system, system.spec
        self._flows, self._initial = Evaluator(system.flows), Evaluator(system.initial)
        column = {key: index for index, key in enumerate(spec.compartments)}
        infecting = [
            (index, column[flow.source])
            for index, flow in enumerate(spec.flows)
            if flow.source and flow.target in spec.infected_set
        ]
        self._infecting, self._sources = np.array(infecting, dtype=np.intp).reshape(-1, 2).T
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
        level = states[1].copy()
        level[:, self._sources] = size[:, None]
        infections = self._sizes(values, level)[:, self._infecting]
        return active, totals_by(self._sources, infections, len(initial))

    def _sizes(self, values: Values, state: Array) -> Array:
        return self._flows.stacked(self._system.with_state(values, state), (len(state),)).T
