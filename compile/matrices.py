"""Finds the products of matrices and vectors in a large model's long sums, and works them out.

A force of infection is a sum of terms such as C[a, b] * I[b] / N[b]. Each term is parted into a
coefficient that every run shares and the rest. Sums with the same rests are the rows of one
matrix, which is stored once and not for each lane. A sparse row holds only the terms that it has.
"""

import operator
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from compartments.compile.addressing import integer_at, located
from compartments.compile.jit import jitted
from compartments.compile.lanes import Lanes, Rows, everywhere
from compartments.specs.arrays import Array
from compartments.specs.formulas.evaluate import Evaluator, Values
from compartments.specs.formulas.tree import ONE, Expr, apply, postorder, product

_FEWEST_TERMS = 6  # shorter sums gain nothing
_MOST_SCALINGS = 6


class Matrices(NamedTuple):
    """`roots` hold a "product" node for each matrix, whose arguments are the vector, and whose
    value is its number of rows and its place among the `coefficients`. A "row" node picks a row."""

    roots: list[Expr]
    coefficients: list[Expr]  # of each matrix in turn, row by row


class Coefficients(Evaluator):
    """The entries of a kernel's matrices. There may be many, so their latest values are kept."""

    _latest: tuple[list[Any], Array] = ([None], np.empty(0))

    def shared(self, values: Values) -> Array | None:
        """None if they differ between runs."""
        given, latest = list(map(values.__getitem__, self.needs)), self._latest
        if len(given) != len(latest[0]) or not all(map(operator.is_, given, latest[0])):
            if any(isinstance(value, np.ndarray) for value in given):
                return None
            latest = self._latest = (given, self.stacked(values, ()))
        return latest[1]


class _Fraction(NamedTuple):
    tops: list[Expr]
    bottoms: list[Expr]

    def formula(self) -> Expr:
        formula = product(ONE, *self.tops)
        for bottom in self.bottoms:
            formula /= bottom
        return formula

    def without(self, other: "_Fraction") -> "_Fraction":
        parts = zip(self, other, strict=True)
        return _Fraction(
            *(list((Counter(a) - Counter(b)).elements()) if b else a for a, b in parts)
        )


class _Sum(NamedTuple):
    """`common` times the sum of each coefficient times its item of the vector."""

    common: Expr
    coefficients: list[Expr]
    vector: tuple[Expr, ...]


def with_matrices(
    roots: Sequence[Expr], is_moving: Callable[[Expr], bool], is_shared: Callable[[Expr], bool]
) -> Matrices:
    """Sums that move with the state are rewritten. What `is_shared` is the same in every run."""
    nodes = postorder(roots)
    uses = Counter([*roots, *(arg for node in nodes for arg in node.args)])
    inner = {a for n in nodes if n.op == "+" for a in n.args if a.op == "+" and uses[a] == 1}
    sums = {}
    for node in nodes:
        is_whole_sum = node.op == "+" and node not in inner and is_moving(node)
        if is_whole_sum and len(terms := _terms(node, inner)) >= _FEWEST_TERMS:
            sums[node] = _parted([_fraction(term, uses) for term in terms], uses, is_shared)
    by_vector: dict[tuple[Expr, ...], list[Expr]] = defaultdict(list)
    for node, parts in sums.items():
        by_vector[parts.vector].append(node)
    coefficients: list[Expr] = []
    rows = {}
    for vector, members in by_vector.items():
        matrix = Expr("product", vector, (len(members), len(coefficients)))
        for row, node in enumerate(members):
            rows[node] = sums[node].common * Expr("row", [matrix], row)
            coefficients += sums[node].coefficients
    return Matrices(_replaced(roots, rows), coefficients)


def _terms(node: Expr, inner: set[Expr]) -> list[Expr]:
    terms, waiting = [], list(node.args[::-1])
    while waiting:
        if (term := waiting.pop()) in inner:
            waiting += term.args[::-1]
        else:
            terms.append(term)
    return terms


