"""Finds points of branches that lie between the values at which equilibria were sought.

With the parameter free too, Newton's method takes the shortest step to where the equations hold.
So a loop draws in the starts around it, however narrow it is in the parameter.
"""

import numpy as np

from compartments.analysis.bifurcation.axes import SPAN
from compartments.analysis.bifurcation.branch import EMPTY, EquilibriumLine
from compartments.analysis.equilibria.search import (
    CONVERGED,
    LARGEST,
    LONGEST_STEP,
    MOST_ITERATIONS,
    guesses_on,
)
from compartments.analysis.numerics import solve_each
from compartments.specs.arrays import Array

_STARTS, _STARTS_WHEN_LARGE = 96, 12


def points_anywhere(line: EquilibriumLine) -> list[Array]:
    """Equilibria on the line's face, as its points."""
    count = _STARTS_WHEN_LARGE if line.face.field.is_large else _STARTS
    places = SPAN * (np.random.default_rng(0).permutation(count) + 0.5) / count
    starts = np.column_stack([guesses_on(line.face, count), places])
    # Ratios converge from further away, but can overshoot a very small loop.
    return [*_converged(line, starts[::2], True), *_converged(line, starts[1::2], False)]


@np.errstate(all="ignore")
def _converged(line: EquilibriumLine, points: Array, as_ratio: bool) -> list[Array]:
    found: list[Array] = []
    for _ in range(MOST_ITERATIONS):
        residuals, derivatives = line.equations(points, as_ratio)
        rows = np.abs(derivatives).max(axis=-1, keepdims=True)
        across = (derivatives / rows).swapaxes(1, 2)
        steps = (across @ solve_each(across.swapaxes(1, 2) @ across, residuals[..., None] / rows))[
            ..., 0
        ]
        lengths = np.abs(steps).max(axis=1, keepdims=True)
        points = points - steps / np.maximum(1, lengths / LONGEST_STEP)
        points[:, -1] = np.clip(points[:, -1], 0, SPAN)
        inside = ((points[:, :-1] > EMPTY) & (points[:, :-1] < LARGEST)).all(axis=1)
        done = lengths[:, 0] < CONVERGED
        found += list(points[inside & done & (points[:, -1] % SPAN > 0)])
        if not len(points := points[inside & ~done]):
            break
    return found
