"""What a search adds to the loss: the ties between unknowns, and on request their priors."""

from collections.abc import Mapping, Sequence
from copy import copy

import numpy as np

from compartments.analysis.fitting.shrinkage import Tie
from compartments.specs.arrays import Array
from compartments.specs.priors import Prior

_STEP = 1e-4  # of a prior's width, for differences
_OFF_THE_END = 1e-9  # of its width: a density may be infinite at an end


class Penalty:
    """`priors` is by the unknown's place. Values have a last axis of unknowns."""

    def __init__(
        self, priors: Mapping[int, Prior], ties: Sequence[Tie], spreads: Sequence[float]
    ) -> None:
        self._priors = {column: PriorCost(prior) for column, prior in priors.items()}
        self._ties = list(zip(ties, spreads, strict=True))

    def __bool__(self) -> bool:
        return bool(self._priors or self._ties)

    def with_spreads(self, spreads: Sequence[float]) -> "Penalty":
        other = copy(self)
        other._ties = [(tie, new) for (tie, _), new in zip(self._ties, spreads, strict=True)]
        return other

    def cost(self, values: Array) -> Array:
        costs = [prior(values[..., column]) for column, prior in self._priors.items()]
        costs += [tie.cost(values, spread) for tie, spread in self._ties]
        return np.asarray(sum(costs))

    def gradient(self, values: Array) -> Array:
        gradient = np.zeros(values.shape)
        for column, prior in self._priors.items():
            gradient[..., column] += prior.derivatives(values[..., column])[0]
        for tie, spread in self._ties:
            gradient += (tie.contrasts(values)[..., None] * tie.slopes(values)).sum(-2) / spread**2
        return gradient

    def rows(self, values: Array) -> Array:
        """(..., row, unknown): as more rows of a Jacobian, they give its curvature."""
        rows = np.zeros((*values.shape[:-1], len(self._priors), values.shape[-1]))
        for row, (column, prior) in enumerate(self._priors.items()):
            rows[..., row, column] = np.sqrt(prior.derivatives(values[..., column])[1])
        tied = [tie.slopes(values) / spread for tie, spread in self._ties]
        return np.concatenate([rows, *tied], axis=-2)


class PriorCost:
    """The negative logarithm of a prior's density, up to a constant."""

    def __init__(self, prior: Prior) -> None:
        self._density = prior.frozen().logpdf
        self._width = float(np.ptp(prior.quantiles(np.array([0.16, 0.84]))))
        self.ends = prior.low, prior.high

    def __call__(self, values: Array) -> Array:
        low, high = self.ends
        margins = _OFF_THE_END * np.minimum(self._width, np.abs(self.ends) + _OFF_THE_END)
        return np.asarray(-self._density(np.clip(values, low + margins[0], high - margins[1])))

    def derivatives(self, values: Array) -> tuple[Array, Array]:
        """The first, and the second where that is positive."""
        low, high = self.ends
        room = np.maximum(np.minimum(values - low, high - values), _STEP * self._width)
        step = _STEP * np.minimum(self._width, room)
        centres = np.clip(values, low + 2 * step, high - 2 * step)
        below, here, above = (self(centres + k * step) for k in (-1, 0, 1))
        slope = (above - below) / (2 * step)
        # A kink or a pole must not look like certainty.
        most = np.maximum(slope**2, 100 / self._width**2)
        return slope, np.clip((above - 2 * here + below) / step**2, 0, most)
