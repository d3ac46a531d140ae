"""A series as a formula of time. Outside its times it holds the nearest value."""

from collections.abc import Sequence

from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.tree import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    names_in,
    number,
    product,
    steps,
)


def series_formula(times: Sequence[Expr], values: Sequence[Expr], between: str) -> Expr:
    if between == "hold":
        return _stepwise(times[1:], values)
    slopes = [
        (values[k + 1] - values[k]) / (times[k + 1] - times[k]) for k in range(len(times) - 1)
    ]
    level = _stepwise(times, [values[0], *values])
    since = _stepwise(times, [times[0], *times])
    return level + _stepwise(times, [ZERO, *slopes, ZERO]) * (TIME - since)


def growth_formula(times: Sequence[Expr], growth: Sequence[Expr], between: str) -> Expr:
    """From 1 at the first time. With `linear`, it is log(1 + growth) that changes linearly."""
    rates = [apply("log", ONE + each) for each in growth]
    logs, bends = [ZERO], []
    for k in range(len(times) - 1):
        gap = times[k + 1] - times[k]
        bends.append((rates[k + 1] - rates[k]) / (number(2) * gap) if between == "linear" else ZERO)
        logs.append(logs[-1] + gap * (rates[k] + product(bends[-1], gap)))
    elapsed = TIME - _stepwise(times, [times[0], *times])
    rate = _stepwise(times, [ZERO, *rates])
    if between == "linear":
        rate += _stepwise(times, [ZERO, *bends, ZERO]) * elapsed
    return apply("exp", _stepwise(times, [ZERO, *logs]) + rate * elapsed)


def _stepwise(knots: Sequence[Expr], levels: Sequence[Expr]) -> Expr:
    """A table where all is numbers; otherwise a chain of `if`, so that it follows parameters."""
    if not names_in(*knots, *levels):
        return steps(*([evaluate(node, {}) for node in part] for part in (knots, levels)))
    formula = levels[0]
    for knot, level in zip(knots, levels[1:], strict=True):
        formula = apply("if", apply(">=", TIME, knot), level, formula)
    return formula
