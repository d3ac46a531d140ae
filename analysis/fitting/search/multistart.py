"""Chooses a fit's starts, and searches from them all."""

import numpy as np

from compartments.analysis.fitting.problem import FitProblem
from compartments.analysis.fitting.search.descent import Descents, descend
from compartments.compile.threads import Progress
from compartments.specs.arrays import Array
from compartments.specs.errors import DataError, ModelError, SolverError


def search(problem: FitProblem, progress: Progress | None) -> Descents:
    """Each start's end, best first."""
    own = problem.space.declared[None]
    found = None
    if problem.settings.starts == 1 and problem.space.allows(problem.space.values(own))[0]:
        found = descend(problem, own, progress=progress)
    if found is None or not np.isfinite(found.costs[0]):
        starts = _starting_points(problem)
        found = descend(problem, starts, progress=progress)
        if not np.isfinite(found.costs).any():
            raise _no_start_ran(problem, starts[:1])
    order = np.argsort(found.costs, kind="stable")
    return Descents._make(part[order] for part in found)


def _starting_points(problem: FitProblem) -> Array:
    """The model's own values, then a scrambled Sobol sequence, as (point, name).

    Points that break a constraint are passed over, and so are those at which the model does
    not run, unless there are no others.
    """
    from scipy.stats import qmc

    space, count = problem.space, problem.settings.starts
    sequence = qmc.Sobol(len(space.names), seed=problem.settings.seed)
    points = np.r_[[space.declared], sequence.random_base2(int(np.ceil(np.log2(count))))]
    allowed = usable = np.empty((0, len(space.names)))
    while True:
        fresh = points[space.allows(space.values(points))]
        runs = np.isfinite(problem.cost(fresh, problem.loss.data))
        allowed, usable = np.r_[allowed, fresh], np.r_[usable, fresh[runs]]
        tried_enough = len(allowed) > 20 * count or sequence.num_generated > 10_000 + 100 * count
        if len(usable) >= count or tried_enough:
            break
        points = sequence.random(sequence.num_generated)
    if not len(allowed):
        raise ModelError(
            "No values within the ranges were found that meet the constraints and keep "
            "every start non-negative. Loosen the constraints, or set the parameters' "
            "values to a point that meets them."
        )
    return np.asarray(usable if len(usable) else allowed)[:count]


def _no_start_ran(problem: FitProblem, first: Array) -> ModelError:
    observed, batch = problem.observed, problem.runner.run(problem.space.values(first).T)
    if batch.first_failure:
        return SolverError(f"The model failed at every start. At the first: {batch.first_failure}")
    undefined = np.argwhere(observed.present & ~np.isfinite(batch.values[0]))
    if not len(undefined):
        return DataError(
            f"The loss {problem.loss.name} is infinite at every start: the model gives zero or "
            "less where that loss needs more. Drop those points, or choose another loss."
        )
    moment, series = undefined[0]
    return DataError(
        f"The model has no value of '{observed.series[series]}' at {observed.times[moment]:g} to "
        "compare with the data: its window begins before the run, or its formula is undefined "
        "there. Drop that point, or start the model earlier."
    )
