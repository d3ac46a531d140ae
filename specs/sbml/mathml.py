"""From libSBML's syntax trees to expressions."""

import math
from collections.abc import Callable, Mapping
from functools import partial, reduce
from itertools import pairwise
from typing import Any

from compartments.specs.formulas.functions import FUNCTIONS, expanded
from compartments.specs.formulas.tree import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    name,
    number,
    substitute,
    total,
)
from compartments.specs.sbml.documents import libsbml
from compartments.specs.sbml.screening import UnsupportedError

UNDEFINED = Expr("/", (ZERO, ZERO))
_INFINITY, _TWO, _HALF_PI = Expr("/", (ONE, ZERO)), number(2), number(math.pi / 2)
_MOST_FACTORIAL = 25


def _of(op: str) -> Callable[..., Expr]:
    def call(*args: Expr) -> Expr:
        if len(args) != (FUNCTIONS[op].arity or 2):
            raise TypeError
        return apply(op, *args)

    return call


exp, log, sqrt, sin, cos, atan, floor = map(
    _of, ("exp", "log", "sqrt", "sin", "cos", "atan", "floor")
)


def _factorial(x: Expr) -> Expr:
    if x.op == "number" and x.value in range(171):
        return number(math.factorial(int(x.value)))
    cases = (apply("==", x, number(n)) * number(math.factorial(n)) for n in range(_MOST_FACTORIAL))
    return apply("if", table := total(cases), table, UNDEFINED)


def _quotient(a: Expr, b: Expr) -> Expr:
    """Rounded towards zero."""
    return apply("if", apply("<", a / b, ZERO), -floor(-(a / b)), floor(a / b))


def _piecewise(*parts: Expr) -> Expr:
    formula = parts[-1] if len(parts) % 2 else UNDEFINED
    for index in reversed(range(0, len(parts) - 1, 2)):
        formula = apply("if", parts[index + 1], parts[index], formula)
    # Written out, a share would lose the care that R0 takes of it at 0/0.
    if len(parts) == 3 and parts[0].op == "/":
        share = apply("share", *parts[0].args)
        if expanded(share, lambda function: function is FUNCTIONS["share"]) is formula:
            return share
    return formula


def _chained(op: str) -> Callable[..., Expr]:
    return lambda *args: reduce(_of("and"), [apply(op, a, b) for a, b in pairwise(args)] or [ONE])


def _across(op: str, empty: Expr) -> Callable[..., Expr]:
    return lambda *args: reduce(_of(op), args or [empty])


_FUNCTIONS: dict[str, Callable[..., Expr]] = {
    # Ours, by their tags. The entries that follow differ from ours in what they take.
    **{
        function.mathml: _chained(op) if function.shape == "test" else _of(op)
        for op, function in FUNCTIONS.items()
        if function.mathml
    },
    "plus": _across("+", ZERO),
    "times": _across("*", ONE),
    "minus": lambda a, b=None: -a if b is None else a - b,
    "root": lambda n, x: sqrt(x) if n is _TWO else apply("^", x, ONE / n),
    "log": lambda base, x: log(x) / log(base),
    "ceiling": lambda x: -floor(-x),
    "factorial": _factorial,
    "quotient": _quotient,
    "rem": lambda a, b: a - b * _quotient(a, b),
    "min": _across("min", UNDEFINED),
    "max": _across("max", UNDEFINED),
    "piecewise": _piecewise,
    "and": _across("and", ONE),
    "or": _across("or", ZERO),
    "xor": lambda *args: reduce(lambda a, b: apply("!=", a, apply("!=", b, ZERO)), args, ZERO),
    "implies": lambda a, b: apply("or", apply("not", a), b),
    "tan": lambda x: sin(x) / cos(x),
    "sinh": lambda x: (exp(x) - exp(-x)) / _TWO,
    "cosh": lambda x: (exp(x) + exp(-x)) / _TWO,
    "arcsin": lambda x: _TWO * atan(x / (ONE + sqrt(ONE - x * x))),
    "arccos": lambda x: _HALF_PI - _FUNCTIONS["arcsin"](x),
    "arcsinh": lambda x: log(x + sqrt(x * x + ONE)),
    "arccosh": lambda x: log(x + sqrt(x * x - ONE)),
    "arctanh": lambda x: log((ONE + x) / (ONE - x)) / _TWO,
}
_RECIPROCALS = {
    "sec": "cos",
    "csc": "sin",
    "cot": "tan",
    "sech": "cosh",
    "csch": "sinh",
    "coth": "tanh",
}
_CONSTANTS = {"true": ONE, "false": ZERO, "pi": number(math.pi), "exponentiale": number(math.e)}
_OPERATORS = {"+": "plus", "-": "minus", "*": "times", "/": "divide", "^": "power"}


