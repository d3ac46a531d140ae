"""The curve along which a special point moves in the plane of two parameters."""

import numpy as np

from compartments.analysis.bifurcation.axes import SPAN
from compartments.analysis.bifurcation.branch import BifurcationTests
from compartments.analysis.bifurcation.tracing import SpecialPoint
from compartments.specs.arrays import Array

_DIFFERENCE = 1e-5
# A fold meets a transcritical curve as its infected vanish, and its test vanishes with them.
_NEARLY_EMPTY = np.log(1e-7)


class Boundary:
    """The equations of equilibrium, and one more: that the point's test is zero.

    A point is the logarithms of the occupied sizes, then both parameters' coordinates.
    """

    def __init__(self, special: SpecialPoint, tests: BifurcationTests) -> None:
        self.special, self.tests = special, tests
        self.axes, self.face = special.line.axes, special.line.face
        logs = special.station.point[:-1]
        self.start = np.r_[logs, special.line.coordinates(special.station.point)]
        floor = (
            np.minimum(_NEARLY_EMPTY, logs - 2)
            if special.kind == "fold"
            else special.line.lows[:-1]
        )
        self.lows = np.r_[floor, 0, 0]
        self.highs = np.r_[special.line.highs[:-1], SPAN, SPAN]

    def equations(self, point: Array) -> tuple[Array, Array]:
        """The test's own gradient is by differences, which slows convergence but not accuracy."""
        values = self.axes.values(point[-2:])
        residuals, derivatives = self.face.equations(point[:-2], values)
        derivatives[:, -2:] *= self.axes.slopes(values)
        shifts = _DIFFERENCE * np.eye(len(point))
        gradient = [
            (self.test(point + s) - self.test(point - s)) / (2 * _DIFFERENCE) for s in shifts
        ]
        return np.append(residuals, self.test(point)), np.vstack([derivatives, gradient])

    def longest_steps(self, point: Array) -> Array:
        return np.r_[np.full(self.face.size, 1.5), SPAN / 30, SPAN / 30]

    def test(self, point: Array) -> float:
        logs, values = point[:-2], self.axes.values(point[-2:])
        if self.special.invader:
            return self.tests.growth(self.special.invader, self.face.state(logs), values)
        if self.special.kind == "hopf":
            return self.tests.pair_sum(self.face.state(logs), values).real
        return float(np.linalg.det(self.face.equations(logs, values)[1][:, :-2]))

    def is_genuine(self, point: Array) -> bool:
        """A Hopf curve goes on as one of neutral saddles, which bounds nothing."""
        state, values = self.face.state(point[:-2]), self.axes.values(point[-2:])
        return self.special.kind != "hopf" or self.tests.pair_sum(state, values).imag > 0
