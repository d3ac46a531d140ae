"""The right-hand side for one run, as a jitted `f(t, y)` for other people's solvers."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from compartments.compile.jit import njit
from compartments.compile.source import INTRINSICS, function_source, statements
from compartments.compile.variability import Variability, held_still, variabilities
from compartments.specs.arrays import Array
from compartments.specs.errors import ModelError, warn
from compartments.specs.formulas.evaluate import Evaluator
from compartments.specs.formulas.timing import has_smooth
from compartments.specs.formulas.tree import TIME, postorder
from compartments.specs.system import System


def scalar_rhs(system: System) -> Callable[[float, Array], Array]:
    rates, size = system.derivatives, len(system.states)
    if has_smooth(*rates):
        raise ModelError("rhs() has no state for smooth(). Write the lag as a compartment.")
    if system.spec.events:
        warn("rhs() holds the flows alone, with the declared values. Events are left out.")
    inputs = held_still(rates, variabilities(rates, set(system.states)), Variability.FIXED)
    given = {node: f"c[{row}]" for row, node in enumerate(inputs)}
    given |= {node: f"float64(y[{row}])" for row, node in enumerate(system.states)} | {TIME: "t"}
    numbers = list(Evaluator(inputs).stacked(system.values, ()))
    for node in postorder(rates):
        if node.op == "steps":
            knots, levels = node.value
            first, last = len(numbers), len(numbers) + len(knots)
            given[node] = f"c[{last} + searchsorted(c[{first}:{last}], t, side='right')]"
            numbers += [*knots, *levels]
    fill = _jitted(function_source("fill(t, y, c, out)", statements(rates, given)))
    constants = np.array(numbers, dtype=float)
    wrong_size = f"y must hold one value for each of the {size} compartments"

    @njit()
    def rhs(t: float, y: Array) -> Array:
        if len(y) != size:
            raise ModelError(wrong_size)
        out = np.empty(size)
        fill(float(t), y, constants, out)
        return out

    return rhs


@njit()
def _where(test: bool, then: float, otherwise: float) -> float:
    return then if test else otherwise


@cache
def _jitted(source: str) -> Any:
    names: dict[str, Any] = {word: function.value for word, function in INTRINSICS.items()}
    names |= {word: getattr(np, word) for word in ("minimum", "maximum", "searchsorted", "float64")}
    names["where"] = _where
    exec(source, names)
    return njit()(names["fill"])
