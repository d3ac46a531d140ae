"""The parametric bootstrap: the same fit, to data drawn from the fitted model."""

import numpy as np
import pandas as pd

from compartments.analysis.fitting.problem import FitProblem
from compartments.analysis.fitting.sampling.draws import Draws
from compartments.analysis.fitting.search.descent import descend
from compartments.analysis.results import counted
from compartments.compile.threads import Progress
from compartments.specs.arrays import Array
from compartments.specs.errors import ModelError


def bootstrap(
    problem: FitProblem,
    optima: Array,
    rank: int,
    count: int,
    level: float,
    seed: int,
    progress: Progress | None,
) -> Draws:
    """`optima` are the equally good fits, which the draws start from in turn."""
    loss, rng = problem.loss, np.random.default_rng(seed)
    predicted = problem.predict(optima[:1])[0]
    if loss.noisy and len(loss.data) <= rank:
        raise ModelError(
            f"With {counted(len(loss.data), 'data point')} and as many unknowns, nothing shows the "
            "size of the noise. Estimate fewer values, or give standard errors."
        )
    # The noise is itself uncertain. Drawing it too gives Student's t in the linear case.
    sizes = np.array([len(part.points) for part in loss.parts])
    spare = np.maximum(sizes * (1 - rank / len(loss.data)), 1)
    factors = sizes / rng.chisquare(spare, (count, len(sizes)))
    powers = [part.kind.noise_power for part in loss.parts]
    levels = loss.noise(predicted, loss.data) * factors**powers
    data = loss.draw(rng, predicted, levels)
    found = descend(problem, optima[np.arange(count) % len(optima)], data, progress=progress)
    kept = np.isfinite(found.costs)
    notes = [] if kept.all() else [f"{counted(int((~kept).sum()), 'draw')} could not be fitted."]
    names = problem.space.names
    values = pd.Series(problem.space.values(optima[:1])[0], names)
    samples = pd.DataFrame(problem.space.values(found.points[kept]), columns=names)
    return Draws(problem, "bootstrap", values, samples, levels[kept], level, tuple(notes))
