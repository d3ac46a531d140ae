"""The prior and the likelihood of a fit, in coordinates that have no bounds."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from compartments.analysis.fitting.problem import FitProblem
from compartments.specs.arrays import Array
from compartments.specs.errors import ModelError, short_listing
from compartments.specs.priors import Prior

# A noise level's prior is log-uniform by default, between these shares of its best value.
_NOISE_REACH = np.exp([-10.0, 10.0])
# Unless the model could pass through every point. Then it has these bounds, as shares of the data.
_NOISE_OF_FEW_POINTS = np.array([0.01, 10.0])


class Particles(NamedTuple):
    """Leading axes are the same throughout. Densities are logarithms."""

    positions: Array  # (unknown): the probit of its place in its range
    predicted: Array  # (datum)
    noise: Array  # (noisy part, and then estimated spread): the logarithm of its level
    prior_of_positions: Array
    prior: Array  # of the positions and the noise
    likelihood: Array  # with the density of the ties


class Density:
    def __init__(self, problem: FitProblem, best: Array) -> None:
        self.problem, self.size = problem, len(best)
        loss, space = problem.loss, problem.space
        self._noisy = np.flatnonzero([part.noise_name for part in loss.parts])
        self.loose_ties = [tie for tie in problem.ties if isinstance(tie.spread, Prior)]
        in_logs = {column for tie in problem.ties if tie.is_logarithmic for column in tie.columns}
        self._priors = [
            _within(problem.spec.inputs[key].prior, key, low, high, column in in_logs)
            for column, (key, low, high) in enumerate(
                zip(space.names, space.low, space.high, strict=True)
            )
        ]
        self._densities = [
            (column, prior.frozen().logpdf)
            for column, prior in enumerate(self._priors)
            if prior.kind != "uniform"
        ]
        self._ends = np.array([[prior.low, prior.high] for prior in self._priors]).T
        self._has_few = [
            part.has_scale and not part.prior and len(part.points) <= self.size
            for part in loss.noisy
        ]
        self._noise_priors = [
            *self._priors_of_parts(best),
            *(tie.spread for tie in problem.ties if isinstance(tie.spread, Prior)),
        ]
        self._noise_densities = [
            (column, prior.frozen().logpdf)
            for column, prior in enumerate(self._noise_priors)
            if prior.kind != "loguniform"
        ]
        ends = [prior.quantiles(np.array([1e-12, 1 - 1e-12])) for prior in self._noise_priors]
        self.noise_bounds = np.log(np.maximum(np.reshape(ends, (-1, 2)).T, 1e-100))
        scales = [part.has_scale for part in loss.noisy] + [True] * len(self.loose_ties)
        self._is_scale = np.array(scales, np.bool_)

    def _priors_of_parts(self, best: Array) -> Iterator[Prior]:
        loss = self.problem.loss
        levels = loss.likeliest_noise(self.problem.predict(best[None])[0], loss.data)[self._noisy]
        for part, has_few, level, size in zip(
            loss.noisy, self._has_few, levels, loss.sizes[self._noisy], strict=True
        ):
            ends = size * _NOISE_OF_FEW_POINTS if has_few else level * _NOISE_REACH
            yield part.prior or Prior("loguniform", (), *ends)

    @property
    def names(self) -> list[str]:
        """Of the values, and then of the noise."""
        noisy = [f"{part.noise_name} ({part.series})" for part in self.problem.loss.noisy]
        spreads = [f"spread ({tie.name})" for tie in self.loose_ties]
        return [*self.problem.space.names, *noisy, *spreads]

    @property
    def log_mass_of_prior(self) -> float:
        """The constant that `Particles.prior` is too high by, if there are no constraints."""
        of_values = (
            np.log(own.high - own.low) if own.kind == "uniform" else own.log_share_kept
            for own in self._priors
        )
        of_noise = (
            np.log(high - low) if own.kind == "loguniform" else own.log_share_kept
            for own, low, high in zip(self._noise_priors, *self.noise_bounds, strict=True)
        )
        return float(sum(of_values) + sum(of_noise) + self.size * np.log(2 * np.pi) / 2)

    def notes(self, noise: Array) -> list[str]:
        """`noise` holds the draws' logarithms. A floor that they keep clear of needs no mention."""
        is_near = np.quantile(noise - self.noise_bounds[0], 0.01, axis=0) < 1
        parts = zip(self.problem.loss.noisy, self._has_few, is_near, strict=False)
        if not (few := [part.series for part, has_few, near in parts if has_few and near]):
            return []
        return [
            f"With no more points than unknowns, the model might fit {short_listing(few)} exactly. "
            f"So the noise there is taken to be at least {_NOISE_OF_FEW_POINTS[0]:.0%} of the "
            "data's size. Give standard errors, or a prior for the noise, if you know better."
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
        levels[..., self._noisy] = np.exp(noise[..., : len(self._noisy)])
        return levels

    def from_prior(self, rng: np.random.Generator, count: int) -> Particles:
        """Those that break a constraint have no density."""
        priors = (*self._priors, *self._noise_priors)
        drawn = np.column_stack([prior.quantiles(rng.random(count)) for prior in priors])
        positions = self.positions(drawn[:, : self.size])
        noise = np.log(np.maximum(drawn[:, self.size :], 1e-100))
        return self.anywhere(positions, noise)

    def anywhere(self, positions: Array, noise: Array) -> Particles:
        return self.with_noise(positions, *self._run(positions), noise)

    def at(self, positions: Array, like: Particles) -> Particles:
        """Each scale of noise is as far from its best as it is in `like`.

        Keeping that ratio lets a particle move between close fits and loose ones.
        """
        predicted, prior = self._run(positions)
        change = self._best_scales(positions, predicted) - self._best_scales(*like[:2])
        return self.with_noise(positions, predicted, prior, like.noise + change)

    def peak(self, positions: Array) -> Particles:
        """With the noise at its best, where there are no spreads to estimate."""
        predicted, prior = self._run(positions)
        best = self.problem.loss.likeliest_noise(predicted, self.problem.loss.data)
        noise = np.clip(np.log(best[..., self._noisy]), self.noise_bounds[0], self.noise_bounds[1])
        return self.with_noise(positions, predicted, prior, noise)

    @np.errstate(all="ignore")
    def with_noise(
        self, positions: Array, predicted: Array, prior_of_positions: Array, noise: Array
    ) -> Particles:
        loss, (low, high) = self.problem.loss, self.noise_bounds
        is_allowed = ((low <= noise) & (noise <= high)).all(axis=-1)
        prior = np.where(is_allowed, prior_of_positions, -np.inf)
        for column, density in self._noise_densities:
            prior += np.nan_to_num(density(np.exp(noise[..., column])) + noise[..., column])
        likelihood = -loss.cost_at(predicted, loss.data, self.levels(noise))
        spreads = iter(np.moveaxis(np.exp(noise[..., len(self._noisy) :]), -1, 0))
        for tie in self.problem.ties:
            spread = next(spreads) if isinstance(tie.spread, Prior) else tie.spread
            likelihood -= tie.cost(self.values(positions), spread)
        return Particles(positions, predicted, noise, prior_of_positions, prior, likelihood)

    @np.errstate(all="ignore")
    def _best_scales(self, positions: Array, predicted: Array) -> Array:
        """Their logarithms; zero for other kinds of noise, which take long to find."""
        loss, best = self.problem.loss, np.ones((*predicted.shape[:-1], len(self._is_scale)))
        if self._is_scale[: len(self._noisy)].any():
            levels = loss.likeliest_noise(predicted, loss.data)
            best[..., : len(self._noisy)] = levels[..., self._noisy]
        for column, tie in enumerate(self.loose_ties, len(self._noisy)):
            best[..., column] = np.sqrt((tie.contrasts(self.values(positions)) ** 2).mean(axis=-1))
        low, high = self.noise_bounds
        bounded = np.clip(np.nan_to_num(np.log(best)), low + 0.5, high)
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


def _within(prior: Prior | None, key: str, low: float, high: float, in_logs: bool) -> Prior:
    if prior is None:
        return Prior("loguniform" if in_logs else "uniform", (), low, high)
    cut = replace(prior, low=max(low, prior.low), high=min(high, prior.high))
    if cut.low >= cut.high:
        raise ModelError(f"The priors allow no value of '{key}' within its range. Check both.")
    return cut
