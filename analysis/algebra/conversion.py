"""Between our expressions and sympy's."""

import math
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any, TypeAlias

import sympy

from compartments.specs.formulas.evaluate import Values, evaluate
from compartments.specs.formulas.functions import FUNCTIONS, shape_of
from compartments.specs.formulas.tree import ONE, Expr, apply, depending_on, name, number, postorder

Symbolic: TypeAlias = Any

_FUNCTIONS = {op: getattr(sympy, entry.sympy) for op, entry in FUNCTIONS.items() if entry.sympy}
_OPERATIONS: dict[str, Callable[..., Symbolic]] = {
    **_FUNCTIONS,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "neg": operator.neg,
    "/": operator.truediv,
    "^": operator.pow,
    "smooth": lambda x, time: x,
    "share": lambda part, whole: 0 * part if whole == 0 else part / whole,
}


def to_sympy(
    root: Expr, known: Mapping[Expr, Symbolic], point: Values, states: set[Expr]
) -> Symbolic:
    """`known` gives the sympy form of names and of any larger parts.

    Every test, and every kink that depends on the `states`, takes the branch in force at `point`.
    """
    moving = depending_on([root], states)
    named = depending_on([root], {node for node in postorder([root]) if node.op == "name"})
    done: dict[Expr, Symbolic] = {}
    for node in postorder([root], known):
        if node in known:
            done[node] = known[node]
            continue
        args = [done[arg] for arg in node.args]
        if node.op == "if":
            done[node] = args[1 if evaluate(node.args[0], point) else 2]
        elif shape_of(node) == "kink" and node in moving:
            is_first = evaluate(node, point) == evaluate(node.args[0], point)
            done[node] = args[0] if is_first else -args[0] if node.op == "abs" else args[1]
        # Powers of plain numbers go through floats, since an exact 9^9^9 would never finish.
        elif node.op in _OPERATIONS and (node in named or node.op != "^"):
            done[node] = _OPERATIONS[node.op](*args)
        elif node in named and node.op in FUNCTIONS and (expansion := FUNCTIONS[node.op].expansion):
            done[node] = to_sympy(expansion(*node.args), {**known, **done}, point, states)
        else:
            done[node] = exact(evaluate(node, point))
    return done[root]


def exact(value: float) -> Symbolic:
    """The decimal that was written, as a fraction; or the multiple of pi that it came from."""
    if not math.isfinite(value):
        return sympy.nan
    if float(f"{value:.12g}") != value:
        multiple = Fraction(value / math.pi).limit_denominator(10_000)
        if abs(multiple) < 100 and math.isclose(multiple * math.pi, value, rel_tol=1e-15):
            return sympy.Rational(multiple) * sympy.pi
    return sympy.Rational(f"{value:.15g}")


def from_sympy(formula: Symbolic) -> Expr:
    """Ours again, to be evaluated and printed as every other formula is."""
    if formula.is_Symbol:
        return name(formula.name)
    if formula.is_Add:
        first, *rest = sorted(formula.as_ordered_terms(), key=_is_negative)
        return reduce(_added, rest, from_sympy(first))
    if _is_negative(formula):
        return -from_sympy(-formula)
    if formula.is_Number:
        return number(float(formula))
    top, bottom = sympy.fraction(formula)
    if bottom != 1:
        return from_sympy(top) / from_sympy(bottom)
    if formula.is_Mul:
        return reduce(operator.mul, map(from_sympy, formula.as_ordered_factors()), ONE)
    if formula.is_Pow:
        base, exponent = map(from_sympy, formula.args)
        return apply("sqrt", base) if formula.exp == sympy.S.Half else apply("^", base, exponent)
    return _call(formula)


def _call(formula: Symbolic) -> Expr:
    for op, function in _FUNCTIONS.items():
        if formula.func is function:
            first, *rest = map(from_sympy, formula.args)
            return reduce(lambda a, b: apply(op, a, b), rest, first) if rest else apply(op, first)
    if formula.is_number and formula.is_real:
        return number(float(formula))
    raise NotImplementedError(f"{formula.func} has no counterpart in a spec")


def _is_negative(term: Symbolic) -> bool:
    return bool((term.is_Mul or term.is_Number) and term.as_coeff_Mul()[0].is_negative)


def _added(total: Expr, term: Symbolic) -> Expr:
    return total - from_sympy(-term) if _is_negative(term) else total + from_sympy(term)
