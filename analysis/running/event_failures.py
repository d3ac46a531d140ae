"""Says which events or thresholds kept a run from passing an instant."""

import math

from compartments.compile.hybrid.equations import Dynamics
from compartments.compile.hybrid.equations import Values as Formulas
from compartments.compile.hybrid.firing import MOST_FIRINGS, Firing
from compartments.specs.errors import listing
from compartments.specs.formulas.evaluate import Evaluator, evaluate
from compartments.specs.formulas.printer import TEXT
from compartments.specs.formulas.tree import Expr, rewrite
from compartments.specs.running import fired

Point = dict[Expr, float]

_ROUNDS, _MANY = 200, 100


def failed_instant(dynamics: Dynamics, here: Point, when: str) -> str:
    rules = dynamics.equations.rules
    assert rules is not None
    if cause := failed_event(dynamics.firing, rules.update, here, when):
        return cause
    return (
        f"The run stopped {when}, where it meets the thresholds {thresholds_at(dynamics, here)} at "
        "once. Their rules give no single way to go on along them. Keep them apart, or smooth "
        "one with tanh."
    )


def failed_event(firing: Firing, update: Formulas, here: Point, when: str) -> str | None:
    """`update` is one round of the rules, which is played on from `here` to see what fires."""
    if spent := [event.name for event in firing.events if evaluate(firing.is_spent(event), here)]:
        return (
            f"The run stopped {when}: {_events(spent)} fired {MOST_FIRINGS:,} times, which is the "
            "limit. Keep on and off thresholds apart, or write what is so frequent as a flow."
        )
    step, later = Evaluator(list(update.values())), here
    for _ in range(_ROUNDS):
        before, later = later, later | dict(zip(update, map(float, step(later)), strict=True))
        if undefined := [
            row for row in update if not math.isfinite(later[row]) and row in firing.changed
        ]:
            return (
                f"The run stopped {when}: {_events(_firing(firing, before, later))} left "
                f"{undefined[0].value.removesuffix(' as set')} undefined. Look for a division by "
                "zero, or a log or root of a negative number."
            )
    if not (endless := _firing(firing, here, later)):
        return None
    verb = "trigger each other" if len(endless) > 1 else "triggers itself"
    return (
        f"The run stopped {when}: {_events(endless)} {verb} without end. Keep on and off "
        "thresholds apart. To hold a compartment at a level, put the test in a flow."
    )


def busiest_event(firing: Firing, here: Point) -> str | None:
    counts = {event.name: here[fired(event.name)] for event in firing.events}
    if not counts or max(counts.values()) < _MANY:
        return None
    busy = [key for key, count in counts.items() if count > max(counts.values()) / 2]
    return f"By then {_events(busy)} had fired {max(counts.values()):,.0f} times."


def thresholds_at(dynamics: Dynamics, here: Point) -> str:
    """Those that the run was on at its latest stop."""
    surfaces = [mode.surface for mode in dynamics.modes if here[mode.surface.near]]
    sides = [[TEXT.show(_unlocated(side))[:40] for side in (s.left, s.right)] for s in surfaces]
    return listing(" = ".join(pair) for pair in sides[:4])


def _unlocated(side: Expr) -> Expr:
    return rewrite(side, lambda n: Expr(n.value.op, n.args) if n.op == "located" else n)


def _firing(firing: Firing, before: Point, after: Point) -> list[str]:
    return [e.name for e in firing.events if after[fired(e.name)] > before[fired(e.name)]]


def _events(names: list[str]) -> str:
    return f"the event{'s' if len(names) > 1 else ''} {listing(names)}"
