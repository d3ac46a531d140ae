"""What is conserved, what is out of reach, and what is declared to no purpose."""

from collections.abc import Iterator

import networkx as nx
import numpy as np

from compartments.analysis.checks.finding import Finding
from compartments.analysis.checks.region import Region
from compartments.specs.errors import listing
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.functions import FUNCTIONS
from compartments.specs.formulas.parser import parse
from compartments.specs.formulas.tree import Expr, name, names_in, postorder, total
from compartments.specs.graph import FlowGraph
from compartments.specs.spec import Spec
from compartments.specs.system import dependency_graph, system_of

_BRANCHING = (
    "if",
    "steps",
    *(op for op, function in FUNCTIONS.items() if function.shape in ("test", "kink", "stairs")),
)


def totals(region: Region, graph: FlowGraph) -> Iterator[Finding]:
    system = region.system
    sized = list(zip(system.spec.flows, system.flows, strict=True))
    starts = dict(zip(graph, (evaluate(s, system.values) for s in system.initial), strict=True))
    for group in nx.weakly_connected_components(graph):
        members = [key for key in graph if key in group]
        entries = [(f, size) for f, size in sized if f.source is None and f.target in group]
        exits = [(f, size) for f, size in sized if f.target is None and f.source in group]
        whole, size = " + ".join(members), sum(starts[key] for key in members)
        if changing := _events_changing(system.spec, group):
            message = f"{whole} is not conserved: it is changed by {listing(changing)}."
        elif not entries and not exits:
            message = f"{whole} is conserved, at {size:.6g}: nobody enters or leaves."
        elif _balance(region, total(s for _, s in entries), total(s for _, s in exits)):
            message = f"{whole} is conserved, at {size:.6g}: entries and exits cancel."
        elif entries and exits:
            message = f"{whole} is not conserved."
        else:
            message = f"{whole} only {'grows' if entries else 'shrinks'}."
        yield Finding("totals", "note", message)
        for verb, flows in (("enter", entries), ("leave", exits)):
            places: dict[str, list[str]] = {}
            for flow, _ in flows:
                places.setdefault(flow.name, []).append(str(flow.source or flow.target))
            if places:
                routes = listing(f"{key} ({', '.join(ends)})" for key, ends in places.items())
                yield Finding("totals", "note", f"People {verb} by {routes}.")


def _events_changing(spec: Spec, group: set[str]) -> list[str]:
    return [
        event.name
        for event in spec.events.values()
        if event.set.keys() & group
        or any((move.source in group) != (move.target in group) for move in event.moves)
    ]


def _balance(region: Region, entering: Expr, leaving: Expr) -> bool:
    """Smooth formulas that agree at thousands of scattered points are the same formula."""
    shared = set(postorder([entering])) & set(postorder([leaving]))
    if any(n.op in _BRANCHING and n not in shared for n in postorder([entering, leaving])):
        return False
    return bool(np.allclose(region.values(entering), region.values(leaving), rtol=1e-12, atol=0))


def reach(region: Region, graph: FlowGraph) -> Iterator[Finding]:
    system = region.system
    seeded = {
        key
        for key, start in zip(graph, system.initial, strict=True)
        if graph.nodes[key]["entries"] or region.values(start).any()
    }
    seeded |= {key for event in system.spec.events.values() for key in event.set if key in graph}
    reached = seeded.union(*(nx.descendants(graph, key) for key in seeded))
    touched = {end for f in system.spec.flows if f.moves_people for end in (f.source, f.target)}
    touched |= {end for move in system.spec.moves for end in (move.source, move.target)}
    touched |= {key for event in system.spec.events.values() for key in event.set}
    for key in graph:
        if key not in reached:
            message = f"{key} is unreachable: it starts empty, and no flow brings anybody to it."
            yield Finding("unreachable", "warning", message)
        elif key not in touched:
            yield Finding("unreachable", "warning", f"No flow enters or leaves {key}.")


def short_sums(spec: Spec, graph: FlowGraph) -> Iterator[Finding]:
    """Adding a compartment in a variant and forgetting it in N is an easy mistake to make."""
    divisors = {n.args[1] for n in postorder(flow.formula for flow in spec.flows) if n.op == "/"}
    for key, entry in spec.definitions.items():
        terms = names_in(entry.formula)
        is_sum = all(node.op in ("+", "name") for node in postorder([entry.formula]))
        if (
            name(key) in divisors
            and is_sum
            and {*terms} <= {*graph}
            and {*terms} - {*spec.infected}
        ):
            # Those who never flow back, such as the dead, are rightly left out.
            feeding = set().union(*(nx.ancestors(graph, term) for term in terms))
            fed = set().union(*(nx.descendants(graph, term) for term in terms))
            if missing := [other for other in graph if other in (feeding & fed) - {*terms}]:
                message = (
                    f"{key} = {' + '.join(terms)} leaves out {listing(missing)}. Is that meant?"
                )
                yield Finding("totals", "warning", message)


def unused(spec: Spec) -> Iterator[Finding]:
    formulas = [
        entry.formula for entry in (*spec.compartments.values(), *spec.observations.values())
    ]
    formulas += [entry.window.width for entry in spec.observations.values() if entry.window]
    formulas += [entry.lag for entry in spec.observations.values() if entry.lag]
    formulas += [formula for event in spec.events.values() for formula in event.formulas]
    formulas += [flow.formula for flow in spec.flows] + list(map(parse, spec.fit.constraints))
    for scenario in spec.scenarios.values():
        formulas += [*scenario.formulas, *scenario.timing]
    formulas += spec.economics.formulas if spec.economics else []
    if spec.control:
        formulas += filter(None, (spec.control.cost, spec.control.spending))
    graph = dependency_graph({key: entry.formula for key, entry in spec.named_formulas.items()})
    used = set(names_in(*formulas)) & set(graph)
    used = used.union(*(nx.ancestors(graph, key) for key in used))
    for kind, entries in (
        ("parameter", spec.parameters),
        ("definition", spec.definitions),
        ("series", spec.series),
    ):
        for key in entries:
            if key not in used:
                message = (
                    f"The {kind} {key} is unused: no flow, start or observation depends on it."
                )
                yield Finding("unused", "warning", message)


def outside_ranges(spec: Spec) -> Iterator[Finding]:
    for key, entry in spec.inputs.items():
        value = system_of(spec).declared_value(key)
        if entry.range and not entry.range[0] <= value <= entry.range[1]:
            message = "{} = {:g} is outside its range, {:g} to {:g}.".format(
                key, value, *entry.range
            )
            yield Finding("range", "warning", message)
