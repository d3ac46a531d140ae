"""How fast each part of an expression changes, which decides where it is computed."""

from collections.abc import Container, Iterable, Sequence
from enum import IntEnum

from compartments.compile.source import operands
from compartments.specs.formulas.functions import shape_of
from compartments.specs.formulas.tree import TIME, Expr, fold, postorder


class Pace(IntEnum):
    FIXED = 0  # the same throughout a run
    STEPWISE = 1  # the same between two switches
    LINEAR = 2  # a straight line in time between two switches
    CURVED = 3  # any other function of time alone
    STATE = 4  # depends on a compartment


def paces(roots: Iterable[Expr], states: Container[Expr]) -> dict[Expr, Pace]:
    """The pace of every node, arguments first."""

    def pace(node: Expr, args: list[Pace]) -> Pace:
        if not args:
            return Pace.STATE if node in states else Pace.LINEAR if node is TIME else Pace.FIXED
        fastest = max(args)
        if fastest not in (Pace.LINEAR, Pace.CURVED):
            return fastest
        if node.op in ("steps", "floor") or shape_of(node) == "test":
            return Pace.STEPWISE
        return fastest if _keeps_lines_straight(node, args) else Pace.CURVED

    return fold(roots, pace)


def held_still(roots: Sequence[Expr], pace: dict[Expr, Pace], at_most: Pace) -> list[Expr]:
    """The largest parts of `roots` that change no faster than `at_most`, in order of use."""
    still = {node for node, speed in pace.items() if speed <= at_most}
    moving = [node for node in postorder(roots, still) if node not in still]
    used = [*(arg for node in moving for arg in operands(node)), *roots]
    return [node for node in dict.fromkeys(used) if node in still]


def curves_of_time(roots: Sequence[Expr], states: Sequence[Expr]) -> list[Expr]:
    """The largest parts of `roots` that depend on time alone, and bend between switches."""
    pace = paces(roots, set(states))
    return [node for node in held_still(roots, pace, Pace.CURVED) if pace[node] is Pace.CURVED]


def _keeps_lines_straight(node: Expr, args: list[Pace]) -> bool:
    constant = {"*": min(args), "/": args[-1], "if": args[0]}
    if node.op in constant:
        return constant[node.op] <= Pace.STEPWISE
    return node.op in ("+", "-", "neg") or shape_of(node) == "kink"
