"""A mixture of normal distributions that is fitted to particles, to propose where they go next."""

from typing import NamedTuple

import numpy as np

from compartments.specs.arrays import Array, Indices

_MOST_COMPONENTS, _POINTS_A_DIMENSION, _ROUNDS = 10, 12, 12
# Each component comes in two widths, so that no particle is stranded in the tails.
_WIDTHS, _SHARES_OF_WIDTHS = np.array([1, 1.6]), np.array([0.9, 0.1])


class Mixture(NamedTuple):
    """The first axis is the component."""

    weights: Array
    means: Array
    roots: Array  # of the covariances, by Cholesky
    inverses: Array  # of the roots

    def parts(self, points: Array, widths: Array = _WIDTHS[:1]) -> Array:
        """(width, component, point): the logarithm of the weight times the density."""
        scores = (points - self.means[:, None]) @ self.inverses.transpose(0, 2, 1)
        squares, widths = np.einsum("kpi,kpi->kp", scores, scores), widths[:, None, None]
        heights = np.log(self.weights) + np.log(np.einsum("kii->ki", self.inverses)).sum(axis=1)
        spread = points.shape[1] * np.log(widths)
        return np.asarray(heights[:, None] - spread - squares / (2 * widths**2))

    def log_density(self, points: Array) -> Array:
        total = _log_total(self._parts_of_all_widths(points))
        return np.asarray(total - points.shape[1] * np.log(2 * np.pi) / 2)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return self.propose(rng, self.means[:1].repeat(count, axis=0), np.ones(count))[0]

    def propose(self, rng: np.random.Generator, points: Array, reach: Array) -> tuple[Array, Array]:
        """New points, and the logarithm of the odds of proposing the way back.

        A `reach` of 1 draws afresh. Less is a step of preconditioned Crank-Nicolson within one
        component (Cotter et al. 2013). Either leaves the mixture as it is.
        """
        before = self._parts_of_all_widths(points)
        weights = np.outer(_SHARES_OF_WIDTHS, self.weights).reshape(-1, 1)
        odds = np.where(reach < 1, before, np.log(weights))
        picks: Indices = (odds + rng.gumbel(size=odds.shape)).argmax(axis=0)
        width, chosen = np.divmod(picks, len(self.weights))
        noise = np.einsum("pij,pj->pi", self.roots[chosen], rng.normal(size=points.shape))
        means, reach = self.means[chosen], reach[:, None]
        moved = (
            means + np.sqrt(1 - reach**2) * (points - means) + reach * _WIDTHS[width, None] * noise
        )
        return moved, _log_total(before) - _log_total(self._parts_of_all_widths(moved))

    def _parts_of_all_widths(self, points: Array) -> Array:
        return np.concatenate(
            self.parts(points, _WIDTHS) + np.log(_SHARES_OF_WIDTHS)[:, None, None]
        )


def fitted_mixture(rng: np.random.Generator, points: Array) -> Mixture:
    """By expectation maximisation, from centres that lie far apart."""
    points = np.unique(points, axis=0)
    count = int(
        np.clip(len(points) // (_POINTS_A_DIMENSION * points.shape[1]), 1, _MOST_COMPONENTS)
    )
    scaled = points / (points.std(axis=0) + 1e-300)
    distances = [((scaled - rng.choice(scaled)) ** 2).sum(axis=1)]
    while len(distances) < count:
        nearest = np.min(distances, axis=0)
        distances.append(
            ((scaled - rng.choice(scaled, p=nearest / nearest.sum())) ** 2).sum(axis=1)
        )
    mixture = _of_shares(points, np.eye(count)[np.argmin(distances, axis=0)].T)
    for _ in range(_ROUNDS if count > 1 else 0):
        [parts] = mixture.parts(points)
        mixture = _of_shares(points, np.exp(parts - _log_total(parts)))
    return mixture


def _of_shares(points: Array, shares: Array) -> Mixture:
    """A component with few points takes after the others."""
    sizes, dimensions = shares.sum(axis=1) + 1e-9, points.shape[1]
    means = shares @ points / sizes[:, None]
    offsets = points - means[:, None]
    scatters = (offsets * shares[:, :, None]).transpose(0, 2, 1) @ offsets
    pooled = scatters.sum(axis=0) / len(points)
    pooled += np.diag(1e-9 * np.diag(pooled) + 1e-24)
    covariances = (scatters + dimensions * pooled) / (sizes + dimensions)[:, None, None]
    roots = np.linalg.cholesky(covariances + 1e-12 * covariances * np.eye(dimensions))
    return Mixture(sizes / sizes.sum(), means, roots, np.linalg.inv(roots))


def _log_total(parts: Array) -> Array:
    highest = parts.max(axis=0)
    return np.asarray(highest + np.log(np.exp(parts - highest).sum(axis=0)))
