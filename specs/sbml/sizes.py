"""Cancels the sizes of containers, which turn amounts into concentrations and back."""

from collections import Counter
from collections.abc import Container
from typing import NamedTuple

from compartments.specs.formulas.tree import ONE, Expr, apply, fold

_KEEP_A_COMMON_FACTOR = ("+", "-", "neg")


class _Scaled(NamedTuple):
    """`rest` times each size to its power."""

    rest: Expr
    powers: dict[Expr, int]

    @property
    def whole(self) -> Expr:
        formula = self.rest
        for size, power in self.powers.items():
            for _ in range(abs(power)):
                formula = size * formula if power > 0 else formula / size
        return formula


def with_sizes_cancelled(formula: Expr, sizes: Container[Expr]) -> Expr:
    """`V * k * (S / V)` becomes `k * S`."""

    def scaled(node: Expr, args: list[_Scaled]) -> _Scaled:
        if node in sizes:
            return _Scaled(ONE, {node: 1})
        rests = [arg.rest for arg in args]
        if node.op in ("*", "/"):
            powers = Counter(args[0].powers)
            (powers.update if node.op == "*" else powers.subtract)(args[1].powers)
            return _Scaled(apply(node.op, *rests), {size: n for size, n in powers.items() if n})
        if node.op in _KEEP_A_COMMON_FACTOR and args[0].powers == args[-1].powers:
            return _Scaled(apply(node.op, *rests), args[0].powers)
        if node.op in ("+", "-"):
            # As in V * (b * S * I / V^2 - g * I / V): what the terms share may still cancel.
            common = _common(args[0].powers, args[1].powers)
            terms = [_Scaled(arg.rest, _less(arg.powers, common)).whole for arg in args]
            return _Scaled(apply(node.op, *terms), common)
        return _Scaled(apply(node.op, *(arg.whole for arg in args), value=node.value), {})

    return fold([formula], scaled)[formula].whole


def _common(one: dict[Expr, int], other: dict[Expr, int]) -> dict[Expr, int]:
    return {
        size: min(power, other[size], key=abs)
        for size, power in one.items()
        if power * other.get(size, 0) > 0
    }


def _less(powers: dict[Expr, int], common: dict[Expr, int]) -> dict[Expr, int]:
    return {size: power - common.get(size, 0) for size, power in powers.items()}
