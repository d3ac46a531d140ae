"""The parametric bootstrap: the same fit, to data drawn from the fitted model."""

import numpy as np
import pandas as pd

from compartments.analysis.fitting.sampling.draws import Draws, FitBehind
from compartments.analysis.fitting.sampling.new_data import noise_of_fit
from compartments.analysis.fitting.saving import FitRecord
from compartments.analysis.fitting.search.descent import descend
from compartments.analysis.results import counted
from compartments.compile.threads import Progress
from compartments.specs.arrays import Array
from compartments.specs.errors import ModelError


def bootstrap(
    record: FitRecord,
    optima: Array,
    rank: float,
    count: int,
    level: float,
    seed: int,
    progress: Progress | None,
) -> Draws:
    """`optima` are the equally good fits, which the draws start from in turn."""
    problem, rng = record.problem, np.random.default_rng(seed)
    loss = problem.loss
    if problem.is_penalised:
        raise ModelError(
            "A bootstrap would take priors, pooling and smoothing to be certain, and give "
            "intervals that are too narrow. Sample the posterior instead."
        )
    predicted = problem.predict(optima[:1])[0]
    if not loss.count:
        raise ModelError("Ranges alone give a bootstrap nothing to draw. Sample the posterior.")
    if loss.noisy and loss.count <= rank:
        raise ModelError(
            f"With {counted(loss.count, 'data point')} and as many unknowns, nothing shows the "
            "size of the noise. Estimate fewer values, or give standard errors."
        )
    # The noise is itself uncertain. Drawing it too gives Student's t in the linear case.
    sizes = np.array([len(part.points) for part in loss.parts])
    spare = np.maximum(sizes * (1 - rank / max(loss.count, 1)), 1)
    factors = sizes / rng.chisquare(spare, (count, len(sizes)))
    powers = [part.noise_power for part in loss.parts]
    levels = loss.noise(predicted, loss.data) * factors**powers
    data = loss.draw(rng, predicted, levels)
    found = descend(problem, optima[np.arange(count) % len(optima)], data, progress=progress)
    kept = np.isfinite(found.costs)
    notes = [] if kept.all() else [f"{counted(int((~kept).sum()), 'draw')} could not be fitted."]
    names = problem.space.names
    values = pd.Series(problem.space.values(optima[:1])[0], names)
    samples = pd.DataFrame(problem.space.values(found.points[kept]), columns=names)
    behind, noise = FitBehind(record, levels[kept]), noise_of_fit(problem, levels[kept])
    return Draws(problem.spec, behind, "bootstrap", values, samples, noise, level, tuple(notes))
