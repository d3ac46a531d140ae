"""A formula as the weighted mean of its values on the two sides of a surface, for sliding.

An "averaged" part is a number of its own: what is done to it is done to its mean.
"""

from collections.abc import Mapping
from typing import NamedTuple

from compartments.compile.hybrid.logic import choose
from compartments.compile.hybrid.surfaces import Surfaces, Test
from compartments.specs.formulas.functions import shape_of
from compartments.specs.formulas.tree import ONE, ZERO, Expr, apply, fold, number, postorder

# Each triples the size of the formula. With more, the weights stand in it in place of the tests.
_MOST_SPLITS = 4


class _Blend(NamedTuple):
    formula: Expr
    surfaces: frozenset[int]  # whose weights it holds
    is_truth: bool = False


class Blender:
    """`weights` gives, by surface, the weight of the side on which its gap is positive."""

    def __init__(self, surfaces: Surfaces, weights: Mapping[int, Expr]) -> None:
        self._surfaces, self._weights = surfaces, weights
        self._known: dict[Expr, _Blend] = {}

    def blended(self, root: Expr) -> Expr:
        """Of a marked formula. The result is linear in each weight, but for its averaged parts."""
        return self._blend(root).formula

    def _blend(self, root: Expr) -> _Blend:
        for node in postorder([root], self._known):
            if node not in self._known:
                parts = [self._known[arg] for arg in node.args]
                splits = _not_linear_in(node, parts)
                self._known[node] = (
                    self._split(node, min(splits))
                    if 0 < len(splits) <= _MOST_SPLITS
                    else self._combined(node, parts)
                )
        return self._known[root]

    def _combined(self, node: Expr, parts: list[_Blend]) -> _Blend:
        if node.op == "located":
            return self._weighted(node.value)
        if node.op == "averaged":
            return parts[0] if parts[0].is_truth else _Blend(parts[0].formula, frozenset())
        args = [part.formula for part in parts]
        inside = frozenset().union(*(part.surfaces for part in parts))
        if node.op == "if" and parts[0].surfaces and parts[0].is_truth:
            return _Blend(apply("mix", *args), inside)
        if shape_of(node) == "logic" and inside:
            a, b = (_as_truth(part) for part in (parts[0], parts[-1]))
            return _Blend(
                {"and": a * b, "or": a + b - a * b, "not": ONE - a}[node.op], inside, True
            )
        return _Blend(Expr(node.op, args, node.value), inside, shape_of(node) in ("test", "logic"))

    def _weighted(self, test: Test) -> _Blend:
        truth, weight = self._surfaces.truth(test), self._weights.get(test.surface)
        if not (weight and test.can_jump):
            return _Blend(truth, frozenset(), True)
        own = weight if ">" in test.op else ONE - weight
        is_sliding = self._surfaces[test.surface].is_sliding
        return _Blend(choose(is_sliding, own, truth), frozenset([test.surface]), True)

    def _split(self, node: Expr, index: int) -> _Blend:
        above, below, free = (self._blend(self._on_side(node, index, s)) for s in (1, -1, None))
        mean = apply("mix", self._weights[index], above.formula, below.formula)
        return _Blend(
            choose(self._surfaces[index].is_sliding, mean, free.formula),
            above.surfaces | below.surfaces | free.surfaces | {index},
            free.is_truth,
        )

    def _on_side(self, root: Expr, index: int, side: int | None) -> Expr:
        """With the tests of one surface fixed: for a side, or with None for the side held."""
        held = self._surfaces[index].side

        def fixed(node: Expr, args: list[Expr]) -> Expr:
            if node.op == "averaged":
                return node
            if node.op != "located":
                return Expr(node.op, args, node.value)
            test: Test = node.value
            if test.surface == index and test.can_jump:
                return apply(test.op, held if side is None else number(side), ZERO)
            if side is None or tuple(args) == node.args:
                return Expr(node.op, args, test)
            # The side that is held for this test belongs to neither branch. The zero keeps
            # the test from being taken for one on time alone.
            return apply(test.op, args[0] + ZERO * held, args[1])

        return fold([root], fixed)[root]


def _not_linear_in(node: Expr, parts: list[_Blend]) -> frozenset[int]:
    """The weights in which `node` would not be linear, if it were applied to its blended parts."""
    sets = [part.surfaces for part in parts]
    if not any(sets) or node.op in ("+", "-", "neg", "averaged"):
        return frozenset()
    if node.op == "*":
        return sets[0] & sets[1]
    if node.op in ("/", "share"):
        return sets[1]
    if node.op == "if":
        return sets[0] & (sets[1] | sets[2]) if parts[0].is_truth else sets[0]
    if shape_of(node) == "logic" and all(part.is_truth or not part.surfaces for part in parts):
        return sets[0] & sets[1] if len(sets) > 1 else frozenset()
    return frozenset().union(*sets)


def _as_truth(part: _Blend) -> Expr:
    return part.formula if part.is_truth else apply("!=", part.formula, ZERO)
