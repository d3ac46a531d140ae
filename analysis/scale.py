"""Coordinates for stepping through ranges: linear, or logarithmic for a wide positive one."""

import numpy as np

from compartments.specs.arrays import Array


class Scale:
    """Each coordinate runs from 0 to `span`. A range is wide if its ends have a ratio of `wide`."""

    def __init__(self, low: Array, high: Array, wide: float, span: float = 1.0) -> None:
        self.low, self.high = low, high
        self.logarithmic = (low > 0) & (high >= wide * low)
        ratios = np.divide(high, low, out=np.ones_like(low), where=self.logarithmic)
        self._rates = np.where(self.logarithmic, np.log(ratios), high - low) / span

    def values(self, coordinates: Array) -> Array:
        moved = self._rates * coordinates
        return np.where(
            self.logarithmic, self.low * np.exp(moved * self.logarithmic), self.low + moved
        )

    def slopes(self, values: Array) -> Array:
        """The derivative of each value by its coordinate."""
        return np.where(self.logarithmic, self._rates * values, self._rates)

    @np.errstate(all="ignore")
    def coordinates(self, values: Array) -> Array:
        moved = np.where(self.logarithmic, np.log(values / self.low), values - self.low)
        return moved / self._rates
