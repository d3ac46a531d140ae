"""Derives F, V and R0 as formulas.

The numeric answer guides the algebra, saying which compartments are empty and which root is
meant, and then checks it: a formula that does not give that answer is never shown.
"""

import math
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import sympy

from compartments.analysis.algebra.conversion import Symbolic
from compartments.analysis.algebra.deadline import within
from compartments.analysis.numerics import strong_components
from compartments.analysis.reproduction.formulas import Formulas
from compartments.analysis.reproduction.next_generation import (
    Generation,
    NextGeneration,
    Thresholds,
)
from compartments.analysis.reproduction.notation import NoFormulaError, Notation, written_out
from compartments.analysis.reproduction.state_formulas import free_state
from compartments.compile.derivatives import differentiate
from compartments.specs.formulas.tree import (
    name,
    number,
    substitute,
)


def formulas_of(
    method: NextGeneration, found: Thresholds, time: float, seconds: float
) -> Formulas | str:
    """The formulas, or a note that says why there are none."""
    if method.spec.is_vast:
        return "R0 has no formula here: the model has too many compartments."
    try:
        return within(seconds, lambda: _derive(method, found, time))
    except TimeoutError:
        return (
            f"R0 has no formula here: the algebra was stopped at its limit of {seconds:g} seconds."
        )
    except NoFormulaError as error:
        return f"R0 has no formula here: {error}."
    except Exception as error:  # sympy has many ways to give up, and the number stands regardless
        return f"R0 has no formula here: sympy gave up ({type(error).__name__})."


def _derive(method: NextGeneration, found: Thresholds, time: float) -> Formulas:
    """Parameters that are zero stay in the formula, unless it is valid only without them."""
    for keep_zeros in (True, False):
        with suppress(NoFormulaError):
            return _formulas(Notation(method, found, time, keep_zeros))
    # A population may be steady only because its birth rate equals its death rate.
    return _formulas(Notation(method, found, time, keep_zeros=False).equating())


def _formulas(notation: Notation) -> Formulas:
    state = free_state(notation)
    notation.groups |= {
        notation.stars[key]: size for key, size in state.items() if key in notation.stars
    }
    targets = notation.method.linear.targets
    numbers: dict[str, Symbolic] = {}
    matrices = []
    for seed, generation in notation.found.introductions.items():
        new, transfers = _matrices(notation, generation)
        matrices.append((generation.value[0], new, transfers))
        if seed is None or seed in targets or not _covered(notation, seed, targets):
            inside = np.flatnonzero(generation.reached[0]).tolist()
            numbers |= _numbers(
                notation, new[inside, inside], transfers[inside, inside], inside, seed
            )
    tidy = _largest(notation, numbers)
    if not math.isclose(notation.value(tidy), notation.found.value[0], rel_tol=1e-8, abs_tol=1e-30):
        raise NoFormulaError("the formula found does not give the numeric value")
    _, new, transfers = max(matrices, key=lambda entry: entry[0])
    new, transfers = (written_out(matrix, notation.groups) for matrix in (new, transfers))
    return Formulas(
        formula=written_out(tidy, notation.groups),
        tidy=tidy,
        groups=notation.needed(tidy),
        state=state,
        F=new,
        V=transfers,
        values=notation.values,
        provisos=tuple(notation.provisos()),
        _symbols=notation.spec.symbols,
    )


def _matrices(notation: Notation, generation: Generation) -> tuple[Symbolic, Symbolic]:
    linear = notation.method.linear
    singular = linear.singular(notation.point, notation.found.state)[:, 0]
    shares = {
        s: v
        for s, v, held in zip(linear.shares, generation.shares[:, 0], singular, strict=True)
        if held
    }
    if any(value not in (0, 1) for value in shares.values()):
        raise NoFormulaError("the shares of a proportional flow are found by iteration")
    sizes = [
        substitute(size, {s: number(v) for s, v in shares.items()})
        for size in notation.system.flows
    ]
    columns = [differentiate(sizes, name(key)) for key in notation.spec.infected]
    slopes = sympy.Matrix([[notation.convert(entry) for entry in column] for column in columns]).T
    new, net = (
        sympy.Matrix(m[linear.infected].toarray().astype(int))
        for m in (linear.new_cases, linear.stoichiometry)
    )
    shortest = partial(_shortest, notation)
    return (new * slopes).applyfunc(shortest), ((new - net) * slopes).applyfunc(shortest)


