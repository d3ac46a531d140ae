"""Reads the `control` section: what may vary over time, and what it costs."""

import math
import re

from compartments.specs.document import Document, Text, key_of
from compartments.specs.errors import Problems, suggest
from compartments.specs.formulas.tree import ZERO, Expr, postorder, rewrite
from compartments.specs.observations import OF_THE_RUN, resolve_formula, window_node
from compartments.specs.scope import Scope
from compartments.specs.spec import ControlSettings, Range, Window
from compartments.specs.system import System

_UNBOUNDED = re.compile(r"([-+]?)\.?inf(inity)?", re.IGNORECASE)
_TOTALS = ("integral", "opening", "moved", "moved later", "peak")
_WHOLE_RUN = Window("since_start", ZERO)


def read_control(system: System, scope: Scope) -> ControlSettings | None:
    document, problems = system.spec.expanded, scope.problems
    if not (entry := document.get("control")):
        return None
    place, senses = key_of(document, "control").place, {"minimize", "maximize"} & entry.keys()
    if not entry.get("vary"):
        problems.add(place, "'control' has nothing to vary", "Add vary: {NAME: [LOW, HIGH]}.")
    if len(senses) != 1:
        remedy = "Give one, as in minimize: {running: I + u^2}. In a variant, null deletes a key."
        problems.add(place, "'control' takes either 'minimize' or 'maximize'", remedy)
        return None
    sense, budget = key_of(entry, senses.pop()), entry.get("budget")
    if budget is not None and "at_most" not in budget:
        problems.add(key_of(entry, "budget").place, "the budget lacks 'at_most'", "Add it.")
    known = system.declared_parameters
    return ControlSettings(
        bounds={
            str(k): _bounds(k, ends, system, scope) for k, ends in entry.get("vary", {}).items()
        },
        cost=_total(sense, entry[sense], system, scope),
        maximize=sense == "maximize",
        spending=None if budget is None else _total(key_of(entry, "budget"), budget, system, scope),
        budget=scope.constant(budget.get("at_most"), known) if budget else math.inf,
    )


def _bounds(key: Text, ends: object, system: System, scope: Scope) -> Range:
    def end(text: Text) -> float:
        if text not in scope.sections and (match := _UNBOUNDED.fullmatch(text)):
            return float(f"{match[1]}inf")
        return scope.constant(text, system.declared_parameters)

    if key not in (known := system.spec.named_formulas):
        scope.problems.add(key.place, f"unknown parameter '{key}' in 'vary'", suggest(key, known))
    low, high = map(end, ends) if isinstance(ends, list) else (math.nan, math.nan)
    if low >= high:
        cause = f"the bounds of '{key}', {low:g} and {high:g}, leave it no room"
        scope.problems.add(key.place, cause, "Give the lower bound first, and a higher one second.")
    return low, high


def _total(key: Text, entry: Document, system: System, scope: Scope) -> Expr:
    """The running part integrated over the run, plus the final part, as an observation would be."""
    if not (parts := {part: entry[part] for part in ("running", "final") if part in entry}):
        scope.problems.add(key.place, f"'{key}' has no formula", "Give 'running', 'final' or both.")
    formulas = {
        part: rewrite(scope.formula(text, observing=True), _over_the_run)
        for part, text in parts.items()
    }
    resolved = {
        part: resolve_formula(system, formula, key.place, scope.problems)
        for part, formula in formulas.items()
    }
    _check_differentiable(key, list(resolved.values()), scope.problems)
    running, final = formulas.get("running"), formulas.get("final", ZERO)
    if running and resolved["running"].op == "peak":
        return running + final  # `minimize: peak(I)` can mean nothing else
    if running and any(node.op == "peak" for node in postorder([resolved["running"]])):
        remedy = "Write it as {running: u^2, final: peak(I)}."
        scope.problems.add(key.place, f"'{key}' has peak() in its running part", remedy)
    return window_node("integral", running, _WHOLE_RUN) + final if running else final


def _over_the_run(node: Expr) -> Expr:
    return window_node("peak", node.args[0], _WHOLE_RUN) if node.op == "peak" else node


def _check_differentiable(key: Text, resolved: list[Expr], problems: Problems) -> None:
    for node in postorder(resolved):
        is_total = node.op in _TOTALS and node.value == "since_start"
        if node.op in OF_THE_RUN and not is_total:
            cause = (
                f"'{key}' cannot use r0(), time_of_peak(), variance(), a lag or a window of "
                "fixed length"
            )
            problems.add(key.place, cause, "Use compartments, or a count with window: since_start.")
            return
