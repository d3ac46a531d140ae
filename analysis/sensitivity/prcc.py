"""Partial rank correlation over a Latin hypercube (Marino et al. 2008, J Theor Biol 254:178)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import stats

from compartments.analysis import arguments
from compartments.analysis.sensitivity.inputs import ends_of, values_at
from compartments.analysis.sensitivity.result import Sensitivity, long_table
from compartments.analysis.sensitivity.study import Study
from compartments.specs.arrays import Array, Flags
from compartments.specs.errors import ModelError, listing
from compartments.specs.priors import Prior

_SLICES = 8


@dataclass(frozen=True, repr=False, eq=False)
class Prcc(Sensitivity):
    """Partial rank correlation coefficients, from `Model.prcc`.

    The table has ``prcc``, the ``low`` and ``high`` ends of its 95% interval, its ``p`` value, and
    whether the output is ``monotone`` in that input.

    Attributes
    ----------
    band : float
        A coefficient nearer to zero than this is not significant at 5%.

    Examples
    --------
    >>> round(cm.load("sir").prcc(1000, outputs="R").band, 2)
    0.06
    """

    title = "Partial rank correlations"
    plots = ("bars", "over_time")

    band: float


def prcc(study: Study, inputs: Mapping[str, Prior], n: int, seed: int) -> Prcc:
    names, seed = list(inputs), arguments.whole_number(seed, "seed", 0)
    if arguments.whole_number(n, "n", 1) < len(names) + 4:
        raise ModelError(
            f"{len(names)} inputs need 'n' of at least {len(names) + 4}, and hundreds to be useful."
        )
    shares = stats.qmc.LatinHypercube(len(names), seed=seed).random(n)
    values, kept = study.whole_groups(
        study.run(names, values_at(inputs, shares)), n, "samples", len(names) + 4
    )
    ranks = _centred_ranks(shares[kept])
    inverse, spare = np.linalg.inv(ranks.T @ ranks), len(ranks) - len(names) - 1
    reach = stats.norm.ppf(0.975) / np.sqrt(spare - 1)  # in Fisher's z
    blocks = []
    bent: dict[str, None] = {}
    for output, time, own in study.each(values[:, 0]):
        # Each partial correlation follows from one regression on all the inputs.
        target = np.full(len(ranks), np.nan) if own is None else _centred_ranks(own)
        slopes = inverse @ ranks.T @ target
        residuals = target - ranks @ slopes
        with np.errstate(all="ignore"):
            found = slopes / np.sqrt(slopes**2 + np.diag(inverse) * (residuals @ residuals))
            low, high = (np.tanh(np.arctanh(found) + side * reach) for side in (-1, 1))
            p = 2 * stats.t.sf(np.abs(found) * np.sqrt(spare / (1 - found**2)), spare)
        monotone = ~_turns(ranks, slopes, residuals)
        bent |= dict.fromkeys(f"{output} in {key}" for key in np.array(names)[~monotone])
        blocks.append(
            (output, time, {"prcc": found, "low": low, "high": high, "p": p, "monotone": monotone})
        )
    if bent:
        shown = listing([*list(bent)[:6], "others"] if len(bent) > 6 else bent)
        study.notes.append(
            f"PRCC misleads where an output is not monotone: {shown}. Use Sobol indices there."
        )
    critical = stats.t.ppf(0.975, spare)
    notes = study.finish()
    if reach > 0.15:
        notes += (f"n = {n:,} is too small to rank coefficients closer than about {reach:.2f}.",)
    band = float(critical / np.sqrt(critical**2 + spare))
    return Prcc(study.spec, long_table(blocks, names), ends_of(inputs), n, notes, band)


def _centred_ranks(values: Array) -> Array:
    return stats.rankdata(values, axis=0) - (len(values) + 1) / 2


def _turns(ranks: Array, slopes: Array, residuals: Array) -> Flags:
    """Whether, the other inputs aside, the output both rises and falls, beyond chance."""
    count = len(ranks)
    if count < 5 * _SLICES:
        return np.zeros(len(slopes), dtype=np.bool_)
    partial = np.take_along_axis(residuals[:, None] + ranks * slopes, ranks.argsort(axis=0), axis=0)
    slices = np.array_split(partial, _SLICES)
    means = np.array([part.mean(axis=0) for part in slices])
    noise = np.sqrt(2 * np.mean([part.var(axis=0) / len(part) for part in slices], axis=0))
    rise = (means - np.minimum.accumulate(means)).max(axis=0)
    fall = (np.maximum.accumulate(means) - means).max(axis=0)
    return np.minimum(rise, fall) > np.maximum(4 * noise, 0.02 * count)
