"""Exact derivatives of expressions. At a kink, the derivative is that of the branch in force."""

from collections.abc import Mapping, Sequence

from ..specs.formulas.tree import COMPARISONS, ONE, ZERO, Expr, apply, fold, number

_FLAT = (*COMPARISONS, "and", "or", "not", "steps", "floor")


def differentiate(roots: Sequence[Expr], variable: Expr) -> list[Expr]:
    """The derivative of each root with respect to a name. Structural zeros are `ZERO`."""
    return along(roots, {variable: ONE})


def along(roots: Sequence[Expr], direction: Mapping[Expr, Expr]) -> list[Expr]:
    """The derivative of each root as each name in `direction` changes at the rate given."""

    def derivative(node: Expr, slopes: list[Expr]) -> Expr:
        if node in direction:
            return direction[node]
        if node.op in _FLAT or all(slope is ZERO for slope in slopes):
            return ZERO
        return _chain_rule(node, slopes)

    derivatives = fold(roots, derivative)
    return [derivatives[root] for root in roots]


def jacobian(roots: Sequence[Expr], variables: Sequence[Expr]) -> dict[tuple[int, int], Expr]:
    """The entries that are not structurally zero, by row and column."""
    columns = {variable: column for column, variable in enumerate(variables)}

    def gradient(node: Expr, parts: list[dict[int, Expr]]) -> dict[int, Expr]:
        """All columns in one pass, so that the work follows the entries that are there."""
        if node in columns:
            return {columns[node]: ONE}
        if node.op in _FLAT or not any(parts):
            return {}
        if node.op == "+":
            return parts[0] | {c: parts[0].get(c, ZERO) + slope for c, slope in parts[1].items()}
        slopes = {
            column: _chain_rule(node, [part.get(column, ZERO) for part in parts])
            for column in set().union(*parts)
        }
        return {column: slope for column, slope in slopes.items() if slope is not ZERO}

    gradients = fold(roots, gradient)
    places = sorted((column, row) for row, root in enumerate(roots) for column in gradients[root])
    return {(row, column): gradients[roots[row]][column] for column, row in places}


def _chain_rule(node: Expr, slopes: list[Expr]) -> Expr:
    a, b, da, db = node.args[0], node.args[-1], slopes[0], slopes[-1]
    match node.op:
        case "+" | "-" | "neg":
            return apply(node.op, *slopes)
        case "*":
            return _times(da, b) + _times(a, db)
        case "/" | "share":
            return apply(node.op, da - _times(node, db), b)
        case "^":
            lowered = number(b.value - 1) if b.op == "number" else b - ONE
            by_base = _times(b * apply("^", a, lowered), da)
            # The limit of a^b log(a) is zero as a goes to zero.
            by_exponent = apply("if", node, node * apply("log", a), ZERO)
            return by_base + _times(by_exponent, db)
        case "min" | "max":
            return apply("if", apply("<=" if node.op == "min" else ">=", a, b), da, db)
        case "abs":
            return apply("if", apply(">=", a, ZERO), da, -da)
        case "if":
            return ZERO if slopes[1] is db is ZERO else apply("if", a, slopes[1], db)
    outer = {
        "exp": node,
        "log": ONE / a,
        "sqrt": number(0.5) / node,
        "sin": apply("cos", a),
        "cos": -apply("sin", a),
        "tanh": ONE - node * node,
        "atan": ONE / (ONE + a * a),
    }
    return outer[node.op] * da


def _times(a: Expr, b: Expr) -> Expr:
    return ZERO if ZERO in (a, b) else a * b
