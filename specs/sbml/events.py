"""SBML's events as ours.

Ours fire in the order written, and each sees what the earlier ones did. Where that could differ
from SBML's rules for events at one instant, further events and parameters make up for it.
"""

from dataclasses import dataclass
from typing import Any

from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.tree import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    name,
    names_in,
    number,
    rewrite,
)
from compartments.specs.sbml.mathml import UNDEFINED
from compartments.specs.sbml.quantities import Quantities, Variable
from compartments.specs.sbml.scenarios import fixed_value, written_out
from compartments.specs.sbml.screening import UnsupportedError

_STRICTLY_AFTER = 1e-10


@dataclass
class Imported:
    name: str
    when: Expr
    at_start: bool
    values: dict[str, Expr]
    is_persistent: bool = True
    uses_trigger_time: bool = False


def read_events(quantities: Quantities) -> list[Imported]:
    """It adds to `quantities` any parameters that they need."""
    elements = [
        e
        for e in quantities.model.getListOfEvents()
        if e.isSetTrigger() and e.getTrigger().isSetMath()
    ]
    events = [_event(element, index, quantities) for index, element in enumerate(elements, 1)]
    ranked = [event for event in _by_priority(elements, events, quantities) if event.values]
    first: list[Imported] = []
    for event in ranked:
        rivals = [other for other in ranked if other is not event and not _are_apart(event, other)]
        first += _bookkeeping(event, rivals, quantities)
    for event in ranked:
        _hold_followers(event, quantities)
    return first + ranked


def _event(element: Any, index: int, quantities: Quantities) -> Imported:
    title, trigger = element.getId() or f"event_{index}", element.getTrigger()
    delay = element.getDelay()
    if delay and delay.isSetMath() and fixed_value(quantities.formula(delay), quantities) != 0:
        raise UnsupportedError(f"the event '{title}' has a delay")
    values = {}
    for assignment in element.getListOfEventAssignments():
        if not assignment.isSetMath():
            continue
        key = quantities.name_of(assignment.getVariable())
        if quantities[key].rule:
            raise UnsupportedError(
                f"the event '{title}' sets '{key}', which has an assignment rule"
            )
        values[key] = quantities.formula(assignment)
    return Imported(
        quantities.unused(title),
        rewrite(quantities.formula(trigger), _after_the_instant),
        not trigger.getInitialValue(),
        values,
        trigger.getPersistent(),
        element.getUseValuesFromTriggerTime(),
    )


def _after_the_instant(node: Expr) -> Expr:
    """At an event's time we report the value after it. With `time > 10`, SBML does not."""
    side = {">": 0, "<=": 0, "<": 1, ">=": 1}.get(node.op)
    if side is None or node.args[side] is not TIME:
        return node
    time = node.args[1 - side]
    later = time + number(_STRICTLY_AFTER) * apply("max", apply("abs", time), ONE)
    later = later if names_in(later) else number(evaluate(later, {}))
    return apply(node.op, *((later, TIME) if side else (TIME, later)))


def _by_priority(
    elements: list[Any], events: list[Imported], quantities: Quantities
) -> list[Imported]:
    ranks: dict[int, float] = {}
    for position, element in enumerate(elements):
        if len(elements) > 1 and element.isSetPriority() and element.getPriority().isSetMath():
            rank = fixed_value(quantities.formula(element.getPriority()), quantities)
            if rank is None or rank != rank or rank in ranks.values():
                raise UnsupportedError(
                    f"the priority of the event '{events[position].name}' changes, or is shared, "
                    "which leaves the order to chance"
                )
            ranks[position] = rank
    order = sorted(range(len(events)), key=lambda at: (at not in ranks, -ranks.get(at, 0)))
    return [events[position] for position in order]


def _are_apart(one: Imported, other: Imported) -> bool:
    """Whether they fire at two different fixed times."""
    times = [
        event.when.args[1].value
        for event in (one, other)
        if event.when.op in (">", ">=", "==")
        and event.when.args[0] is TIME
        and event.when.args[1].op == "number"
    ]
    return len(times) == 2 and max(times[0], 0) != max(times[1], 0)


def _bookkeeping(event: Imported, rivals: list[Imported], quantities: Quantities) -> list[Imported]:
    """Events that note what held when it was triggered. Its own values are changed to use them."""

    def writers(formula: Expr) -> int:
        used = set(names_in(written_out(formula, quantities)))
        return sum(not used.isdisjoint(other.values) for other in rivals)

    def parameter(word: str) -> str:
        quantities[key := quantities.unused(f"{event.name}_{word}")] = Variable("", ZERO)
        return key

    noted: dict[str, Expr] = {}
    for key, formula in event.values.items():
        if event.uses_trigger_time and writers(formula):
            noted[copy := parameter(key)] = formula
            event.values[key] = name(copy)
        event.values[key] *= quantities.size_of(key)
    helpers = []
    if writers(event.when) >= (2 if event.is_persistent else 1):
        waiting = parameter("waiting")
        noted[waiting] = name(waiting) + ONE
        is_live = apply(">", name(waiting), ZERO)
        event.values = {
            key: apply("if", is_live, new, name(key)) for key, new in event.values.items()
        }
        # An event that is triggered twice before its turn would have to fire twice.
        event.values[waiting] = apply("if", apply(">", name(waiting), ONE), UNDEFINED, ZERO)
        if not event.is_persistent:
            title = quantities.unused(f"{event.name}_cancelled")
            helpers.append(Imported(title, apply("not", event.when), False, {waiting: ZERO}))
    if noted:
        title = quantities.unused(f"{event.name}_triggered")
        helpers.append(Imported(title, event.when, event.at_start, noted))
    return helpers


def _hold_followers(event: Imported, quantities: Quantities) -> None:
    """In SBML, a parameter that starts from another does not follow it when an event changes it."""
    for key, quantity in quantities.items():
        if quantity.start and not (quantity.is_state or quantity.rule):
            leaders = names_in(quantities.at_start(quantity.start, (key,)))
            if not event.values.keys().isdisjoint(leaders):
                event.values.setdefault(key, name(key))
