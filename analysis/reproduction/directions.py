"""The flows as R0 needs them: each takes people one way, from where they really come.

The equations stay the same. Only which part of them is new cases can change.
"""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

import numpy as np

from compartments.specs.arrays import Array
from compartments.specs.flows import joint_flows
from compartments.specs.formulas.evaluate import Evaluator
from compartments.specs.formulas.terms import operands_of, signed_parts
from compartments.specs.formulas.tree import TIME, ZERO, Expr, name, names_in
from compartments.specs.spec import Flow, Spec
from compartments.specs.system import System

AnySystem = TypeVar("AnySystem", bound=System)
_FEW = 1e-6


@lru_cache(maxsize=32)
def one_way(system: AnySystem) -> AnySystem:
    written = system.written_flows
    flows = [part for flow in _rejoined(system, written) for part in _parts(system, flow)]
    return system if flows == written else system.with_flows(flows)


def netted(system: System) -> list[Flow]:
    """Flows of new cases from outside that also take cases away, as a whole equation does."""
    return [
        flow
        for flow in system.written_flows
        if flow.new_case and not flow.source and _runs_back(system, flow)
    ]


def _rejoined(system: System, flows: list[Flow]) -> list[Flow]:
    """People who leave one compartment as others arrive in the next are the same people."""
    spec, flows = system.spec, list(flows)
    written = spec.expanded.get("flows", {})
    for together in (*_reactions(spec), *_equal_flows(system, flows)):
        takes_a_case = any(flows[index].source in spec.infected_set for index in together)
        for index, multiple in together.items():
            arriving = flows[index]
            if not arriving.new_case or "new_case" in written.get(arriving.name, {}):
                continue
            partners = (i for i in together if together[i] == multiple and i != index)
            other = next((i for i in partners if _continues(spec, flows[i], arriving)), None)
            if other is not None:
                leaving = flows[other]
                is_new = leaving.source not in spec.infected_set
                flows[other] = replace(leaving, target=arriving.target, new_case=is_new)
                flows[index] = replace(arriving, target=leaving.target, new_case=False)
            elif takes_a_case and not arriving.source:  # as when a cell bursts into many virions
                flows[index] = replace(arriving, new_case=False)
    return flows


def _continues(spec: Spec, leaving: Flow, arriving: Flow) -> bool:
    if leaving.source in spec.infected_set:
        return leaving.target not in spec.infected_set
    return bool(leaving.source) and not leaving.target and not arriving.source


def _reactions(spec: Spec) -> list[dict[int, float]]:
    """The flows of each imported reaction, by index, with their multiples of its rate."""
    index_of = {id(flow): index for index, flow in enumerate(spec.flows)}
    return [
        {index_of[id(flow)]: multiple for flow, multiple in parts}
        for parts in joint_flows(spec).values()
    ]


def _equal_flows(system: System, flows: list[Flow]) -> list[dict[int, float]]:
    """Entries and exits with one formula, as when each term of an equation is written alone.

    It must hold a parameter, since plain numbers can be equal by coincidence.
    """
    by_factors: dict[frozenset[tuple[Expr, int]], dict[int, float]] = defaultdict(dict)
    for index, flow in enumerate(flows):
        has_parameter = not system.spec.parameters.keys().isdisjoint(names_in(flow.formula))
        if has_parameter and not (flow.source and flow.target):
            by_factors[frozenset(Counter(operands_of("*", flow.formula)).items())][index] = 1.0
    return [together for together in by_factors.values() if len(together) > 1]


def _parts(system: System, flow: Flow) -> list[Flow]:
    """A flow of the infected that is a forward part less a backward one is two flows."""
    infected = system.spec.infected_set
    if flow.source not in infected and flow.target not in infected:
        return [flow]
    if not ((flow.source or flow.reversible) and _runs_back(system, flow)):
        return [flow]
    forward, backward = signed_parts(flow.formula, system.state_set)
    return [
        replace(flow, formula=forward),
        replace(
            flow,
            source=flow.target,
            target=flow.source,
            formula=backward,
            new_case=flow.source in infected and flow.target not in infected,
        ),
    ]


def _runs_back(system: System, flow: Flow) -> bool:
    """Whether what it subtracts is in proportion to its target, whoever else is there or not.

    That tells `- gamma * I` from crowding, as in `beta * I * (N - I - R)`.
    """
    backward = signed_parts(flow.formula, system.state_set)[1]
    if backward is ZERO or not flow.target:
        return False
    used = names_in(backward)
    # Parameters are generic, so that the parts are the same whatever their values.
    values: dict[Expr, Array | float] = {name(key): 1 + 1 / (2 + i) for i, key in enumerate(used)}
    values[TIME] = system.spec.time.start
    others = [key for key in used if key in system.spec.compartments]
    values |= zip(map(name, others), np.eye(len(others), len(others) + 1), strict=True)
    may_infect = flow.reversible or not any(each.new_case for each in system.spec.flows)
    if may_infect and flow.source and flow.target not in system.spec.infected_set:
        values[name(flow.source)] = 1.0  # the backward part may be infection, which needs cases
    values[name(flow.target)] = np.array([[2 * _FEW], [_FEW]])
    more, fewer = Evaluator([backward]).stacked(values, (2, len(others) + 1))[0]
    return bool(((fewer != 0) & np.isclose(more, 2 * fewer, rtol=1e-3, atol=0)).all())