def _shortest(notation: Notation, entry: Symbolic) -> Symbolic:
    """With the free state's symbols, unless writing them out makes things cancel."""
    forms = (
        entry,
        notation.factored(entry),
        notation.factored(written_out(entry, notation.groups)),
    )
    return min(forms, key=sympy.count_ops)


def _numbers(
    notation: Notation, new: Symbolic, transfers: Symbolic, inside: list[int], seed: str | None
) -> dict[str, Symbolic]:
    """The spectral radius of each part of F V^-1 that reproduces itself."""
    keys = [notation.spec.infected[index] for index in inside]
    rows = [row for row in range(new.rows) if any(new[row, :])]
    if not rows:
        return {}
    new = new.applyfunc(lambda entry: notation.grouped(entry, "f"))
    transfers = transfers.applyfunc(lambda entry: notation.grouped(entry, "k"))
    stays = _solve_by_blocks(transfers, sympy.eye(len(keys))[:, rows])
    matrix = (new[rows, :] * stays).applyfunc(notation.factored)
    numbers = {}
    for block in strong_components(np.array(matrix.tolist()) != 0):
        names = [keys[rows[index]] for index in block]
        if radius := _radius(notation, matrix[block, block], names):
            numbers[
                seed if seed and seed in names else "_".join([*names, *filter(None, [seed])])
            ] = radius
    return numbers


def _radius(notation: Notation, matrix: Symbolic, names: list[str]) -> Symbolic:
    size = matrix.rows
    if all(
        sympy.cancel(matrix[i, j] * matrix[0, 0] - matrix[i, 0] * matrix[0, j]) == 0
        for i in range(size)
        for j in range(size)
    ) and (size == 1 or matrix[0, 0] != 0):
        trace = matrix.trace()
        return min(trace, notation.factored(trace), key=sympy.count_ops)
    entries = [entry for entry in matrix if entry != 0]
    if len(entries) == size:  # a single cycle, as from host to vector and back
        return sympy.root(sympy.Mul(*entries), size)
    if size > 2:
        raise NoFormulaError(f"it is the largest root of a polynomial of degree {size}")
    denominators = {sympy.denom(entry) for entry in entries}
    if len(denominators) == 1 and (common := denominators.pop()).is_Add:
        matrix = matrix.xreplace({common: notation.named(common, "D_1")})
    a, b, c, d = (
        notation.named(matrix[i, j], f"K_{names[i]}_{names[j]}") for i in (0, 1) for j in (0, 1)
    )
    return sympy.Mul(sympy.S.Half, a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c), evaluate=False)


def _largest(notation: Notation, numbers: dict[str, Symbolic]) -> Symbolic:
    if len(numbers) < 2:
        return next(iter(numbers.values()), sympy.S.Zero)
    return sympy.Max(*(notation.named(formula, f"R_{key}") for key, formula in numbers.items()))


def _covered(notation: Notation, seed: str, targets: list[str]) -> bool:
    index = notation.spec.infected.index(seed)
    return any(
        g.reached[0, index] for key, g in notation.found.introductions.items() if key in targets
    )


def _solve_by_blocks(matrix: Symbolic, right: Symbolic) -> Symbolic:
    """Only compartments that exchange people need inverting together."""
    solution: Any = sympy.zeros(*right.shape)
    for block in strong_components(np.array(matrix.tolist()) != 0):
        own = matrix[block, block]
        rest = right[block, :] - matrix[block, :] * solution
        part = own.adjugate(method="berkowitz") * rest / own.det(method="berkowitz")
        for row, index in enumerate(block):
            solution[index, :] = part[row, :].applyfunc(sympy.factor)
    return solution
