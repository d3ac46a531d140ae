"""The rank of a model's sensitivities, from runs: for formulas that are not rational."""

from collections.abc import Sequence
from contextlib import suppress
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
_NEARBY = 0.2  # how far the points lie from the model's own values, relatively
# Relative. The longer is for runs that are noisy, as one from equilibrium is.
_STEPS, _LONG_STEP = (3e-6, 3e-4), 0.05
_LEAST_EFFECT, _ABOVE_NOISE = 1e-8, 30  # of the outputs' sizes, and times the noise
_DOUBTFUL = (0.1, 3.0)  # times that limit


class Sensitivities(NamedTuple):
    """`null` holds the changes of the logarithms of the values at `point` that have no effect,
    which is to say one below `limit`."""

    point: Array
    null: Array
    limit: float
    is_doubtful: bool


class _FailedError(Exception):
    """A run did, with this cause."""


def at_several_points(
    spec: Spec, outputs: Sequence[str], unknowns: Sequence[str], rng: np.random.Generator
) -> list[Sensitivities]:
    """Those of the highest rank: at a special point it can only be lower."""
    start, end = spec.time.start, spec.time.end_or_ask("make every formula rational")
    shares = np.r_[np.linspace(0, 1, _TIMES), np.geomspace(1e-5, 1, _TIMES // 4)]
    tolerances = replace(FIT, paired=True, rtol=1e-11)
    runner = Runner(spec, outputs, np.unique(start + shares * (end - start)), tolerances, unknowns)
    found, failure = [], ""
    for point, sizes in _points(spec, unknowns, rng):
        try:
            found.append(_ranked(runner, point, sizes))
        except _FailedError as error:
            failure = str(error)
    if not found:
        raise SolverError(f"The model cannot be run near its own values. {failure}")
    least = min(len(each.null) for each in found)
    return [each for each in found if len(each.null) == least]


def _points(
    spec: Spec, unknowns: Sequence[str], rng: np.random.Generator
) -> list[tuple[Array, Array]]:
    """Near the model's own values and within their ranges, each with a size for every value."""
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
    return [(point, sizes) for point in points]


def _ranked(runner: Runner, point: Array, sizes: Array) -> Sensitivities:
    """The noise shows in how two lengths of step disagree."""
    estimates = []
    for step in _STEPS:
        near, far = (_jacobian(runner, point, sizes, each) for each in (step, 2 * step))
        # Richardson's extrapolation removes the error that goes as the step's square.
        jacobian = (4 * near - far) / 3
        again = (4 * far - _jacobian(runner, point, sizes, 4 * step)) / 3
        estimates.append((float(np.linalg.norm(np.nan_to_num(jacobian - again), 2)), jacobian))
        if _ABOVE_NOISE * estimates[-1][0] < _LEAST_EFFECT:
            break
    noise, jacobian = min(estimates, key=lambda pair: pair[0])
    jacobian = np.nan_to_num(jacobian)
    limit = max(_LEAST_EFFECT * max(float(np.linalg.norm(jacobian, 2)), 0.1), _ABOVE_NOISE * noise)
    if (is_idle := np.linalg.norm(jacobian, axis=0) < limit).any():
        # The time of a jump shows only once the jump has passed one of the times.
        with suppress(_FailedError):
            jumps = _LONG_STEP * _jacobian(runner, point, sizes * is_idle, _LONG_STEP)
            jacobian = np.r_[jacobian, np.nan_to_num(jumps)]
    padded = np.r_[jacobian, np.zeros((len(point), len(point)))]
    _, singular, directions = np.linalg.svd(padded, full_matrices=False)
    is_doubtful = ((limit * _DOUBTFUL[0] < singular) & (singular < limit * _DOUBTFUL[1])).any()
    null = directions[singular < limit] * (sizes / point)
    null /= np.abs(null).max(axis=1, keepdims=True)
    return Sensitivities(point, null, float(limit), bool(is_doubtful))


@np.errstate(all="ignore")
def _jacobian(runner: Runner, point: Array, sizes: Array, step: float) -> Array:
    """(time and output, unknown), as shares of the outputs' sizes. NaN where one is undefined."""
    changes = step * np.stack([np.diag(sizes), -np.diag(sizes)], axis=1).reshape(-1, len(point))
    batch = runner.run(np.r_[[point, point], point + changes].T)
    runs = np.where(np.isfinite(batch.values).all(axis=0), batch.values, np.nan)
    if batch.first_failure or np.isnan(runs[0]).all(axis=0).any():
        raise _FailedError(batch.first_failure or "An output is undefined throughout the run.")
    magnitudes, runs = np.abs(runs[0]), runs[2:]
    scales = np.maximum(magnitudes, np.nanquantile(magnitudes, 0.9, axis=0))
    slopes = (runs[::2] - runs[1::2]) / np.where(scales > 0, scales, 1) / (2 * step)
    return np.asarray(slopes.reshape(len(point), -1).T / np.sqrt(scales.size))
