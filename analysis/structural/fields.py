"""Linear algebra in two kinds of number: whole numbers modulo a prime, and floats."""

from abc import ABC, abstractmethod
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Matrix: TypeAlias = NDArray[Any]

PRIME = 2**31 - 1  # the product of two residues fits in 64 bits
_MOST_DENOMINATOR = 12  # of a power or a factor in a combination
_MOST_NUMERATOR = 1000


class Numbers(ABC):
    zero: float  # what is no larger counts as zero

    @abstractmethod
    def reduced(self, values: Any) -> Any:
        """After a product or a sum."""

    @abstractmethod
    def inverse(self, value: Any) -> Any: ...

    @abstractmethod
    def fraction(self, value: Any) -> Fraction | None:
        """The simple fraction that it equals, if any does."""

    def echelon(self, matrix: Matrix) -> tuple[Matrix, list[int]]:
        """The reduced row echelon form less its empty rows, and the column of each pivot."""
        rows, pivots = matrix.copy(), list[int]()
        for column in range(rows.shape[1]):
            top = len(pivots)
            if np.abs(rows[top:, column]).max(initial=0) <= self.zero:
                continue
            best = top + np.abs(rows[top:, column]).argmax()
            pivot = self.reduced(rows[best] * self.inverse(rows[best, column]))
            rows[best] = rows[top]
            rows = self.reduced(rows - np.outer(rows[:, column], pivot))
            rows[top] = pivot
            pivots.append(column)
        return np.where(np.abs(rows) > self.zero, rows, 0)[: len(pivots)], pivots

    def null_space(self, matrix: Matrix) -> Matrix:
        """A basis, in rows."""
        rows, pivots = self.echelon(matrix)
        free = [column for column in range(matrix.shape[1]) if column not in pivots]
        basis = np.eye(matrix.shape[1], dtype=matrix.dtype)[free]
        basis[:, pivots] = self.reduced(-rows[:, free].T)
        return basis


class Residues(Numbers):
    zero = 0

    def reduced(self, values: Any) -> Any:
        return values % PRIME

    def inverse(self, value: Any) -> int:
        if not value:
            raise ZeroDivisionError
        return pow(int(value), -1, PRIME)

    def fraction(self, value: Any) -> Fraction | None:
        for denominator in range(1, _MOST_DENOMINATOR + 1):
            numerator = (int(value) * denominator + PRIME // 2) % PRIME - PRIME // 2
            if abs(numerator) <= _MOST_NUMERATOR:
                return Fraction(numerator, denominator)
        return None

    def of(self, value: float) -> int:
        """0.1 is a tenth, and 0.333... a third, so that what should cancel does."""
        simple = Fraction(value).limit_denominator(10**6)
        exact = simple if float(simple) == value else Fraction(repr(float(value)))
        return exact.numerator * self.inverse(exact.denominator % PRIME) % PRIME


class Floats(Numbers):
    """For matrices whose entries are of order one."""

    zero = 1e-4

    def reduced(self, values: Any) -> Any:
        return values

    def inverse(self, value: Any) -> Any:
        return 1 / value

    def fraction(self, value: Any) -> Fraction | None:
        simple = Fraction(float(value)).limit_denominator(_MOST_DENOMINATOR)
        return simple if abs(value - simple) < self.zero * abs(value) or not value else None


RESIDUES, FLOATS = Residues(), Floats()
