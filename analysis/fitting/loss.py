"""The loss over all the series, and what it allows to be said about uncertainty."""

from collections.abc import Mapping
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from compartments.analysis.fitting.censoring import NOISE_REACH, Censored
from compartments.analysis.fitting.data.observed import Observed
from compartments.analysis.fitting.data.targets import TargetLikelihood
from compartments.analysis.fitting.golden import least_along
from compartments.analysis.fitting.noise import losses_by_output, parts_of
from compartments.analysis.fitting.penalty import PriorCost
from compartments.specs.arrays import Array, Indices
from compartments.specs.calibration import NoiseLevel
from compartments.specs.errors import listing
from compartments.specs.likelihoods import Family


class _PartsOfAFamily(NamedTuple):
    """All the parts of one kind, which are worked out together."""

    family: Family | Censored
    parts: Indices
    points: Indices | slice


class Loss:
    """`cost` is what is minimised: the negative log-likelihood, wherever there is one.

    Predictions and data have a last axis of data points, and noise levels one of `parts`. A datum
    is NaN where it is censored. With `priors`, those of the noise levels count too.
    """

    def __init__(
        self,
        choice: str | Mapping[str, str],
        observed: Observed,
        levels: Mapping[str, NoiseLevel],
        priors: bool,
    ) -> None:
        self.names = losses_by_output(choice, observed)
        self.name = listing(dict.fromkeys(self.names.values())) if self.names else "target"
        self.is_likelihood = self.name != "relative_norm"
        self._filled, self._limits = observed.points(observed.values), _limits_by_point(observed)
        self.data = np.where(np.isnan(observed.points(observed.limits[1])), self._filled, np.nan)
        self.weights, self._observed = observed.points(observed.weights), observed
        ranges = [
            column for column in observed.columns if column.target and column.target.value is None
        ]
        self.count = len(self.data) - len(ranges)  # a range shows nothing of the noise
        self.parts = parts_of(observed, self.names, levels)
        self.noisy = [part for part in self.parts if part.noise_name]
        self.owners = np.empty(len(self.data), dtype=np.intp)
        for index, part in enumerate(self.parts):
            self.owners[part.points] = index
        kinds = dict.fromkeys((part.kind, part.is_known) for part in self.parts)
        self._blocks = [self._block(*kind) for kind in kinds]
        self._priors = {
            index: PriorCost(part.prior)
            for index, part in enumerate(self.parts)
            if priors and part.prior
        }
        self._emphasis: Array | float = 1.0

    def emphasising(self, part: int, factor: float) -> "Loss":
        other = copy(self)
        other._emphasis = np.where(self.owners == part, factor, 1.0)
        return other

    @property
    def uses_priors(self) -> bool:
        return bool(self._priors)

    @property
    def sizes(self) -> Array:
        """Of each part's data, in the units of its noise."""
        sizes = np.empty(len(self.parts))
        for family, parts, _ in self._blocks:
            sizes[parts] = _plain(family).sizes
        return sizes

    def noise(self, predicted: Array, data: Array) -> Array:
        """The levels that fit best."""
        levels = self.likeliest_noise(predicted, data)
        return self._under_priors(levels, predicted, data) if self._priors else levels

    def likeliest_noise(self, predicted: Array, data: Array) -> Array:
        levels = np.ones((*predicted.shape[:-1], len(self.parts)))
        for family, parts, points in self._blocks:
            if self.parts[parts[0]].noise_name:
                levels[..., parts] = family.best_noise(predicted[..., points], data[..., points])
        return levels

    @np.errstate(all="ignore")
    def cost(self, predicted: Array, data: Array) -> Array:
        """With each noise level at its best. Infinite where the run failed."""
        noise = self.noise(predicted, data)
        cost = self.cost_at(predicted, data, noise)
        for part, prior in self._priors.items():
            cost = cost + np.nan_to_num(prior(noise[..., part]))
        return cost

    @np.errstate(all="ignore")
    def cost_at(self, predicted: Array, data: Array, noise: Array) -> Array:
        """The negative log-likelihood alone."""
        total = self._costs(predicted, data, noise).sum(axis=-1)
        return np.where(np.isfinite(total), total, np.inf)

    def _costs(self, predicted: Array, data: Array, noise: Array) -> Array:
        costs, levels = np.empty(predicted.shape), self._by_point(noise)
        for family, _, points in self._blocks:
            own = predicted[..., points], data[..., points], levels[..., points]
            costs[..., points] = family.cost(*own)
        return costs * self._emphasis

    @np.errstate(all="ignore")
    def _under_priors(self, levels: Array, predicted: Array, data: Array) -> Array:
        chosen = list(self._priors)
        members = self.owners[:, None] == np.array(chosen)

        def cost(logs: Array) -> Array:
            levels[..., chosen] = np.exp(logs)
            costs = np.nan_to_num(self._costs(predicted, data, levels), nan=1e290, posinf=1e290)
            priors = [prior(levels[..., part]) for part, prior in self._priors.items()]
            return np.asarray(costs @ members + np.stack(priors, axis=-1))

        low, high = np.log([prior.ends for prior in self._priors.values()]).T
        at = np.clip(np.log(levels[..., chosen]), low, high)
        low, high = np.maximum(low, at - NOISE_REACH), np.minimum(high, at + 2 * NOISE_REACH)
        levels[..., chosen] = np.exp(least_along(cost, at, low, high))
        return levels

    @np.errstate(all="ignore")
    def score(self, predicted: Array, data: Array) -> tuple[Array, Array]:
        """The derivative of the cost by each prediction, and its expected second derivative."""
        levels = self._by_point(self.noise(predicted, data))
        slopes, curvatures = np.empty((2, *predicted.shape))
        for family, _, points in self._blocks:
            own = predicted[..., points], data[..., points], levels[..., points]
            slopes[..., points], curvatures[..., points] = family.score(*own)
        return slopes * self._emphasis, curvatures * self._emphasis

    def draw(
        self, rng: np.random.Generator, predicted: Array, noise: Array, censor: bool = True
    ) -> Array:
        """New data for each row of `noise`."""
        levels = self._by_point(noise)
        data = np.broadcast_to(predicted, levels.shape).copy()
        for family, _, points in self._blocks:
            draw = family.draw if censor else _plain(family).draw
            data[..., points] = draw(rng, data[..., points], levels[..., points])
        return data

    @np.errstate(all="ignore")
    def reported(self, predicted: Array) -> Array:
        """The loss as its name defines it."""
        squares = self.weights * (predicted - self.data) ** 2
        if self.name == "least_squares":
            is_counted = ~np.isnan(self.data) & ~self._observed.is_target
            return np.where(is_counted, squares, 0).sum(axis=-1)
        if self.name == "relative_norm":
            family = _plain(self._blocks[0].family)
            return (np.sqrt(family.means(squares)) / family.sizes).sum(axis=-1)
        return self.cost_at(predicted, self.data, self.noise(predicted, self.data))

    def inflation(self, unknowns: float) -> float:
        """A noise variance fitted along with the model comes out too low, by this factor."""
        return self.count / max(self.count - unknowns, 1) if self.noisy else 1.0

    def critical_value(self, unknowns: float, level: float) -> float:
        """How many standard errors an interval reaches: Student's t if the noise was estimated."""
        share = (1 + level) / 2
        return float(stdtrit(self.count - unknowns, share) if self.noisy else ndtri(share))

    def threshold(self, unknowns: float, level: float) -> float:
        """The rise in cost at the ends of a profile interval. Exact for linear least squares."""
        count, square = self.count, self.critical_value(unknowns, level) ** 2
        return float(count * np.log1p(square / (count - unknowns)) if self.noisy else square) / 2

    def _by_point(self, noise: Array) -> Array:
        return noise.take(self.owners, axis=-1)

    def _block(self, kind: type[Family], is_known: bool) -> _PartsOfAFamily:
        is_own = np.array([(part.kind, part.is_known) == (kind, is_known) for part in self.parts])
        parts = is_own.nonzero()[0]
        points = slice(None) if is_own.all() else is_own[self.owners].nonzero()[0]
        groups = parts.searchsorted(self.owners[points])
        if kind is TargetLikelihood:
            return _PartsOfAFamily(TargetLikelihood(self._observed.targets, groups), parts, points)
        family = kind(self._filled[points], self.weights[points], groups)
        if np.isnan(self.data[points]).any():
            return _PartsOfAFamily(Censored(family, *self._limits[:, points]), parts, points)
        return _PartsOfAFamily(family, parts, points)


def _plain(family: Family | Censored) -> Family:
    return family.family if isinstance(family, Censored) else family


def _limits_by_point(observed: Observed) -> Array:
    """A point that is known takes its series' lowest limits, which would hide a redrawn value."""
    limits = observed.limits.copy()
    for own in limits.transpose(2, 0, 1):
        if not (is_known := np.isnan(own[1])).all():
            own[:, is_known] = own[:, [np.nanargmin(own[1])]]
    return observed.points(limits)
