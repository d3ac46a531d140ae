"""Bounds on an expression when its names lie within bounds."""

from collections.abc import Mapping

import numpy as np

from compartments.specs.formulas.functions import FUNCTIONS
from compartments.specs.formulas.intervals import Interval, steps
from compartments.specs.formulas.tree import Expr, fold


def bounds(root: Expr, known: Mapping[Expr, Interval]) -> Interval:
    """They may be wider than the true range. They are never narrower, up to rounding."""

    def combine(node: Expr, args: list[Interval]) -> Interval:
        if node in known:
            low, high = known[node]
        elif node.op == "number":
            low = high = node.value
        elif node.op == "steps":
            low, high = steps(node.value[0], node.value[1], args[0])
        else:
            low, high = FUNCTIONS[node.op].bounds(*args)
        return Interval(np.fmax(low, -np.inf), np.fmin(high, np.inf))  # NaN: nothing is known

    with np.errstate(all="ignore"):
        return fold([root], combine)[root]
