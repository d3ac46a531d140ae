"""The data's probability under the priors, by bridge sampling (Meng and Wong 1996).

The weights of tempering would give it too, but with a bias wherever the particles lag behind.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from compartments.analysis.fitting.sampling.density import Density, Particles
from compartments.analysis.fitting.sampling.mixture import fitted_mixture
from compartments.analysis.fitting.sampling.populations import POPULATIONS, Populations
from compartments.specs.arrays import Array

_PROPOSALS = 4096  # for each population
_REACH = 50  # in logarithms, beyond the ratios that were seen


def log_evidence(
    populations: Populations, density: Density, chains: Array, rng: np.random.Generator
) -> tuple[float, float]:
    """And its standard error. `chains` is (population, draw, value)."""
    if density.problem.ties:  # the ranges cut off their density by an unknown share
        return np.nan, np.nan
    values, levels = np.split(chains, [density.size], axis=2)
    points = np.concatenate([density.positions(values), np.log(levels)], axis=2)
    bridges = []
    for index in range(POPULATIONS):
        # A mixture that was fitted to the same draws would flatter them.
        mixture = fitted_mixture(rng, np.concatenate(np.delete(points, index, axis=0)))
        own = Particles(*(field[index] for field in populations.particles))
        proposed = density.anywhere(*np.split(mixture.draw(rng, _PROPOSALS), [density.size], 1))
        ratios = (
            each.prior + each.likelihood - mixture.log_density(np.c_[each.positions, each.noise])
            for each in (own, proposed)
        )
        bridges.append(_bridged(*ratios))
    estimates, variances = np.transpose(bridges)
    allowed, drawn = populations.allowed_draws
    # So few populations can agree by chance, so their scatter alone is not trusted.
    variance = max(estimates.var(ddof=1), variances.mean()) / POPULATIONS + 1 / allowed - 1 / drawn
    mass = density.log_mass_of_prior + np.log(allowed / drawn)
    return float(estimates.mean() - mass), float(np.sqrt(variance))


def _bridged(of_posterior: Array, of_proposals: Array) -> tuple[float, float]:
    """From log(posterior / mixture) at draws of each: the log of its total, and the variance."""
    ratios = np.nan_to_num(np.r_[of_posterior, of_proposals], nan=-np.inf, neginf=-np.inf)
    if not (np.isfinite(of_posterior).all() and np.isfinite(of_proposals).any()):
        return np.nan, np.nan
    counts = len(of_posterior), len(of_proposals)

    def chances(total: float) -> Array:
        """That each draw is one of the posterior's."""
        return np.asarray(expit(ratios - total + np.log(counts[0] / counts[1])))

    ends = of_posterior.min() - _REACH, ratios.max() + _REACH
    total = brentq(lambda total: chances(total).sum() - counts[0], *ends)
    overlap = (chances(total) * (1 - chances(total))).sum()
    return total, max(1 / overlap - 1 / counts[0] - 1 / counts[1], 0)
