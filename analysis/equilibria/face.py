"""The equations of equilibrium with some compartments occupied and the rest exactly empty.

The unknowns are the logarithms of the occupied sizes, and each rate of change is divided by its
compartment's size. So 2 cases are as easy to find as 20,000, no solution is negative, and the
states with fewer compartments occupied cannot attract the search.
"""

import numpy as np

from compartments.analysis.equilibria.field import Field
from compartments.analysis.numerics import INFINITESIMAL, NEGLIGIBLE, solve_each
from compartments.specs.arrays import Array, Flags, Indices

_ROUNDING = np.finfo(float).eps
_AT_REST = 1e-13  # of the flows through a compartment
_TOTAL_HOLDS = 1e-11  # of a conserved total
_DETERMINED = 1e-3  # the most that a size may be uncertain by, as a share of itself
_FROM_INFINITESIMAL = 1e-100  # a flow or slope below this is owed to the empty compartments alone
_NO_FLOW = 1e-60  # keeps the logarithm of a missing gain or loss finite


class Face:
    def __init__(self, field: Field, occupied: Flags) -> None:
        self.field, self.occupied = field, occupied
        self.inside, self.outside = np.flatnonzero(occupied), np.flatnonzero(~occupied)
        self.size = len(self.inside)
        self._columns = np.r_[self.inside, len(occupied) + np.arange(len(field.varied))]
        self._stoichiometry = field.stoichiometry[self.inside]
        pinned = field.pinned_totals(occupied)
        self.is_pinned = pinned is not None
        self.conserved = field.conserved if pinned is None else pinned
        # Each conserved total makes one equation redundant, and takes its place.
        self.totals, self.replaced = _independent(self.conserved, self.inside)

    def state(self, logs: Array) -> Array:
        state = np.zeros((*logs.shape[:-1], len(self.occupied)))
        state[..., self.inside] = self.field.scale * np.exp(logs)
        return state

    def equations(
        self, logs: Array, parameters: Array, as_ratio: bool = False
    ) -> tuple[Array, Array]:
        """The residuals, and their derivatives by the logs and then the parameters.

        `as_ratio` gives log(gain / loss), which is nearly linear even far from a solution.
        """
        state = self.state(logs)
        sizes = state[..., self.inside]
        flows, slopes = (
            np.where(np.abs(x) < _FROM_INFINITESIMAL, 0, x)
            for x in self.field.flows(state + INFINITESIMAL, parameters)
        )
        slopes = slopes[..., self._columns]
        slopes[..., : self.size] *= sizes[..., None, :]
        if as_ratio:
            residuals, derivatives = self._log_ratios(flows, slopes)
        else:
            residuals = flows @ self._stoichiometry.T / sizes
            derivatives = self._stoichiometry @ slopes / sizes[..., None]
            diagonal = np.arange(self.size)
            derivatives[..., diagonal, diagonal] -= residuals
        if len(self.totals):
            wanted = (
                self.field.starts(parameters, self.is_pinned) @ self.totals.T / self.field.scale
            )
            weights = self.totals[:, self.inside] * sizes[..., None, :] / self.field.scale
            residuals[..., self.replaced] = weights.sum(axis=-1) - wanted[..., 0, :]
            derivatives[..., self.replaced, : self.size] = weights
            derivatives[..., self.replaced, self.size :] = -np.swapaxes(wanted[..., 1:, :], -1, -2)
        return residuals, derivatives

    def at_rest(self, logs: Array, parameters: Array) -> Flags:
        """Whether every rate of change is zero, and every total right, to within rounding."""
        field, state = self.field, self.state(logs)
        flows, slopes = field.flows(state + INFINITESIMAL, parameters)
        moved = np.abs(flows) + np.einsum(
            "...fi,...i->...f", np.abs(slopes[..., : state.shape[-1]]), state
        )
        noise = _AT_REST * moved @ np.abs(field.stoichiometry).T + NEGLIGIBLE
        starts = field.starts(parameters, self.is_pinned)[..., 0, :]
        drift = np.abs((state - starts) @ self.conserved.T)
        totals_hold = (drift <= _TOTAL_HOLDS * (state + starts) @ np.abs(self.conserved).T).all(
            axis=-1
        )
        return np.asarray(
            (np.abs(flows @ field.stoichiometry.T) <= noise).all(axis=-1) & totals_hold
        )

    def is_determined(self, logs: Array, parameters: Array) -> bool:
        """Whether the residuals, and the rounding of the flows, leave each size sure to 0.1%.

        A few cases can be lost in the rounding of everybody's births and deaths, and seem at rest.
        """
        residuals, derivatives = self.equations(logs, parameters)
        state = self.state(logs)
        flows = self.field.sizes(state[None] + INFINITESIMAL, parameters)[0]
        noise = np.abs(self._stoichiometry) @ np.abs(flows) / state[self.inside]
        noise[self.replaced] = np.abs(self.totals) @ state / self.field.scale
        inverse = solve_each(derivatives[None, :, : self.size], np.eye(self.size)[None])[0]
        return bool((np.abs(inverse) @ (np.abs(residuals) + _ROUNDING * noise) < _DETERMINED).all())

    def _log_ratios(self, flows: Array, slopes: Array) -> tuple[Array, Array]:
        signed = self._stoichiometry * flows[..., None, :]
        gains, losses = np.maximum(signed, 0).sum(axis=-1), np.maximum(-signed, 0).sum(axis=-1)
        gains, losses = gains[..., None] + _NO_FLOW, losses[..., None] + _NO_FLOW
        weights = self._stoichiometry / np.where(signed > 0, gains, losses) * (signed != 0)
        return np.log(gains / losses)[..., 0], weights @ slopes


def _independent(conserved: Array, inside: Indices) -> tuple[Array, list[int]]:
    """The totals that constrain the occupied compartments, and an equation for each to replace."""
    rows, pivots = [], []
    remaining = conserved[:, inside].copy()
    for index, row in enumerate(remaining):
        if np.abs(row).max(initial=0) > 1e-9:
            pivot = int(np.abs(row).argmax())
            remaining[index + 1 :] -= np.outer(remaining[index + 1 :, pivot] / row[pivot], row)
            rows.append(index)
            pivots.append(pivot)
    return conserved[rows], pivots
