"""Tiny constants that keep a denominator from zero, and can make equilibria of their own."""

from dataclasses import replace
from typing import NamedTuple

from compartments.analysis.equilibria.field import Field
from compartments.specs.errors import listing
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.terms import operands_of
from compartments.specs.formulas.tree import Expr, number, postorder, rewrite, total
from compartments.specs.system import System

# As a share of the population, a constant this small stands for no people.
_TINY = 1e-6
_SHRINKING = 100
# Cases that change by a smaller share than this, with the lower floor, are not owed to it.
SAME_SIZE = 0.2


class Floors(NamedTuple):
    sizes: list[float]
    lowered: System  # with each floor `_SHRINKING` times smaller

    def __str__(self) -> str:
        return f"the numerical floor of {listing(f'{size:g}' for size in self.sizes)}"


def floors_of(field: Field) -> Floors | None:
    """Of the denominators that are a sum of compartments and such a constant."""
    system, values = field.system, field.values_with(field.typical)
    states = set(system.states)
    sizes: dict[float, None] = {}
    parameters: set[Expr] = set()

    def lowered(node: Expr) -> Expr:
        if node.op not in ("/", "share") or node.args[1].op != "+":
            return node
        terms = operands_of("+", node.args[1])
        people, fixed = [t for t in terms if t in states], [t for t in terms if t not in states]
        if not people or not {*states, *field.varied}.isdisjoint(postorder(fixed)):
            return node
        if not 0 < (size := evaluate(total(fixed), values)) <= _TINY * field.scale:
            return node
        sizes[size] = None
        if all(
            term in system.values for term in fixed
        ):  # a parameter is lowered wherever it stands
            parameters.update(fixed)
            return node
        return Expr(node.op, [node.args[0], total(people) + number(size / _SHRINKING)])

    flows = [replace(f, formula=rewrite(f.formula, lowered)) for f in system.written_flows]
    lower = system.with_flows(flows)
    lower.values = system.values | {key: system.values[key] / _SHRINKING for key in parameters}
    return Floors(list(sizes), lower) if sizes else None
