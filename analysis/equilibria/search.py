"""Newton's method from many starts, on one face, for several values of the parameters at once."""

from typing import NamedTuple

import numpy as np

from compartments.analysis.equilibria.face import Face
from compartments.analysis.equilibria.field import Field
from compartments.analysis.numerics import solve_each
from compartments.specs.arrays import Array

# Sizes are sought between these multiples of the initial population.
SMALLEST, LARGEST = np.log(1e-18), np.log(1e12)
MOST_ITERATIONS = 40
LONGEST_STEP = 2.0
_STARTS_WHEN_LARGE = 6
CONVERGED = 1e-10  # a Newton step this short, in the logarithms, ends the search
_ROUNDING = 1e-15  # of a row's largest slope
_VANISHING = np.log(1e-9)  # a smaller share of the population is at the edge of a face
# For the least singular value: the search may be at a fold, on a continuum, or at an edge.
_ILL_CONDITIONED, _SINGULAR, _DEGENERATE = 1e-7, 1e-11, 1e-12


class Solutions(NamedTuple):
    logs: list[Array]
    continuum: bool  # if so, `logs` holds only some points of it


def affordable_starts(field: Field, wanted: int) -> int:
    return min(wanted, _STARTS_WHEN_LARGE) if field.is_large else wanted


@np.errstate(all="ignore")
def search(face: Face, parameters: Array, starts: int) -> list[Solutions]:
    """The distinct equilibria on `face` for each row of `parameters`."""
    if not face.size:
        rests = face.at_rest(np.empty((len(parameters), 0)), parameters)
        return [Solutions([np.empty(0)] if rest else [], False) for rest in rests]
    if face.field.is_large and len(parameters) > 1:  # the slopes of all at once would not fit
        return [search(face, row[None], starts)[0] for row in parameters]
    starts = affordable_starts(face.field, starts)
    guesses = np.tile(guesses_on(face, starts), (len(parameters), 1))
    rows = np.repeat(np.arange(len(parameters)), starts)
    # The ratio form converges from further away, but needs a flow in and a flow out.
    by_ratio = np.arange(len(rows)) % 4 != 0
    for chosen, as_ratio in ((by_ratio, True), (~by_ratio, False)):
        guesses[chosen] = _newton(face, guesses[chosen], parameters[rows[chosen]], as_ratio)
    found = np.asarray(np.isfinite(guesses).all(axis=1))
    found[found] = face.at_rest(guesses[found], parameters[rows[found]])
    return [
        _distinct(face, guesses[found & (rows == row)], values)
        for row, values in enumerate(parameters)
    ]


def guesses_on(face: Face, count: int) -> Array:
    """The uninfected are about everybody; the infected are at every order of magnitude."""
    rng, infected = np.random.default_rng(0), face.field.infected[face.inside]
    prevalence = np.linspace(0, 1, count)[:, None] ** 2 * np.log(1e-9)
    scatter = rng.normal(size=(count, face.size)) * rng.choice([0.5, 1.5, 4], (count, 1))
    small = infected if infected.any() else rng.random((count, face.size)) < 0.5
    guesses = np.asarray(prevalence * small + scatter - np.log(face.size))
    if face.field.is_large:
        reached = [s[face.inside] for s in face.field.reached if ((s > 0) == face.occupied).all()]
        for row, sizes in enumerate(reached[:count]):
            guesses[row] = np.log(sizes / face.field.scale)
    return guesses


def _newton(face: Face, logs: Array, parameters: Array, as_ratio: bool) -> Array:
    """NaN where it strays or does not converge."""
    logs, active = logs.copy(), np.arange(len(logs))
    for _ in range(MOST_ITERATIONS):
        residuals, derivatives = face.equations(logs[active], parameters[active], as_ratio)
        matrix = derivatives[..., : face.size]
        rows = np.abs(matrix).max(axis=-1, keepdims=True) + 1e-300
        # The nudge lets it settle on a continuum, where the matrix is singular.
        nudged = matrix / rows - 1e-13 * np.eye(face.size)
        steps = solve_each(nudged, residuals[..., None] / rows)[..., 0]
        lengths = np.abs(steps).max(axis=1)
        done = (lengths < CONVERGED) | (np.abs(residuals) < _ROUNDING * rows[..., 0]).all(axis=1)
        # Once the residual is rounding, a long step is only the matrix being singular.
        steps[done & (lengths > CONVERGED)] = 0
        logs[active] -= steps / np.maximum(1, lengths / LONGEST_STEP)[:, None]
        lost = ~((logs[active] > SMALLEST) & (logs[active] < LARGEST)).all(axis=1)
        logs[active[lost]] = np.nan
        active = active[~(done | lost)]
        if not len(active):
            break
    return logs


def _distinct(face: Face, logs: Array, parameters: Array) -> Solutions:
    kept, singular = [], 0
    while len(logs):
        first = logs[0]
        matrix = face.equations(first, parameters)[1][:, : face.size]
        scaled = matrix / (np.abs(matrix).max(axis=1, keepdims=True) + 1e-300)
        least = np.linalg.svd(np.nan_to_num(scaled), compute_uv=False)[-1]
        # The worse the conditioning, the further apart two copies of one solution can lie.
        logs = logs[np.abs(logs - first).max(axis=1) > min(1e-4, 1e-8 + 1e-12 / (least + 1e-300))]
        # Vanishing compartments make the matrix singular too: that is the edge of the face.
        is_inside = first.min() > _VANISHING
        if (is_inside and least < _ILL_CONDITIONED) or (
            least > _DEGENERATE and face.is_determined(first, parameters)
        ):
            kept.append(first)
            singular += least < _SINGULAR
        if singular > 2:
            return Solutions(kept, True)
    return Solutions(kept, False)
