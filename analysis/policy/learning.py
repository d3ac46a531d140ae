"""The value of learning some inputs, from (draw, input) and each draw's gains over the baseline."""

import numpy as np

from compartments.analysis.policy.decisions import value_of_knowing
from compartments.analysis.policy.regression import expected_given
from compartments.specs.arrays import Array

_SHUFFLES = 99
_SURELY_REAL = 10  # standard errors of the mean benefit: a greater worth needs no shuffling


def worth_of_learning(known: Array, increments: Array) -> float:
    expected, _ = expected_given(known, increments)
    return value_of_knowing(np.c_[np.zeros(len(known)), expected])


def is_within_chance(estimate: float, known: Array, increments: Array) -> bool:
    """A regression finds some pattern in noise, above all where the benefits have long tails."""
    if estimate > _SURELY_REAL * increments.std(axis=0).max() / np.sqrt(len(known)):
        return False
    rng = np.random.default_rng(0)
    shuffled = (rng.permutation(known) for _ in range(_SHUFFLES))
    return any(worth_of_learning(each, increments) >= estimate for each in shuffled)
