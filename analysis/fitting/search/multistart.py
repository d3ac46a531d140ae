"""Chooses a fit's starts, and searches from them all."""

from typing import NamedTuple

import numpy as np

from compartments.analysis.fitting.problem import FitProblem
from compartments.analysis.fitting.search.descent import Descents, descend
from compartments.analysis.fitting.search.hopping import hopped
from compartments.analysis.fitting.search.spreads import with_best_spreads
from compartments.analysis.running.remote import Executor
from compartments.compile.threads import Progress
from compartments.specs.arrays import Array
from compartments.specs.errors import DataError, ModelError, SolverError
from compartments.specs.priors import Prior


class Search(NamedTuple):
    problem: FitProblem  # with its spreads estimated
    found: Descents  # each start's end, best first
    visited: Descents  # every optimum that any reached on its way


def search(problem: FitProblem, progress: Progress | None, executor: Executor | None) -> Search:
    with problem.using(executor):
        found, visited = hopped(problem, _from_every_start(problem, progress))
    if any(isinstance(tie.spread, Prior) for tie in problem.ties):
        problem, best = with_best_spreads(problem, found.points[found.costs.argmin()])
        found.points[found.costs.argmin()] = best
        with problem.using(executor):
            found = visited = descend(problem, found.points)
    order = np.argsort(found.costs, kind="stable")
    return Search(problem, Descents._make(part[order] for part in found), visited)


def _from_every_start(problem: FitProblem, progress: Progress | None) -> Descents:
    own = problem.space.declared[None]
    found = None
    if problem.settings.starts == 1 and problem.space.allows(problem.space.values(own))[0]:
        found = descend(problem, own, progress=progress)
    if found is None or not np.isfinite(found.costs[0]):
        starts = _starting_points(problem)
        found = descend(problem, starts, progress=progress)
        if not np.isfinite(found.costs).any():
            raise _no_start_ran(problem, starts[:1])
    return found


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
    observed = problem.observed
    predicted, batches = problem.predictor.run(problem.space.values(first))
    if failure := next((batch.first_failure for batch in batches if batch.first_failure), None):
        return SolverError(f"The model failed at every start. At the first: {failure}")
    undefined = np.flatnonzero(~np.isfinite(predicted[0]))
    if not len(undefined) and "binomial" in problem.loss.names.values():
        return DataError(
            "The loss is infinite at every start. Under binomial the output must be a chance, "
            "between 0 and 1, such as I / N. Observe that, or choose another loss."
        )
    if not len(undefined):
        return DataError(
            f"The loss {problem.loss.name} is infinite at every start: the model gives zero or "
            "less where that loss needs more. Drop those points, or choose another loss."
        )
    moment, column = (own[undefined[0]] for own in observed.places)
    return DataError(
        f"The model has no value of '{observed.labels[column]}' at {observed.times[moment]:g} to "
        "compare with the data: its window begins before the run, or its formula is undefined "
        "there. Drop that point, or start the model earlier."
    )
