"""Our events in SBML's terms: a trigger and assignments, with any counters that they need."""

from typing import NamedTuple

from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.tree import ONE, TIME, ZERO, Expr, apply, name, number, rewrite
from compartments.specs.running import (
    REPEAT_ROUNDING,
    RunningSystem,
    after_moves,
    fired,
    first_repeat,
)
from compartments.specs.spec import Event


class Exported(NamedTuple):
    trigger: Expr
    can_fire_at_start: bool
    values: dict[Expr, Expr]  # by variable
    counters: dict[Expr, float]  # with their starts


def exported(event: Event, system: RunningSystem, is_direct: bool) -> Exported:
    """If it `is_direct`, a parameter is set itself. Otherwise what the system holds for it is."""
    values, _ = after_moves(event.moves)
    for key, formula in event.set.items():
        if is_direct or key not in system.held:
            values[name(key)] = formula
        else:
            values |= zip(system.held[key], (formula, TIME), strict=True)
    count = fired(event.name)
    counted = values | {count: count + ONE}
    resolved = next(each for each in system.events if each.name == event.name)
    first = evaluate(first_repeat(resolved, system.spec), system.values)
    if event.when:
        trigger = rewrite(event.when, _from_the_instant)
        can_fire = bool(event.at_start) and not system.spec.is_resumed
        if not event.once:
            return Exported(trigger, can_fire, values, {})
        return Exported(
            apply("and", trigger, apply("==", count, ZERO)), can_fire, counted, {count: first}
        )
    at = event.at or ZERO
    if not event.every:
        return Exported(apply(">=", TIME, at), first == 0, values, {})
    date = at + count * event.every
    trigger = apply(">=", TIME, date)
    if event.until:
        trigger = apply(
            "and", trigger, apply("<=", date, event.until + number(REPEAT_ROUNDING) * event.every)
        )
    return Exported(trigger, True, counted, {count: first})


def _from_the_instant(node: Expr) -> Expr:
    """For us, `t > 10` turns true at 10."""
    changes = {(">", 0): ">=", ("<=", 0): "<", ("<", 1): "<=", (">=", 1): ">"}
    if TIME not in node.args:
        return node
    return Expr(changes.get((node.op, node.args.index(TIME)), node.op), node.args, node.value)
