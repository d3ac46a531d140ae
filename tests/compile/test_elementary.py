"""The functions in lanes, against the C library's."""

import numpy as np
import pytest

from compartments.compile import elementary
from compartments.compile.jit import njit
from compartments.compile.lanes import LANES, rows_at

RNG = np.random.default_rng(0)
COUNT = 4000 * LANES
AWKWARD = [
    0,
    -0.0,
    1,
    -1,
    2,
    0.5,
    np.inf,
    -np.inf,
    np.nan,
    5e-324,
    1e-310,
    1e308,
    -3,
    710,
    -746,
    1e7,
]


def in_lanes(function, *arguments):
    unary = len(arguments) == 1

    @njit()
    def apply(first, second, out):
        x, y = rows_at(np.intp(first.ctypes.data)), rows_at(np.intp(second.ctypes.data))
        results = rows_at(np.intp(out.ctypes.data))
        for row in range(len(out) // LANES):
            results[row] = function(x[row]) if unary else function(x[row], y[row])

    out = np.empty(len(arguments[0]))
    apply(arguments[0], arguments[-1], out)
    return out


def spread(low, high):
    """Of either sign, evenly over the orders of magnitude."""
    return 10 ** RNG.uniform(low, high, COUNT) * RNG.choice([-1, 1], COUNT)


def assert_within(found, exact, last_places):
    is_finite = np.isfinite(exact)
    np.testing.assert_array_equal(found[~is_finite], exact[~is_finite])
    errors = np.abs(found - exact)[is_finite] / np.spacing(np.abs(exact[is_finite]))
    assert errors.max() <= last_places


@pytest.mark.parametrize("word", ["exp", "log", "sin", "cos", "tanh"])
@np.errstate(all="ignore")
def test_each_is_right_to_the_last_places(word):
    near = RNG.integers(-1000, 1000, COUNT) * np.pi / 2
    x = np.r_[spread(-320, 308), spread(-3, 3), spread(3, 7), 1 + spread(-16, 0), near, AWKWARD]
    assert_within(in_lanes(getattr(elementary, word), x), getattr(np, word)(x), 4)


@np.errstate(all="ignore")
def test_a_power_is_right_to_the_last_places():
    pairs = np.array(np.meshgrid(AWKWARD, AWKWARD)).reshape(2, -1)
    base = np.r_[spread(-320, 308), spread(-6, 9), 1 + spread(-6, -1), pairs[0]]
    exponent = np.r_[spread(-3, 1), spread(-3, 2), spread(0, 5), pairs[1]]
    assert_within(in_lanes(elementary.power, base, exponent), base**exponent, 32)
    assert (
        in_lanes(elementary.power, base, np.ones_like(base))[:COUNT].tolist()
        == base[:COUNT].tolist()
    )
