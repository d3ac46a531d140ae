"""A model as rational differential equations, where it is that."""

from collections.abc import Sequence
from typing import NamedTuple

from compartments.compile.derivatives import differentiate
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.tree import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    depending_on,
    fold,
    name,
    names_in,
    number,
    postorder,
    substitute,
)
from compartments.specs.observations import OF_THE_RUN
from compartments.specs.system import System

_HIGHEST_POWER = 12
_IN_WORDS = {
    "^": "a power that is not a small whole number",
    "steps": "a series",
    "lagged": "a lag",
    "opening": "ever()",
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!=", "if"), "a switch"),
}


class NotRationalError(Exception):
    """Its message goes on from "The model has"."""


class RationalModel(NamedTuple):
    """The formulas hold only numbers, the states, the unknowns, and + - * /."""

    rates: dict[Expr, Expr]
    initial: dict[Expr, Expr]
    outputs: list[Expr]


def rational_model(
    system: System, outputs: Sequence[Expr], unknowns: Sequence[Expr]
) -> RationalModel:
    spec = system.spec
    if spec.events or spec.time.from_equilibrium:
        raise NotRationalError("events" if spec.events else "a start from equilibrium")
    rates = dict(zip(system.states, system.derivatives, strict=True)) | {TIME: ONE}
    initial = dict(zip(system.states, system.initial, strict=True)) | {
        TIME: number(spec.time.start)
    }
    seen = [_without_windows(output, {*rates}) for output in outputs]
    for index, node in enumerate(n for n in postorder(seen) if n.op == "integral"):
        total = name(f"total {index}")
        rates[total], initial[total] = node.args[0], ZERO
        seen = [substitute(output, {node: total}) for output in seen]
    needed = _influencing(seen, rates)
    formulas = [*seen, *(part[state] for part in (rates, initial) for state in needed)]
    varying = depending_on(formulas, {*rates, *unknowns})
    varying |= depending_on(formulas, {n for n in postorder(formulas) if n.op in OF_THE_RUN})

    def written(node: Expr, args: list[Expr]) -> Expr:
        if node in varying:
            return _in_arithmetic(node, args) if node.args or node.op != "name" else node
        if node.op == "name":
            return number(system.values[node])
        # Arithmetic stays exact, so that 1 - 0.1 - 0.9 is zero.
        own = Expr(node.op, args, node.value)
        return own if node.op in ("+", "-", "*", "/", "neg") else number(evaluate(own, {}))

    plain = fold(formulas, written)
    return RationalModel(
        {state: plain[rates[state]] for state in needed},
        {state: plain[initial[state]] for state in needed},
        [plain[output] for output in seen],
    )


def _influencing(outputs: Sequence[Expr], rates: dict[Expr, Expr]) -> list[Expr]:
    found: dict[Expr, None] = {}
    waiting = list(outputs)
    while waiting:
        states = [s for s in map(name, names_in(*waiting)) if s in rates and s not in found]
        found |= dict.fromkeys(states)
        waiting = [rates[state] for state in states]
    return list(found)


def _without_windows(output: Expr, moving: set[Expr]) -> Expr:
    """A sum over a moving window, if seen at all times, tells as much as what it sums."""
    nodes = postorder([output])
    windows = [node for node in nodes if node.op == "integral" and node.value != "since_start"]
    if not windows:
        return output
    lengths = {node: node.args[1] for node in nodes if node.op == "length"}
    marks = {node: name(f"window {index}") for index, node in enumerate(windows)}
    marked = substitute(output, lengths | marks)
    slopes = [differentiate([marked], mark)[0] for mark in marks.values()]
    is_linear = not depending_on(slopes, {*marks.values()}) and not depending_on([marked], moving)
    if not is_linear or len({(node.value, node.args[1]) for node in windows}) > 1:
        raise NotRationalError("an output that is not a plain sum over its window")
    return substitute(output, lengths | {node: node.args[0] * node.args[1] for node in windows})


def _in_arithmetic(node: Expr, args: list[Expr]) -> Expr:
    if node.op in ("+", "-", "*", "/", "neg", "share"):
        return apply("/" if node.op == "share" else node.op, *args)
    if node.op == "^" and not names_in(args[1]):
        exponent = evaluate(args[1], {})
        if exponent % 1 == 0 and abs(exponent) <= _HIGHEST_POWER:
            power = ONE
            for _ in range(abs(int(exponent))):
                power *= args[0]
            return power if exponent >= 0 else ONE / power
    raise NotRationalError(_IN_WORDS.get(node.op, f"{node.op}()"))
