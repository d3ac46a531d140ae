"""The flow graph."""

from typing import TYPE_CHECKING, Any, TypeAlias

import networkx as nx
import numpy as np

from compartments.specs.arrays import Array
from compartments.specs.formulas.printer import TEXT
from compartments.specs.spec import Spec

if TYPE_CHECKING:
    FlowGraph: TypeAlias = nx.MultiDiGraph[str]
else:
    FlowGraph = nx.MultiDiGraph


def flow_graph(spec: Spec) -> FlowGraph:
    """A node for each compartment, and an edge, keyed by its name, for each flow between two.

    Flows from and to the outside are in each node's `entries` and `exits`, by name. An event's
    moves are there too, with the kind "event".
    """
    graph = FlowGraph(name=spec.name)
    for key, entry in spec.compartments.items():
        graph.add_node(key, label=entry.label, infected=entry.infected, entries={}, exits={})
    for flow in spec.routes:
        details = {
            "name": flow.name,
            "kind": flow.kind,
            "formula": TEXT.show(flow.formula),
            "new_case": flow.new_case,
        }
        if flow.source and flow.target:
            graph.add_edge(flow.source, flow.target, key=flow.name, **details)
        elif flow.source:
            graph.nodes[flow.source]["exits"][flow.name] = details
        elif flow.target:
            graph.nodes[flow.target]["entries"][flow.name] = details
    return graph


def stoichiometry(spec: Spec) -> Array:
    """(compartment, flow): 1 where the flow enters, -1 where it leaves."""
    return np.asarray(sparse_stoichiometry(spec).toarray())


def sparse_stoichiometry(spec: Spec) -> Any:
    from scipy.sparse import csr_array

    row = {key: index for index, key in enumerate(spec.compartments)}
    entries = [
        (row[end], column, sign)
        for column, flow in enumerate(spec.flows)
        for end, sign in ((flow.source, -1), (flow.target, 1))
        if end and flow.moves_people
    ]
    rows, columns, signs = np.array(entries, dtype=np.intp).reshape(-1, 3).T
    return csr_array((signs * 1.0, (rows, columns)), (len(row), len(spec.flows)))
