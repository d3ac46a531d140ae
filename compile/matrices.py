"""Finds the products of matrices and vectors in a large model's long sums, and works them out.

A force of infection is a sum of terms such as C[a, b] * I[b] / N[b]. Each term is parted into a
coefficient that every run shares and the rest. Sums with the same rests are the rows of one
matrix, which is stored once and not for each lane. A sparse row holds only the terms that it has.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from compartments.compile.jit import jitted
from compartments.compile.lanes import Lanes, Rows, everywhere
from compartments.specs.formulas.tree import ONE, Expr, apply, postorder, product

_FEWEST_TERMS = 6  # shorter sums gain nothing


class Matrices(NamedTuple):
    """`roots` hold a "product" node for each matrix, whose arguments are the vector, and whose
    value is its number of rows and its place among the `coefficients`. A "row" node picks a row."""

    roots: list[Expr]
    coefficients: list[Expr]  # of each matrix in turn, row by row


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
            found.tops.append(node)
    return found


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
def multiply(matrix: Rows, first: int, rows: int, columns: int, vector: Rows, out: Rows) -> None:
    """`matrix[0, first:]` holds the entries. Four rows at once keep the processor busy."""
    for row in range(0, rows - 3, 4):
        at = first + row * columns
        a = b = c = d = everywhere(0.0)
        for column in range(columns):
            item = vector[column]
            a += matrix[0, at + column] * item
            b += matrix[0, at + columns + column] * item
            c += matrix[0, at + 2 * columns + column] * item
            d += matrix[0, at + 3 * columns + column] * item
        out[row], out[row + 1], out[row + 2], out[row + 3] = a, b, c, d
    for row in range(rows - rows % 4, rows):
        out[row] = _row_times(matrix, first + row * columns, columns, vector)


@jitted
def _row_times(matrix: Rows, at: int, columns: int, vector: Rows) -> Lanes:
    total = everywhere(0.0)
    for column in range(columns):
        total += matrix[0, at + column] * vector[column]
    return total
