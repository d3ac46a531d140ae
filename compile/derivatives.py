"""Exact derivatives of expressions. At a kink, the derivative is that of the branch in force."""

from collections import Counter
from collections.abc import Mapping, Sequence

from compartments.specs.formulas.functions import FUNCTIONS
from compartments.specs.formulas.tree import ONE, ZERO, Expr, fold, postorder


def differentiate(roots: Sequence[Expr], variable: Expr) -> list[Expr]:
    """The derivative of each root with respect to a name. Structural zeros are `ZERO`."""
    return along(roots, {variable: ONE})


def along(roots: Sequence[Expr], direction: Mapping[Expr, Expr]) -> list[Expr]:
    """The derivative of each root as each name in `direction` changes at the rate given."""

    def derivative(node: Expr, slopes: list[Expr]) -> Expr:
        if node in direction:
            return direction[node]
        if _is_flat(node) or all(slope is ZERO for slope in slopes):
            return ZERO
        return _chain_rule(node, slopes)

    derivatives = fold(roots, derivative)
    return [derivatives[root] for root in roots]


def jacobian(roots: Sequence[Expr], variables: Sequence[Expr]) -> dict[tuple[int, int], Expr]:
    """The entries that are not structurally zero, by row and column."""
    columns = {variable: column for column, variable in enumerate(variables)}
    uses = Counter([*roots, *(arg for node in postorder(roots) for arg in node.args)])

    def gradient(node: Expr, parts: list[dict[int, Expr]]) -> dict[int, Expr]:
        """All columns in one pass, so that the work follows the entries that are there."""
        if node in columns:
            return {columns[node]: ONE}
        if _is_flat(node) or not any(parts):
            return {}
        if node.op == "+":
            # A long sum is added to in place, since nothing else needs the sums on the way.
            joined = parts[0] if uses[node.args[0]] == 1 else dict(parts[0])
            joined |= {c: joined.get(c, ZERO) + slope for c, slope in parts[1].items()}
            return joined
        slopes = {
            column: _chain_rule(node, [part.get(column, ZERO) for part in parts])
            for column in set().union(*parts)
        }
        return {column: slope for column, slope in slopes.items() if slope is not ZERO}

    gradients = fold(roots, gradient)
    places = sorted((column, row) for row, root in enumerate(roots) for column in gradients[root])
    return {(row, column): gradients[roots[row]][column] for column, row in places}


def jacobian_size(roots: Sequence[Expr], variables: Sequence[Expr]) -> int:
    """At most how many entries it has, found without writing any."""
    known = set(variables)
    sizes: dict[Expr, int] = fold(
        roots, lambda node, args: 1 if node in known else min(sum(args), len(known))
    )
    return sum(sizes[root] for root in roots)


def _is_flat(node: Expr) -> bool:
    return node.op not in FUNCTIONS or FUNCTIONS[node.op].slope is None


def _chain_rule(node: Expr, slopes: list[Expr]) -> Expr:
    rule = FUNCTIONS[node.op].slope
    return rule(node, *slopes) if rule else ZERO
