"""What some inputs alone say of an output, from the draws that there are (Strong et al. 2014)."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from compartments.specs.arrays import Array

_DRAWS_A_TERM = 15
_ROUNDING = 1e-12  # of a variance: no fit is known to leave less
_KNOTS = (0, 3, 8)  # inside the range of an input
_STEPS = (32, 64, 128, 256, 512, 1024)
_MOST_IN_FULL = 3  # inputs whose every interaction is tried


class _Regression(NamedTuple):
    fitted: Callable[[], Array]  # only the chosen one's values are worked out
    explained: Array  # of each output's sum of squares
    rank: int


def expected_given(inputs: Array, outputs: Array) -> tuple[Array, int]:
    """From (draw, input) and (draw, output): each draw's expected outputs, and the terms used.

    Splines of rising complexity are fitted, and then steps if one input needs the richest spline.
    Generalised cross-validation chooses among them.
    """
    count, means = len(inputs), outputs.mean(axis=0)
    inputs, centred = inputs[:, np.ptp(inputs, axis=0) > 0], outputs - means
    totals, varies = _squares(centred), np.ptp(outputs, axis=0) > 0

    def score(fit: _Regression) -> float:
        left = np.maximum(1 - fit.explained[varies] / totals[varies], _ROUNDING).sum()
        # Counting each term as 1.4 guards against fitting noise (Kim and Gu 2004).
        return float(left / (1 - 1.4 * fit.rank / count) ** 2)

    fits = [
        _regressed(terms, centred)
        for terms in _designs(inputs)
        if terms.shape[1] == 1 or terms.shape[1] * _DRAWS_A_TERM <= count
    ]
    if inputs.shape[1] == 1 and min(fits, key=score) is fits[-1]:
        fits += _steps(inputs[:, 0], centred)
    best = min(fits, key=score)
    return means + best.fitted(), best.rank


def explained_shares(values: Array, outputs: Array) -> Array:
    """Of each output's variance, by one input: its first-order index. NaN if it has none."""
    fitted, terms = expected_given(values[:, None], outputs)
    left = _squares(outputs - fitted) / max(len(values) - terms, 1)
    with np.errstate(all="ignore"):
        shares = 1 - left / outputs.var(axis=0, ddof=1)
    return np.where(np.ptp(outputs, axis=0) > 0, np.clip(shares, 0, 1), np.nan)


def _squares(errors: Array) -> Array:
    return np.asarray(np.einsum("do,do->o", errors, errors))


def _regressed(terms: Array, outputs: Array) -> _Regression:
    """The normal equations are quick, and accurate enough."""
    products = terms.T @ terms
    sizes = np.sqrt(np.diag(products))
    sizes[sizes == 0] = 1  # a knot at the largest value, as where draws pile up on a bound
    right = terms.T @ outputs / sizes[:, None]
    weights, _, rank, _ = np.linalg.lstsq(products / np.outer(sizes, sizes), right, rcond=1e-13)
    explained = (weights * right).sum(axis=0)
    return _Regression(partial(np.matmul, terms, weights / sizes[:, None]), explained, int(rank))


def _steps(values: Array, outputs: Array) -> Iterator[_Regression]:
    """Means over ever shorter stretches, which follow a threshold that falls between knots."""
    order = np.argsort(values)
    rising, sums = values[order], np.cumsum(outputs[order], axis=0)
    for count in _STEPS:
        if count * _DRAWS_A_TERM <= len(values):
            tops = np.unique(rising[np.arange(1, count + 1) * len(values) // count - 1])
            ends = rising.searchsorted(tops, "right")
            sizes = np.diff(ends, prepend=0)[:, None]
            means = np.diff(sums[ends - 1], axis=0, prepend=0) / sizes
            fitted = partial(_of_steps, means, tops, values)
            yield _Regression(fitted, (sizes * means**2).sum(axis=0), len(tops))


def _of_steps(means: Array, tops: Array, values: Array) -> Array:
    return means[tops.searchsorted(values)]


def _designs(inputs: Array) -> Iterator[Array]:
    yield (ones := np.ones((len(inputs), 1)))
    standard = ((inputs - inputs.mean(axis=0)) / inputs.std(axis=0)).T
    lines = [own[:, None] for own in standard]
    most = len(inputs) // _DRAWS_A_TERM
    for knots in (None, *_KNOTS) if lines else ():
        bases = lines if knots is None else [_spline(own, knots) for own in standard]
        yield (added := np.hstack([ones, *bases]))
        pairs = len(lines) * (len(lines) - 1) // 2
        for crossed in (lines, bases) if pairs and knots is not None else (lines,) if pairs else ():
            if added.shape[1] + pairs * crossed[0].shape[1] ** 2 <= most:
                yield np.hstack([added, *(_crossed(pair) for pair in combinations(crossed, 2))])
        if 2 < len(lines) <= _MOST_IN_FULL and (1 + bases[0].shape[1]) ** len(lines) <= most:
            yield _crossed(tuple(np.hstack([ones, basis]) for basis in bases))


def _spline(values: Array, knots: int) -> Array:
    """A cubic spline's terms, less the constant."""
    places = np.quantile(np.sort(values), np.arange(1, knots + 1) / (knots + 1))
    bases = np.vstack([values, np.maximum(values - places[:, None], 0)])
    return np.vstack([values, values * values, bases * bases * bases]).T


def _crossed(bases: tuple[Array, ...]) -> Array:
    return np.column_stack([np.prod(terms, axis=0) for terms in product(*(own.T for own in bases))])
