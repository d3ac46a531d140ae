"""Evaluating expressions with NumPy, for one run or for many at once."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .tree import Expr, postorder

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]
Values: TypeAlias = Mapping[Expr, Array | float]


def _truth(test: np.ufunc) -> Callable[..., Any]:
    return lambda *args: test(*args) * 1.0


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "share": lambda part, whole: np.where(whole == 0, 0.0, np.divide(part, whole)),
    "if": lambda test, then, otherwise: np.where(test != 0, then, otherwise),
    "<": _truth(np.less),
    "<=": _truth(np.less_equal),
    ">": _truth(np.greater),
    ">=": _truth(np.greater_equal),
    "==": _truth(np.equal),
    "!=": _truth(np.not_equal),
    "and": _truth(np.logical_and),
    "or": _truth(np.logical_or),
    "not": _truth(np.logical_not),
}


class Evaluator:
    """Expressions put in order once, to be evaluated many times.

    Names, and the nodes in `given`, take their values from the caller. Arrays broadcast.
    Undefined results are NaN or infinite; they raise nothing.
    """

    def __init__(self, roots: Sequence[Expr], given: Sequence[Expr] = ()) -> None:
        self.roots = tuple(roots)
        leaves = set(given)
        nodes = postorder(roots, leaves)
        self.needs = [node for node in nodes if node.op == "name" or node in leaves]
        self._numbers = {node: node.value for node in nodes if node.op == "number"}
        self._steps = [
            (node, _operation(node)) for node in nodes if node.args and node not in leaves
        ]

    def __call__(self, values: Values) -> list[Array]:
        results = self._numbers | {node: values[node] for node in self.needs}
        with np.errstate(all="ignore"):
            for node, operation in self._steps:
                results[node] = operation(*[results[arg] for arg in node.args])
        return [np.asarray(results[root]) for root in self.roots]

    def stacked(self, values: Values, shape: tuple[int, ...]) -> Array:
        """The results as one array of shape `(roots, *shape)`."""
        stack = np.empty((len(self.roots), *shape))
        for row, result in enumerate(self(values)):
            stack[row] = result
        return stack


def evaluate(root: Expr, values: Values) -> float:
    """The value of one expression at one point."""
    return float(Evaluator([root])(values)[0])


def _operation(node: Expr) -> Callable[..., Any]:
    if node.op != "steps":
        return _OPERATIONS[node.op]
    knots, levels = map(np.array, node.value)
    return lambda time: levels[np.searchsorted(knots, time, side="right")]
