"""Where a rate bends: in time, which cuts up a run, and in the state, which limits a leap."""

from collections.abc import Sequence

import numpy as np

from compartments.compile.chain.job import OFF_CENTRE
from compartments.compile.variability import curves_of_time
from compartments.specs.arrays import Array
from compartments.specs.formulas.evaluate import Evaluator, Values
from compartments.specs.formulas.functions import shape_of
from compartments.specs.formulas.tree import TIME, Expr, depending_on, postorder

_MOST_BEND, _MOST_PIECES = 3e-4, 100_000
# Just inside the ends, since a switch may lie on them.
_SHARES = np.array([1e-7, OFF_CENTRE, 1 - 1e-7])[:, None]


def straightened(
    edges: Array, rates: Sequence[Expr], states: Sequence[Expr], values: Values
) -> Array:
    curves = Evaluator(curves_of_time(rates, states))
    for _ in range(30 if curves.roots and len(edges) > 1 else 0):
        times = edges[:-1] + _SHARES * np.diff(edges)
        heights = np.nan_to_num(
            curves.stacked({**values, TIME: times}, times.shape), posinf=0, neginf=0
        )
        first, inner, last = heights.swapaxes(0, 1)
        bend = np.abs(first + OFF_CENTRE * (last - first) - inner)
        bent = (bend > _MOST_BEND * np.abs(heights).max(axis=(1, 2))[:, None]).any(axis=0)
        if not bent.any() or len(edges) > _MOST_PIECES:
            break
        edges = np.union1d(edges, ((edges[:-1] + edges[1:]) / 2)[bent])
    return edges


def thresholds(formulas: Sequence[Expr], states: Sequence[Expr]) -> list[Expr]:
    """The gap between the two sides of each test or kink on the state."""
    moving = depending_on(formulas, set(states))
    nodes = [n for n in postorder(formulas) if n in moving and shape_of(n) in ("test", "kink")]
    return list(dict.fromkeys(n.args[0] - n.args[1] if n.args[1:] else n.args[0] for n in nodes))
