"""Whether anything can go negative, or be divided by zero."""

from collections.abc import Iterator

import networkx as nx
import numpy as np

from compartments.analysis.checks.finding import Finding, Verdict
from compartments.analysis.checks.region import Region
from compartments.specs.errors import listing
from compartments.specs.formulas.bounds import bounds
from compartments.specs.formulas.intervals import Interval
from compartments.specs.formulas.parser import OBSERVING_FUNCTIONS
from compartments.specs.formulas.printer import TEXT
from compartments.specs.formulas.tree import Expr, name, names_in, postorder
from compartments.specs.graph import FlowGraph
from compartments.specs.spec import Flow

_OCCUPIED = Interval(1e-100, 1e100)


def nonnegativity(region: Region) -> Iterator[Finding]:
    """A compartment stays non-negative if it cannot be falling when it is empty."""
    system, problems = region.system, []
    for state, derivative in zip(system.states, system.derivatives, strict=True):
        if region.proves_nonnegative(derivative, state):
            continue
        suspects = [
            (flow, gain)
            for flow, size in zip(system.spec.flows, system.flows, strict=True)
            if flow.moves_people and state.value in (flow.source, flow.target)
            for gain in [size if flow.target == state.value else -size]
            if not region.proves_nonnegative(gain, state)
        ]
        if suspects:
            problems.append(_draining(region, state, derivative, suspects))
    yield from problems or [
        Finding(
            "non-negativity",
            "holds",
            "Non-negative starts stay non-negative: within the ranges, no flow takes from a "
            "compartment that is empty.",
        )
    ]


def _draining(
    region: Region, state: Expr, derivative: Expr, suspects: list[tuple[Flow, Expr]]
) -> Finding:
    key = state.value
    guilty = [
        f"{flow} {'goes on' if flow.source == key else 'runs backwards'} when {key} is empty"
        + example.where
        for flow, gain in suspects
        if (example := region.negative_example(gain, state))
    ]
    if guilty and region.negative_example(derivative, state):
        return Finding(
            "non-negativity", "fails", f"{key} can go negative: the flow {listing(guilty)}."
        )
    flows = listing(str(flow) for flow, _ in suspects)
    message = f"It could not be shown, or refuted, that {flows} leaves {key} non-negative."
    return Finding("non-negativity", "undecided", message)


def directions(region: Region) -> Iterator[Finding]:
    for flow, size in zip(region.system.spec.flows, region.system.flows, strict=True):
        if example := region.negative_example(size):
            message = f"The flow {flow} can run backwards{example.where}."
            yield Finding("direction", "warning", message)


def starts(region: Region) -> Iterator[Finding]:
    for state, start in zip(region.system.states, region.system.initial, strict=True):
        if example := region.negative_example(start):
            message = (
                f"The ranges let {state.value} start negative: {example.value:.4g}{example.where}. "
                "A fit avoids such values; in a sensitivity study those runs fail."
            )
            yield Finding("start", "warning", message)


def denominators(region: Region, graph: FlowGraph) -> Iterator[Finding]:
    spec = region.system.spec
    owners = {f"flow {flow.name}": flow.formula for flow in spec.flows}
    owners |= {key: entry.formula for key, entry in spec.parameters.items()}
    owners |= {key: entry.formula for key, entry in spec.definitions.items()}
    owners |= {key: entry.formula for key, entry in spec.observations.items()}
    users: dict[Expr, list[str]] = {}
    for owner, formula in owners.items():
        for node in postorder([formula]):
            if node.op == "/" and owner not in users.setdefault(node.args[1], []):
                users[node.args[1]].append(owner)
    for written, found_in in users.items():
        denominator = region.system.resolve(written)
        if not all(name(word) in region.box for word in names_in(denominator)) or any(
            node.op in OBSERVING_FUNCTIONS for node in postorder([written])
        ):
            continue
        if risk := _risk_of_zero(region, graph, denominator):
            verdict, when = risk
            message = f"The denominator {TEXT.show(written)}, in {listing(found_in)}, {when}."
            yield Finding("denominator", verdict, message)


def _risk_of_zero(
    region: Region, graph: FlowGraph, denominator: Expr
) -> tuple[Verdict, str] | None:
    if not bounds(denominator, region.box).holds_zero():
        return None
    values = region.values(denominator)
    if values[0] == 0:
        return "warning", "is zero at the start"
    if (values == 0).any() or np.nanmin(values, initial=1) < 0 < np.nanmax(values, initial=0):
        return "warning", "can be zero within the ranges"
    used = [word for word in names_in(denominator) if word in graph]
    if bounds(denominator, region.box | {name(word): _OCCUPIED for word in used}).holds_zero():
        return "undecided", "could not be shown to stay clear of zero"
    if _is_whole_population(region, graph, denominator, used):
        return None
    return "warning", f"can be zero, when {listing(used)} {'are' if len(used) > 1 else 'is'} empty"


def _is_whole_population(region: Region, graph: FlowGraph, formula: Expr, used: list[str]) -> bool:
    """Whether `formula` is zero only when nobody is left, bar those who have left for good."""
    connected = set().union(*(g for g in nx.weakly_connected_components(graph) if g & {*used}))
    active = {key for key in connected if any(target != key for target in graph.successors(key))}
    if active - {*used} or all(graph.nodes[key]["infected"] for key in used):
        return False
    return not any(
        bounds(formula, region.box | {name(key): _OCCUPIED}).holds_zero() for key in used
    )
