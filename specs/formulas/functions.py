"""The operators and functions of the formula language. Adding one is adding its entry here."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from compartments.specs.formulas import intervals
from compartments.specs.formulas.intervals import Interval, rising
from compartments.specs.formulas.tree import ONE, ZERO, Expr, apply, number, product, rewrite

# What a solver must look out for. A "kink" or a "test" changes where its two arguments meet (or its
# one is zero), and "stairs" at each whole number. A "sigmoid" may be steep at zero.
Shape: TypeAlias = Literal["smooth", "wave", "sigmoid", "kink", "test", "logic", "stairs"]
# Its arguments are "alike" in their units, or "pure" numbers; or it "keeps" the unit of the first.
Units: TypeAlias = Literal["alike", "pure", "keeps", "other"]

_ZERO, _ONE = np.float64(0), np.float64(1)


@dataclass(frozen=True, kw_only=True)
class Function:
    """All that the project knows of one operator or function."""

    arity: int | None = 1  # None: two or more, taken in pairs
    value: Callable[..., Any]  # on NumPy's arrays and scalars
    # Its derivative, from the node and its arguments' derivatives. None: flat between its jumps.
    slope: Callable[..., Expr] | None
    bounds: Callable[..., Interval]
    # Machine code: LLVM's name for it, or else a template in the terms of compile/lanes.py.
    intrinsic: str = ""
    code: str = ""
    mathml: str = ""  # its tag in SBML
    latex: str = ""  # a command, or a template. Default: its name, upright
    sympy: str = ""  # the name of sympy's function
    shape: Shape  # no default: with the wrong one, the solver can step over a pulse
    units: Units = "other"
    is_partial: bool = False  # undefined for some finite arguments, other than by a pole
    is_callable: bool = True  # whether a spec writes it as name(...)
    # The same in other functions, for whatever has no tag for it or must see its switches.
    expansion: Callable[..., Expr] | None = None


def _chain(outer: Callable[[Expr, Expr], Expr]) -> Callable[[Expr, Expr], Expr]:
    """For a function of one argument, whose derivative is `outer(x, f(x))`."""
    return lambda node, slope: outer(node.args[0], node) * slope


def _quotient_slope(node: Expr, top: Expr, bottom: Expr) -> Expr:
    return apply(node.op, top - product(node, bottom), node.args[1])


def _power_slope(node: Expr, of_base: Expr, of_exponent: Expr) -> Expr:
    base, exponent = node.args
    lowered = number(exponent.value - 1) if exponent.op == "number" else exponent - ONE
    by_base = product(exponent * apply("^", base, lowered), of_base)
    # The limit of a^b log(a) is zero as a goes to zero.
    by_exponent = apply("if", node, node * apply("log", base), ZERO)
    return by_base + product(by_exponent, of_exponent)


def _branch_slope(node: Expr, _: Expr, then: Expr, otherwise: Expr) -> Expr:
    return ZERO if then is otherwise is ZERO else apply("if", node.args[0], then, otherwise)


def _mix_slope(node: Expr, of_weight: Expr, of_first: Expr, of_second: Expr) -> Expr:
    weight, first, second = node.args
    within = ZERO if of_first is of_second is ZERO else apply("mix", weight, of_first, of_second)
    return within + product(first - second, of_weight)


def _choose(test: Any, then: Any, otherwise: Any) -> Any:
    return np.where(test != 0, then, otherwise) if test.ndim else then if test else otherwise


def _mix(weight: Any, first: Any, second: Any) -> Any:
    return _choose(weight, weight * first, _ZERO) + _choose(
        1 - weight, (1 - weight) * second, _ZERO
    )


def _operator(arity: int = 2, shape: Shape = "smooth", **entry: Any) -> Function:
    return Function(arity=arity, shape=shape, is_callable=False, **entry)


def _test(sign: str, holds: Callable[..., Any], bounds: Callable[..., Any], tag: str) -> Function:
    return _operator(
        value=lambda a, b: holds(a, b) * _ONE,
        slope=None,
        bounds=bounds,
        code=f"where({{0}} {sign} {{1}}, 1.0, 0.0)",
        mathml=tag,
        shape="test",
        units="alike",
    )


def _logic(tag: str, holds: Callable[..., Any], bounds: Callable[..., Any], code: str) -> Function:
    return _operator(
        arity=1 if tag == "not" else 2,
        value=lambda *args: holds(*args) * _ONE,
        slope=None,
        bounds=bounds,
        code=f"where({code}, 1.0, 0.0)",
        mathml=tag,
        shape="logic",
    )


# Python's operators, not ufuncs, because on NumPy's scalars they are twenty times as fast.
FUNCTIONS: dict[str, Function] = {
    "+": _operator(
        value=operator.add,
        slope=lambda _, a, b: a + b,
        bounds=rising(np.add),
        code="{0} + {1}",
        mathml="plus",
        units="alike",
    ),
    "-": _operator(
        value=operator.sub,
        slope=lambda _, a, b: a - b,
        bounds=intervals.subtract,
        code="{0} - {1}",
        mathml="minus",
        units="alike",
    ),
    "neg": _operator(
        arity=1,
        value=operator.neg,
        slope=lambda _, a: -a,
        bounds=lambda a: Interval(-a.high, -a.low),
        code="-{0}",
        mathml="minus",
        units="keeps",
    ),
    "*": _operator(
        value=operator.mul,
        slope=lambda node, a, b: product(a, node.args[1]) + product(node.args[0], b),
        bounds=intervals.multiply,
        code="{0} * {1}",
        mathml="times",
    ),
    "/": _operator(
        value=operator.truediv,
        slope=_quotient_slope,
        bounds=intervals.divide,
        code="{0} / {1}",
        mathml="divide",
    ),
    "^": _operator(
        value=np.power,
        slope=_power_slope,
        bounds=intervals.power,
        intrinsic="pow",
        mathml="power",
        is_partial=True,
    ),
    "<": _test("<", operator.lt, intervals.less, "lt"),
    "<=": _test("<=", operator.le, intervals.at_most, "leq"),
    ">": _test(">", operator.gt, lambda a, b: intervals.less(b, a), "gt"),
    ">=": _test(">=", operator.ge, lambda a, b: intervals.at_most(b, a), "geq"),
    "==": _test("==", operator.eq, intervals.equal, "eq"),
    "!=": _test("!=", operator.ne, lambda a, b: intervals.negate(intervals.equal(a, b)), "neq"),
    "and": _logic("and", np.logical_and, intervals.both, "({0} != 0.0) & ({1} != 0.0)"),
    "or": _logic("or", np.logical_or, intervals.either, "({0} != 0.0) | ({1} != 0.0)"),
    "not": _logic("not", np.logical_not, intervals.negate, "{0} == 0.0"),
    "exp": Function(
        value=np.exp,
        slope=_chain(lambda x, f: f),
        bounds=rising(np.exp),
        intrinsic="exp",
        mathml="exp",
        latex=r"\exp",
        sympy="exp",
        units="pure",
        shape="smooth",
    ),
    "log": Function(
        value=np.log,
        slope=_chain(lambda x, f: ONE / x),
        bounds=rising(np.log),
        intrinsic="log",
        mathml="ln",
        latex=r"\log",
        sympy="log",
        is_partial=True,
        shape="smooth",
    ),
    "sqrt": Function(
        value=np.sqrt,
        slope=_chain(lambda x, f: number(0.5) / f),
        bounds=rising(lambda x: np.sqrt(np.maximum(x, 0))),
        intrinsic="sqrt",
        mathml="root",
        latex=r"\sqrt{{{0}}}",
        sympy="sqrt",
        is_partial=True,
        shape="smooth",
    ),
    "sin": Function(
        value=np.sin,
        slope=_chain(lambda x, f: apply("cos", x)),
        bounds=lambda a: intervals.wave(a, np.sin, np.pi / 2),
        intrinsic="sin",
        mathml="sin",
        latex=r"\sin",
        sympy="sin",
        shape="wave",
        units="pure",
    ),
    "cos": Function(
        value=np.cos,
        slope=_chain(lambda x, f: -apply("sin", x)),
        bounds=lambda a: intervals.wave(a, np.cos, 0),
        intrinsic="cos",
        mathml="cos",
        latex=r"\cos",
        sympy="cos",
        shape="wave",
        units="pure",
    ),
    "tanh": Function(
        value=np.tanh,
        slope=_chain(lambda x, f: ONE - f * f),
        bounds=rising(np.tanh),
        intrinsic="tanh",
        mathml="tanh",
        latex=r"\tanh",
        sympy="tanh",
        shape="sigmoid",
        units="pure",
    ),
    "atan": Function(
        value=np.arctan,
        slope=_chain(lambda x, f: ONE / (ONE + x * x)),
        bounds=rising(np.arctan),
        intrinsic="atan",
        mathml="arctan",
        sympy="atan",
        shape="sigmoid",
        units="pure",
    ),
    "abs": Function(
        value=np.abs,
        slope=lambda node, a: apply("if", apply(">=", node.args[0], ZERO), a, -a),
        bounds=intervals.absolute,
        intrinsic="fabs",
        mathml="abs",
        latex=r"\left|{0}\right|",
        sympy="Abs",
        shape="kink",
        units="keeps",
        expansion=lambda x: apply("if", apply(">=", x, ZERO), x, -x),
    ),
    "min": Function(
        arity=None,
        value=np.minimum,
        slope=lambda node, a, b: apply("if", apply("<=", *node.args), a, b),
        bounds=rising(np.minimum),
        code="minimum({0}, {1})",
        mathml="min",
        latex=r"\min",
        sympy="Min",
        shape="kink",
        units="alike",
        expansion=lambda a, b: apply("if", apply("<=", a, b), a, b),
    ),
    "max": Function(
        arity=None,
        value=np.maximum,
        slope=lambda node, a, b: apply("if", apply(">=", *node.args), a, b),
        bounds=rising(np.maximum),
        code="maximum({0}, {1})",
        mathml="max",
        latex=r"\max",
        sympy="Max",
        shape="kink",
        units="alike",
        expansion=lambda a, b: apply("if", apply(">=", a, b), a, b),
    ),
    "floor": Function(
        value=np.floor,
        slope=None,
        bounds=rising(np.floor),
        intrinsic="floor",
        mathml="floor",
        sympy="floor",
        shape="stairs",
        units="keeps",
    ),
    "mod": Function(
        arity=2,
        value=lambda a, b: a - b * np.floor(a / b),
        slope=lambda node, a, b: a - product(apply("floor", node.args[0] / node.args[1]), b),
        bounds=lambda a, b: intervals.hull(*b, 0.0),
        code="{0} - {1} * floor({0} / {1})",
        sympy="Mod",
        shape="stairs",
        units="alike",
        expansion=lambda a, b: a - b * apply("floor", a / b),
    ),
    "share": Function(
        arity=2,
        value=lambda part, whole: _choose(whole, part / whole, _ZERO),
        slope=_quotient_slope,
        bounds=intervals.share,
        code="where({1} == 0.0, 0.0, {0} / {1})",
        expansion=lambda part, whole: apply("if", apply("!=", whole, ZERO), part / whole, ZERO),
        shape="smooth",
    ),
    "if": Function(
        arity=3,
        value=_choose,
        slope=_branch_slope,
        bounds=intervals.branch,
        code="where({0} != 0.0, {1}, {2})",
        mathml="piecewise",
        latex=r"\begin{{cases}} {1} & \text{{if }} {0} \\ {2} & \text{{otherwise}} \end{{cases}}",
        units="alike",
        shape="smooth",
    ),
    # A run gives it a state of its own. Where rates are frozen, it has caught up.
    "smooth": Function(
        arity=2,
        value=lambda x, time: x,
        slope=lambda node, x, time: x,
        bounds=lambda x, time: x,
        code="{0}",
        units="keeps",
        expansion=lambda x, time: x,
        shape="smooth",
    ),
    # A weighted mean of two branches, for sliding. A branch of no weight may be undefined.
    "mix": _operator(
        arity=3,
        value=_mix,
        slope=_mix_slope,
        bounds=lambda weight, first, second: intervals.hull(*first, *second),
        code="where({0} == 0.0, 0.0, {0} * {1}) + where({0} == 1.0, 0.0, (1.0 - {0}) * {2})",
    ),
}


def shape_of(node: Expr) -> Shape | None:
    return FUNCTIONS[node.op].shape if node.op in FUNCTIONS else None


def with_units(*kinds: Units) -> tuple[str, ...]:
    return tuple(op for op, function in FUNCTIONS.items() if function.units in kinds)


def expanded(root: Expr, is_wanted: Callable[[Function], bool]) -> Expr:
    """`root` with the expansions of the wanted functions in their place."""

    def expand(node: Expr) -> Expr:
        function = FUNCTIONS.get(node.op)
        if function and function.expansion and is_wanted(function):
            return function.expansion(*node.args)
        return node

    return rewrite(root, expand)
