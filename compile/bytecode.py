"""The kernel of a large model: a table of instructions, and one small loop that follows it.

Compiling straight-line code takes time that grows faster than its length. Here each instruction
is a loop: one operation, done for all the groups that need it at that point, in every lane.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numba import types

from compartments.compile.jit import jitted
from compartments.compile.lanes import LANES, Rows, rows_at
from compartments.compile.matrices import multiply
from compartments.compile.source import EVERY_TEMPLATE, function_source, operands, template_of
from compartments.specs.arrays import Array
from compartments.specs.formulas.tree import TIME, Expr, postorder

# The table begins with its length and its number of slots. An instruction is its operation, its
# number of items, and the areas of the result and of three operands; then each item's four rows.
_TABLE_HEADER, _INSTRUCTION_HEADER, _ITEM = 2, 6, 4
_COPY, _MULTIPLY = range(len(EVERY_TEMPLATE), len(EVERY_TEMPLATE) + 2)
_CODES = {template: code for code, template in enumerate(EVERY_TEMPLATE)}
_SLOTS, _STATES, _INPUTS, _OUTPUTS, _CLOCK = range(5)
# Only so many operations are reordered together, so that their results stay in the cache.
_WINDOW = 512


class _Location(NamedTuple):
    area: int
    row: int


class _Item(NamedTuple):
    operation: int
    places: tuple[_Location, ...]  # the result, then the operands

    def kind(self) -> tuple[int, ...]:
        return (self.operation, *_padded([place.area for place in self.places]))


def _padded(numbers: list[int]) -> list[int]:
    return numbers + [0] * (_ITEM - len(numbers))


def assemble(rates: Sequence[Expr], states: Sequence[Expr], inputs: Sequence[Expr]) -> Array:
    """The table that works out `rates`."""
    places = {node: _Location(_INPUTS, row) for row, node in enumerate(inputs)}
    nodes = [node for node in postorder(rates, places) if node.args and node not in places]
    places |= {node: _Location(_STATES, row) for row, node in enumerate(states)}
    places[TIME] = _Location(_CLOCK, 0)
    allocator = _SlotAllocator(list(_like_together(nodes)), rates, places)
    table: list[int] = []
    for (operation, *areas), group in groupby(allocator.items(), _Item.kind):
        rows = [row for item in group for row in _padded([place.row for place in item.places])]
        table += [operation, len(rows) // _ITEM, *areas, *rows]
    return np.array([_TABLE_HEADER + len(table), allocator.slots, *table], dtype=float)


def _like_together(nodes: list[Expr]) -> Iterator[Expr]:
    """Each after its arguments, with those that can share an instruction next to each other."""
    for first in range(0, len(nodes), _WINDOW):
        depths: dict[Expr, int] = {}
        for node in nodes[first : first + _WINDOW]:
            depths[node] = 1 + max(depths.get(arg, 0) for arg in node.args)
        yield from sorted(depths, key=lambda n: (depths[n], n.op, [a.op for a in n.args[:3]]))


class _SlotAllocator:
    """Gives each result a row: of the output, or else a slot, which is reused once it is spent."""

    def __init__(
        self, nodes: list[Expr], rates: Sequence[Expr], places: dict[Expr, _Location]
    ) -> None:
        self._nodes, self._rates, self._places = nodes, rates, places
        self._last_use: dict[Expr, Expr | None] = {a: n for n in nodes for a in operands(n)}
        self._last_use |= dict.fromkeys(rates)
        self._outputs = {rate: _Location(_OUTPUTS, row) for row, rate in enumerate(rates)}
        self._spare: list[_Location] = []
        # The first slots hold a matrix's vector, in order.
        self.slots = max((len(node.args) for node in nodes if node.op == "product"), default=0)

    def items(self) -> Iterator[_Item]:
        places = self._places
        for node in self._nodes:
            used = [places[arg] for arg in operands(node)]
            if node.op == "row":
                places[node] = _Location(_SLOTS, used[0].row + node.value)
                continue
            spent = {places[arg] for arg in operands(node) if self._last_use[arg] is node}
            self._spare += sorted(place for place in spent if place.area == _SLOTS)
            if node.op == "product":
                yield from self._product(node, used)
                continue
            places[node] = self._outputs.get(node) or self._slot()
            yield _Item(_CODES[template_of(node)], (places[node], *used))
        for row, rate in enumerate(self._rates):
            if places[rate] != (output := _Location(_OUTPUTS, row)):
                yield _Item(_COPY, (output, places[rate]))

    def _slot(self) -> _Location:
        return self._spare.pop() if self._spare else self._new_slots(1)

    def _new_slots(self, count: int) -> _Location:
        self.slots += count
        return _Location(_SLOTS, self.slots - count)

    def _product(self, node: Expr, vector: list[_Location]) -> Iterator[_Item]:
        rows, first = node.value
        self._places[node] = result = self._new_slots(rows)
        for column, place in enumerate(vector):
            yield _Item(_COPY, (_Location(_SLOTS, column), place))
        shape = (_Location(_SLOTS, number) for number in (first, rows, len(vector)))
        yield _Item(_MULTIPLY, (result, *shape))


@jitted
def _area(which: float, slots: Rows, y: Rows, c: Rows, out: Rows, t: Rows) -> Rows:
    if which == _SLOTS:
        return slots
    if which == _STATES:
        return y
    if which == _INPUTS:
        return c
    return out if which == _OUTPUTS else t


HELPERS = {
    "area": _area,
    "multiply": multiply,
    "rows_at": rows_at,
    "malloc": types.ExternalFunction("malloc", types.intp(types.intp)),
    "free": types.ExternalFunction("free", types.void(types.intp)),
}


def interpreter_source() -> str:
    """A kernel whose first two inputs are the addresses of its table and of its matrices."""
    row, *rows = (f"int(table[0, item + {offset}])" for offset in range(_ITEM))
    arguments = [f"area_{index}[{each}]" for index, each in enumerate(rows, start=1)]
    actions = [f"area_0[{row}] = {template.format(*arguments)}" for template in EVERY_TEMPLATE]
    actions += [
        f"area_0[{row}] = {arguments[0]}",
        f"multiply(matrices, {', '.join(rows)}, slots, slots + {row})",
    ]
    lines = [
        "table, matrices = rows_at(int(c[0, 0])), rows_at(int(c[1, 0]))",
        f"memory = malloc(int(table[0, 1]) * {8 * LANES} + 64)",
        "slots = rows_at((memory + 63) & ~63)",
        f"at, end = {_TABLE_HEADER}, int(table[0, 0])",
        "while at < end:",
        f"    operation, first = int(table[0, at]), at + {_INSTRUCTION_HEADER}",
        *(
            f"    area_{i} = area(table[0, at + {2 + i}], slots, y, c, out, t)"
            for i in range(_ITEM)
        ),
        f"    at = first + {_ITEM} * int(table[0, at + 1])",
    ]
    for code, action in enumerate(actions):
        lines += [
            f"    {'elif' if code else 'if'} operation == {code}:",
            f"        for item in range(first, at, {_ITEM}): {action}",
        ]
    return function_source("kernel(t, y, c, out)", [*lines, "free(memory)"])
