"""A model, its data and a loss: predictions and their Jacobians, for many points at once."""

from dataclasses import replace

import numpy as np

from compartments.analysis.fitting.data.observed import Observed
from compartments.analysis.fitting.loss import Loss
from compartments.analysis.fitting.search.space import Space
from compartments.analysis.fitting.settings import FitOptions
from compartments.analysis.running.runner import Runner
from compartments.compile.tolerances import FIT
from compartments.specs.arrays import Array
from compartments.specs.spec import Spec

_DIFFERENCE = 1e-5
_LEAST_SIZE = 1e-4  # of its range, when a difference is taken of a value near zero


class FitProblem:
    """Points are rows, in the unit box of `space`."""

    def __init__(self, spec: Spec, observed: Observed, settings: FitOptions) -> None:
        self.spec, self.observed, self.settings = spec, observed, settings
        self.loss, names = Loss(settings.loss, observed), list(settings.ranges)
        self.runner = Runner(
            spec, observed.series, observed.times, FIT, names, lengths=observed.lengths
        )
        self._pairs = self.runner.with_tolerances(replace(FIT, paired=True))
        self.space = space = Space(self.runner.system, settings.ranges, settings.constraints)
        self.runs = self.over_budget = 0
        self._widths = space.high - space.low
        self._least_sizes = np.where(space.logarithmic, 0, _LEAST_SIZE * self._widths)

    def __reduce__(self) -> tuple[type["FitProblem"], tuple[Spec, Observed, FitOptions]]:
        return FitProblem, (self.spec, self.observed, self.settings)

    def predict(self, points: Array) -> Array:
        """(point, datum), NaN where the run failed."""
        return self.predict_values(self.space.values(points))

    def predict_values(self, values: Array) -> Array:
        return self._run(self.runner, values)

    def cost(self, points: Array, data: Array) -> Array:
        return self.loss.cost(self.predict(points), data)

    def jacobian(self, points: Array) -> Array:
        """(point, datum, unknown).

        Central differences between two runs that take the same steps, so that the solver's error
        cancels (Bock 1981). Unlike sensitivity equations, this also holds where a parameter
        moves a switch, and for peaks and R0.
        """
        space, values = self.space, self.space.values(points)
        steps = _DIFFERENCE * np.minimum(
            np.maximum(np.abs(values), self._least_sizes), self._widths
        )
        centres = np.minimum(np.maximum(values, space.low + steps), space.high - steps)
        (count, size), each = values.shape, np.arange(values.shape[1])
        shifted = values.repeat(2 * size, axis=0).reshape(count, size, 2, size)
        shifted[:, each, 0, each], shifted[:, each, 1, each] = centres + steps, centres - steps
        runs = self._run(self._pairs, shifted.reshape(-1, size)).reshape(count, size, 2, -1)
        slopes = (runs[:, :, 0] - runs[:, :, 1]) * (space.slopes(values) / (2 * steps))[:, :, None]
        return _finite(slopes).transpose(0, 2, 1)

    def quadratic(self, points: Array, predicted: Array, data: Array) -> tuple[Array, Array]:
        """The cost's gradient, and its Fisher information in place of its Hessian."""
        jacobian = self.jacobian(points)
        slopes, curvatures = map(_finite, self.loss.score(predicted, data))
        gradient = (slopes[:, None] @ jacobian)[:, 0]
        return gradient, jacobian.transpose(0, 2, 1) @ (curvatures[:, :, None] * jacobian)

    def _run(self, runner: Runner, values: Array) -> Array:
        threads = self.settings.threads if len(values) > 256 else 1
        batch = runner.run(values.T, threads)
        self.runs, self.over_budget = self.runs + len(values), self.over_budget + batch.over_budget
        return self.observed.points(batch.values)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)
