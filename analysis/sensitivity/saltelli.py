"""SALib's design and estimators for Sobol indices, vectorised.

Saltelli 2002, Comput Phys Commun 145:280; Saltelli et al. 2010, Comput Phys Commun 181:259.
The tests hold both equal to SALib's own, whose Python loops take far longer than the runs.
"""

from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from compartments.specs.arrays import Array
from compartments.specs.quiet import quietly

_RESAMPLES = 200
_NUMBERS_A_BLOCK = 2_000_000
_Z95 = NormalDist().inv_cdf(0.975)


class Design:
    """For each of `n` base points a group of runs: A, each AB, each BA if wanted, then B."""

    def __init__(
        self,
        values_at: Callable[[Array], Array],
        inputs: int,
        n: int,
        second_order: bool,
        seed: int,
    ) -> None:
        """`values_at` takes points of the unit cube to the inputs' own distributions."""
        from scipy.stats import qmc

        self.inputs = inputs
        with quietly(UserWarning):  # n need not be 2^k
            # As in SALib. SciPy's newer `rng` gives other points for the same number.
            unit = qmc.Sobol(2 * inputs, seed=seed).random(n)
        self._base = np.ascontiguousarray(values_at(unit.reshape(n, 2, inputs)).reshape(n, -1).T)
        one = np.eye(self.inputs, dtype=np.bool_)
        none = np.zeros((1, self.inputs), dtype=np.bool_)
        blocks = [none, one, ~one, ~none] if second_order else [none, one, ~none]
        self._from_b = np.concatenate(blocks).T
        self.group = self._from_b.shape[1]
        self.runs = n * self.group

    def samples(self, runs: slice) -> Array:
        """Shape (input, run)."""
        first, after = runs.start // self.group, -(-runs.stop // self.group)
        a, b = np.split(self._base[:, first:after, None], 2)
        groups = np.where(self._from_b[:, None, :], b, a).reshape(self.inputs, -1)
        return groups[:, runs.start - first * self.group : runs.stop - first * self.group]


class SobolIndices(NamedTuple):
    """A number for each input, or for each pair. Pairs are in `triu_indices` order."""

    first: Array
    total: Array
    second: Array


def resampling_weights(n: int, seed: int) -> NDArray[np.uint8]:
    """How often each base point is drawn: once each in the first row, then in each resample."""
    rng = np.random.default_rng(seed)
    weights = np.ones((1 + _RESAMPLES, n), dtype=np.uint8)
    for row in weights[1:]:
        row[:] = np.bincount(rng.integers(n, size=n), minlength=n)
    return weights


def estimate(
    outputs: Array, inputs: int, weights: NDArray[np.uint8]
) -> tuple[SobolIndices, SobolIndices]:
    """Indices and the half-widths of their 95% intervals, from (base point, run in its group).

    Every estimator is a ratio of means, so a bootstrap is one product of the resampling
    weights with the terms of those means.
    """
    n = len(outputs)
    centred = outputs - outputs.mean()
    centred /= np.abs(centred).max()
    sums = np.zeros(1)
    block = max(1, _NUMBERS_A_BLOCK // max(_RESAMPLES, inputs * inputs))
    for rows in (slice(first, first + block) for first in range(0, n, block)):
        sums = sums + weights[:, rows].astype(float) @ _terms(centred[rows], inputs)
    mean, square, first_order, total, joint = np.split(
        sums / n, [1, 2, 2 + inputs, 2 + 2 * inputs], axis=1
    )
    with np.errstate(all="ignore"):
        variance = square - mean**2
        single = first_order / variance
        j, k = np.triu_indices(inputs if joint.size else 0, 1)
        found = SobolIndices(
            single, total / variance, joint / variance - single[:, j] - single[:, k]
        )
        return (
            SobolIndices(*(index[0] for index in found)),
            SobolIndices(*(_Z95 * index[1:].std(axis=0, ddof=1) for index in found)),
        )


def _terms(outputs: Array, inputs: int) -> Array:
    a, b = outputs[:, :1], outputs[:, -1:]
    ab, ba = outputs[:, 1 : inputs + 1], outputs[:, inputs + 1 : -1]
    j, k = np.triu_indices(ba.shape[1], 1)
    moments = [(a + b) / 2, (a * a + b * b) / 2]
    return np.hstack([*moments, b * (ab - a), (a - ab) ** 2 / 2, ba[:, j] * ab[:, k] - a * b])
