"""Draws from the posterior, taken until independent populations agree."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from compartments.analysis.fitting.sampling.convergence import bulk_size, r_hat, tail_size
from compartments.analysis.fitting.sampling.density import Density
from compartments.analysis.fitting.sampling.draws import Draws, FitBehind
from compartments.analysis.fitting.sampling.evidence import log_evidence
from compartments.analysis.fitting.sampling.new_data import noise_of_fit
from compartments.analysis.fitting.sampling.populations import POPULATIONS, Populations
from compartments.analysis.fitting.saving import FitRecord
from compartments.compile.threads import Progress
from compartments.specs.arrays import Array
from compartments.specs.errors import ModelError, short_listing, warn
from compartments.specs.quiet import quietly

_MOST_R_HAT, _LEAST_BULK, _LEAST_TAIL = 1.01, 1000, 400
_PARTICLES, _FEWEST_PARTICLES = 256, 64  # in a population
_SNAPSHOTS = 8  # of each particle, that are kept as draws
_FIRST_CHECK = 24  # steps; in fewer, the particles have too little chance to show their memory
_TICKS = 1000  # of progress; the first half are for tempering


@dataclass(frozen=True, repr=False, eq=False)
class Posterior(Draws):
    """Draws from the posterior, from `Fit.sample`.

    Attributes
    ----------
    diagnostics : DataFrame
        Each value's autocorrelation time in steps, bulk effective sample size and R-hat.
    acceptance : float
        The share of proposals that were accepted.
    converged : bool
        Whether every value has an R-hat below 1.01 and 1,000 effective draws, 400 in the tails.
    log_evidence, log_evidence_error : float
        The logarithm of the data's probability under the priors, and its standard error. For two
        models of the same data, the difference is the logarithm of the Bayes factor. It is NaN
        if values are pooled or smoothed.

    Examples
    --------
    >>> data = pd.DataFrame({"I": [62, 240, 289]}, index=[10, 20, 30])
    >>> fit = cm.load("sir").fit(data, estimate="beta", loss="poisson")
    >>> list(fit.sample().diagnostics.columns)
    ['autocorrelation', 'effective', 'r_hat']
    """

    diagnostics: pd.DataFrame = field(default_factory=pd.DataFrame)
    acceptance: float = 0.0
    converged: bool = False
    log_evidence: float = np.nan
    log_evidence_error: float = np.nan

    @property
    def table(self) -> pd.DataFrame:
        """Each value's median, standard deviation, credible interval and diagnostics."""
        return super().table.join(self.diagnostics)

    def to_arviz(self) -> Any:
        """Give the draws to ArviZ, with each independent population as a chain.

        Returns
        -------
        arviz.InferenceData
            With the group ``posterior``. From ArviZ 1.0, an xarray DataTree.

        Examples
        --------
        >>> data = pd.DataFrame({"I": [62, 240, 289]}, index=[10, 20, 30])
        >>> fit = cm.load("sir").fit(data, estimate="beta", loss="poisson")
        >>> fit.sample().to_arviz().posterior.sizes["chain"]
        4
        """
        try:
            with quietly():
                import arviz
        except ImportError:
            raise ModelError("This needs ArviZ. Install it with: pip install arviz") from None
        chains = {key: own.to_numpy().reshape(POPULATIONS, -1) for key, own in self.samples.items()}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=chains)
        return arviz.from_dict({"posterior": chains})


