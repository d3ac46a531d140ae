"""The generated right-hand side.

Only what changes within a step is compiled. Every part that holds still between two switches
(parameters, numbers, series levels, tests on t, and formulas of these) is an input, worked out
with NumPy beforehand. So a new value, a new scenario or a new series reuses the same code.
"""

import sys
from collections.abc import Container, Sequence
from functools import cached_property, partial
from itertools import accumulate
from types import ModuleType
from typing import Any

import numpy as np
from numba.core.types import CompileResultWAP

from compartments.compile import lanes
from compartments.compile.bytecode import HELPERS, Instructions, interpreter_source
from compartments.compile.cache import Recipe, compiled, fingerprint
from compartments.compile.elementary import IN_LANES
from compartments.compile.jit import njit
from compartments.compile.lanes import kernel_signature, loop_signature
from compartments.compile.matrices import with_matrices
from compartments.compile.source import INTRINSICS, function_source, statements
from compartments.compile.variability import Variability, held_still, variabilities
from compartments.specs.arrays import Array
from compartments.specs.formulas.evaluate import Evaluator, Values
from compartments.specs.formulas.tree import TIME, ZERO, Expr, depending_on, name, number, postorder

MOST_STATEMENTS = 1000
_PENDING, MATRICES = name("address of the table"), name("address of the matrices")
_VOCABULARY = {
    **{word: lanes.elementwise(word, entry.arity or 2) for word, entry in INTRINSICS.items()},
    **IN_LANES,
    **{word: getattr(lanes, word) for word in ("minimum", "maximum", "where")},
    **HELPERS,
}


class Kernel:
    """Computes `rates` in lanes, from the time, the `states` and its `inputs`."""

    def __init__(
        self,
        rates: Sequence[Expr],
        states: Sequence[Expr],
        is_rare: bool = False,
        varied: Container[Expr] | None = None,
    ) -> None:
        """With `is_rare`, it is seldom called, so it is interpreted to spare compiling it.

        Given the names that are `varied` between runs, a large kernel takes what the runs share
        of its matrices from `MATRICES`, the address of the values of its `coefficients`.
        """
        variability = variabilities(rates, set(states))
        inputs = held_still(rates, variability, Variability.STEPWISE)
        is_large = len(postorder(rates, set(inputs))) - len(inputs) > MOST_STATEMENTS
        self.coefficients: list[Expr] = []
        if is_large and varied is not None:
            differing = depending_on(rates, varied)
            rates, self.coefficients = with_matrices(
                rates,
                lambda node: variability[node] is Variability.STATE,
                lambda node: variability.get(node) is Variability.FIXED and node not in differing,
            )
            variability = variabilities(rates, set(states))
            inputs = held_still(rates, variability, Variability.STEPWISE)
        self._table: Instructions | None = None
        if is_rare or is_large:
            # An address is a float like any other input, and is exact in one.
            inputs = [_PENDING, _PENDING, *inputs]
            self._table = Instructions(rates, states, inputs, has_loops=not is_rare)
            inputs[:2] = number(self._table.address), MATRICES if self.coefficients else ZERO
            variability |= dict.fromkeys(inputs[:2], Variability.FIXED)
            self.source = interpreter_source()
        else:
            given = {node: f"c[{row}]" for row, node in enumerate(inputs)}
            given |= {node: f"y[{row}]" for row, node in enumerate(states)} | {TIME: "t[0]"}
            self.source = function_source("kernel(t, y, c, out)", statements(rates, given))
        self.inputs: list[Expr] = inputs
        self.is_fixed = [variability[node] is Variability.FIXED for node in inputs]

    @cached_property
    def address(self) -> int:
        if self._table:
            self._table.link(partial(_address, "loop", loop_signature))
        return _address("model", kernel_signature, self.source)

    def assembly(self) -> str:
        """Compiled afresh, since code loaded from the cache cannot be inspected."""
        function = _dispatcher(self.source)
        function.compile(kernel_signature)
        return str(function.inspect_asm(kernel_signature.args))


class Inputs:
    """The inputs of several kernels, one after another."""

    def __init__(self, kernels: Sequence[Kernel]) -> None:
        nodes = [node for kernel in kernels for node in kernel.inputs]
        is_fixed = np.array([flag for kernel in kernels for flag in kernel.is_fixed], dtype=bool)
        self.count = len(nodes)
        self.fixed_rows, self.stepwise_rows = np.flatnonzero(is_fixed), np.flatnonzero(~is_fixed)
        self.fixed = Evaluator([nodes[row] for row in self.fixed_rows])
        stepwise = [nodes[row] for row in self.stepwise_rows]
        tables = [node for node in postorder(stepwise) if node.op == "steps" and TIME in node.args]
        self._stepwise = Evaluator(stepwise, given=tables)
        self._knots = np.unique([-np.inf, *(knot for node in tables for knot in node.value[0])])
        self._levels = dict(zip(tables, Evaluator(tables)({TIME: self._knots}), strict=True))
        firsts = accumulate((len(kernel.inputs) for kernel in kernels), initial=0)
        self.first_of = dict(zip(kernels, firsts, strict=False))

    def stepwise(self, values: Values, times: Array, runs: int) -> Array:
        """(input, piece, run), at `times` of shape (piece, run or 1)."""
        known = {**values, TIME: times}
        if self._levels:
            # One search serves all the series.
            places = self._knots.searchsorted(times, side="right") - 1
            known |= {node: own.take(places) for node, own in self._levels.items()}
        return self._stepwise.stacked(known, (len(times), runs))


def _address(title: str, signature: Any, source: str) -> int:
    def recipe() -> Recipe:
        function = _dispatcher(source)
        return Recipe(lambda: function, signature)

    return int(CompileResultWAP(compiled(title, recipe, source)).__wrapper_address__())


def _dispatcher(source: str) -> Any:
    # Numba names machine code after its module, and looks the module up when loading it.
    module = ModuleType(f"compartments_kernel_{fingerprint(source)}")
    vars(module).update(_VOCABULARY)
    exec(compile(source, module.__name__, "exec"), vars(module))
    sys.modules[module.__name__] = module
    return njit(_nrt=False, no_cpython_wrapper=True)(module.kernel)
