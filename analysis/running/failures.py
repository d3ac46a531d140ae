"""Says in words why a run failed: when, where, and what to change."""

import math

import numpy as np

from compartments.analysis.results import figure
from compartments.analysis.running.event_failures import (
    Point,
    busiest_event,
    failed_instant,
    thresholds_at,
)
from compartments.compile.engine import OdeEngine
from compartments.compile.magnitudes import Magnitudes
from compartments.compile.solver.job import (
    BAD_START,
    BAD_UPDATE,
    ENDLESS_UPDATES,
    STALLED,
    TOO_MANY_STEPS,
    Results,
)
from compartments.compile.tolerances import Tolerances
from compartments.specs.errors import listing
from compartments.specs.formulas.evaluate import Evaluator, evaluate
from compartments.specs.formulas.printer import TEXT
from compartments.specs.formulas.tree import TIME, Expr, depending_on, postorder
from compartments.specs.running import RunningSystem

_BLOWN_UP = 1e6
# A sum is at zero if it is less than this share of its terms.
_CANCELLED = 1e-4
_CLEARLY_NEGATIVE = 1e-6  # of the largest compartment


def explain_unsettled(engine: OdeEngine, values: Point, restless: int) -> str | None:
    """None if the run did settle, or had values that no run could start from."""
    system = engine.system
    declared = Evaluator(system.declared.initial).stacked(values, ())
    is_usable = all(math.isfinite(values[node]) for node in system.values) and declared.min() >= 0
    if not is_usable:
        inputs = {node: values[node] for node in system.values}
        return _bad_start(inputs, dict(zip(system.spec.compartments, declared, strict=True)))
    if not math.isnan(values[system.settled[0]]):
        return None
    return (
        "The run cannot start from equilibrium: with the rates frozen at the start, "
        f"{list(system.spec.compartments)[restless]} does not settle. It may grow without limit, "
        "or go round a cycle. See the model's equilibria, or remove 'from_equilibrium'."
    )


def explain_failure(
    engine: OdeEngine, values: Point, results: Results, run: int, tolerances: Tolerances
) -> str:
    equations, outcome = engine.dynamics.equations, int(results.outcome[run])
    initial = Evaluator(list(equations.initial.values())).stacked(values, ())
    names = [variable.value for variable in engine.variables]
    if outcome == BAD_START:
        return _bad_start(values, dict(zip(names, initial, strict=True)), equations.compartments)
    (time, culprit), state = results.failure[:2, run], results.failure[2:, run]
    here = values | dict(zip(engine.variables, state, strict=True)) | {TIME: time}
    when = f"at t = {time:.9g}"
    if outcome in (ENDLESS_UPDATES, BAD_UPDATE):
        return failed_instant(engine.dynamics, here, when)
    if pole := _pole(engine.system, here):
        return f"The run stopped {when}: {pole}{_negative(engine.system, here)}"
    people = state[: equations.compartments]
    largest = int(np.abs(people).argmax())
    grown = abs(people[largest]) / (np.abs(initial[: len(people)]).max() or 1)
    if grown > (1e100 if outcome == TOO_MANY_STEPS else _BLOWN_UP):
        return (
            f"The run blew up {when}: {names[largest]} reached {people[largest]:.3g}. "
            f"Check the flows into {names[largest]}, or end the run earlier."
            f"{_negative(engine.system, here)}"
        )
    if culprit >= len(equations.rates) and outcome != TOO_MANY_STEPS:
        return (
            f"The run stalled {when}, where the formula inside an observation's window is "
            "undefined or changes too fast. Look for a division by zero, a log or a root in it."
        )
    sizes = Evaluator(engine.system.flows).stacked(here, ())
    flows = zip(engine.system.spec.flows, sizes, strict=True)
    if undefined := [str(flow) for flow, size in flows if not math.isfinite(size)]:
        return (
            f"The run stopped {when}: the flow {listing(undefined)} is not finite there. "
            "Look for a division by zero, or a log or root of a negative number."
        )
    if culprit < len(people):
        when += f" in compartment {names[int(culprit)]} (at {figure(people[int(culprit)])})"
    elif culprit < len(equations.rates):
        when += f" in {names[int(culprit)]}"
    cause = _stall(engine, here, outcome, tolerances)
    return f"The run stalled {when}{cause}{_negative(engine.system, here)}"


