"""What some inputs alone say of an output, from the draws that there are (Strong et al. 2014)."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from compartments.specs.arrays import Array

_DRAWS_A_TERM = 15
_ROUNDING = 1e-12  # of a variance: no fit is known to leave less
_KNOTS = (0, 3, 8)  # inside the range of an input
_MOST_IN_FULL = 3  # inputs whose every interaction is tried


def expected_given(inputs: Array, outputs: Array) -> tuple[Array, int]:
    """From (draw, input) and (draw, output): each draw's expected outputs, and the terms used.

    Splines of rising complexity are fitted, and generalised cross-validation chooses among them.
    """
    count, means = len(inputs), outputs.mean(axis=0)
    centred = outputs - means
    totals, varies = _squares(centred), np.ptp(outputs, axis=0) > 0
    fits = []
    for terms in _designs(inputs[:, np.ptp(inputs, axis=0) > 0]):
        if terms.shape[1] == 1 or terms.shape[1] * _DRAWS_A_TERM <= count:
            weights, explained, rank = _regressed(terms, centred)
            left = np.maximum(1 - explained[varies] / totals[varies], _ROUNDING).sum()
            # Counting each term as 1.4 guards against fitting noise (Kim and Gu 2004).
            fits.append((left / (1 - 1.4 * rank / count) ** 2, terms, weights, rank))
    _, terms, weights, rank = min(fits, key=lambda each: each[0])
    return means + terms @ weights, rank


def explained_shares(values: Array, outputs: Array) -> Array:
    """Of each output's variance, by one input: its first-order index. NaN if it has none."""
    fitted, terms = expected_given(values[:, None], outputs)
    left = _squares(outputs - fitted) / max(len(values) - terms, 1)
    with np.errstate(all="ignore"):
        shares = 1 - left / outputs.var(axis=0, ddof=1)
    return np.where(np.ptp(outputs, axis=0) > 0, np.clip(shares, 0, 1), np.nan)


def _squares(errors: Array) -> Array:
    return np.asarray(np.einsum("do,do->o", errors, errors))


def _regressed(terms: Array, outputs: Array) -> tuple[Array, Array, int]:
    """The weights, the squares that they explain, and the terms' rank.

    The normal equations are quick, and accurate enough.
    """
    products = terms.T @ terms
    sizes = np.sqrt(np.diag(products))
    sizes[sizes == 0] = 1  # a knot at the largest value, as where draws pile up on a bound
    right = terms.T @ outputs / sizes[:, None]
    weights, _, rank, _ = np.linalg.lstsq(products / np.outer(sizes, sizes), right, rcond=1e-13)
    return weights / sizes[:, None], (weights * right).sum(axis=0), int(rank)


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
