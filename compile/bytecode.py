"""The kernel of a large model: a table of instructions, and one small loop that follows it.

Each instruction is a loop over items, in every lane. It does one operation, or the product of a
matrix and a vector, or calls compiled code. An item lists where its operands and results are.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

import numpy as np
from numba import types

from compartments.compile import addressing, lanes
from compartments.compile.addressing import area_and_row, location
from compartments.compile.lanes import LANES
from compartments.compile.loops import Stretch, in_loops, interpreted
from compartments.compile.matrices import multiply
from compartments.compile.source import EVERY_TEMPLATE, function_source, template_of
from compartments.specs.formulas.tree import TIME, Expr, postorder

# The table begins with its length and its number of slots. An instruction begins with where it
# ends, and its operation or the address of its code.
_HEADER = 2
_TEMPLATES = (*EVERY_TEMPLATE, "{0}")
_CODES = {template: code for code, template in enumerate(_TEMPLATES)}
_COPY, _MULTIPLY = len(_TEMPLATES) - 1, len(_TEMPLATES)
_AREAS = ("slots", "y", "c", "out", "t")
_SLOTS, _STATES, _INPUTS, _OUTPUTS, _CLOCK = range(len(_AREAS))

_Operation = int | tuple[str, ...]  # the interpreter's own, or the body of a compiled loop


class Instructions:
    """The instructions that work out `rates`. Unless it `has_loops`, it needs nothing compiled."""

    def __init__(
        self, rates: Sequence[Expr], states: Sequence[Expr], inputs: Sequence[Expr], has_loops: bool
    ) -> None:
        places = {node: location(_INPUTS, row) for row, node in enumerate(inputs)}
        nodes = [node for node in postorder(rates, places) if node.args and node not in places]
        places |= {node: location(_STATES, row) for row, node in enumerate(states)}
        places[TIME] = location(_CLOCK, 0)
        parts = in_loops(nodes, rates) if has_loops and nodes else list(interpreted(nodes))
        allocator = _SlotAllocator(parts, rates, places)
        numbers = [0] * _HEADER
        self.loops: dict[int, str] = {}  # the source of each, by where its address belongs
        for operation, group in groupby(allocator.items(), lambda item: item[0]):
            items = [item for _, item in group]
            if isinstance(operation, tuple):
                self.loops[len(numbers) + 1] = _loop_source(operation, items)
            end = len(numbers) + _HEADER + sum(map(len, items))
            numbers += [end, operation if isinstance(operation, int) else 0]
            numbers += (number for item in items for number in item)
        numbers[:_HEADER] = len(numbers), allocator.slots
        self._numbers = np.array(numbers, dtype=np.intp)
        self.address = self._numbers.ctypes.data

    def link(self, compile_loop: Callable[[str], int]) -> None:
        for position, source in self.loops.items():
            self._numbers[position] = compile_loop(source)


class _SlotAllocator:
    """Gives each result a row: of the output, or else a slot, which is reused once it is spent."""

    def __init__(
        self, parts: list[Stretch], rates: Sequence[Expr], places: dict[Expr, int]
    ) -> None:
        self._parts, self._rates, self._places = parts, rates, places
        self._last_use: dict[Expr, Stretch | None] = {
            n: part for part in parts for n in part.places
        }
        self._last_use |= dict.fromkeys(rates)
        self._outputs = {rate: location(_OUTPUTS, row) for row, rate in enumerate(rates)}
        self._held: set[Expr] = set()
        self._spare: list[int] = []
        self.slots = 0

    def items(self) -> Iterator[tuple[_Operation, list[int]]]:
        for part in self._parts:
            node = part.nodes[0]
            if node.op == "product":
                count, first = node.value
                places = [*node.args, *(Expr("row", [node], row) for row in range(count))]
                yield _MULTIPLY, [first, count, len(node.args), *map(self._place, places)]
            elif node.op != "row":
                yield part.body or _CODES[template_of(node)], list(map(self._place, part.places))
            for spent in dict.fromkeys(part.places):
                if self._last_use[spent] is part and spent in self._held:
                    self._spare.append(self._places[spent])
        for row, rate in enumerate(self._rates):
            if self._places[rate] != (output := location(_OUTPUTS, row)):
                yield _COPY, [output, self._places[rate]]

    def _place(self, node: Expr) -> int:
        if node not in self._places:
            self._places[node] = self._outputs.get(node) or self._slot(node)
        return self._places[node]

    def _slot(self, node: Expr) -> int:
        self._held.add(node)
        if self._spare:
            return self._spare.pop()
        self.slots += 1
        return location(_SLOTS, self.slots - 1)


HELPERS = {
    **{word: getattr(lanes, word) for word in ("address_of", "call_loop", "rows_at")},
    **{word: getattr(addressing, word) for word in ("integer_at", "located", "set_integer")},
    "multiply": multiply,
    "malloc": types.ExternalFunction("malloc", types.intp(types.intp)),
    "free": types.ExternalFunction("free", types.void(types.intp)),
}


def _loop_source(body: Sequence[str], items: list[list[int]]) -> str:
    """As little as can be is looked up in the table."""
    places = []
    for position, own in enumerate(zip(*items, strict=True)):
        area, *others = {area_and_row(place)[0] for place in own}
        if len(items) == 1:
            places.append(f"{_AREAS[area]}[{area_and_row(own[0])[1]}]")
        elif others:
            places.append(_looked_up(position))
        else:
            offset = f"integer_at(table, item + {position}) - {area}"
            places.append(f"rows_at(address_of({_AREAS[area]}) + {offset})[0]")
    lines = [f"{word} = rows_at(integer_at(areas, {area}))" for area, word in enumerate(_AREAS)]
    lines.append(f"for item in range(first, end, {len(places)}):")
    lines += [f"    {line.format(*places)}" for line in body]
    return function_source("kernel(areas, table, first, end)", lines)


def _looked_up(position: int) -> str:
    return f"located(areas, table, item, {position})[0]"


def interpreter_source() -> str:
    """A kernel whose first two inputs are the addresses of its table and of its matrices."""
    lines = [
        "table, matrices = rows_at(int(c[0, 0])), rows_at(int(c[1, 0]))",
        f"memory = malloc((integer_at(table, 1) + 2) * {8 * LANES})",
        "areas = rows_at((memory + 63) & ~63)",
        "slots = areas + 1",
        *(f"set_integer(areas, {area}, address_of({word}))" for area, word in enumerate(_AREAS)),
        f"end = {_HEADER}",
        "while end < integer_at(table, 0):",
        f"    first, operation = end + {_HEADER}, integer_at(table, end + 1)",
        "    end = integer_at(table, end)",
        f"    if operation > {_MULTIPLY}: call_loop(operation, areas, table, first, end)",
        f"    elif operation == {_MULTIPLY}: multiply(matrices, areas, table, first, end)",
    ]
    for code, template in enumerate(_TEMPLATES):
        arity = sum(f"{{{index}}}" in template for index in range(3))
        value = template.format(*(_looked_up(1 + index) for index in range(arity)))
        lines += [
            f"    elif operation == {code}:",
            f"        for item in range(first, end, {1 + arity}): {_looked_up(0)} = {value}",
        ]
    return function_source("kernel(t, y, c, out)", [*lines, "free(memory)"])
