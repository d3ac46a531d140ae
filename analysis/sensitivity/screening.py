"""Elementary effects (Morris 1991) and extended FAST (Saltelli et al. 1999), through SALib."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...specs.arrays import Array
from ...specs.errors import ModelError, SolverError
from ...specs.priors import Prior
from ...specs.quiet import quietly
from .. import arguments
from .inputs import ends_of, values_at
from .result import Sensitivity, long_table
from .study import Study

_HARMONICS = 4
# Both designs touch the ends of the unit cube, which lie far out in a normal distribution's tails.
_TAIL = 0.005
_ONE_CURVE = (
    "eFAST follows one curve for each input. Where inputs interact, its indices change with the "
    "seed however large n is: try other seeds, or use Sobol indices, which have intervals."
)


@dataclass(frozen=True, repr=False, eq=False)
class Morris(Sensitivity):
    """`mu_star` with its 95% interval, `mu` and `sigma`: changes over a whole range."""

    title = "Morris effects"
    plots = ("bars", "over_time")


@dataclass(frozen=True, repr=False, eq=False)
class Efast(Sensitivity):
    """First-order (S1) and total (ST) indices.

    SALib warns that its intervals for them are unreliable, so there are none.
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
    from SALib.analyze.fast import compute_orders
    from SALib.sample.fast_sampler import sample

    n = arguments.whole_number(n, "n", 4 * _HARMONICS**2 + 1)
    with quietly():
        shares = sample(
            _unit_cube(inputs), n, M=_HARMONICS, seed=arguments.whole_number(seed, "seed", 0)
        )
    batch = study.run(list(inputs), _values(inputs, shares))
    if batch.first_failure:
        raise SolverError(
            f"{batch.failed.sum():,} runs failed, and eFAST needs every one. The first: "
            f"{batch.first_failure}"
        )
    frequency, blocks = (n - 1) // (2 * _HARMONICS), []
    for output, time, own in study.each(batch.values):
        found = np.full((len(inputs), 2), np.nan)
        if own is not None:
            found = np.array(
                [compute_orders(curve, n, _HARMONICS, frequency) for curve in own.reshape(-1, n)]
            )
        blocks.append((output, time, {"S1": found[:, 0], "ST": found[:, 1]}))
    notes = (*study.finish(), _ONE_CURVE)
    if frequency // (2 * _HARMONICS) < len(inputs) - 1:
        enough = 4 * _HARMONICS**2 * (len(inputs) - 1) + 1
        notes += (
            f"n = {n:,} is too small: inputs share frequencies, which biases the indices. Use "
            f"{enough:,} or more.",
        )
    return Efast(study.spec, long_table(blocks, list(inputs)), ends_of(inputs), len(shares), notes)


def _unit_cube(inputs: Mapping[str, Prior]) -> dict[str, Any]:
    return {"num_vars": len(inputs), "names": list(inputs), "bounds": [[0, 1]] * len(inputs)}


def _values(inputs: Mapping[str, Prior], shares: Array) -> Array:
    tails = np.array([_TAIL * prior.has_tails for prior in inputs.values()])
    return values_at(inputs, tails + shares * (1 - 2 * tails))
