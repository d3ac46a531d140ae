"""The likelihood of a value that is known only to lie between two limits."""

from typing import NamedTuple

import numpy as np

from compartments.analysis.fitting.golden import least_along
from compartments.specs.arrays import Array
from compartments.specs.likelihoods import Family

_STEP = 1e-4  # relative, for differences
NOISE_REACH = 12.0  # of a search for a noise level, in e-folds either way


class Censored(NamedTuple):
    """A `family` whose data are NaN where they lie between the point's `low` and `high`."""

    family: Family
    low: Array
    high: Array

    def cost(self, predicted: Array, data: Array, noise: Array) -> Array:
        return np.where(
            np.isnan(data),
            self._cost_between(predicted, noise),
            self.family.cost(predicted, data, noise),
        )

    def score(self, predicted: Array, data: Array, noise: Array) -> tuple[Array, Array]:
        step = _STEP * np.maximum(np.abs(predicted), 1e-8 * np.abs(self.high))
        below, here, above = (self._cost_between(predicted + k * step, noise) for k in (-1, 0, 1))
        slope, curvature = self.family.score(predicted, data, noise)
        # A limit never tells more than the value itself would.
        bend = np.clip((above - 2 * here + below) / step**2, 0, None)
        bend = np.minimum(bend, np.maximum(curvature, ((above - below) / (2 * step)) ** 2))
        is_censored = np.isnan(data)
        return np.where(is_censored, (above - below) / (2 * step), slope), np.where(
            is_censored, bend, curvature
        )

    def draw(self, rng: np.random.Generator, predicted: Array, noise: Array) -> Array:
        data = self.family.draw(rng, predicted, noise)
        return np.where((self.low < data) & (data < self.high), np.nan, data)

    @np.errstate(all="ignore")
    def best_noise(self, predicted: Array, data: Array) -> Array:
        """Searched about the level that fits with each censored value mid-way."""
        family = self.family
        guess = family.best_noise(
            predicted, np.where(np.isnan(data), middle(self.low, self.high), data)
        )
        if not family.noise_name:
            return guess

        def cost(logs: Array) -> Array:
            costs = self.cost(predicted, data, np.exp(logs).take(family.groups, axis=-1))
            return family.means(np.nan_to_num(costs, nan=1e300, posinf=1e300))

        at = np.log(guess)
        return np.exp(least_along(cost, at, at - NOISE_REACH, at + NOISE_REACH))

    def _cost_between(self, predicted: Array, noise: Array) -> Array:
        """From whichever tail is the smaller, so that the difference keeps its digits."""
        under_low, over_low = self.family.log_tails(self.low, predicted, noise)
        under_high, over_high = self.family.log_tails(self.high, predicted, noise)
        larger, smaller = np.where(
            under_high < over_low, [under_high, under_low], [over_low, over_high]
        )
        return np.asarray(-larger - np.log1p(-np.exp(smaller - larger)))


def middle(low: Array, high: Array) -> Array:
    return (np.maximum(low, 0) + high) / 2
