"""Events at fixed times that set parameters, as the changes that scenarios make."""

import math
from itertools import combinations
from typing import Any, NamedTuple

import networkx as nx

from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.tree import (
    MIRRORED,
    TIME,
    ZERO,
    Expr,
    apply,
    name,
    names_in,
    number,
    substitute,
)
from compartments.specs.sbml.mathml import UNDEFINED
from compartments.specs.sbml.quantities import Quantities
from compartments.specs.sbml.screening import UnsupportedError
from compartments.specs.spec import NEVER
from compartments.specs.system import dependency_graph

_NEGATED = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_NEVER = number(NEVER)


class TimedAssignment(NamedTuple):
    name: str
    time: float  # with the file's own values
    at: Expr
    values: dict[str, Expr]


def read_changes(quantities: Quantities) -> list[TimedAssignment] | None:
    """In order of time. None unless every event can be a scenario."""
    changes = []
    for index, event in enumerate(quantities.model.getListOfEvents(), 1):
        parts = [event.getTrigger(), *event.getListOfEventAssignments()]
        if not all(part is not None and part.isSetMath() for part in parts):
            return None
        delay = event.getDelay()
        if delay and not (
            delay.isSetMath() and fixed_value(quantities.formula(delay), quantities) == 0
        ):
            return None
        at = _firing_time(event, quantities)
        if at is None or (time := fixed_value(at, quantities)) is None:
            return None
        if not names_in(at):
            if not math.isfinite(time) or time == _NEVER.value:
                continue
            at = number(time)
        if (values := _values(event, at, quantities)) is None:
            return None
        changes.append(TimedAssignment(event.getId() or f"event_{index}", time, at, values))
    changes.sort(key=lambda change: change.time)
    return changes if _guard_order(changes) and _hold_followers(changes, quantities) else None


def _values(event: Any, at: Expr, quantities: Quantities) -> dict[str, Expr] | None:
    """None if it sets the state, or reads it."""
    values = {}
    for assignment in event.getListOfEventAssignments():
        key = quantities.name_of(assignment.getVariable())
        value = written_out(quantities.formula(assignment), quantities)
        involved = [quantities[word] for word in (key, *names_in(value)) if word != "t"]
        if involved[0].rule or involved[0].is_stoichiometry or any(q.is_state for q in involved):
            return None
        values[key] = substitute(value, {TIME: at})
    return values


def _hold_followers(changes: list[TimedAssignment], quantities: Quantities) -> bool:
    """What starts from a parameter must not follow it when it changes. Can that be so?"""
    starts = quantities.starts()
    uses = dependency_graph(starts)
    for change in changes:
        reached = set().union(*(nx.descendants(uses, key) for key in change.values if key in uses))
        if change.time == 0 and any(quantities[key].is_state for key in reached):
            return False
        following = [key for key, start in starts.items() if change.values.keys() & names_in(start)]
        # In a scenario a name has the value that it had before, so this holds it there.
        held = {key: name(key) for key in following if not quantities[key].is_state}
        change.values.update(held | change.values)
    return True


def _firing_time(event: Any, quantities: Quantities) -> Expr | None:
    """An event fires when its trigger turns true. By default it is taken as true before the run."""
    test = quantities.formula(event.getTrigger()) if event.isSetTrigger() else TIME
    if test.op == "not" and test.args[0].op in _NEGATED:
        test = Expr(_NEGATED[test.args[0].op], test.args[0].args)
    if test.op not in MIRRORED or TIME not in test.args:
        return None
    op, at = (test.op, test.args[1]) if test.args[0] is TIME else (MIRRORED[test.op], test.args[0])
    if op not in (">", ">=", "=="):
        return None
    starts_true = event.getTrigger().getInitialValue()
    if not starts_true and op != "==":
        return apply("max", at, ZERO)
    # `time >= 0` holds from the outset, so it fires at 0 only if it was false before the run.
    can_fire_at_zero = op == ">" or not starts_true
    return apply("if", apply(">=" if can_fire_at_zero else ">", at, ZERO), at, _NEVER)


def written_out(formula: Expr, quantities: Quantities) -> Expr:
    """With every assignment rule substituted."""
    for _ in range(len(quantities) + 1):
        ruled = {
            name(k): rule for k in names_in(formula) if k != "t" and (rule := quantities[k].rule)
        }
        if not ruled:
            return formula
        formula = substitute(formula, ruled)
    raise UnsupportedError("its assignment rules form a cycle")


def fixed_value(formula: Expr, quantities: Quantities) -> float | None:
    """None unless it holds still throughout a run."""
    formula = written_out(formula, quantities)
    changing = set(map(quantities.name_of, quantities.set_by_events))
    if any(key == "t" or key in changing or quantities[key].is_state for key in names_in(formula)):
        return None
    for _ in range(len(quantities) + 1):
        if not (keys := names_in(formula)):
            return evaluate(formula, {})
        formula = substitute(
            formula, {name(k): quantities.at_start(quantities.start_of(k)) for k in keys}
        )
    raise UnsupportedError("its initial assignments form a cycle")


def _guard_order(changes: list[TimedAssignment]) -> bool:
    """Scenarios apply in a fixed order. If new values swap two that interact, runs must fail.

    False if two such are at one time already.
    """
    touched = [{*change.values, *names_in(*change.values.values())} for change in changes]
    for (a, by_a), (b, by_b) in combinations(zip(changes, touched, strict=True), 2):
        if not (by_a & b.values.keys() or by_b & a.values.keys()):
            continue
        if a.time == b.time != _NEVER.value:
            return False
        if names_in(a.at, b.at):
            in_order = apply("or", apply("<", a.at, b.at), apply("==", a.at, _NEVER))
            b.values.update(
                {key: apply("if", in_order, v, UNDEFINED) for key, v in b.values.items()}
            )
    return True
