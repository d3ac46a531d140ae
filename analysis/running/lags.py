"""Outputs that are seen late. A run is recorded once more for each distinct lag."""

from collections.abc import Iterator, Sequence

import numpy as np

from compartments.specs.arrays import Array, Flags
from compartments.specs.formulas.evaluate import Evaluator, Values
from compartments.specs.formulas.tree import ZERO, Expr, postorder


class Outputs:
    """Formulas at the times asked for, less `lag`. The nodes in `given` come from the caller."""

    def __init__(self, formulas: Sequence[Expr], given: Sequence[Expr], lag: Expr = ZERO) -> None:
        lagged = {node for node in postorder(formulas) if node.op == "lagged"}
        outermost = [node for node in postorder(formulas, lagged) if node in lagged]
        self._evaluator, self._lag = Evaluator(formulas, [*given, *outermost]), lag
        self._inner = {n: Outputs([n.args[0]], given, lag + n.args[1]) for n in outermost}
        self.count, self.lags = len(formulas), list(dict.fromkeys(self._every_lag()))

    def __call__(self, known: Values, missing: Flags) -> list[Array]:
        """`missing` is (lag, time). What varies with time has a row in `known` for each pair."""
        if not self._inner:
            return self._evaluator(known)
        return self._late(known, dict(zip(self.lags, range(len(missing)), strict=True)), missing)

    def _late(self, known: Values, blocks: dict[Expr, int], missing: Flags) -> list[Array]:
        block, count = blocks[self._lag], missing.shape[1]
        own = {
            node: value[block * count : (block + 1) * count] if np.ndim(value) == 2 else value  # type: ignore[index]
            for node, value in known.items()
        }
        own |= {node: inner._late(known, blocks, missing)[0] for node, inner in self._inner.items()}
        return [np.where(missing[block, :, None], np.nan, each) for each in self._evaluator(own)]

    def _every_lag(self) -> Iterator[Expr]:
        yield self._lag
        for inner in self._inner.values():
            yield from inner.lags
