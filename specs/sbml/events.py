"""Events at fixed times that set parameters, as the changes that scenarios make."""

import math
from itertools import combinations
from typing import Any, NamedTuple

from ..formulas.evaluate import evaluate
from ..formulas.tree import TIME, ZERO, Expr, apply, name, names_in, number, substitute
from ..spec import NEVER
from .mathml import UNDEFINED
from .quantities import Quantities
from .screening import UnsupportedError

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "=="}
_NEGATED = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_NEVER = number(NEVER)


class Change(NamedTuple):
    name: str
    time: float  # with the file's own values
    at: Expr
    values: dict[str, Expr]


def read_events(quantities: Quantities) -> tuple[list[Change], set[str]]:
    """The changes in order of time, and the parameters that are set to a state's value."""
    events = list(quantities.model.getListOfEvents())
    targets = {
        quantities.name_of(a.getVariable()) for e in events for a in e.getListOfEventAssignments()
    }
    changes, snapshots = [], set()
    for index, event in enumerate(events, 1):
        title = event.getId() or f"event_{index}"
        if (
            event.isSetDelay()
            and _value(quantities.formula(event.getDelay()), quantities, targets) != 0
        ):
            raise UnsupportedError(f"the event '{title}' has a delay")
        at = _firing_time(event, quantities)
        if at is None or (time := _value(at, quantities, targets)) is None:
            raise UnsupportedError(
                f"the event '{title}' is not at a fixed time, which is written as time >= T, "
                "time > T or time == T with a constant T"
            )
        if not names_in(at):
            if not math.isfinite(time) or time == _NEVER.value:
                continue
            at = number(time)
        values = {}
        for assignment in event.getListOfEventAssignments():
            key = quantities.name_of(assignment.getVariable())
            if quantities[key].is_state or quantities[key].rule or quantities[key].is_stoichiometry:
                raise UnsupportedError(f"the event '{title}' sets the state '{key}'")
            value = _written_out(quantities.formula(assignment), quantities)
            if any(word != "t" and quantities[word].is_state for word in names_in(value)):
                snapshots.add(key)
            values[key] = substitute(value, {TIME: at})
        changes.append(Change(title, time, at, values))
    changes.sort(key=lambda change: change.time)
    _guard_order(changes)
    return changes, snapshots


def _firing_time(event: Any, quantities: Quantities) -> Expr | None:
    """An event fires when its trigger turns true. By default it is taken as true before the run."""
    test = quantities.formula(event.getTrigger()) if event.isSetTrigger() else TIME
    if test.op == "not" and test.args[0].op in _NEGATED:
        test = Expr(_NEGATED[test.args[0].op], test.args[0].args)
    if test.op not in _MIRRORED or TIME not in test.args:
        return None
    op, at = (test.op, test.args[1]) if test.args[0] is TIME else (_MIRRORED[test.op], test.args[0])
    if op not in (">", ">=", "=="):
        return None
    starts_true = event.getTrigger().getInitialValue()
    if not starts_true and op != "==":
        return apply("max", at, ZERO)
    # `time >= 0` holds from the outset, so it fires at 0 only if it was false before the run.
    can_fire_at_zero = op == ">" or not starts_true
    return apply("if", apply(">=" if can_fire_at_zero else ">", at, ZERO), at, _NEVER)


def _written_out(formula: Expr, quantities: Quantities) -> Expr:
    """With every assignment rule substituted."""
    for _ in range(len(quantities) + 1):
        ruled = {
            name(k): rule for k in names_in(formula) if k != "t" and (rule := quantities[k].rule)
        }
        if not ruled:
            return formula
        formula = substitute(formula, ruled)
    raise UnsupportedError("its assignment rules form a cycle")


def _value(formula: Expr, quantities: Quantities, changing: set[str]) -> float | None:
    """None unless it holds still throughout a run."""
    formula = _written_out(formula, quantities)
    if any(key == "t" or key in changing or quantities[key].is_state for key in names_in(formula)):
        return None
    for _ in range(len(quantities) + 1):
        if not (keys := names_in(formula)):
            return evaluate(formula, {})
        formula = substitute(
            formula, {name(k): quantities.at_start(quantities.start_of(k)) for k in keys}
        )
    raise UnsupportedError("its initial assignments form a cycle")


def _guard_order(changes: list[Change]) -> None:
    """Scenarios apply in a fixed order. If new values swap two that interact, runs must fail."""
    touched = [{*change.values, *names_in(*change.values.values())} for change in changes]
    for (a, by_a), (b, by_b) in combinations(zip(changes, touched, strict=True), 2):
        if not (by_a & b.values.keys() or by_b & a.values.keys()):
            continue
        if a.time == b.time != _NEVER.value:
            raise UnsupportedError(
                f"the events '{a.name}' and '{b.name}' change one value at one time"
            )
        if names_in(a.at, b.at):
            in_order = apply("or", apply("<", a.at, b.at), apply("==", a.at, _NEVER))
            b.values.update(
                {key: apply("if", in_order, v, UNDEFINED) for key, v in b.values.items()}
            )
