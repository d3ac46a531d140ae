"""exp, log, powers, sin, cos and tanh in all lanes at once.

LLVM's own call the C library for one lane after another, which takes several times as long. These
reduce the argument to a short interval and sum a series there. Each is right to a few units in the
last place, and leaves rare arguments to the C library.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from compartments.compile.jit import jitted, njit
from compartments.compile.lanes import (
    Lanes,
    Mask,
    absolute,
    binary_exponent,
    elementwise,
    everywhere,
    lane_bits,
    larger,
    leading_bits,
    power_of_two,
    smaller,
    where,
)

# Constants in parts, the first ones so short that their whole multiples are exact (as in fdlibm).
_LN2 = (6.93147180369123816490e-01, 1.90821492927058770002e-10)
_HALF_PI = (1.57079632673412561417e00, 6.07710050630396597660e-11, 2.02226624879595063154e-21)
_LARGEST_ANGLE = 1e6

_nearest, _floor = elementwise("rint"), elementwise("floor")
_c_log, _c_pow, _c_sin, _c_cos = map(elementwise, ("log", "pow", "sin", "cos"), (1, 2, 1, 1))
# A kernel may have hundreds of calls, so these are not inlined.
_function = njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def _series(coefficients: Iterable[float]) -> Callable[[Lanes], Lanes]:
    """Of an even number of terms. The even and the odd powers are summed side by side."""
    terms = np.array(list(coefficients))

    @jitted
    def series(x: Lanes) -> Lanes:
        even, odd = everywhere(terms[-2]), everywhere(terms[-1])
        for power in range(len(terms) - 4, -1, -2):
            even, odd = even * (x * x) + terms[power], odd * (x * x) + terms[power + 1]
        return even + x * odd

    return series


_exp_series = _series(1 / math.factorial(k + 2) for k in range(12))
_log_series = _series(2 / (2 * k + 3) for k in range(10))
_sin_series = _series(-((-1) ** k) / math.factorial(2 * k + 3) for k in range(8))
_cos_series = _series(-((-1) ** k) / math.factorial(2 * k + 2) for k in range(8))


@jitted
def _clipped(x: Lanes, limit: float) -> Lanes:
    """NaN stays."""
    return larger(-limit, smaller(limit, x))


@jitted
def _halvings(x: Lanes) -> tuple[Lanes, Lanes]:
    """The whole number n and the rest, where x is n log(2) plus the rest."""
    whole = _nearest(x * (1 / math.log(2)))
    return whole, x - whole * _LN2[0] - whole * _LN2[1]


@jitted
def _expm1_of_small(x: Lanes) -> Lanes:
    return x + x * x * _exp_series(x)


@jitted
def _doubled(x: Lanes, times: Lanes) -> Lanes:
    """In two steps, so that it underflows and overflows as a product does."""
    half = _nearest(0.5 * times)
    return x * power_of_two(half) * power_of_two(times - half)


@jitted
def _logarithm(x: Lanes) -> tuple[Lanes, Lanes]:
    """The whole number n and the rest, where log(x) is n log(2) plus the rest."""
    whole = binary_exponent(x * math.sqrt(2))
    excess = x * power_of_two(-whole) - 1.0
    ratio = excess / (2.0 + excess)
    return whole, excess - ratio * (excess - ratio * ratio * _log_series(ratio * ratio))


@jitted
def _is_ordinary(x: Lanes) -> Mask:
    return (x > 1e-300) & (x < 1e300)


@jitted
def _turned_sine(x: Lanes, quarter_turns: float) -> Lanes:
    quarters = _nearest(x * (2 / math.pi))
    rest = x - quarters * _HALF_PI[0] - quarters * _HALF_PI[1] - quarters * _HALF_PI[2]
    square, quarters = rest * rest, quarters + quarter_turns
    sine, cosine = rest + rest * square * _sin_series(square), 1.0 + square * _cos_series(square)
    quadrant = quarters - 4.0 * _floor(0.25 * quarters)
    size = where((quadrant == 1.0) | (quadrant == 3.0), cosine, sine)
    return where(quadrant >= 2.0, -size, size)


@_function
def exp(x: Lanes) -> Lanes:
    whole, rest = _halvings(_clipped(x, 750.0))
    return _doubled(1.0 + _expm1_of_small(rest), whole)


@_function
def tanh(x: Lanes) -> Lanes:
    whole, rest = _halvings(2.0 * smaller(20.0, absolute(x)))
    scale = power_of_two(whole)
    expm1 = scale * _expm1_of_small(rest) + (scale - 1.0)
    return where(x < 0.0, -expm1, expm1) / (expm1 + 2.0)


@_function
def log(x: Lanes) -> Lanes:
    whole, rest = _logarithm(x)
    value, is_rare = whole * _LN2[0] + (rest + whole * _LN2[1]), ~_is_ordinary(x)
    return where(is_rare, _c_log(x), value) if lane_bits(is_rare) else value


@_function
def power(base: Lanes, exponent: Lanes) -> Lanes:
    whole, rest = _logarithm(base)
    # The error of exp(exponent * log(base)) would grow with the size of that product.
    leading = leading_bits(exponent)
    doublings = _nearest(exponent * (whole + rest * (1 / math.log(2))))
    left = (leading * whole - doublings) + (exponent - leading) * whole
    value = 1.0 + _expm1_of_small(left * math.log(2) + exponent * rest)
    value = _doubled(value, _clipped(doublings, 1100.0))
    is_empty = (base == 0.0) & (exponent > 0.0)
    value = where(exponent == 1.0, base, where(is_empty, 0.0, value))
    is_mild = (absolute(exponent) < 1e4) & (absolute(exponent * rest) < 8.0)
    is_rare = ~(is_empty | (is_mild & _is_ordinary(base)))
    return where(is_rare, _c_pow(base, exponent), value) if lane_bits(is_rare) else value


@_function
def sin(x: Lanes) -> Lanes:
    value, is_rare = _turned_sine(x, 0.0), absolute(x) > _LARGEST_ANGLE
    return where(is_rare, _c_sin(x), value) if lane_bits(is_rare) else value


@_function
def cos(x: Lanes) -> Lanes:
    value, is_rare = _turned_sine(x, 1.0), absolute(x) > _LARGEST_ANGLE
    return where(is_rare, _c_cos(x), value) if lane_bits(is_rare) else value


# By LLVM's names for them.
IN_LANES = {"exp": exp, "tanh": tanh, "log": log, "pow": power, "sin": sin, "cos": cos}
