"""Bayesian sampling with emcee (Foreman-Mackey et al. 2013). The walkers run as one batch."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from compartments.analysis.fitting.problem import FitProblem
from compartments.analysis.fitting.sampling.draws import Draws
from compartments.compile.threads import Progress
from compartments.specs.arrays import Array
from compartments.specs.errors import ModelError, listing, warn
from compartments.specs.priors import Prior

# A noise level's prior is log-uniform, this many e-folds either side of its best value.
_NOISE_REACH = 10.0
_LONG_ENOUGH, _MOST_R_HAT = 50, 1.05
_CLOUD_WIDTHS = (1e-3, 1e-3, 1e-2, 0.1, 0.5, 0.5)  # as shares of the ranges, tried in turn


@dataclass(frozen=True, repr=False, eq=False)
class Posterior(Draws):
    """MCMC draws from the posterior, from `Fit.sample`.

    Attributes
    ----------
    diagnostics : DataFrame
        Each value's autocorrelation time, effective sample size and split R-hat.
    acceptance : float
        The share of proposals that were accepted.
    converged : bool
        Whether the chains span 50 autocorrelation times, with R-hat below 1.05.

    Examples
    --------
    >>> data = pd.DataFrame({"I": [62, 240, 289]}, index=[10, 20, 30])
    >>> fit = cm.load("sir").fit(data, estimate="beta", loss="poisson")
    >>> list(fit.sample(walkers=8).diagnostics.columns)
    ['autocorrelation', 'effective', 'r_hat']
    """

    diagnostics: pd.DataFrame = field(default_factory=pd.DataFrame)
    acceptance: float = 0.0
    converged: bool = False

    @property
    def table(self) -> pd.DataFrame:
        """Each value's median, standard deviation, credible interval and diagnostics."""
        return super().table.join(self.diagnostics)


class _Density:
    """Over the fit's unit box, then the logarithm of each noise level over its best value."""

    def __init__(self, problem: FitProblem, best: Array) -> None:
        self.problem, self.size = problem, len(best)
        loss, space = problem.loss, problem.space
        self.best_noise = loss.noise(problem.predict(best[None])[0], loss.data)
        self.noisy = np.flatnonzero([part.kind.noise_name for part in loss.parts])
        priors = [
            problem.spec.inputs[key].prior or Prior("uniform", (), low, high)
            for key, low, high in zip(space.names, space.low, space.high, strict=True)
        ]
        self._densities = [prior.frozen().logpdf for prior in priors]

    def noise(self, positions: Array) -> Array:
        levels = np.tile(self.best_noise, (len(positions), 1))
        levels[:, self.noisy] *= np.exp(positions[:, self.size :])
        return levels

    def __call__(self, positions: Array) -> Array:
        space, loss, points = self.problem.space, self.problem.loss, positions[:, : self.size]
        inside = np.asarray(((points > 0) & (points < 1)).all(axis=1))
        inside &= (np.abs(positions[:, self.size :]) < _NOISE_REACH).all(axis=1)
        inside[inside] = space.allows(space.values(points[inside]))
        values = space.values(points[inside])
        prior = np.log(space.slopes(values)).sum(axis=1)
        prior += sum(
            density(column) for density, column in zip(self._densities, values.T, strict=True)
        )
        logs = np.full(len(positions), -np.inf)
        if inside.any():
            predicted = self.problem.predict(points[inside])
            logs[inside] = prior - loss.cost(predicted, loss.data, self.noise(positions[inside]))
        return logs


def sample(
    problem: FitProblem,
    best: Array,
    steps: int,
    walkers: int | None,
    level: float,
    seed: int,
    progress: Progress | None,
) -> Posterior:
    try:
        import emcee
    except ImportError:
        raise ModelError("Sampling needs emcee. Install it with: pip install emcee") from None
    if not problem.loss.is_likelihood:
        raise ModelError(
            "relative_norm is not a likelihood, so there is no posterior. Fit with the loss normal."
        )
    density, rng = _Density(problem, best), np.random.default_rng(seed)
    size = len(best) + len(problem.loss.noisy)
    walkers = walkers or 64 * -(-size // 16)
    if walkers < 2 * size + 2:
        raise ModelError(f"{size} unknowns need at least {2 * size + 2} walkers.")
    moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.StretchMove(), 0.2)]
    sampler = emcee.EnsembleSampler(walkers, size, density, moves=moves, vectorize=True)
    sampler.random_state = np.random.RandomState(rng.integers(2**32)).get_state()
    with np.errstate(invalid="ignore"):
        start = emcee.State(
            _first_positions(density, best, walkers, size, rng), random_state=sampler.random_state
        )
        for step, _ in enumerate(
            sampler.sample(start, iterations=steps, skip_initial_state_check=True), 1
        ):
            if progress:
                progress(step, steps)
        chain = sampler.get_chain(discard=steps // 2)
        memory = emcee.autocorr.integrated_time(chain, tol=0)

    names = [
        *problem.space.names,
        *(f"{p.kind.noise_name} ({p.series})" for p in problem.loss.noisy),
    ]
    figures = {
        "autocorrelation": memory,
        "effective": len(chain) * walkers / memory,
        "r_hat": _r_hat(chain),
    }
    diagnostics = pd.DataFrame(figures, names)
    doubtful = diagnostics.index[
        ~((len(chain) >= _LONG_ENOUGH * memory) & (figures["r_hat"] < _MOST_R_HAT))
    ]
    notes = []
    if len(doubtful):
        notes.append(
            f"The chains have not been shown to converge for {listing(doubtful)}: that takes "
            f"{_LONG_ENOUGH} autocorrelation times and an R-hat below {_MOST_R_HAT}. Use more "
            "steps."
        )
        warn(notes[0])
    positions = chain[:: max(1, len(chain) // 200)].reshape(-1, size)
    noise = density.noise(positions)
    values = problem.space.values(positions[:, : len(best)])
    samples = pd.DataFrame(np.hstack([values, noise[:, density.noisy]]), columns=names)
    acceptance = float(sampler.acceptance_fraction.mean())
    return Posterior(
        problem,
        "posterior",
        samples.median(),
        samples,
        noise,
        level,
        tuple(notes),
        diagnostics,
        acceptance,
        not notes,
    )


def _first_positions(
    density: _Density, best: Array, walkers: int, size: int, rng: np.random.Generator
) -> Array:
    """A small cloud about the best fit, reflected into the box; wider if a prior rules that out."""
    centre, found = np.r_[best, np.zeros(size - len(best))], np.empty((0, size))
    for reach in _CLOUD_WIDTHS:
        cloud = centre + reach * rng.normal(size=(8 * walkers, size))
        cloud[:, : len(best)] = 1 - np.abs(1 - np.abs(cloud[:, : len(best)]))
        found = np.r_[found, cloud[np.isfinite(density(cloud))]]
        if len(found) >= walkers:
            return found[:walkers]
    raise ModelError(
        "No values near the best fit are allowed by the priors and constraints. Check them."
    )


def _r_hat(chain: Array) -> Array:
    """Split R-hat (Gelman et al. 2013), with each half of each walker as a chain."""
    length = len(chain) // 2
    halves = np.concatenate([chain[:length], chain[length : 2 * length]], axis=1)
    within, between = (
        halves.var(axis=0, ddof=1).mean(axis=0),
        halves.mean(axis=0).var(axis=0, ddof=1),
    )
    with np.errstate(all="ignore"):
        return np.sqrt((length - 1) / length + between / within)
