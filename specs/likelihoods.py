"""The likelihoods that a fit's `loss` can name. Adding one is adding a class and its name here.

Each family finds its own noise levels for a given prediction, so a search never sees them. Arrays
have the data points on their last axis. SciPy is imported late, so that reading a spec is quick.
"""

import re
from abc import ABC, abstractmethod
from functools import cache
from typing import Literal, TypeAlias

import numpy as np

from compartments.specs.arrays import Array, Indices
from compartments.specs.errors import ModelError, suggest

# Below this share of the data's size, a residual is the solver's error and not noise.
_EXACT = 1e-7
_TINY = 1e-300


class Family(ABC):
    """`groups` numbers the points from 0. Those of one group share a noise level."""

    # What its noise level is called, if it has one to estimate. Then `best_noise` must find it.
    noise_name = ""
    # The noise level goes as the variance to this power: 0.5 for a scale, such as an sd.
    noise_power = 0.0
    # What `accepts` asks of the data, to end "The loss needs the values to be ...".
    requirement = ""
    # Whether its formulas use `self.weights`, which hold each point's weight or 1 / error^2.
    takes_weights = False
    # Whether standard errors, where they are given, take the place of its noise level.
    takes_errors = False
    # Whether its data are shares, each of `self.weights` trials.
    takes_trials = False

    def __init__(self, data: Array, weights: Array, groups: Indices) -> None:
        self.weights, self.groups, self.counts = weights, groups, np.bincount(groups)
        self._shares = np.eye(len(self.counts))[groups] / self.counts
        sizes = np.sqrt(self.means(weights * data**2))
        self.sizes = np.where(sizes > 0, sizes, 1.0)

    def means(self, values: Array) -> Array:
        """Over each group."""
        return values @ self._shares

    @staticmethod
    def accepts(data: Array) -> bool:
        return True

    def best_noise(self, predicted: Array, data: Array) -> Array:
        """For each group. The other methods take the noise of each point."""
        return np.ones((*predicted.shape[:-1], len(self.counts)))

    @abstractmethod
    def cost(self, predicted: Array, data: Array, noise: Array) -> Array:
        """Each point's negative log-likelihood."""

    @abstractmethod
    def score(self, predicted: Array, data: Array, noise: Array) -> tuple[Array, Array]:
        """The derivative of the cost by the prediction, and its expected second derivative."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, predicted: Array, noise: Array) -> Array:
        """New data, for the bootstrap and for prediction bands."""

    def log_tails(self, limit: Array, predicted: Array, noise: Array) -> tuple[Array, Array]:
        """The logarithms of the chances of a value below `limit`, and above it."""
        raise ModelError("This loss cannot use censored values. List their signs under 'missing'.")


class Normal(Family):
    """A weight divides the variance."""

    noise_name = "sd"
    noise_power = 0.5
    takes_weights = takes_errors = True

    def best_noise(self, predicted: Array, data: Array) -> Array:
        variance = self.means(self.weights * (predicted - data) ** 2)
        return np.maximum(np.sqrt(variance), _EXACT * self.sizes)

    def cost(self, predicted: Array, data: Array, noise: Array) -> Array:
        precision = self.weights / noise**2
        return (precision * (predicted - data) ** 2 + np.log(2 * np.pi / precision)) / 2

    def score(self, predicted: Array, data: Array, noise: Array) -> tuple[Array, Array]:
        precision = np.broadcast_to(self.weights / noise**2, predicted.shape)
        return precision * (predicted - data), precision

    def draw(self, rng: np.random.Generator, predicted: Array, noise: Array) -> Array:
        return rng.normal(predicted, noise / np.sqrt(self.weights))

    def log_tails(self, limit: Array, predicted: Array, noise: Array) -> tuple[Array, Array]:
        from scipy.special import log_ndtr

        score = (limit - predicted) * np.sqrt(self.weights) / noise
        return log_ndtr(score), log_ndtr(-score)


class StudentT(Normal):
    """Its heavy tails give an outlier little pull (Lange, Little and Taylor 1989)."""

    noise_name = "scale"
    freedom = 4.0

    def best_noise(self, predicted: Array, data: Array) -> Array:
        """By bisection on the derivative of the likelihood. It is never far above the sd."""
        squares, width = self.weights * (predicted - data) ** 2 / self.freedom, 10.0
        logs = np.log(super().best_noise(predicted, data)) + 1.5 - width
        for _ in range(30):
            shares = squares / (squares + np.exp(2 * logs).take(self.groups, axis=-1))
            width /= 2
            logs = logs + width * np.sign((self.freedom + 1) * self.means(shares) - 1)
        return np.maximum(np.exp(logs), _EXACT * self.sizes)

    def cost(self, predicted: Array, data: Array, noise: Array) -> Array:
        from scipy.special import betaln

        variance = self.freedom * noise**2 / self.weights
        tails = (self.freedom + 1) * np.log1p((predicted - data) ** 2 / variance)
        return np.asarray((tails + np.log(variance)) / 2 + betaln(self.freedom / 2, 0.5))

    def score(self, predicted: Array, data: Array, noise: Array) -> tuple[Array, Array]:
        freedom, residual = self.freedom, predicted - data
        variance = np.broadcast_to(noise**2 / self.weights, residual.shape)
        slope = (freedom + 1) * residual / (freedom * variance + residual**2)
        return slope, (freedom + 1) / (freedom + 3) / variance

    def draw(self, rng: np.random.Generator, predicted: Array, noise: Array) -> Array:
        errors = rng.standard_t(self.freedom, np.broadcast_shapes(predicted.shape, noise.shape))
        return predicted + errors * noise / np.sqrt(self.weights)

    def log_tails(self, limit: Array, predicted: Array, noise: Array) -> tuple[Array, Array]:
        from scipy.special import stdtr

        score = (limit - predicted) * np.sqrt(self.weights) / noise
        return np.log(stdtr(self.freedom, score)), np.log(stdtr(self.freedom, -score))


class LogNormal(Normal):
    """The model is the median."""

    noise_name = "sd of the log"
    requirement = "above zero"
    takes_weights = takes_errors = False

    def __init__(self, data: Array, weights: Array, groups: Indices) -> None:
        super().__init__(np.ones_like(data), weights, groups)

    @staticmethod
    def accepts(data: Array) -> bool:
        return bool((data > 0).all())

    def best_noise(self, predicted: Array, data: Array) -> Array:
        return super().best_noise(np.log(predicted), np.log(data))

    def cost(self, predicted: Array, data: Array, noise: Array) -> Array:
        return super().cost(np.log(predicted), np.log(data), noise) + np.log(data)

    def score(self, predicted: Array, data: Array, noise: Array) -> tuple[Array, Array]:
        slope, precision = super().score(np.log(predicted), np.log(data), noise)
        return slope / predicted, precision / predicted**2

    def draw(self, rng: np.random.Generator, predicted: Array, noise: Array) -> Array:
        return np.exp(super().draw(rng, np.log(np.maximum(predicted, _TINY)), noise))

    def log_tails(self, limit: Array, predicted: Array, noise: Array) -> tuple[Array, Array]:
        return super().log_tails(np.log(np.maximum(limit, 0)), np.log(predicted), noise)


class Poisson(Family):
    requirement = "counts, zero or more"

    @staticmethod
    def accepts(data: Array) -> bool:
        return bool((data >= 0).all() and not 0 < data.max() < 1)

    def cost(self, predicted: Array, data: Array, noise: Array) -> Array:
        from scipy.special import gammaln, xlogy

        mean = _mean(predicted)
        return mean - xlogy(data, mean) + gammaln(data + 1)

    def score(self, predicted: Array, data: Array, noise: Array) -> tuple[Array, Array]:
        variance = self.variance(np.maximum(predicted, 1e-12), noise)
        return (predicted - data) / variance, 1 / variance

    def variance(self, mean: Array, noise: Array) -> Array:
        return mean

    def draw(self, rng: np.random.Generator, predicted: Array, noise: Array) -> Array:
        return rng.poisson(np.clip(np.nan_to_num(predicted), 0, 1e18)).astype(float)

    def log_tails(self, limit: Array, predicted: Array, noise: Array) -> tuple[Array, Array]:
        count, mean = np.floor(np.maximum(limit, 0)), _mean(predicted)
        under, over = np.log(self.tails(count, mean, noise))
        # Where a tail underflows, its nearest count is nearly all of it.
        under = np.where(np.isinf(under), -self.cost(mean, count, noise), under)
        over = np.where(np.isinf(over), -self.cost(mean, count + 1, noise), over)
        return np.where(limit < 0, -np.inf, under), np.where(limit < 0, 0.0, over)

    def tails(self, count: Array, mean: Array, noise: Array) -> tuple[Array, Array]:
        """The chances of at most `count`, and of more."""
        from scipy.special import gammainc, gammaincc

        return gammaincc(count + 1, mean), gammainc(count + 1, mean)


class NegativeBinomial(Poisson):
    """The variance is mean + mean^2 / dispersion."""

    noise_name = "dispersion"
    noise_power = -1.0
    _LOG_RANGE = (np.log(1e-3), np.log(1e6))

    def best_noise(self, predicted: Array, data: Array) -> Array:
        """By bisection on the derivative of the likelihood."""
        from scipy.special import digamma

        mean, (low, high) = _mean(predicted), self._LOG_RANGE
        logs = np.full((*predicted.shape[:-1], len(self.counts)), (low + high) / 2)
        width = (high - low) / 2
        for _ in range(24):
            k, width = np.exp(logs).take(self.groups, axis=-1), width / 2
            slope = digamma(data + k) - digamma(k) - np.log1p(mean / k) + (mean - data) / (k + mean)
            logs = logs + width * np.sign(self.means(slope))
        return np.exp(logs)

    def cost(self, predicted: Array, data: Array, noise: Array) -> Array:
        from scipy.special import gammaln, xlogy

        mean, k = _mean(predicted), noise
        choose = gammaln(data + k) - gammaln(k) - gammaln(data + 1)
        return k * np.log1p(mean / k) - xlogy(data, mean / (k + mean)) - choose

    def variance(self, mean: Array, noise: Array) -> Array:
        return mean + mean**2 / noise

    def tails(self, count: Array, mean: Array, noise: Array) -> tuple[Array, Array]:
        from scipy.special import betainc

        whole = noise + mean
        under, over = (
            betainc(noise, count + 1, noise / whole),
            betainc(count + 1, noise, mean / whole),
        )
        return np.asarray(under), np.asarray(over)

    def draw(self, rng: np.random.Generator, predicted: Array, noise: Array) -> Array:
        rates = rng.gamma(noise, np.maximum(np.nan_to_num(predicted), 0) / noise)
        return super().draw(rng, rates, noise)


class Binomial(Family):
    """The model is the chance, and a datum is the share of its trials that were positive."""

    requirement = "between zero and their trials"
    takes_trials = True

    @staticmethod
    def accepts(data: Array) -> bool:
        return bool(((data >= 0) & (data <= 1)).all())

    def cost(self, predicted: Array, data: Array, noise: Array) -> Array:
        from scipy.special import betaln, xlogy

        hits, misses = data * self.weights, (1 - data) * self.weights
        choose = -np.log1p(self.weights) - betaln(hits + 1, misses + 1)
        return -choose - xlogy(hits, _mean(predicted)) - xlogy(misses, _mean(1 - predicted))

    def score(self, predicted: Array, data: Array, noise: Array) -> tuple[Array, Array]:
        precision = self.weights / np.maximum(predicted * (1 - predicted), 1e-12)
        return precision * (predicted - data), precision

    def draw(self, rng: np.random.Generator, predicted: Array, noise: Array) -> Array:
        trials = np.maximum(np.round(self.weights), 1).astype(np.int64)
        return np.asarray(rng.binomial(trials, np.clip(np.nan_to_num(predicted), 0, 1)) / trials)

    def log_tails(self, limit: Array, predicted: Array, noise: Array) -> tuple[Array, Array]:
        from scipy.special import betainc

        hits = np.floor(np.maximum(limit, 0) * self.weights)
        misses, chance = np.maximum(self.weights - hits, _TINY), np.minimum(_mean(predicted), 1)
        tails = betainc(misses, hits + 1, 1 - chance), betainc(hits + 1, misses, chance)
        under, over = np.log(np.maximum(tails, _TINY))
        return np.where(limit < 0, -np.inf, under), np.where(limit < 0, 0.0, over)


class RelativeNorm(Normal):
    """|model - data| / |data| for a series. It is no likelihood; its noise serves a bootstrap."""

    requirement = "not all zeros"
    takes_errors = False
    # Brings its changes to about the size of a log-likelihood's, for which tolerances are set.
    SCALE = 100.0

    def __init__(self, data: Array, weights: Array, groups: Indices) -> None:
        super().__init__(data, weights, groups)
        self._factors = self.SCALE * weights / (self.counts * self.sizes)[groups]

    @staticmethod
    def accepts(data: Array) -> bool:
        return bool(data.any())

    def cost(self, predicted: Array, data: Array, noise: Array) -> Array:
        return self._factors / noise * (predicted - data) ** 2

    def score(self, predicted: Array, data: Array, noise: Array) -> tuple[Array, Array]:
        weights = self._factors / noise
        return weights * (predicted - data), weights


def _mean(predicted: Array) -> Array:
    """A count's mean may be a rounding error below zero; further below, it is impossible."""
    return np.where(predicted > -1e-9, np.maximum(predicted, _TINY), np.nan)


LossName: TypeAlias = Literal[
    "least_squares",
    "relative_norm",
    "normal",
    "lognormal",
    "student_t",
    "poisson",
    "negative_binomial",
    "binomial",
]
FAMILIES: dict[str, type[Family]] = {
    "least_squares": Normal,
    "relative_norm": RelativeNorm,
    "normal": Normal,
    "lognormal": LogNormal,
    "student_t": StudentT,
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
    "binomial": Binomial,
}


@cache
def family_named(text: str) -> tuple[str, type[Family]]:
    """Its name as we spell it, and its class. `student_t(7)` has those degrees of freedom."""
    bare = re.sub("[-_ ]", "", text.lower())
    if (match := re.fullmatch(r"studentt\((\d+\.?\d*)\)", bare)) and "(-" not in text:
        if (freedom := float(match[1])) < 1:
            raise ModelError(f"'{text}' has too few degrees of freedom. Give 1 or more.")
        return f"student_t({freedom:g})", type("StudentT", (StudentT,), {"freedom": freedom})
    for word, family in FAMILIES.items():
        if word.replace("_", "") == bare:
            return word, family
    raise ModelError(f"Unknown loss '{text}'. {suggest(text, FAMILIES)}")
