"""Populations that grow without end, or die out, with nobody infected.

Such a population has no free state, but its make-up can settle: every compartment then changes at
one relative rate. That make-up is found by holding the population at its size.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from compartments.analysis.reproduction.partition import Partition
from compartments.analysis.reproduction.settling import LocalRates, settle
from compartments.analysis.sparse import SparseMatrices
from compartments.specs.arrays import Array, Flags

# The make-up is found again once the population that changes fastest has done so by this factor.
_LATER_FACTOR = 1e3


class Drift(NamedTuple):
    """Each is (run, compartment)."""

    state: Array
    at_rest: Flags
    growth: Array  # the relative rate of the compartment's population
    later_state: Array
    later_growth: Array

    def is_sound(self, watched: Flags) -> Flags:
        """By run: the make-up settled, and the populations go on the same way."""
        goes_on = np.sign(self.growth) == np.sign(self.later_growth)
        return np.asarray((self.at_rest & goes_on)[:, watched].all(axis=1))


def find_drift(
    dynamics: Callable[[Array], LocalRates],
    start: Array,
    watched: Flags,
    closed: Partition,
    drifting: Partition,
) -> Drift:
    """As `settle`, with each of the `drifting` populations kept at its size in `start`."""
    kept = closed.giving_way_to(drifting)

    def held_at(sizes: Array) -> tuple[Array, Flags, Array]:
        state, at_rest = settle(lambda x: _held(dynamics(x), x, drifting), sizes, watched, kept)
        return state, at_rest, _growth(dynamics(state).rates, state, drifting)

    state, at_rest, growth = held_at(start)
    pace = np.nan_to_num(growth / np.abs(growth).max(axis=1, keepdims=True))
    later_state, _, later_growth = held_at(state * _LATER_FACTOR**pace)
    return Drift(state, at_rest, growth, later_state, later_growth)


def drifting_populations(
    populations: Partition, start: Array, state: Array, at_rest: Flags
) -> Flags:
    """(run, population): whether the search from `start` found it restless, or gone."""
    is_gone = (populations.totals(start != 0) > 0) & (populations.totals(state != 0) == 0)
    return is_gone | (populations.totals(~at_rest) > 0)


def _growth(rates: Array, state: Array, drifting: Partition) -> Array:
    return drifting.spread(drifting.totals(rates) / drifting.totals(state))


def _held(here: LocalRates, state: Array, drifting: Partition) -> LocalRates:
    """Each population's net growth is taken from its compartments, in proportion to their sizes."""
    rates, turnover, jacobian = here
    growth = _growth(rates, state, drifting)
    shares = state / drifting.spread(drifting.totals(state), outside=np.inf)
    on_diagonal = (jacobian.rows == jacobian.columns) * growth[:, jacobian.rows]
    jacobian = jacobian.having(jacobian.entries - on_diagonal)
    # How the growth itself moves would fill a large matrix. Holding the size makes up for it.
    if not jacobian.is_large:
        is_together = drifting.inside & (drifting.labels[:, None] == drifting.labels)
        matrices = jacobian.dense()
        jacobian = SparseMatrices.of(matrices - shares[:, :, None] * (is_together @ matrices))
    turnover = turnover + shares * drifting.spread(drifting.totals(turnover))
    return LocalRates(rates - growth * state, turnover, jacobian)
