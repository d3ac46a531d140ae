"""How fast each part of an expression changes, which decides where it is computed."""

from collections.abc import Container, Iterable, Sequence
from enum import IntEnum

from compartments.compile.source import operands
from compartments.specs.formulas.functions import shape_of
from compartments.specs.formulas.tree import TIME, Expr, fold, postorder


class Variability(IntEnum):
    FIXED = 0  # the same throughout a run
    STEPWISE = 1  # the same between two switches
    LINEAR = 2  # a straight line in time between two switches
    CURVED = 3  # any other function of time alone
    STATE = 4  # depends on a compartment


def variabilities(roots: Iterable[Expr], states: Container[Expr]) -> dict[Expr, Variability]:
    """The variability of every node, arguments first."""

    def variability(node: Expr, args: list[Variability]) -> Variability:
        if not args:
            return (
                Variability.STATE
                if node in states
                else Variability.LINEAR
                if node is TIME
                else Variability.FIXED
            )
        fastest = max(args)
        if fastest not in (Variability.LINEAR, Variability.CURVED):
            return fastest
        if node.op in ("steps", "floor") or shape_of(node) == "test":
            return Variability.STEPWISE
        return fastest if _keeps_lines_straight(node, args) else Variability.CURVED

    return fold(roots, variability)


def held_still(
    roots: Sequence[Expr], variability: dict[Expr, Variability], at_most: Variability
) -> list[Expr]:
    """The largest parts of `roots` that change no faster than `at_most`, in order of use."""
    still = {node for node, speed in variability.items() if speed <= at_most}
    moving = [node for node in postorder(roots, still) if node not in still]
    used = [*(arg for node in moving for arg in operands(node)), *roots]
    return [node for node in dict.fromkeys(used) if node in still]


def curves_of_time(roots: Sequence[Expr], states: Sequence[Expr]) -> list[Expr]:
    """The largest parts of `roots` that depend on time alone, and bend between switches."""
    variability = variabilities(roots, set(states))
    return [
        node
        for node in held_still(roots, variability, Variability.CURVED)
        if variability[node] is Variability.CURVED
    ]


def _keeps_lines_straight(node: Expr, args: list[Variability]) -> bool:
    constant = {"*": min(args), "/": args[-1], "if": args[0]}
    if node.op in constant:
        return constant[node.op] <= Variability.STEPWISE
    return node.op in ("+", "-", "neg") or shape_of(node) == "kink"
