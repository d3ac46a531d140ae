"""The weighted sums of compartments that never change, found from rates at scattered states."""

from collections.abc import Callable

import numpy as np

from compartments.analysis.numerics import flushed
from compartments.specs.arrays import Array, Flags

_ROUNDING = 1e-13  # of the turnover: a sum that changes by less is conserved
_WHOLE = 1e-7  # a weight this near a whole number is one


def invariants(
    sizes_at: Callable[[Array, Array], Array], stoichiometry: Array, occupied: Flags, varied: int
) -> Array:
    """(total, compartment), while the compartments that are not `occupied` stay empty.

    `sizes_at` gives the flows at states of order one, with the varied parameters times a jitter.
    """
    rng, size = np.random.default_rng(0), int(occupied.sum())
    count = 20 * size + 40
    states = np.zeros((count, len(occupied)))
    states[:, occupied] = rng.random((count, size)) * 10 ** rng.uniform(-3, 2, (count, 1))
    # A fast flow would hide a slow leak, unless its compartment is sometimes nearly empty.
    states[::2] *= 10 ** rng.uniform(-9, 0, states[::2].shape)
    sizes = flushed(sizes_at(states, rng.uniform(0.999, 1.001, (count, varied))))
    sizes = sizes[np.isfinite(sizes).all(axis=1)]
    turnover = (np.abs(sizes) @ np.abs(stoichiometry).T).max(axis=1, keepdims=True)
    samples = sizes @ stoichiometry[occupied].T / (turnover + 1e-300)
    _, singular, basis = np.linalg.svd(np.r_[samples, np.zeros((size, size))], full_matrices=False)
    found = _echelon(basis[singular < _ROUNDING * np.sqrt(count)])
    weights = np.zeros((len(found), len(occupied)))
    weights[:, occupied] = found
    return weights


def _echelon(rows: Array) -> Array:
    """The same span in reduced row echelon form, in which a plain total has weights of one."""
    rows = rows.copy()
    for index, row in enumerate(rows):
        pivot = np.flatnonzero(np.abs(row) > 0.5 * np.abs(row).max())[0]
        row /= row[pivot]
        others = np.arange(len(rows)) != index
        rows[others] -= np.outer(rows[others, pivot], row)
    return np.where(np.abs(rows - np.round(rows)) < _WHOLE, np.round(rows), rows)
