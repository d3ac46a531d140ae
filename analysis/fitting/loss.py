"""The loss over all the series, and what it allows to be said about uncertainty."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from ...specs.errors import DataError, ModelError, listing, suggest
from ...specs.formulas.evaluate import Array, Indices
from .families import FAMILIES, Family, KnownNormal, Normal, RelativeNorm
from .observed import Observed

_WHOLE = ("least_squares", "relative_norm")


class Part(NamedTuple):
    """Data points that share a family and a noise parameter."""

    series: str
    family: Family
    points: Indices


class Loss:
    """`cost` is what is minimised: the negative log-likelihood, wherever there is one."""

    def __init__(self, choice: str | Mapping[str, str], observed: Observed) -> None:
        self.names = _names_by_series(choice, observed.series)
        kinds = list(dict.fromkeys(self.names.values()))
        self.name = kinds[0] if len(kinds) == 1 else listing(kinds)
        self.is_likelihood = self.name != "relative_norm"
        self.data, self.weights = (
            observed.points(observed.values),
            observed.points(observed.weights),
        )
        owners = np.nonzero(observed.present)[1]
        groups = {key: np.flatnonzero(owners == index) for index, key in enumerate(observed.series)}
        if self.name == "least_squares":
            family = KnownNormal if observed.errors_known == set(observed.series) else Normal
            self.parts = [Part("all", family(self.data, self.weights), np.arange(len(self.data)))]
        else:
            self.parts = [self._part(key, points, observed) for key, points in groups.items()]
        self.noisy = [part for part in self.parts if part.family.noise_name]

    def noise(self, predicted: Array, data: Array) -> list[Array]:
        return [
            p.family.best_noise(predicted[..., p.points], data[..., p.points]) for p in self.parts
        ]

    @np.errstate(all="ignore")
    def cost(self, predicted: Array, data: Array, noise: list[Array] | None = None) -> Array:
        """Infinite where the run failed. By default each noise parameter is at its best."""
        total = sum(
            part.family.cost(predicted[..., part.points], data[..., part.points], level).sum(
                axis=-1
            )
            for part, level in zip(self.parts, noise or self.noise(predicted, data), strict=True)
        )
        return np.where(np.isfinite(total), total, np.inf)

    @np.errstate(all="ignore")
    def score(self, predicted: Array, data: Array) -> tuple[Array, Array]:
        slopes, curvatures = np.empty_like(predicted), np.empty_like(predicted)
        for (_, family, points), level in zip(self.parts, self.noise(predicted, data), strict=True):
            slopes[..., points], curvatures[..., points] = family.score(
                predicted[..., points], data[..., points], level
            )
        return slopes, curvatures

    def reported(self, predicted: Array) -> Array:
        """The loss as its name defines it."""
        squares = self.weights * (predicted - self.data) ** 2
        if self.name == "least_squares":
            return squares.sum(axis=-1)
        if self.name == "relative_norm":
            return sum(
                np.sqrt(squares[..., p.points].mean(axis=-1)) / p.family.size for p in self.parts
            )  # type: ignore[return-value]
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

    def _part(self, series: str, points: Indices, observed: Observed) -> Part:
        name = self.names[series]
        kind = (
            KnownNormal if name == "normal" and series in observed.errors_known else FAMILIES[name]
        )
        family = kind(self.data[points], self.weights[points])
        if not family.accepts(self.data[points]):
            raise DataError(
                f"The loss {name} needs the values of '{series}' to be {family.requirement}. "
                "Leave out what is not, or choose another loss."
            )
        if kind not in (Normal, KnownNormal, RelativeNorm) and (self.weights[points] != 1).any():
            raise ModelError(
                f"The loss {name} takes no weights or standard errors. Drop those of '{series}'."
            )
        return Part(series, family, points)


def _names_by_series(choice: object, series: list[str]) -> dict[str, str]:
    given = choice if isinstance(choice, Mapping) else dict.fromkeys(series, choice)
    if missing := [key for key in series if key not in given]:
        raise ModelError(
            f"'loss' gives no likelihood for {listing(missing)}. Name one for each series."
        )
    spellings = {name.replace("_", ""): name for name in FAMILIES}
    names = {key: spellings.get(re.sub("[-_ ]", "", str(given[key]).lower()), "") for key in series}
    for key, name in names.items():
        if not name:
            raise ModelError(f"Unknown loss '{given[key]}'. {suggest(str(given[key]), FAMILIES)}")
        if name in _WHOLE and len({*names.values()}) > 1:
            raise ModelError(
                f"{name} applies to all the series at once. For '{key}' alone, use normal."
            )
    return names
