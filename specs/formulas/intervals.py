"""Interval arithmetic: bounds on the result of each operation, from bounds on its arguments."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np


class Interval(NamedTuple):
    """Lower and upper bounds: floats, or arrays for many intervals at once."""

    low: Any
    high: Any

    def holds_zero(self) -> Any:
        return (self.low <= 0) & (self.high >= 0)

    def is_zero(self) -> Any:
        return (self.low == 0) & (self.high == 0)


def hull(*values: Any) -> Interval:
    return Interval(reduce(np.minimum, values), reduce(np.maximum, values))


def _choose(test: Any, then: Interval, otherwise: Interval) -> Interval:
    return Interval(*(np.where(test, a, b) for a, b in zip(then, otherwise, strict=True)))


def subtract(a: Interval, b: Interval) -> Interval:
    return Interval(a.low - b.high, a.high - b.low)


def multiply(a: Interval, b: Interval) -> Interval:
    # An infinite bound is never attained, so zero times it is zero.
    return hull(*(np.where((x == 0) | (y == 0), 0.0, x * y) for x in a for y in b))


def divide(a: Interval, b: Interval) -> Interval:
    low = np.where((b.low < 0) & (b.high >= 0), -np.inf, 1 / b.high)
    high = np.where((b.low <= 0) & (b.high > 0), np.inf, 1 / b.low)
    return multiply(a, Interval(low, high))


def share(part: Interval, whole: Interval) -> Interval:
    ratio = divide(part, whole)
    return _choose(whole.holds_zero(), hull(*ratio, 0.0), ratio)


def absolute(a: Interval) -> Interval:
    ends = hull(np.abs(a.low), np.abs(a.high))
    return Interval(np.where(a.holds_zero(), 0.0, ends.low), ends.high)


def power(base: Interval, exponent: Interval) -> Interval:
    whole = (exponent.low == exponent.high) & (exponent.low % 1 == 0)
    base = _choose(whole & (exponent.low % 2 == 0), absolute(base), base)
    corners = hull(*(np.power(x, y) for x in base for y in exponent))
    monotone = (base.low >= 0) | (whole & ((exponent.low >= 0) | (base.high < 0)))
    return _choose(monotone, corners, Interval(-np.inf, np.inf))


def wave(a: Interval, function: Callable[[Any], Any], crest: float) -> Interval:
    def reaches(angle: float) -> Any:
        return np.floor((a.high - angle) / (2 * np.pi)) >= np.ceil((a.low - angle) / (2 * np.pi))

    ends = hull(function(a.low), function(a.high))
    return Interval(
        np.where(reaches(crest + np.pi), -1.0, ends.low), np.where(reaches(crest), 1.0, ends.high)
    )


def steps(knots: Sequence[float], heights: Sequence[float], time: Interval) -> Interval:
    levels = np.array(heights)
    first, last = (np.searchsorted(knots, end, side="right") for end in time)
    return _choose(
        first == last, Interval(levels[first], levels[first]), Interval(levels.min(), levels.max())
    )


def branch(test: Interval, then: Interval, otherwise: Interval) -> Interval:
    in_doubt = _choose(test.is_zero(), otherwise, hull(*then, *otherwise))
    return _choose(test.holds_zero(), in_doubt, then)


def _truth(surely: Any, possibly: Any) -> Interval:
    return Interval(surely * 1.0, possibly * 1.0)


def negate(a: Interval) -> Interval:
    return _truth(a.is_zero(), a.holds_zero())


def rising(function: Callable[..., Any]) -> Callable[..., Interval]:
    return lambda *args: Interval(*(function(*ends) for ends in zip(*args, strict=True)))


def less(a: Interval, b: Interval) -> Interval:
    return _truth(a.high < b.low, a.low < b.high)


def at_most(a: Interval, b: Interval) -> Interval:
    return _truth(a.high <= b.low, a.low <= b.high)


def equal(a: Interval, b: Interval) -> Interval:
    return negate(subtract(a, b))


def both(a: Interval, b: Interval) -> Interval:
    return negate(rising(np.maximum)(negate(a), negate(b)))


def either(a: Interval, b: Interval) -> Interval:
    return negate(rising(np.minimum)(negate(a), negate(b)))
