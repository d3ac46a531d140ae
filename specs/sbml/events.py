"""Events at fixed times that set parameters, as the changes that scenarios make."""

from itertools import combinations
from typing import NamedTuple

from ..formulas.evaluate import evaluate
from ..formulas.tree import TIME, Expr, name, names_in, substitute
from .documents import UnsupportedError
from .quantities import Quantities

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "=="}


class Change(NamedTuple):
    name: str
    time: float
    at: Expr
    values: dict[str, Expr]


def read_events(quantities: Quantities) -> tuple[list[Change], set[str]]:
    """The changes in order of time, and the parameters that are set to a state's value."""
    events = list(quantities.model.getListOfEvents())
    targets = {
        quantities.name_of(a.getVariable()) for e in events for a in e.getListOfEventAssignments()
    }
    changes, snapshots = [], set()
    for number, event in enumerate(events, 1):
        title = event.getId() or f"event_{number}"
        if (
            event.isSetDelay()
            and _value(quantities.formula(event.getDelay()), quantities, targets) != 0
        ):
            raise UnsupportedError(f"the event '{title}' has a delay")
        op, at = _trigger(quantities.formula(event.getTrigger()) if event.isSetTrigger() else TIME)
        if at is None or (time := _value(at, quantities, targets)) is None:
            raise UnsupportedError(
                f"the event '{title}' is not at a fixed time: it depends on the state, or on "
                "more than one test"
            )
        # An event fires when its trigger turns true, and by default it is taken as true already.
        is_true_at_start = time < 0 or (time == 0 and op != ">")
        if is_true_at_start and (event.getTrigger().getInitialValue() or (op == "==" and time < 0)):
            continue
        values = {}
        for assignment in event.getListOfEventAssignments():
            key = quantities.name_of(assignment.getVariable())
            if (
                quantities[key].is_state
                or quantities.model.getParameter(assignment.getVariable()) is None
            ):
                raise UnsupportedError(f"the event '{title}' sets the state '{key}'")
            value = _written_out(quantities.formula(assignment), quantities)
            if any(word != "t" and quantities[word].is_state for word in names_in(value)):
                snapshots.add(key)
            values[key] = substitute(value, {TIME: at if time > 0 else at - at})
        changes.append(Change(title, max(time, 0), at, values))
    _refuse_races(changes)
    return sorted(changes, key=lambda change: change.time), snapshots


def _trigger(test: Expr) -> tuple[str, Expr | None]:
    if test.op in _MIRRORED and TIME in test.args:
        op, at = (
            (test.op, test.args[1]) if test.args[0] is TIME else (_MIRRORED[test.op], test.args[0])
        )
        if op in (">", ">=", "=="):
            return op, at
    return "", None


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


def _refuse_races(changes: list[Change]) -> None:
    for a, b in combinations(changes, 2):
        touched = [{*change.values, *names_in(*change.values.values())} for change in (a, b)]
        if a.time == b.time and (touched[0] & b.values.keys() or touched[1] & a.values.keys()):
            raise UnsupportedError(
                f"the events '{a.name}' and '{b.name}' change one value at one time"
            )