def sample(
    record: FitRecord,
    best: Array,
    steps: int,
    walkers: int | None,
    level: float,
    seed: int,
    progress: Progress | None,
) -> Posterior:
    problem = record.problem
    if not problem.loss.is_likelihood:
        raise ModelError(
            "relative_norm is not a likelihood, so there is no posterior. Fit with the loss normal."
        )
    density, tell = Density(problem, best), progress or (lambda done, total: None)
    size = max(walkers or _PARTICLES, _FEWEST_PARTICLES)
    rng = np.random.default_rng(seed)
    populations = Populations(density, size + size % 2, rng)
    for power in populations.temper():
        tell(int(_TICKS / 2 * power**0.25), _TICKS)
    names = density.names
    for spacing, chains in _ever_longer(populations, density, steps, tell):
        diagnostics, doubtful = _diagnosed(chains, names, spacing)
        if not doubtful:
            break
    tell(_TICKS, _TICKS)
    doubtful = names if steps < _FIRST_CHECK else doubtful
    doubts = list(_doubts(populations, density, best, doubtful, steps))
    for doubt in doubts:
        warn(doubt)
    samples = pd.DataFrame(chains.reshape(-1, len(names)), columns=names)
    noise = np.log(samples.to_numpy()[:, density.size :])
    levels = density.levels(noise)
    return Posterior(
        problem.spec,
        FitBehind(record, levels),
        "posterior",
        samples.median(),
        samples,
        noise_of_fit(problem, levels),
        level,
        (*doubts, *density.notes(noise)),
        diagnostics,
        float(populations.accepted / populations.proposed),
        not doubts,
        *log_evidence(populations, density, chains, rng),
    )


def _ever_longer(
    populations: Populations, density: Density, steps: int, tell: Progress
) -> Iterator[tuple[int, Array]]:
    """Draws from the later two thirds of the steps so far, after the steps between them.

    They are (population, draw, value). Each particle's come together, so that its memory shows as
    autocorrelation.
    """
    checks = {min(round(_FIRST_CHECK * 1.3**k), steps) for k in range(60)}
    spacings = {check: max(2 * check // (3 * _SNAPSHOTS), 1) for check in checks}
    wanted = {c: range(c - (_SNAPSHOTS - 1) * gap, c + 1, gap) for c, gap in spacings.items()}
    kept: dict[int, Array] = {}
    for taken in range(1, steps + 1):
        populations.move()
        tell(_TICKS // 2 + _TICKS // 2 * taken // (steps + 1), _TICKS)
        if any(taken in moments for moments in wanted.values()):
            now = populations.particles
            kept[taken] = np.concatenate([density.values(now.positions), np.exp(now.noise)], axis=2)
        if taken in checks:
            draws = np.stack([kept[moment] for moment in wanted[taken]], axis=2)
            yield spacings[taken], draws.reshape(POPULATIONS, -1, draws.shape[-1])
            populations.learn()


def _diagnosed(draws: Array, names: list[str], spacing: int) -> tuple[pd.DataFrame, list[str]]:
    """The diagnostics, and the names that fail them."""
    hats, bulk, tails = (
        np.array([measure(chains) for chains in draws.transpose(2, 0, 1)])
        for measure in (r_hat, bulk_size, tail_size)
    )
    memory = spacing * draws[..., 0].size / bulk
    table = pd.DataFrame({"autocorrelation": memory, "effective": bulk, "r_hat": hats}, names)
    is_sound = (hats < _MOST_R_HAT) & (bulk >= _LEAST_BULK) & (tails >= _LEAST_TAIL)
    return table, list(table.index[~is_sound])


def _doubts(
    populations: Populations, density: Density, best: Array, doubtful: list[str], steps: int
) -> Iterator[str]:
    if populations.powers.min() < 1:
        yield "The draws did not get from the priors to the posterior. Narrow the ranges."
    if doubtful:
        yield (
            f"The draws have not been shown to converge for {short_listing(doubtful)} in {steps:,} "
            f"steps: that takes an R-hat below {_MOST_R_HAT} and {_LEAST_BULK:,} effective draws. "
            "Allow more steps, or use more walkers."
        )
    if density.loose_ties:  # as a spread nears zero, its peak rises without end
        return
    peak, found = density.peak(ndtri(np.clip(best, 1e-3, 1 - 1e-3))[None]), populations.particles
    # In d dimensions, typical draws lie about d / 2 below the peak.
    allowance = 10 + density.size + found.noise.shape[-1]
    if (peak.prior + peak.likelihood)[0] > (found.prior + found.likelihood).max() + allowance:
        yield (
            "The best fit is far more probable than any of the draws, which may have missed a "
            "narrow mode. Narrow the ranges, or use more walkers."
        )
