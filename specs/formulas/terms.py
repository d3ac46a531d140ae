"""The structure of a formula as a sum of products."""

from compartments.specs.formulas.tree import ZERO, Expr, depending_on, fold, product


def operands_of(op: str, formula: Expr) -> list[Expr]:
    """The terms of a sum, or the factors of a product, however they are bracketed."""
    found, waiting = [], [formula]
    while waiting:
        if (node := waiting.pop()).op == op:
            waiting += node.args[::-1]
        else:
            found.append(node)
    return found


def signed_parts(rate: Expr, states: set[Expr]) -> tuple[Expr, Expr]:
    """The terms that are added and those that are taken away, once products are multiplied out."""
    moving = depending_on([rate], states)

    def parts(node: Expr, args: list[tuple[Expr, Expr]]) -> tuple[Expr, Expr]:
        if node not in moving or node.op not in ("+", "-", "neg", "*", "/"):
            return node, ZERO
        (a, minus_a), (b, minus_b) = args[0], args[-1]
        match node.op:
            case "+":
                return a + b, minus_a + minus_b
            case "-":
                return a + minus_b, minus_a + b
            case "neg":
                return minus_a, a
            case "*":
                return product(a, b) + product(minus_a, minus_b), product(a, minus_b) + product(
                    minus_a, b
                )
        bottom = node.args[1]
        return ZERO if a is ZERO else a / bottom, ZERO if minus_a is ZERO else minus_a / bottom

    return fold([rate], parts)[rate]
