"""Shorthand for writing rules as expressions."""

from collections.abc import Iterable
from functools import reduce

from compartments.specs.formulas.tree import ONE, ZERO, Expr, apply, number


def choose(test: Expr, then: Expr, otherwise: Expr) -> Expr:
    if test is ZERO or then is otherwise:
        return otherwise
    return then if test is ONE else apply("if", test, then, otherwise)


def less(a: Expr, b: Expr) -> Expr:
    return apply("<", a, b)


def at_most(a: Expr, b: Expr) -> Expr:
    return apply("<=", a, b)


def equal(a: Expr, b: Expr) -> Expr:
    return apply("==", a, b)


def no(test: Expr) -> Expr:
    return {ZERO: ONE, ONE: ZERO}.get(test) or apply("not", test)


def all_of(*tests: Expr) -> Expr:
    return ZERO if ZERO in tests else _joined("and", tests, ONE)


def any_of(*tests: Expr) -> Expr:
    return ONE if ONE in tests else _joined("or", tests, ZERO)


def _joined(op: str, tests: Iterable[Expr], idle: Expr) -> Expr:
    return reduce(
        lambda a, b: apply(op, a, b), [test for test in tests if test is not idle] or [idle]
    )


def first_of(tests: Iterable[Expr]) -> list[Expr]:
    """For each test, whether it is the first that holds."""
    firsts, earlier = [], ZERO
    for test in tests:
        firsts.append(all_of(test, no(earlier)))
        earlier = any_of(earlier, test)
    return firsts


def size(x: Expr) -> Expr:
    return apply("abs", x)


def sign(x: Expr) -> Expr:
    return less(ZERO, x) - less(x, ZERO)


def least(a: Expr, b: Expr) -> Expr:
    return apply("min", a, b)


def most(a: Expr, b: Expr) -> Expr:
    return apply("max", a, b)


def times(factor: float, x: Expr) -> Expr:
    return number(factor) * x
