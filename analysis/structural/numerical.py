"""The rank of a model's sensitivities, from runs: for formulas that are not rational."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from compartments.analysis.running.runner import Runner
from compartments.compile.tolerances import FIT
from compartments.specs.arrays import Array
from compartments.specs.errors import SolverError
from compartments.specs.spec import Spec
from compartments.specs.system import system_of

_TIMES = 400
_STEP = 3e-6  # relative
_NEARBY = 0.2  # how far the points lie from the model's own values, relatively
# The sensitivities are good to about 1e-10 of the outputs' sizes.
_FLAT, _DOUBTFUL = 1e-8, (0.1, 3.0)


class Sensitivities(NamedTuple):
    """`null` holds the changes of the logarithms of the values at `point` that have no effect."""

    point: Array
    null: Array
    is_doubtful: bool


def at_several_points(
    spec: Spec, outputs: Sequence[str], unknowns: Sequence[str], rng: np.random.Generator
) -> list[Sensitivities]:
    """Those of the highest rank: at a special point it can only be lower."""
    start, end = spec.time.start, spec.time.end_or_ask("make every formula rational")
    shares = np.r_[np.linspace(0, 1, _TIMES), np.geomspace(1e-5, 1, _TIMES // 4)]
    tolerances = replace(FIT, paired=True, rtol=1e-11)
    runner = Runner(spec, outputs, np.unique(start + shares * (end - start)), tolerances, unknowns)
    found, failure = [], None
    for point, steps in _points(spec, unknowns, rng):
        changes = np.stack([np.diag(steps), -np.diag(steps)], axis=1).reshape(-1, len(point))
        batch = runner.run((point + changes).T)
        failure = failure or batch.first_failure
        if not batch.first_failure and np.isfinite(batch.values).all(axis=0).any(axis=0).all():
            found.append(_ranked(batch.values, point, steps))
    if not found:
        cause = failure or "An output is undefined throughout the run."
        raise SolverError(f"The model cannot be run near its own values. {cause}")
    least = min(len(each.null) for each in found)
    return [each for each in found if len(each.null) == least]


def _points(
    spec: Spec, unknowns: Sequence[str], rng: np.random.Generator
) -> list[tuple[Array, Array]]:
    """Near the model's own values and within their ranges, each with its steps."""
    own = np.array([system_of(spec).declared_value(key) for key in unknowns])
    ends = np.array([spec.ranges.get(key, (-np.inf, np.inf)) for key in unknowns]).T
    ends = np.where(ends[0] < ends[1], ends, [[-np.inf], [np.inf]])
    widths = ends[1] - ends[0]
    sizes = np.minimum(np.abs(own), widths)
    sizes = np.where(sizes > 0, sizes, np.where(np.isfinite(widths), widths / 10, 0.1))
    # A value may be a date, which a fifth more or less would put outside the run.
    room = np.minimum(own - spec.time.start, (spec.time.end or 0) - own)
    sizes = np.where(room > 0, np.minimum(sizes, room), sizes)
    points = []
    for _ in range(6):
        moves = _NEARBY * sizes * rng.uniform(0.1, 1, len(own))
        is_downward = (rng.random(len(own)) < 0.5) & (own - moves > ends[0]) & (own != 0)
        points.append(own + np.where(is_downward | (own + moves > ends[1]), -moves, moves))
    return [(point, _STEP * sizes) for point in points]


def _ranked(runs: Array, point: Array, steps: Array) -> Sensitivities:
    """`runs` is (unknown and side, time, output)."""
    sizes = np.nanmax(np.abs(runs), axis=(0, 1))
    changes = (runs[::2] - runs[1::2]) / np.where(sizes > 0, sizes, 1) / (2 * _STEP)
    jacobian = changes.reshape(len(point), -1).T
    jacobian = jacobian[np.isfinite(jacobian).all(axis=1)]
    padded = np.r_[jacobian / np.sqrt(len(jacobian)), np.zeros((len(point), len(point)))]
    _, singular, directions = np.linalg.svd(padded, full_matrices=False)
    flat = _FLAT * max(singular[0], 0.1)
    is_doubtful = ((flat * _DOUBTFUL[0] < singular) & (singular < flat * _DOUBTFUL[1])).any()
    null = directions[singular < flat] * (steps / _STEP / point)
    return Sensitivities(point, null / np.abs(null).max(axis=1, keepdims=True), bool(is_doubtful))
