"""Interval arithmetic: bounds on an expression when its names lie within bounds.

The bounds may be wider than the true range. They are never narrower, up to rounding.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .tree import Expr, fold


class Interval(NamedTuple):
    """Lower and upper bounds: floats, or arrays for many intervals at once."""

    low: Any
    high: Any

    def holds_zero(self) -> Any:
        return (self.low <= 0) & (self.high >= 0)

    def is_zero(self) -> Any:
        return (self.low == 0) & (self.high == 0)


def bounds(root: Expr, known: Mapping[Expr, Interval]) -> Interval:
    """Bounds on `root`, given bounds on each of its names."""

    def combine(node: Expr, args: list[Interval]) -> Interval:
        if node in known:
            low, high = known[node]
        elif node.op == "number":
            low = high = node.value
        elif node.op == "steps":
            low, high = _steps(node, args[0])
        else:
            low, high = _RULES[node.op](*args)
        return Interval(np.fmax(low, -np.inf), np.fmin(high, np.inf))  # NaN: nothing is known

    with np.errstate(all="ignore"):
        return fold([root], combine)[root]


def _hull(*values: Any) -> Interval:
    return Interval(reduce(np.minimum, values), reduce(np.maximum, values))


def _choose(test: Any, then: Interval, otherwise: Interval) -> Interval:
    return Interval(*(np.where(test, a, b) for a, b in zip(then, otherwise, strict=True)))


def _subtract(a: Interval, b: Interval) -> Interval:
    return Interval(a.low - b.high, a.high - b.low)


def _multiply(a: Interval, b: Interval) -> Interval:
    # An infinite bound is never attained, so zero times it is zero.
    return _hull(*(np.where((x == 0) | (y == 0), 0.0, x * y) for x in a for y in b))


def _divide(a: Interval, b: Interval) -> Interval:
    low = np.where((b.low < 0) & (b.high >= 0), -np.inf, 1 / b.high)
    high = np.where((b.low <= 0) & (b.high > 0), np.inf, 1 / b.low)
    return _multiply(a, Interval(low, high))


def _share(part: Interval, whole: Interval) -> Interval:
    ratio = _divide(part, whole)
    return _choose(whole.holds_zero(), _hull(*ratio, 0.0), ratio)


def _absolute(a: Interval) -> Interval:
    ends = _hull(np.abs(a.low), np.abs(a.high))
    return Interval(np.where(a.holds_zero(), 0.0, ends.low), ends.high)


def _power(base: Interval, exponent: Interval) -> Interval:
    whole = (exponent.low == exponent.high) & (exponent.low % 1 == 0)
    base = _choose(whole & (exponent.low % 2 == 0), _absolute(base), base)
    corners = _hull(*(np.power(x, y) for x in base for y in exponent))
    monotone = (base.low >= 0) | (whole & ((exponent.low >= 0) | (base.high < 0)))
    return _choose(monotone, corners, Interval(-np.inf, np.inf))


def _wave(a: Interval, function: Callable[[Any], Any], crest: float) -> Interval:
    def reaches(angle: float) -> Any:
        return np.floor((a.high - angle) / (2 * np.pi)) >= np.ceil((a.low - angle) / (2 * np.pi))

    ends = _hull(function(a.low), function(a.high))
    return Interval(
        np.where(reaches(crest + np.pi), -1.0, ends.low), np.where(reaches(crest), 1.0, ends.high)
    )


def _steps(node: Expr, time: Interval) -> Interval:
    knots, levels = map(np.array, node.value)
    first, last = (np.searchsorted(knots, end, side="right") for end in time)
    return _choose(
        first == last, Interval(levels[first], levels[first]), Interval(levels.min(), levels.max())
    )


def _if(test: Interval, then: Interval, otherwise: Interval) -> Interval:
    either = _choose(test.is_zero(), otherwise, _hull(*then, *otherwise))
    return _choose(test.holds_zero(), either, then)


def _truth(surely: Any, possibly: Any) -> Interval:
    return Interval(surely * 1.0, possibly * 1.0)


def _not(a: Interval) -> Interval:
    return _truth(a.is_zero(), a.holds_zero())


def _rising(function: Callable[..., Any]) -> Callable[..., Interval]:
    return lambda *args: Interval(*(function(*ends) for ends in zip(*args, strict=True)))


_RULES: dict[str, Callable[..., Interval]] = {
    "+": _rising(np.add),
    "-": _subtract,
    "*": _multiply,
    "/": _divide,
    "^": _power,
    "neg": lambda a: Interval(-a.high, -a.low),
    "exp": _rising(np.exp),
    "log": _rising(np.log),
    "sqrt": _rising(lambda x: np.sqrt(np.maximum(x, 0))),
    "tanh": _rising(np.tanh),
    "atan": _rising(np.arctan),
    "floor": _rising(np.floor),
    "min": _rising(np.minimum),
    "max": _rising(np.maximum),
    "sin": lambda a: _wave(a, np.sin, np.pi / 2),
    "cos": lambda a: _wave(a, np.cos, 0),
    "abs": _absolute,
    "share": _share,
    "if": _if,
    "<": lambda a, b: _truth(a.high < b.low, a.low < b.high),
    "<=": lambda a, b: _truth(a.high <= b.low, a.low <= b.high),
    ">": lambda a, b: _RULES["<"](b, a),
    ">=": lambda a, b: _RULES["<="](b, a),
    "==": lambda a, b: _not(_subtract(a, b)),
    "!=": lambda a, b: _not(_not(_subtract(a, b))),
    "not": _not,
    "and": lambda a, b: _not(_rising(np.maximum)(_not(a), _not(b))),
    "or": lambda a, b: _not(_rising(np.minimum)(_not(a), _not(b))),
}