def _fraction(term: Expr, uses: Counter[Expr]) -> _Fraction:
    """A part that is used elsewhere too stays whole, so that it is worked out once."""
    found, waiting = _Fraction([], []), [term]
    while waiting:
        node = waiting.pop()
        if uses[node] == 1 and node.op == "*":
            waiting += node.args[::-1]
        elif uses[node] == 1 and node.op == "/":
            waiting.append(node.args[0])
            found.bottoms.append(node.args[1])
        else:
            base, factor = _unscaled(node)
            found.tops.extend([base] if factor is ONE else [base, factor])
    return found


def _unscaled(node: Expr, depth: int = _MOST_SCALINGS) -> tuple[Expr, Expr]:
    """What a scenario scales for a time, as in if(t >= 5, C * 0.8, C), and its factor."""
    if node.op != "if" or not depth:
        return node, ONE
    test, then, otherwise = node.args
    base, before = _unscaled(otherwise, depth - 1)
    if then.op == "*" and then.args[0] is otherwise:
        return base, before * apply("if", test, then.args[1], ONE)
    inner, during = _unscaled(then, depth - 1)
    return (base, apply("if", test, during, before)) if inner is base else (node, ONE)


def _parted(terms: list[_Fraction], uses: Counter[Expr], is_shared: Callable[[Expr], bool]) -> _Sum:
    tops, bottoms = (
        [f for f in dict.fromkeys(terms[0][side]) if all(f in t[side] for t in terms)]
        for side in (0, 1)
    )
    common, coefficients, vector = _Fraction(tops, bottoms), [], []
    for term in terms:
        rest = term.without(common)
        # An entry of a matrix is used less often than a parameter of its row or column.
        coefficient = min(filter(is_shared, rest.tops), key=uses.__getitem__, default=ONE)
        coefficients.append(coefficient)
        vector.append(rest.without(_Fraction([coefficient], [])).formula())
    return _Sum(common.formula(), coefficients, tuple(vector))


def _replaced(roots: Sequence[Expr], replacements: dict[Expr, Expr]) -> list[Expr]:
    """Unlike `substitute_all`, it goes on inside each replacement: one sum may hold another."""
    done: dict[Expr, Expr] = {}
    waiting = list(roots)
    while waiting:
        node = waiting[-1]
        new = replacements.get(node)
        needed = [] if node in done else [a for a in ([new] if new else node.args) if a not in done]
        if needed:
            waiting += needed
        elif waiting.pop() not in done:
            args = () if new else [done[arg] for arg in node.args]
            done[node] = done[new] if new else apply(node.op, *args, value=node.value)
    return [done[root] for root in roots]


@jitted
def multiply(matrices: Rows, areas: Rows, table: Rows, item: int, end: int) -> None:
    """An item is where its entries begin, their rows and columns, the vector and the results."""
    while item < end:
        entries = integer_at(table, item)
        rows, columns, vector = integer_at(table, item + 1), integer_at(table, item + 2), item + 3
        results, in_fours = vector + columns, rows - rows % 4
        for row in range(0, in_fours, 4):
            sums = _four_rows(matrices, entries + row * columns, columns, areas, table, vector)
            for index in range(4):
                located(areas, table, results, row + index)[0] = sums[index]
        for row in range(in_fours, rows):
            total = _one_row(matrices, entries + row * columns, columns, areas, table, vector)
            located(areas, table, results, row)[0] = total
        item = results + rows


@jitted
def _four_rows(
    matrices: Rows, first: int, columns: int, areas: Rows, table: Rows, vector: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """So many sums at once keep the processor busy."""
    a = b = c = d = everywhere(0.0)
    for column in range(columns):
        size, entry = located(areas, table, vector, column)[0], first + column
        a += matrices[0, entry] * size
        b += matrices[0, entry + columns] * size
        c += matrices[0, entry + 2 * columns] * size
        d += matrices[0, entry + 3 * columns] * size
    return a, b, c, d


@jitted
def _one_row(
    matrices: Rows, first: int, columns: int, areas: Rows, table: Rows, vector: int
) -> Lanes:
    total = everywhere(0.0)
    for column in range(columns):
        total += matrices[0, first + column] * located(areas, table, vector, column)[0]
    return total
