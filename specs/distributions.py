"""The distributions that a prior can name. Adding one is adding its entry here."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from compartments.specs.arrays import Array
from compartments.specs.quiet import quietly

_TAILS = (0.025, 0.975)
_SDS_IN_AN_INTERVAL = 3.92


class Distribution(NamedTuple):
    arguments: tuple[str, ...]
    requirement: str  # `is_sound`, in words
    is_sound: Callable[..., bool]
    frozen: Callable[..., Any]  # from scipy.stats, which is slow to import, and the arguments
    # The arguments for a mean, an sd, and where a free mode lies between the ends, from 0 to 1.
    of_moments: Callable[[float, float, float], tuple[float, ...]]
    support: Callable[..., tuple[float, float]] = lambda *_: (0, math.inf)


def _lognormal(mean: float, sd: float, _: float) -> tuple[float, ...]:
    variance = np.log1p((sd / mean) ** 2)
    return mean * np.exp(-variance / 2), np.sqrt(variance)


def _beta(mean: float, sd: float, _: float) -> tuple[float, ...]:
    size = mean * (1 - mean) / sd**2 - 1
    return mean * size, (1 - mean) * size


def _triangular(mean: float, sd: float, lean: float) -> tuple[float, ...]:
    width = sd * np.sqrt(18 / (1 - lean + lean**2))
    low = mean - width * (1 + lean) / 3
    return low, low + lean * width, low + width


DISTRIBUTIONS = {
    "normal": Distribution(
        ("mean", "sd"),
        "an sd above zero",
        lambda mean, sd: sd > 0,
        lambda stats, mean, sd: stats.norm(mean, sd),
        lambda mean, sd, _: (mean, sd),
        lambda *_: (-math.inf, math.inf),
    ),
    "lognormal": Distribution(
        ("median", "sd of the log"),
        "both above zero",
        lambda median, sd: median > 0 and sd > 0,
        lambda stats, median, sd: stats.lognorm(sd, scale=median),
        _lognormal,
    ),
    "halfnormal": Distribution(
        ("sd",),
        "an sd above zero",
        lambda sd: sd > 0,
        lambda stats, sd: stats.halfnorm(scale=sd),
        lambda mean, *_: (mean * math.sqrt(math.pi / 2),),
    ),
    "gamma": Distribution(
        ("shape", "scale"),
        "both above zero",
        lambda shape, scale: shape > 0 and scale > 0,
        lambda stats, shape, scale: stats.gamma(shape, scale=scale),
        lambda mean, sd, _: ((mean / sd) ** 2, sd**2 / mean),
    ),
    "beta": Distribution(
        ("a", "b"),
        "both above zero",
        lambda a, b: a > 0 and b > 0,
        lambda stats, a, b: stats.beta(a, b),
        _beta,
        lambda *_: (0, 1),
    ),
    "triangular": Distribution(
        ("low", "mode", "high"),
        "the three in order",
        lambda low, mode, high: low <= mode <= high and low < high,
        lambda stats, low, mode, high: stats.triang((mode - low) / (high - low), low, high - low),
        _triangular,
        lambda low, mode, high: (low, high),
    ),
}


@lru_cache(maxsize=4096)
def matched(
    kind: str, mean: float | None, sd: float | None, interval: tuple[float, ...] | None
) -> tuple[float, ...]:
    """The arguments that have the mean, and the sd or the nearest 95% interval; or else nothing."""
    distribution = DISTRIBUTIONS[kind]
    with quietly():
        if interval:
            found = _nearest(distribution, mean, *interval)
        elif mean is not None and sd and sd > 0 and len(distribution.arguments) > 1:
            found = distribution.of_moments(np.float64(mean), sd, 0.5)
        else:
            found = ()
    return tuple(map(float, found)) if np.isfinite(found).all() else ()


def _nearest(
    distribution: Distribution, mean: float | None, low: float, high: float
) -> tuple[float, ...]:
    from scipy import optimize, stats

    width, centre = high - low, np.float64((low + high) / 2 if mean is None else mean)
    if not (low < centre < high and math.isfinite(width)):
        return ()

    def arguments(free: Array) -> tuple[float, ...]:
        shift, log_sd, lean = free
        own_mean = centre + shift * width if mean is None else centre
        return distribution.of_moments(own_mean, width * np.exp(log_sd), lean)

    def mismatch(free: Array) -> Array:
        ends = distribution.frozen(stats, *arguments(free)).ppf(_TAILS)
        # Where the figures leave the mode free, it stays in the middle.
        return np.r_[np.nan_to_num((ends - [low, high]) / width, nan=1e3), 1e-5 * (free[2] - 0.5)]

    first = [0, -math.log(_SDS_IN_AN_INTERVAL), 0.5]
    bounds = ([-1, -10, 0], [1, 3, 1])
    found = arguments(optimize.least_squares(mismatch, first, bounds=bounds, gtol=1e-14).x)
    if not distribution.is_sound(*found):
        return ()
    least, most = distribution.support(*found)
    # A triangle's ends follow the figures. Another's cannot, and the figures must lie within them.
    return found if len(found) == 3 or least <= low < high <= most else ()