def constant(value: float) -> Expr:
    if math.isfinite(value):
        return number(value)
    return UNDEFINED if math.isnan(value) else _INFINITY if value > 0 else -_INFINITY


class Converter:
    """Calls of function definitions are written out. `symbol` says what each identifier means."""

    def __init__(self, model: Any) -> None:
        self._model, self._lib = model, libsbml()
        # By type, since Level 1 has other names: its log is the natural logarithm.
        self._words = {self._lib.AST_CONSTANT_E: "exponentiale"} | {
            getattr(self._lib, key): word
            for word in (
                *_FUNCTIONS,
                *_RECIPROCALS,
                *(f"arc{w}" for w in _RECIPROCALS),
                *_CONSTANTS,
            )
            for family in ("FUNCTION", "LOGICAL", "RELATIONAL", "CONSTANT")
            if hasattr(self._lib, key := f"AST_{family}_{word.upper()}")
        }
        self._bodies: dict[str, tuple[list[Expr], Expr] | None] = {}

    def convert(self, root: Any, symbol: Callable[[str], Expr]) -> Expr:
        if root is None:
            raise UnsupportedError("a rule, reaction, function or event has no formula")
        results: list[Expr] = []
        stack = [(root, False)]
        while stack:
            node, opened = stack.pop()
            count = node.getNumChildren()
            if opened or not count:
                args = [results.pop() for _ in range(count)]
                results.append(self._node(node, args, symbol))
            else:
                stack += [(node, True), *((node.getChild(i), False) for i in range(count))]
        return results[0]

    def _node(self, node: Any, args: list[Expr], symbol: Callable[[str], Expr]) -> Expr:
        kind, lib = node.getType(), self._lib
        if node.isNumber() or kind == lib.AST_NAME_AVOGADRO:
            return constant(node.getValue())
        special: Mapping[int, Callable[[], Expr]] = {
            lib.AST_NAME: lambda: symbol(node.getName()),
            lib.AST_NAME_TIME: lambda: TIME,
            lib.AST_FUNCTION: lambda: self._call(node.getName(), args),
        }
        if kind in special:
            return special[kind]()
        if kind in (lib.AST_FUNCTION_DELAY, lib.AST_FUNCTION_RATE_OF):
            raise UnsupportedError(
                f"it uses {'delay' if kind == lib.AST_FUNCTION_DELAY else 'rateOf'}()"
            )
        return _builtin(
            _OPERATORS[node.getCharacter()] if node.isOperator() else self._words.get(kind), args
        )

    def _call(self, function: str, args: list[Expr]) -> Expr:
        if function not in self._bodies:
            if (definition := self._model.getFunctionDefinition(function)) is None:
                raise UnsupportedError(f"the function '{function}' is not defined")
            self._bodies[function] = None
            words = [
                definition.getArgument(i).getName() for i in range(definition.getNumArguments())
            ]
            body = self.convert(definition.getBody(), partial(_argument, function, words))
            self._bodies[function] = ([_argument(function, words, word) for word in words], body)
        known = self._bodies[function]
        if known is None or len(known[0]) != len(args):
            raise UnsupportedError(
                f"the function '{function}' calls itself, or gets the wrong number of arguments"
            )
        return substitute(known[1], dict(zip(known[0], args, strict=True)))


def _argument(function: str, words: list[str], word: str) -> Expr:
    if word not in words:
        raise UnsupportedError(f"the function '{function}' uses '{word}', which is not an argument")
    return name(f"argument {word}")


def _builtin(word: str | None, args: list[Expr]) -> Expr:
    word = word or "?"
    plain = _RECIPROCALS.get(word.removeprefix("arc"))
    if word in _CONSTANTS:
        return _CONSTANTS[word]
    try:
        if plain and word.startswith("arc"):
            return _FUNCTIONS[f"arc{plain}"](*(ONE / arg for arg in args))
        return ONE / _FUNCTIONS[plain](*args) if plain else _FUNCTIONS[word](*args)
    except (KeyError, TypeError):
        raise UnsupportedError(f"it uses {word}() with {len(args)} arguments") from None
