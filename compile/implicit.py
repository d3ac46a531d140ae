"""The Jacobian's kernel, and the plan by which the stiff method factorises it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from compartments.compile.derivatives import differentiate, jacobian
from compartments.compile.kernel import Kernel
from compartments.compile.solver.job import Elimination
from compartments.specs.arrays import Indices
from compartments.specs.formulas.tree import TIME, ZERO, Expr


class Implicit:
    """`kernel` gives minus the Jacobian, with zeros for the fill, then d/dt of the rates."""

    def __init__(self, rates: Sequence[Expr], states: Sequence[Expr], read: Sequence[Expr]) -> None:
        """`read` lists all the rows that a kernel reads, of which the `states` are the first."""
        entries = jacobian(rates, states)
        rows: list[set[int]] = [{row} for row in range(len(rates))]
        for row, column in entries:
            rows[row].add(column)
        # Eliminating the least connected first keeps the matrix sparse. Integrals come last.
        degrees = np.bincount([end for pair in entries for end in pair], minlength=len(rates))
        self._order = sorted(range(len(rates)), key=lambda row: (row >= len(states), degrees[row]))
        self._rank = {row: index for index, row in enumerate(self._order)}
        self._rows = self._filled(rows)
        slots = [(row, column) for row in range(len(rates)) for column in self._rows[row]]
        self._slots = {slot: index for index, slot in enumerate(slots)}
        outputs = [*(-entries.get(slot, ZERO) for slot in slots), *differentiate(rates, TIME)]
        self.kernel = Kernel(outputs, read)
        self.matrix_rows = len(outputs)

    @cached_property
    def _pattern(self) -> tuple[Indices, ...]:
        updated = [
            self._slots[row, column]
            for row in self._order
            for pivot in self._rows[row]
            if self._rank[pivot] < self._rank[row]
            for column in self._rows[pivot]
            if self._rank[column] > self._rank[pivot]
        ]
        arrays = (
            self._order,
            np.cumsum([0, *map(len, self._rows)]),
            [self._slots[row, row] for row in range(len(self._rows))],
            [column for _, column in self._slots],
            updated,
        )
        return tuple(np.array(array, dtype=np.intp) for array in arrays)

    def plan(self, first_input: int) -> Elimination:
        return Elimination(self.kernel.address, first_input, *self._pattern)

    def _filled(self, rows: list[set[int]]) -> list[list[int]]:
        """Each row's columns once elimination has filled it in, in the order of elimination."""
        for index, row in enumerate(self._order):
            for pivot in self._order[:index]:
                if pivot in rows[row]:
                    rows[row] |= {c for c in rows[pivot] if self._rank[c] > self._rank[pivot]}
        return [sorted(columns, key=self._rank.__getitem__) for columns in rows]
