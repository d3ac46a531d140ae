"""The kernel of a large model: a table of instructions, and one small loop that follows it.

Compiling straight-line code takes time that grows faster than its length. Each instruction here
works on a whole row of lanes, so looking it up costs little more than carrying it out.
"""

from collections.abc import Sequence

import numpy as np
from numba import types

from compartments.compile.jit import jitted
from compartments.compile.lanes import LANES, Lanes, Rows, rows_at
from compartments.compile.source import EVERY_TEMPLATE, function_source, operands, template_of
from compartments.specs.arrays import Array
from compartments.specs.formulas.tree import TIME, Expr, postorder

# The table holds the number of instructions and of slots, then the instructions.
_HEADER, _WIDTH = 2, 5
_OUTPUT, _STATE, _TIME = range(len(EVERY_TEMPLATE), len(EVERY_TEMPLATE) + 3)


@jitted
def _operand(slots: Rows, inputs: Rows, place: float) -> Lanes:
    row = int(place)
    return (slots + row if row >= 0 else inputs + ~row)[0]


HELPERS = {
    "operand": _operand,
    "rows_at": rows_at,
    "malloc": types.ExternalFunction("malloc", types.intp(types.intp)),
    "free": types.ExternalFunction("free", types.void(types.intp)),
}


def assemble(rates: Sequence[Expr], states: Sequence[Expr], inputs: Sequence[Expr]) -> Array:
    """Each instruction is an operation, where its result goes, and up to three operands."""
    places = {node: ~row for row, node in enumerate(inputs)}
    state_rows = {node: row for row, node in enumerate(states)}
    nodes = [n for n in postorder(rates, places) if n not in places and n.op != "number"]
    last_use: dict[Expr, Expr | None] = {arg: node for node in nodes for arg in operands(node)}
    last_use |= dict.fromkeys(rates)  # an output's slot is never reused
    table: list[Sequence[int]] = []
    spare: list[int] = []
    slots = 0
    for node in nodes:
        used = [places[arg] for arg in operands(node)]
        spare += {places[a] for a in operands(node) if last_use[a] is node and places[a] >= 0}
        if spare:
            places[node] = spare.pop()
        else:
            places[node], slots = slots, slots + 1
        if node.args:
            table.append(
                [EVERY_TEMPLATE.index(template_of(node)), places[node], *used, 0, 0][:_WIDTH]
            )
        else:
            table.append(
                [_TIME if node is TIME else _STATE, places[node], state_rows.get(node, 0), 0, 0]
            )
    table += [[_OUTPUT, row, places[rate], 0, 0] for row, rate in enumerate(rates)]
    return np.r_[len(table), slots, np.ravel(table)].astype(float)


def interpreter_source() -> str:
    """A kernel that finds the address of its table in its first input."""
    arguments = [f"operand(slots, c, table[0, at + {offset}])" for offset in (2, 3, 4)]
    actions = [f"slots[place] = {template.format(*arguments)}" for template in EVERY_TEMPLATE]
    actions += [
        f"out[place] = {arguments[0]}",
        "slots[place] = y[int(table[0, at + 2])]",
        "slots[place] = t[0]",
    ]
    lines = [
        "table = rows_at(int(c[0, 0]))",
        f"memory = malloc(int(table[0, 1]) * {8 * LANES} + 64)",
        "slots = rows_at((memory + 63) & ~63)",
        f"for at in range({_HEADER}, {_HEADER} + {_WIDTH} * int(table[0, 0]), {_WIDTH}):",
        "    operation, place = int(table[0, at]), int(table[0, at + 1])",
        *(
            f"    {'elif' if code else 'if'} operation == {code}: {action}"
            for code, action in enumerate(actions)
        ),
        "free(memory)",
    ]
    return function_source("kernel(t, y, c, out)", lines)
