"""The size of an expression's rounding error."""

from compartments.specs.formulas.tree import ZERO, Expr, apply, number, postorder

# Two sides are equal if they differ by less than this share of their terms' sizes.
_ROUNDING = 1e-13


class Magnitudes:
    """What an expression would come to if none of its terms cancelled."""

    def __init__(self) -> None:
        self._known: dict[Expr, Expr] = {}

    def of(self, root: Expr) -> Expr:
        for node in postorder([root], self._known):
            if node not in self._known:
                self._known[node] = self._combine(node, [self._known[arg] for arg in node.args])
        return self._known[root]

    def noise(self, root: Expr) -> Expr:
        """A bound on its rounding error. It is finite, so that an infinite value exceeds it."""
        return apply("min", number(_ROUNDING) * self.of(root), number(1e300))

    @staticmethod
    def _combine(node: Expr, parts: list[Expr]) -> Expr:
        match node.op:
            case "+" | "-":
                return parts[0] + parts[1]
            case "neg":
                return parts[0]
            case "*":
                return parts[0] * parts[1]
            case "/" | "share":
                return apply(node.op, parts[0], apply("abs", node.args[1]))
            case "if" | "mix":
                return apply(node.op, node.args[0], *parts[1:])
        return ZERO if node is ZERO else apply("abs", node)
