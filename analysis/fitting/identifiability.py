"""What the data determine, judged from the Fisher information at the best fit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from compartments.analysis.fitting.problem import FitProblem
from compartments.analysis.numerics import strong_components
from compartments.analysis.results import counted
from compartments.specs.arrays import Array, Flags
from compartments.specs.errors import listing

# The Jacobian is good to about 1e-9, so a direction this much weaker than the best is no direction.
_FLAT = 1e-7
_NO_EFFECT = 1e-9  # of the predictions: the Jacobian's own error
_INVOLVED = 1e-6  # the square of an unknown's part in a flat direction
_ON_BOUND = 1e-7  # of a range
_ON_CONSTRAINT = 1e-6  # of a constraint's margin

UNRELIABLE_ERRORS = (
    "Standard errors are unreliable when another value is on a bound or hardly determined. "
    "Prefer profile intervals."
)


@dataclass(frozen=True)
class PracticalIdentifiability:
    """`spread` is the standard error in the unit box; NaN where it would mean nothing.

    `reach` is the same, but also for values on a bound or hardly determined: a profile holds there.
    """

    rank: float  # how many combinations the data determine; with a penalty, in effect
    spread: Array
    reach: Array
    flat: Flags  # the data say nothing of it alone
    vague: Flags  # four standard errors exceed its range
    notes: tuple[str, ...]


def practical_identifiability(problem: FitProblem, point: Array) -> PracticalIdentifiability:
    loss, names = problem.loss, np.array(problem.space.names)
    predicted = problem.predict(point[None])[0]
    root = np.sqrt(loss.score(predicted, loss.data)[1])
    jacobian = np.concatenate(problem.scaled_jacobians(point))
    sizes = np.linalg.norm(jacobian, axis=0)
    idle = sizes <= _NO_EFFECT * np.linalg.norm(root * predicted)
    sizes[idle] = np.inf
    padded = np.r_[jacobian / sizes, np.zeros((len(point), len(point)))]
    loadings, singular, directions = np.linalg.svd(padded, full_matrices=False)
    strong = singular > _FLAT * max(singular[0], 1)
    rank, flat = float(strong.sum()), directions[~strong]
    if problem.penalty:
        rank = float((loadings[: len(predicted), strong] ** 2).sum())
    overlap = flat.T @ flat
    tied = (np.diag(overlap) > _INVOLVED) & ~idle
    variances = ((directions[strong] / singular[strong, None]) ** 2).sum(axis=0) / sizes**2
    spread = np.sqrt(variances * loss.inflation(rank))
    spare = loss.count - rank if loss.noisy else 1
    vague = ~idle & ~tied & loss.is_likelihood & (spare > 0) & (4 * spread > 1)

    notes = []
    if loss.count < len(point) and not problem.penalty:
        notes.append(f"{counted(loss.count, 'data point')} cannot determine {len(point)} unknowns.")
    if idle.any():
        notes.append(f"The data do not depend on {listing(names[idle])} at all.")
    notes += _combinations(problem, point, overlap * np.outer(tied, tied), sizes)
    if reason := _why_no_errors(problem, point, spare):
        notes.append(f"There are no standard errors: {reason}.")
    reach, doubtful = np.where(idle | tied | bool(reason), np.nan, spread), vague | on_bound(point)
    spread = np.where(doubtful, np.nan, reach)
    if doubtful.any() and np.isfinite(spread).any():
        notes.append(UNRELIABLE_ERRORS)
    return PracticalIdentifiability(rank, spread, reach, idle | tied, vague, tuple(notes))


def on_bound(point: Array) -> Flags:
    return (point < _ON_BOUND) | (point > 1 - _ON_BOUND)


def _combinations(problem: FitProblem, point: Array, overlap: Array, sizes: Array) -> Iterator[str]:
    space, names = problem.space, np.array(problem.space.names)
    values = space.values(point[None])[0]
    for group in strong_components(np.abs(overlap) > _INVOLVED):
        own = overlap[np.ix_(group, group)]
        if not own.any():
            continue
        fixed = len(group) - round(np.trace(own))
        what = counted(fixed, "combination") + " of them"
        if fixed == 1:
            # The one direction that the data see, by value and then by logarithm.
            seen = np.linalg.eigh(own)[1][:, 0] * sizes[group] / space.slopes(values)[group]
            what = (
                _in_words(names[group], seen, " + ", " - ")
                or _in_words(names[group], seen * values[group], " * ", " / ")
                or what
            )
        yield f"The data cannot determine {listing(names[group])} separately, only {what}."


def _in_words(names: Array, weights: Array, same: str, opposite: str) -> str:
    """`a + b` or `a / b`, if the weights are equal but for their signs."""
    if not weights[0] or not np.allclose(np.abs(weights / weights[0]), 1, atol=1e-4):
        return ""
    signs = ["", *(same if weight * weights[0] > 0 else opposite for weight in weights[1:])]
    return "".join(sign + str(name) for sign, name in zip(signs, names, strict=True))


def _is_held_by_a_range(problem: FitProblem, point: Array) -> bool:
    observed = problem.observed
    if not observed.targets:
        return False
    fitted = problem.predict(point[None])[0, observed.is_target]
    return any(
        target.value is None and not target.low < value < target.high
        for target, value in zip(observed.targets, fitted, strict=True)
    )


def _why_no_errors(problem: FitProblem, point: Array, spare: float) -> str:
    if not problem.loss.is_likelihood:
        return "relative_norm is not a likelihood. Use a bootstrap, or the loss normal"
    if spare < 1:
        return "no data are left over to show the size of the noise"
    if (problem.space.margins(point[None]) < _ON_CONSTRAINT).any():
        return "the fit lies on the edge of a constraint. Use a profile or a bootstrap"
    if _is_held_by_a_range(problem, point):
        return "the fit lies on the edge of a target's range. Use a profile, or sample"
    return ""
