"""How a formula treats time: tests that hold at single instants, and lags."""

from collections.abc import Iterable

from compartments.specs.formulas.tree import TIME, Expr, fold, postorder


def instant_tests(roots: Iterable[Expr]) -> list[Expr]:
    """Of formulas as written: `t == 10` or `mod(t, 7) == 0`, but not `floor(t) == 10`."""

    def is_clock(node: Expr, parts: list[bool]) -> bool:
        return node is TIME or (node.op in ("+", "-", "*", "/", "neg", "mod") and any(parts))

    clocks = fold(roots, is_clock)
    return [node for node in clocks if node.op == "==" and any(clocks[arg] for arg in node.args)]


def has_smooth(*roots: Expr) -> bool:
    return any(node.op == "smooth" for node in postorder(roots))
