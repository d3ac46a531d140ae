"""A series as a formula of time. Outside its times it holds the nearest value."""

from collections.abc import Sequence

from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.tree import TIME, ZERO, Expr, apply, names_in, steps


def series_formula(times: Sequence[Expr], values: Sequence[Expr], between: str) -> Expr:
    if between == "hold":
        return _stepwise(times[1:], values)
    slopes = [
        (values[k + 1] - values[k]) / (times[k + 1] - times[k]) for k in range(len(times) - 1)
    ]
    level = _stepwise(times, [values[0], *values])
    since = _stepwise(times, [times[0], *times])
    return level + _stepwise(times, [ZERO, *slopes, ZERO]) * (TIME - since)


def _stepwise(knots: Sequence[Expr], levels: Sequence[Expr]) -> Expr:
    """A table where all is numbers; otherwise a chain of `if`, so that it follows parameters."""
    if not names_in(*knots, *levels):
        return steps(*([evaluate(node, {}) for node in part] for part in (knots, levels)))
    formula = levels[0]
    for knot, level in zip(knots, levels[1:], strict=True):
        formula = apply("if", apply(">=", TIME, knot), level, formula)
    return formula
