"""Elementary effects (Morris 1991) through SALib, and extended FAST (Saltelli et al. 1999)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from compartments.analysis import arguments
from compartments.analysis.results import counted
from compartments.analysis.sensitivity.inputs import ends_of, values_at
from compartments.analysis.sensitivity.result import Sensitivity, long_table
from compartments.analysis.sensitivity.study import Study
from compartments.specs.arrays import Array
from compartments.specs.errors import ModelError, SolverError
from compartments.specs.priors import Prior

_HARMONICS = 4
_FEW_CURVES = 5
_NOTABLE_ERROR = 0.015  # so that an index may be out by 0.03
# Both designs touch the ends of the unit cube, which lie far out in a normal distribution's tails.
_TAIL = 0.005


@dataclass(frozen=True, repr=False, eq=False)
class Morris(Sensitivity):
    """Elementary effects, from `Model.morris`.

    The table has ``mu_star`` with its 95% interval, ``mu`` and ``sigma``. They are changes in the
    output over an input's whole range.

    Examples
    --------
    >>> cm.load("sir").morris(outputs="R").table["parameter"].tolist()
    ['beta', 'gamma']
    """

    title = "Morris effects"
    plots = ("bars", "over_time")


@dataclass(frozen=True, repr=False, eq=False)
class Efast(Sensitivity):
    """eFAST indices, from `Model.efast`.

    The table has the first-order index ``S1`` and the total index ``ST``, without intervals.

    Examples
    --------
    >>> cm.load("sir").efast(2049, outputs="R").runs
    4098
    """

    title = "eFAST indices"
    plots = ("bars", "stacked", "over_time")


def morris(study: Study, inputs: Mapping[str, Prior], n: int, levels: int, seed: int) -> Morris:
    from SALib.analyze.morris import analyze
    from SALib.sample.morris import sample

    n, seed = arguments.whole_number(n, "n", 2), arguments.whole_number(seed, "seed", 0)
    if arguments.whole_number(levels, "levels", 2) % 2:
        raise ModelError(f"'levels' must be even, such as 4, not {levels}.")
    problem = _unit_cube(inputs)
    shares = sample(problem, n, num_levels=levels, seed=seed)
    values, kept = study.whole_groups(
        study.run(list(inputs), _values(inputs, shares)), n, "trajectories"
    )
    shares = shares.reshape(n, -1, len(inputs))[kept].reshape(-1, len(inputs))
    blocks = []
    for output, time, own in study.each(values):
        found = dict.fromkeys(
            ("mu_star", "mu_star_conf", "mu", "sigma"), np.full(len(inputs), np.nan)
        )
        if own is not None:
            effects = analyze(problem, shares, own.ravel(), num_levels=levels, seed=seed)
            found = {key: np.asarray(effects[key], dtype=float) for key in found}
        star, reach = found.pop("mu_star"), found.pop("mu_star_conf")
        blocks.append(
            (
                output,
                time,
                {
                    "mu_star": star,
                    "mu_star_low": star - reach,
                    "mu_star_high": star + reach,
                    **found,
                },
            )
        )
    return Morris(
        study.spec,
        long_table(blocks, list(inputs)),
        ends_of(inputs),
        n * (len(inputs) + 1),
        study.finish(),
    )


def efast(study: Study, inputs: Mapping[str, Prior], n: int, seed: int) -> Efast:
    n = arguments.whole_number(n, "n", _shortest_curve(2))
    enough = _shortest_curve(len(inputs))
    lengths = _curve_lengths(n, enough)
    rng = np.random.default_rng(arguments.whole_number(seed, "seed", 0))
    curves = [_curves(len(inputs), length, rng) for length in lengths]
    batch = study.run(list(inputs), _values(inputs, np.vstack(curves)))
    if batch.first_failure:
        raise SolverError(
            f"{batch.failed.sum():,} runs failed, and eFAST needs every one. The first: "
            f"{batch.first_failure}"
        )
    blocks, error = [], 0.0
    for output, time, own in study.each(batch.values):
        first = total = np.full(len(inputs), np.nan)
        if own is not None:
            pieces = np.split(own.ravel(), len(inputs) * np.cumsum(lengths[:-1], dtype=int))
            pieces = [piece.reshape(len(inputs), -1) for piece in pieces]
            first, total = _pooled_indices(pieces)
            error = max(error, _standard_error(pieces))
        blocks.append((output, time, {"S1": first, "ST": total}))
    notes = study.finish()
    if n < enough:
        notes += (
            f"n = {n:,} is too small: inputs share frequencies, which biases the indices. Use "
            f"{enough:,} or more.",
        )
    if len(lengths) < _FEW_CURVES:
        notes += (
            f"The indices rest on {counted(len(lengths), 'curve')} for each input. Where inputs "
            f"interact, they change with the seed. Use n = {_FEW_CURVES * enough:,} or more.",
        )
    elif error > _NOTABLE_ERROR:
        notes += (
            f"The curves disagree: an index has a standard error of up to {error:.2g}. "
            "Use a larger n, or sobol, which gives intervals.",
        )
    return Efast(
        study.spec, long_table(blocks, list(inputs)), ends_of(inputs), n * len(inputs), notes
    )


def _shortest_curve(inputs: int) -> int:
    """The fewest runs that give each input a frequency of its own."""
    return 4 * _HARMONICS**2 * max(inputs - 1, 1) + 1


def _curve_lengths(n: int, shortest: int) -> list[int]:
    """One curve never fills the cube, however long, so their number grows with n too."""
    count = max(1, min(n // shortest, max(_FEW_CURVES, int(n ** (1 / 3)) // 2)))
    return [(n + curve) // count for curve in range(count)]


def _curves(inputs: int, length: int, rng: np.random.Generator) -> Array:
    """A curve through the unit cube for each input in turn, on which that one swings fastest.

    Each input has its own phase. SALib gives them one, a bias that no averaging removes.
    """
    fastest = _frequency(length)
    # The others fall ever further behind, so that their harmonics stay out of its band.
    highest = min(fastest // (2 * _HARMONICS), max(inputs - 1, math.isqrt(fastest)))
    others = np.resize(np.linspace(1, highest, min(highest, inputs - 1)).astype(int), inputs - 1)
    frequencies = np.array([np.insert(others, i, fastest) for i in range(inputs)])
    turns = frequencies[:, None] * np.arange(length)[:, None] / length
    turns += rng.random((inputs, 1, inputs))
    return np.asarray(np.abs(2 * (turns % 1) - 1)).reshape(-1, inputs)


def _frequency(length: int) -> int:
    return (length - 1) // (2 * _HARMONICS)


def _pooled_indices(curves: list[Array]) -> tuple[Array, Array]:
    """Each is (input, run). Variances are summed over the curves before they are divided."""
    first = total = np.zeros(len(curves[0]))
    for curve in curves:
        length = curve.shape[1]
        frequency = _frequency(length)
        power = 2 * np.abs(np.fft.rfft(curve)[:, : (length + 1) // 2]) ** 2 / length
        first = first + power[:, frequency::frequency][:, :_HARMONICS].sum(axis=1)
        total = total + power[:, frequency // 2 + 1 :].sum(axis=1)
    values = np.hstack(curves)
    squares = values.var(axis=1) * values.shape[1]
    return first / squares, total / squares


def _standard_error(curves: list[Array]) -> float:
    """The largest of any index, by the jackknife over the curves."""
    if len(curves) < _FEW_CURVES:
        return 0.0
    without_each = [_pooled_indices(curves[:i] + curves[i + 1 :]) for i in range(len(curves))]
    return float(np.sqrt((len(curves) - 1) * np.var(without_each, axis=0).max()))


def _unit_cube(inputs: Mapping[str, Prior]) -> dict[str, Any]:
    return {"num_vars": len(inputs), "names": list(inputs), "bounds": [[0, 1]] * len(inputs)}


def _values(inputs: Mapping[str, Prior], shares: Array) -> Array:
    tails = np.array([_TAIL * prior.has_tails for prior in inputs.values()])
    return values_at(inputs, tails + shares * (1 - 2 * tails))
