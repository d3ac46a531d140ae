"""The prior and the likelihood of a fit, in coordinates that have no bounds."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from compartments.analysis.fitting.problem import FitProblem
from compartments.specs.arrays import Array
from compartments.specs.errors import ModelError, short_listing
from compartments.specs.priors import Prior

# A noise level's prior is log-uniform, this many e-folds either side of its best value.
_NOISE_REACH = 10.0
# Unless the model could pass through every point. Then it has these bounds, as shares of the data.
_NOISE_OF_FEW_POINTS = (0.01, 10.0)


class Particles(NamedTuple):
    """Leading axes are the same throughout. Densities are logarithms."""

    positions: Array  # (unknown): the probit of its place in its range
    predicted: Array  # (datum)
    noise: Array  # (noisy part): the logarithm of its level
    prior: Array  # of the positions and the noise
    likelihood: Array


class Density:
    def __init__(self, problem: FitProblem, best: Array) -> None:
        self.problem, self.size = problem, len(best)
        loss, space = problem.loss, problem.space
        self._noisy = np.flatnonzero([part.kind.noise_name for part in loss.parts])
        self._priors = [
            _within(problem.spec.inputs[key].prior, key, low, high)
            for key, low, high in zip(space.names, space.low, space.high, strict=True)
        ]
        self._densities = [
            (column, prior.frozen().logpdf)
            for column, prior in enumerate(self._priors)
            if prior.kind != "uniform"
        ]
        self._ends = np.array([[prior.low, prior.high] for prior in self._priors]).T
        self._is_scale = np.array([part.kind.noise_power == 0.5 for part in loss.noisy], np.bool_)
        points = np.array([len(part.points) for part in loss.noisy])
        self._has_few = self._is_scale & (points <= self.size)
        levels = np.log(loss.noise(problem.predict(best[None])[0], loss.data)[self._noisy])
        sizes = np.log(loss.sizes[self._noisy])
        self.noise_bounds = np.where(
            self._has_few,
            sizes + np.log(_NOISE_OF_FEW_POINTS)[:, None],
            levels + np.array([[-_NOISE_REACH], [_NOISE_REACH]]),
        )

    @property
    def notes(self) -> list[str]:
        parts = zip(self.problem.loss.noisy, self._has_few, strict=True)
        if not (few := [part.series for part, has_few in parts if has_few]):
            return []
        return [
            f"With no more points than unknowns, the model might fit {short_listing(few)} exactly. "
            f"So the noise there is taken to be at least {_NOISE_OF_FEW_POINTS[0]:.0%} of the "
            "data's size. Give standard errors if you know them."
        ]

    def values(self, positions: Array) -> Array:
        return self.problem.space.values(ndtr(positions))

    def positions(self, values: Array) -> Array:
        return np.asarray(ndtri(np.clip(self.problem.space.point(values), 1e-15, 1 - 1e-15)))

    def stretch(self, positions: Array) -> Array:
        """The logarithm of the volume of values that a volume of positions holds."""
        slopes = self.problem.space.slopes(self.values(positions))
        return np.asarray((np.log(slopes) - positions**2 / 2).sum(axis=-1))

    def levels(self, noise: Array) -> Array:
        """For every part of the loss."""
        levels = np.ones((*noise.shape[:-1], len(self.problem.loss.parts)))
        levels[..., self._noisy] = np.exp(noise)
        return levels

    def from_prior(self, rng: np.random.Generator, count: int) -> Particles:
        """Those that break a constraint have no density."""
        values = np.column_stack([prior.quantiles(rng.random(count)) for prior in self._priors])
        positions = self.positions(values)
        noise = rng.uniform(self.noise_bounds[0], self.noise_bounds[1], (count, len(self._noisy)))
        return self.with_noise(positions, *self._run(positions), noise)

    def at(self, positions: Array, like: Particles | None = None) -> Particles:
        """Each scale of noise is at its best, or as far from that as it is in `like`.

        Keeping that ratio lets a particle move between close fits and loose ones.
        """
        predicted, prior = self._run(positions)
        noise = self._best_scales(predicted)
        if like is None:
            best = self.problem.loss.noise(predicted, self.problem.loss.data)[..., self._noisy]
            noise = np.where(self._is_scale, noise, np.log(best))
        else:
            noise += like.noise - self._best_scales(like.predicted)
        return self.with_noise(positions, predicted, prior, noise)

    def with_noise(
        self, positions: Array, predicted: Array, prior: Array, noise: Array
    ) -> Particles:
        loss, (low, high) = self.problem.loss, self.noise_bounds
        prior = np.where(((low <= noise) & (noise <= high)).all(axis=-1), prior, -np.inf)
        with np.errstate(all="ignore"):
            likelihood = -loss.cost(predicted, loss.data, self.levels(noise))
        return Particles(positions, predicted, noise, prior, likelihood)

    @np.errstate(all="ignore")
    def _best_scales(self, predicted: Array) -> Array:
        """Their logarithms; zero for other kinds of noise, which take long to find."""
        if not self._is_scale.any():
            return np.zeros((*predicted.shape[:-1], len(self._noisy)))
        best = np.log(self.problem.loss.noise(predicted, self.problem.loss.data)[..., self._noisy])
        bounded = np.clip(np.nan_to_num(best), self.noise_bounds[0] + 0.5, self.noise_bounds[1])
        return np.where(self._is_scale, bounded, 0.0)

    def _run(self, positions: Array) -> tuple[Array, Array]:
        """The predictions, and the prior up to a constant."""
        space, flat = self.problem.space, positions.reshape(-1, self.size)
        values = self.values(flat)
        prior = self.stretch(flat)
        for column, density in self._densities:
            prior += density(values[:, column])
        allowed = ((self._ends[0] <= values) & (values <= self._ends[1])).all(axis=1)
        allowed &= space.allows(values) & np.isfinite(prior)
        predicted = np.full((len(flat), len(self.problem.loss.data)), np.nan)
        if allowed.any():
            predicted[allowed] = self.problem.predict_values(values[allowed])
        shape = positions.shape[:-1]
        return predicted.reshape(*shape, -1), np.where(allowed, prior, -np.inf).reshape(shape)


def _within(prior: Prior | None, key: str, low: float, high: float) -> Prior:
    if prior is None:
        return Prior("uniform", (), low, high)
    cut = replace(prior, low=max(low, prior.low), high=min(high, prior.high))
    if cut.low >= cut.high:
        raise ModelError(f"The priors allow no value of '{key}' within its range. Check both.")
    return cut
