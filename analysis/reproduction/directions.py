"""The flows as R0 needs them: each takes people one way, from where they really come.

The equations stay the same. Only which part of them is new cases can change.
"""

from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

import numpy as np

from compartments.specs.arrays import Array
from compartments.specs.flows import joint_flows
from compartments.specs.formulas.evaluate import Evaluator
from compartments.specs.formulas.terms import signed_parts
from compartments.specs.formulas.tree import TIME, ZERO, Expr, name, names_in
from compartments.specs.spec import Flow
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
    """A reaction that takes one case and gives another moves a case on, whatever else it does."""
    spec, flows = system.spec, list(flows)
    index_of = {id(flow): index for index, flow in enumerate(spec.flows)}
    for parts in joint_flows(spec).values():
        for flow, multiple in parts:
            arriving = index_of[id(flow)]
            is_marked = "new_case" in spec.expanded["flows"].get(flow.name, {})
            for other, own in parts if flow.new_case and not is_marked else []:
                leaving = index_of[id(other)]
                first, second = flows[leaving], flows[arriving]
                if (
                    own == multiple
                    and first.source in spec.infected
                    and first.target not in spec.infected
                ):
                    flows[leaving] = replace(first, target=second.target)
                    flows[arriving] = replace(second, target=first.target, new_case=False)
                    break
    return flows


def _parts(system: System, flow: Flow) -> list[Flow]:
    """A flow of the infected that is a forward part less a backward one is two flows."""
    infected = system.spec.infected
    if flow.source not in infected and flow.target not in infected:
        return [flow]
    if not ((flow.source or flow.reversible) and _runs_back(system, flow)):
        return [flow]
    forward, backward = signed_parts(flow.formula, set(system.states))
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
    backward = signed_parts(flow.formula, set(system.states))[1]
    if backward is ZERO or not flow.target:
        return False
    used = names_in(backward)
    # Parameters are generic, so that the parts are the same whatever their values.
    values: dict[Expr, Array | float] = {name(key): 1 + 1 / (2 + i) for i, key in enumerate(used)}
    values[TIME] = system.spec.time.start
    others = [key for key in used if key in system.spec.compartments]
    values |= zip(map(name, others), np.eye(len(others), len(others) + 1), strict=True)
    if flow.reversible and flow.source and flow.target not in system.spec.infected:
        values[name(flow.source)] = 1.0  # the backward part may be infection, which needs cases
    values[name(flow.target)] = np.array([[2 * _FEW], [_FEW]])
    more, fewer = Evaluator([backward]).stacked(values, (2, len(others) + 1))[0]
    return bool(((fewer != 0) & np.isclose(more, 2 * fewer, rtol=1e-3, atol=0)).all())
