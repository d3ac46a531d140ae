"""Populations that grow without end, or die out, with nobody infected.

Such a population has no free state, but its make-up can settle: every compartment then changes at
one relative rate. That make-up is found by holding the population at its size.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from compartments.analysis.reproduction.settling import LocalRates, settle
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
    closed: Sequence[Flags],
    drifting: Sequence[Flags],
) -> Drift:
    """As `settle`, with each of the `drifting` populations kept at its size in `start`."""
    kept = [*(group for group in closed if not (group & drifting).any()), *drifting]

    def held_at(sizes: Array) -> tuple[Array, Flags, Array]:
        state, at_rest = settle(lambda x: _held(dynamics(x), x, drifting), sizes, watched, kept)
        rates = dynamics(state).rates
        growth = sum(_growth(rates, state, members)[:, None] * members for members in drifting)
        return state, at_rest, np.asarray(growth)

    state, at_rest, growth = held_at(start)
    pace = np.nan_to_num(growth / np.abs(growth).max(axis=1, keepdims=True))
    later_state, _, later_growth = held_at(state * _LATER_FACTOR**pace)
    return Drift(state, at_rest, growth, later_state, later_growth)


def drifting_populations(
    populations: Sequence[Flags], start: Array, state: Array, at_rest: Flags
) -> Flags:
    """(run, population): whether the search from `start` found it restless, or gone."""
    flags = np.zeros((len(state), len(populations)), dtype=np.bool_)
    for index, members in enumerate(populations):
        is_gone = start[:, members].any(axis=1) & ~state[:, members].any(axis=1)
        flags[:, index] = is_gone | ~at_rest[:, members].all(axis=1)
    return flags


def _growth(rates: Array, state: Array, members: Flags) -> Array:
    return np.asarray(rates[:, members].sum(axis=1) / state[:, members].sum(axis=1))


def _held(here: LocalRates, state: Array, drifting: Sequence[Flags]) -> LocalRates:
    """Each population's net growth is taken from its compartments, in proportion to their sizes."""
    rates, turnover, jacobian = here
    for members in drifting:
        growth = _growth(rates, state, members)[:, None]
        shares = state * members / state[:, members].sum(axis=1, keepdims=True)
        slopes = jacobian[:, members].sum(axis=1) - growth * members
        rates = rates - growth * state * members
        turnover = turnover + shares * turnover[:, members].sum(axis=1, keepdims=True)
        jacobian = jacobian - growth[:, :, None] * np.diag(members)
        jacobian -= shares[:, :, None] * slopes[:, None, :]
    return LocalRates(rates, turnover, jacobian)