def _stall(engine: OdeEngine, here: Point, outcome: int, tolerances: Tolerances) -> str:
    if outcome not in (TOO_MANY_STEPS, STALLED):
        return (
            ": no step is short enough. A flow there becomes infinite or undefined. "
            "Look for a division by zero, or a log or root of a negative number."
        )
    spent = f", after {tolerances.most_steps:,} steps. "
    if outcome == STALLED:
        spent = ": its steps have shrunk to nothing. "
    elif tolerances.review_after < tolerances.most_steps:
        spent = f", too slow to finish within its budget of {tolerances.most_steps:,} steps. "
    if engine.dynamics.equations.rules:
        if event := busiest_event(engine.firing, here):
            return f"{spent}{event} Keep on and off thresholds apart, or write it as a flow."
        if thresholds := thresholds_at(engine.dynamics, here):
            remedy = "Smooth that switch with tanh, or raise 'max_steps'."
            return f"{spent}It keeps crossing {thresholds}. {remedy}"
    if outcome == STALLED:
        return f"{spent}A flow there may be nearly infinite. Look for a division by zero."
    remedy = "Check the rates, or raise 'max_steps'."
    return f"{spent}It oscillates very fast for a run this long. {remedy}"


def _pole(system: RunningSystem, here: Point) -> str | None:
    sizes = Magnitudes()
    moving = depending_on(system.flows, set(system.states))
    for flow, size in zip(system.spec.flows, system.flows, strict=True):
        for bottom in (n.args[1] for n in postorder([size]) if n.op in ("/", "share")):
            if bottom in moving and abs(evaluate(bottom, here)) < _CANCELLED * evaluate(
                sizes.of(bottom), here
            ):
                divisor = TEXT.show(bottom)[:60]
                return f"the flow {flow} divides by {divisor}, which reaches zero there."
    return None


def _negative(system: RunningSystem, here: Point) -> str:
    """A sentence on the compartment that is furthest below zero, if one clearly is."""
    sizes = {state.value: here[state] for state in system.states}
    lowest = min(sizes, key=sizes.__getitem__)
    if not sizes[lowest] < -_CLEARLY_NEGATIVE * max(map(abs, sizes.values())):
        return ""
    # With it empty, a flow that still takes people from it is at fault.
    emptied = here | {state: max(here[state], 0.0) for state in system.states}
    flows = zip(system.spec.flows, Evaluator(system.flows).stacked(emptied, ()), strict=True)
    for flow, size in flows:
        if (flow.target == lowest and size < 0) or (flow.source == lowest and size > 0):
            fault = "is negative" if size < 0 else "does not stop when it is empty"
            return (
                f" {lowest} has gone negative ({figure(sizes[lowest])}): the flow {flow} {fault}."
            )
    return f" {lowest} has gone negative ({figure(sizes[lowest])}). Look for a negative rate."


def _bad_start(
    values: dict[Expr, float], initial: dict[str, float], people: int | None = None
) -> str:
    for node, value in values.items():
        if not math.isfinite(value):
            return f"The run cannot start: {node.value} is {value}. Give a finite value."
    undefined = [key for key, start in initial.items() if not math.isfinite(start)]
    name = undefined[0] if undefined else min(list(initial)[:people], key=initial.__getitem__)
    return (
        f"The run cannot start: {name} would begin at {initial[name]:.3g}. "
        "Choose values or ranges that keep every start finite and not negative."
    )
