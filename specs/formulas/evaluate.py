"""Evaluating expressions with NumPy, for one run or for many at once."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from compartments.specs.arrays import Array, Flags, Indices
from compartments.specs.formulas.functions import FUNCTIONS
from compartments.specs.formulas.tree import Expr, postorder

Values: TypeAlias = Mapping[Expr, Array | float]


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
        numbers = [node for node in nodes if node.op == "number" and node not in leaves]
        inner = [node for node in nodes if node.args and node not in leaves]
        slots = {node: slot for slot, node in enumerate((*numbers, *self.needs, *inner))}
        self._numbers = [np.float64(node.value) for node in numbers]
        self._steps = [(_operation(node), [slots[arg] for arg in node.args]) for node in inner]
        self._results = [slots[root] for root in roots]

    @np.errstate(all="ignore")
    def __call__(self, values: Values) -> list[Any]:
        """Each result is an array, or a NumPy scalar."""
        given = map(values.__getitem__, self.needs)
        slots = self._numbers + [
            np.asarray(v, dtype=float) if isinstance(v, np.ndarray) else np.float64(v)
            for v in given
        ]
        for operation, args in self._steps:
            if len(args) == 2:
                slots.append(operation(slots[args[0]], slots[args[1]]))
            else:
                slots.append(operation(*[slots[arg] for arg in args]))
        return [slots[slot] for slot in self._results]

    def stacked(self, values: Values, shape: tuple[int, ...]) -> Array:
        """The results as one array of shape `(roots, *shape)`."""
        stack = np.empty((len(self.roots), *shape))
        for row, result in enumerate(self(values)):
            stack[row] = result
        return stack


def evaluate(root: Expr, values: Values) -> float:
    """The value of one expression at one point."""
    if not root.args and root.op in ("number", "name"):
        return float(root.value if root.op == "number" else values[root])
    return float(Evaluator([root])(values)[0])


def of_runs(values: Values, chosen: Indices | Flags) -> dict[Expr, Array | float]:
    """The values in some of the runs. A float is the same in them all."""
    return {node: v[chosen] if isinstance(v, np.ndarray) else v for node, v in values.items()}


def _operation(node: Expr) -> Callable[..., Any]:
    if node.op != "steps":
        return FUNCTIONS[node.op].value
    knots, levels = map(np.array, node.value)
    return lambda time: levels[np.searchsorted(knots, time, side="right")]
