"""Losses, each written as a sum of squared terms so that Gauss-Newton methods apply."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ...specs.errors import DataError, ModelError, suggest
from ...specs.formulas.evaluate import Array
from .observed import Observed


class Loss(Protocol):
    def terms(self, residuals: Array) -> Array:
        """Numbers whose squares add up to the loss, one for each data point."""

    def slopes(self, residuals: Array, jacobian: Array) -> Array:
        """The Jacobian of `terms`, given that of the residuals."""


class LeastSquares:
    """The plain sum of squared residuals."""

    def __init__(self, observed: Observed) -> None:
        pass

    def terms(self, residuals: Array) -> Array:
        return residuals

    def slopes(self, residuals: Array, jacobian: Array) -> Array:
        return jacobian


class RelativeNorm:
    """The sum over series of |model - data| / |data|, in 2-norms that are not squared."""

    def __init__(self, observed: Observed) -> None:
        series_of_point = np.nonzero(observed.present)[1]
        self._members = (series_of_point == np.arange(len(observed.series))[:, None]) * 1.0
        self._sizes = self._norms(observed.values[observed.present])
        if not self._sizes.all():
            empty = observed.series[series_of_point[self._sizes.argmin()]]
            raise DataError(
                f"The series '{empty}' is all zeros, so relative_norm cannot scale it. "
                "Leave it out, or use least_squares."
            )

    def terms(self, residuals: Array) -> Array:
        return residuals / np.sqrt(self._nonzero_norms(residuals) * self._sizes)

    def slopes(self, residuals: Array, jacobian: Array) -> Array:
        norms = self._nonzero_norms(residuals)
        direction = (residuals / norms)[:, None]
        along = self._members.T @ (self._members @ (direction * jacobian))
        return np.asarray(
            (jacobian - direction * along / 2) / np.sqrt(norms * self._sizes)[:, None]
        )

    def _norms(self, points: Array) -> Array:
        """The norm of each point's series."""
        return np.asarray(np.sqrt(self._members @ points**2) @ self._members)

    def _nonzero_norms(self, residuals: Array) -> Array:
        return np.maximum(self._norms(residuals), 1e-16 * self._sizes)


_LOSSES: dict[str, Callable[[Observed], Loss]] = {
    "least_squares": LeastSquares,
    "relative_norm": RelativeNorm,
}


def loss_named(name: str, observed: Observed) -> Loss:
    if not isinstance(name, str) or name not in _LOSSES:
        raise ModelError(f"Unknown loss '{name}'. {suggest(str(name), _LOSSES)}")
    return _LOSSES[name](observed)
