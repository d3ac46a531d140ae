"""Which compartments drive a flow, apart from its source and the size of the population."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import networkx as nx

from compartments.specs.formulas.tree import Expr, fold, name, postorder
from compartments.specs.spec import Flow, Spec
from compartments.specs.system import system_of


def influences_on(spec: Spec, flows: Sequence[Flow], only_across: bool) -> tuple[str, ...]:
    """`only_across` keeps those from a population of several that no flow joins to this one's."""
    system, source = system_of(spec), flows[0].source
    found: dict[str, None] = {}
    sums = _sums_of_compartments(spec)
    totals = {node for node, parts in sums.items() if source in parts} | _divisors(spec)
    for flow in flows:
        named = [system.resolve(flow.keys[key]) for key in ("with", "by") if key in flow.keys]
        for node in [*postorder(named), *postorder([system.resolve(flow.formula)], totals)]:
            if node in system.state_set and node.value != source:
                found[node.value] = None
    homes = populations(spec)
    home = homes[str(source or flows[0].target)]
    sizes = Counter(homes.values())
    across = [key for key in found if homes[key] != home and sizes[homes[key]] > 1]
    return tuple(across if only_across else found)


@lru_cache(maxsize=8)
def populations(spec: Spec) -> dict[str, int]:
    """A number for each compartment, shared by those that flows join."""
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(spec.compartments)
    graph.add_edges_from((f.source, f.target) for f in spec.routes if f.source and f.target)
    return {key: index for index, own in enumerate(nx.connected_components(graph)) for key in own}


@lru_cache(maxsize=8)
def _sums_of_compartments(spec: Spec) -> dict[Expr, frozenset[str]]:
    states = set(map(name, spec.compartments))

    def parts(node: Expr, args: list[frozenset[str]]) -> frozenset[str]:
        if node in states:
            return frozenset([node.value])
        return args[0] | args[1] if node.op == "+" and all(args) else frozenset()

    return {node: own for node, own in fold(system_of(spec).flows, parts).items() if len(own) > 1}


@lru_cache(maxsize=8)
def _divisors(spec: Spec) -> set[Expr]:
    """Sums that something is divided by are populations, unless they hold only the infected."""
    nodes, sums = postorder(system_of(spec).flows), _sums_of_compartments(spec)
    below = postorder((node.args[1] for node in nodes if node.op in ("/", "share")), sums)
    return {node for node in below if node in sums and not sums[node] <= spec.infected_set}
