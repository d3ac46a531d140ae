"""Estimates how far pooled or smoothed values may stray.

Searching for a spread together with the values would always drive it to zero. So it maximises the
marginal likelihood in Laplace's approximation, by the updates of Wood and Fasiolo (2017).
"""

import numpy as np

from compartments.analysis.fitting.problem import FitProblem
from compartments.analysis.fitting.search.descent import descend
from compartments.specs.arrays import Array
from compartments.specs.priors import Prior

_MOST_UPDATES, _SETTLED = 200, 1e-4  # relative
LEAST_SPREAD = 1e-4  # of the widest


def with_best_spreads(problem: FitProblem, point: Array) -> tuple[FitProblem, Array]:
    """And the best point at those spreads, from this one."""
    for _ in range(_MOST_UPDATES):
        before, problem = problem.spreads, problem.with_spreads(_updated(problem, point))
        point = descend(problem, point[None]).points[0]
        if np.allclose(problem.spreads, before, rtol=_SETTLED, atol=0):
            break
    return problem, point


def _updated(problem: FitProblem, point: Array) -> list[float]:
    values, loss = problem.space.values(point), problem.loss
    of_data, of_penalty = problem.scaled_jacobians(point)
    inverse = np.linalg.pinv(np.r_[of_data, of_penalty], rcond=1e-9)
    # The noise comes out too low by this factor. Spreads that do too keep the right balance.
    inflation = loss.inflation(float(((of_data @ inverse) ** 2).sum()))
    spreads = []
    for tie, spread in zip(problem.ties, problem.spreads, strict=True):
        if isinstance(tie.spread, Prior):
            rows = tie.slopes(values) * problem.space.slopes(values) / spread
            freedom = max(tie.count - ((rows @ inverse) ** 2).sum(), 1e-9)
            best = np.sqrt((tie.contrasts(values) ** 2).sum() / freedom / inflation)
            spreads.append(float(np.clip(best, LEAST_SPREAD * tie.widest, tie.widest)))
        else:
            spreads.append(spread)
    return spreads
