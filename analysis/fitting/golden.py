"""Many searches along a line at once, by golden section. SciPy's take one at a time."""

from collections.abc import Callable

import numpy as np

from compartments.specs.arrays import Array

_GOLDEN = (np.sqrt(5) - 1) / 2
_NARROWINGS = 36


def least_along(cost: Callable[[Array], Array], at: Array, low: Array, high: Array) -> Array:
    """Each element's minimum, from a guess `at` between its `low` and `high`."""
    least = cost(at)
    for _ in range(_NARROWINGS):
        upwards = high - at > at - low
        tried = at + (1 - _GOLDEN) * (np.where(upwards, high, low) - at)
        better = (found := cost(tried)) < least
        dropped = np.where(better, at, tried)
        low, high = np.where(upwards ^ better, [low, dropped], [dropped, high])
        least, at = np.where(better, found, least), np.where(better, tried, at)
    return at
