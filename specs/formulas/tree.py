"""Expression trees.

Equal trees are the same object, so a formula used in ten places is stored, evaluated and
compiled once. Every walk is iterative: a long chain of definitions cannot overflow the stack.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Container, Hashable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, TypeVar
from weakref import WeakValueDictionary

T = TypeVar("T")

ORDERINGS = ("<", "<=", ">", ">=")
# The same comparison, with its two sides swapped.
MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
COMPARISONS = (*ORDERINGS, "==", "!=")

_interned: WeakValueDictionary[Hashable, Expr] = WeakValueDictionary()
_interning = threading.Lock()


class Expr:
    """An operator or function applied to `args`.

    `value` holds what is not an expression: the float of a "number", the text of a "name",
    the knots and levels of "steps", the flows that a "count" selects, the subscripts of an
    "index", the index of a "sum", and the anchor of a window.
    """

    __slots__ = ("__weakref__", "args", "op", "value")
    op: str
    args: tuple[Expr, ...]
    value: Any

    def __new__(cls, op: str, args: Sequence[Expr] = (), value: Hashable = None) -> Expr:
        key = (op, tuple(args), value)
        with _interning:
            node = _interned.get(key)
            if node is None:
                node = _interned[key] = super().__new__(cls)
                node.op, node.args, node.value = key
        return node

    def __reduce__(self) -> tuple[Any, ...]:
        """As a flat list, since pickle would recurse down a long sum."""
        index = {node: number for number, node in enumerate(postorder([self]))}
        return _rebuilt, ([(n.op, [index[arg] for arg in n.args], n.value) for n in index],)

    def __repr__(self) -> str:
        return f"Expr({self.op!r}, {len(self.args)} arguments, {self.value!r})"

    def __add__(self, other: Expr) -> Expr:
        return apply("+", self, other)

    def __sub__(self, other: Expr) -> Expr:
        return apply("-", self, other)

    def __mul__(self, other: Expr) -> Expr:
        return apply("*", self, other)

    def __truediv__(self, other: Expr) -> Expr:
        return apply("/", self, other)

    def __neg__(self) -> Expr:
        return apply("neg", self)


def _rebuilt(nodes: list[tuple[str, list[int], Hashable]]) -> Expr:
    built: list[Expr] = []
    for op, args, value in nodes:
        built.append(Expr(op, [built[index] for index in args], value))
    return built[-1]


def number(value: float) -> Expr:
    return Expr("number", value=float(value))


def name(text: str) -> Expr:
    return Expr("name", value=str(text))


ZERO, ONE, TIME = number(0), number(1), name("t")


def steps(knots: Sequence[float], levels: Sequence[float]) -> Expr:
    """A step function of time: `levels[0]` before the first knot, `levels[k]` from knot k on."""
    return Expr("steps", (TIME,), (tuple(knots), tuple(levels)))


def apply(op: str, *args: Expr, value: Hashable = None) -> Expr:
    """A node, less any operation that changes nothing (`x + 0`, `x * 1`)."""
    if len(args) == 2:
        left, right = args
        if (op in ("+", "-") and right is ZERO) or (op in ("*", "/", "^") and right is ONE):
            return left
        if (op == "+" and left is ZERO) or (op == "*" and left is ONE):
            return right
        if op == "-" and left is ZERO:
            return -right
    return ZERO if op == "neg" and args[0] is ZERO else Expr(op, args, value)


def total(terms: Iterable[Expr]) -> Expr:
    return reduce(Expr.__add__, terms, ZERO)


def product(*factors: Expr) -> Expr:
    """Zero if a factor is. The sign `*` keeps `0 * x`, which is NaN where x is."""
    return ZERO if ZERO in factors else reduce(Expr.__mul__, factors)


def postorder(roots: Iterable[Expr], leaves: Container[Expr] = ()) -> list[Expr]:
    """Each node once, after its arguments. The walk does not look inside `leaves`."""
    order: list[Expr] = []
    seen: set[Expr] = set()
    path: list[Expr] = []
    waiting = [iter(roots)]
    while waiting:
        for node in waiting[-1]:
            if node in seen:
                continue
            seen.add(node)
            if node.args and node not in leaves:
                path.append(node)
                waiting.append(iter(node.args))
                break
            order.append(node)
        else:
            waiting.pop()
            if path:
                order.append(path.pop())
    return order


def fold(roots: Iterable[Expr], combine: Callable[[Expr, list[T]], T]) -> dict[Expr, T]:
    """`combine(node, results of its arguments)` for every node, from the leaves up."""
    results: dict[Expr, T] = {}
    for node in postorder(roots):
        results[node] = combine(node, [results[arg] for arg in node.args])
    return results


def rewrite(root: Expr, rule: Callable[[Expr], Expr]) -> Expr:
    """`root` with `rule` applied to every node, arguments first."""
    return fold([root], lambda node, args: rule(apply(node.op, *args, value=node.value)))[root]


def substitute(root: Expr, replacements: Mapping[Expr, Expr]) -> Expr:
    """`root` with the given nodes replaced. Replacements are not themselves searched."""
    return substitute_all([root], replacements)[0] if root.args else replacements.get(root, root)


def substitute_all(roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    """In one pass, since they may share large parts."""

    def rebuilt(node: Expr, args: list[Expr]) -> Expr:
        return replacements.get(node) or apply(node.op, *args, value=node.value)

    results = fold(roots, rebuilt)
    return [results[root] for root in roots]


def names_in(*roots: Expr) -> list[str]:
    """The names that the expressions use, in reading order."""
    return [node.value for node in postorder(roots) if node.op == "name"]


def depending_on(roots: Iterable[Expr], sources: Container[Expr]) -> set[Expr]:
    """The nodes that are one of `sources` or contain one."""
    marks: dict[Expr, bool] = fold(roots, lambda node, args: node in sources or any(args))
    return {node for node, marked in marks.items() if marked}
