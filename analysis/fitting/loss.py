"""The loss over all the series, and what it allows to be said about uncertainty."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from compartments.analysis.fitting.censoring import Censored
from compartments.analysis.fitting.data.observed import Observed
from compartments.specs.arrays import Array, Indices
from compartments.specs.errors import DataError, ModelError, listing, suggest
from compartments.specs.likelihoods import (
    FAMILIES,
    Family,
    KnownNormal,
    Normal,
)

OF_ALL_SERIES = ("least_squares", "relative_norm")


class Part(NamedTuple):
    """Data points that share a noise level."""

    series: str
    kind: type[Family]
    points: Indices


class _PartsOfAFamily(NamedTuple):
    """All the parts of one kind, which are worked out together."""

    family: Family | Censored
    parts: Indices
    points: Indices | slice


class Loss:
    """`cost` is what is minimised: the negative log-likelihood, wherever there is one.

    Predictions and data have a last axis of data points, and noise levels one of `parts`. A datum
    is NaN where it is censored.
    """

    def __init__(self, choice: str | Mapping[str, str], observed: Observed) -> None:
        self.names = names = _names_by_series(choice, observed.series, observed.stems)
        self.name = listing(dict.fromkeys(names.values()))
        self.is_likelihood = self.name != "relative_norm"
        self._filled, self._limits = observed.points(observed.values), _limits_by_point(observed)
        self.data = np.where(np.isnan(observed.points(observed.limits[1])), self._filled, np.nan)
        self.weights = observed.points(observed.weights)
        self.parts = list(self._parts(names, observed))
        self.noisy = [part for part in self.parts if part.kind.noise_name]
        self._owners = np.empty(len(self.data), dtype=np.intp)
        for index, part in enumerate(self.parts):
            self._owners[part.points] = index
        self._blocks = list(map(self._block, dict.fromkeys(part.kind for part in self.parts)))

    @property
    def sizes(self) -> Array:
        """Of each part's data, in the units of its noise."""
        sizes = np.empty(len(self.parts))
        for family, parts, _ in self._blocks:
            sizes[parts] = _plain(family).sizes
        return sizes

    def noise(self, predicted: Array, data: Array) -> Array:
        """The levels that fit best."""
        levels = np.empty((*predicted.shape[:-1], len(self.parts)))
        for family, parts, points in self._blocks:
            levels[..., parts] = family.best_noise(predicted[..., points], data[..., points])
        return levels

    @np.errstate(all="ignore")
    def cost(self, predicted: Array, data: Array, noise: Array | None = None) -> Array:
        """Infinite where the run failed. By default each noise level is at its best."""
        levels = self._by_point(self.noise(predicted, data) if noise is None else noise)
        costs = np.empty(predicted.shape)
        for family, _, points in self._blocks:
            own = predicted[..., points], data[..., points], levels[..., points]
            costs[..., points] = family.cost(*own)
        total = costs.sum(axis=-1)
        return np.where(np.isfinite(total), total, np.inf)

    @np.errstate(all="ignore")
    def score(self, predicted: Array, data: Array) -> tuple[Array, Array]:
        """The derivative of the cost by each prediction, and its expected second derivative."""
        levels = self._by_point(self.noise(predicted, data))
        slopes, curvatures = np.empty((2, *predicted.shape))
        for family, _, points in self._blocks:
            own = predicted[..., points], data[..., points], levels[..., points]
            slopes[..., points], curvatures[..., points] = family.score(*own)
        return slopes, curvatures

    def draw(self, rng: np.random.Generator, predicted: Array, noise: Array) -> Array:
        """New data for each row of `noise`."""
        levels = self._by_point(noise)
        data = np.broadcast_to(predicted, levels.shape).copy()
        for family, _, points in self._blocks:
            data[..., points] = family.draw(rng, data[..., points], levels[..., points])
        return data

    def reported(self, predicted: Array) -> Array:
        """The loss as its name defines it."""
        squares = self.weights * (predicted - self.data) ** 2
        if self.name == "least_squares":
            return np.where(np.isnan(self.data), 0, squares).sum(axis=-1)
        if self.name == "relative_norm":
            family = _plain(self._blocks[0].family)
            return (np.sqrt(family.means(squares)) / family.sizes).sum(axis=-1)
        return self.cost(predicted, self.data)

    def inflation(self, unknowns: int) -> float:
        """A noise variance fitted along with the model comes out too low, by this factor."""
        return len(self.data) / max(len(self.data) - unknowns, 1) if self.noisy else 1.0

    def critical_value(self, unknowns: int, level: float) -> float:
        """How many standard errors an interval reaches: Student's t if the noise was estimated."""
        share = (1 + level) / 2
        return float(stdtrit(len(self.data) - unknowns, share) if self.noisy else ndtri(share))

    def threshold(self, unknowns: int, level: float) -> float:
        """The rise in cost at the ends of a profile interval. Exact for linear least squares."""
        count, square = len(self.data), self.critical_value(unknowns, level) ** 2
        return float(count * np.log1p(square / (count - unknowns)) if self.noisy else square) / 2

    def _by_point(self, noise: Array) -> Array:
        return noise.take(self._owners, axis=-1)

    def _parts(self, names: Mapping[str, str], observed: Observed) -> Iterator[Part]:
        if self.name == "least_squares":
            all_known = observed.errors_known == set(names)
            yield Part("all", KnownNormal if all_known else Normal, np.arange(len(self.data)))
            return
        columns = np.nonzero(observed.present)[1]
        for column, (series, name) in enumerate(names.items()):
            is_known = name == "normal" and series in observed.errors_known
            kind, points = (
                KnownNormal if is_known else FAMILIES[name],
                (columns == column).nonzero()[0],
            )
            if not kind.accepts(self._filled[points]):
                raise DataError(
                    f"The loss {name} needs the values of '{series}' to be {kind.requirement}. "
                    "Leave out what is not, or choose another loss."
                )
            if not kind.takes_weights and (self.weights[points] != 1).any():
                raise ModelError(
                    f"The loss {name} takes no weights or standard errors. Drop those of "
                    f"'{series}'."
                )
            yield Part(series, kind, points)

    def _block(self, kind: type[Family]) -> _PartsOfAFamily:
        is_own = np.array([part.kind is kind for part in self.parts])
        parts = is_own.nonzero()[0]
        points = slice(None) if is_own.all() else is_own[self._owners].nonzero()[0]
        groups = parts.searchsorted(self._owners[points])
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


def _names_by_series(choice: object, series: list[str], stems: Mapping[str, str]) -> dict[str, str]:
    given = dict(choice) if isinstance(choice, Mapping) else dict.fromkeys(series, choice)
    given = {member: given[stem] for member, stem in stems.items() if stem in given} | given
    if missing := [key for key in series if key not in given]:
        raise ModelError(
            f"'loss' gives no likelihood for {listing(missing)}. Name one for each series."
        )
    spellings = {name.replace("_", ""): name for name in FAMILIES}
    names = {key: spellings.get(re.sub("[-_ ]", "", str(given[key]).lower()), "") for key in series}
    for key, name in names.items():
        if not name:
            raise ModelError(f"Unknown loss '{given[key]}'. {suggest(str(given[key]), FAMILIES)}")
        if name in OF_ALL_SERIES and len({*names.values()}) > 1:
            raise ModelError(
                f"{name} applies to all the series at once. For '{key}' alone, use normal."
            )
    return names
