"""The flow graph."""

from typing import TYPE_CHECKING, TypeAlias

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
    row = {key: index for index, key in enumerate(spec.compartments)}
    matrix = np.zeros((len(row), len(spec.flows)))
    for column, flow in enumerate(spec.flows):
        for end, sign in ((flow.source, -1), (flow.target, 1)):
            if end:
                matrix[row[end], column] += sign
    return matrix
