"""A model, its data and a loss: predictions and their Jacobians, for many points at once."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from compartments.analysis.fitting.data.observed import Observed
from compartments.analysis.fitting.loss import Loss
from compartments.analysis.fitting.penalty import Penalty
from compartments.analysis.fitting.predictor import Predictor
from compartments.analysis.fitting.search.space import Space
from compartments.analysis.fitting.settings import FitOptions
from compartments.analysis.fitting.shrinkage import ties_of
from compartments.analysis.running.remote import Executor, check_executor
from compartments.specs.arrays import Array
from compartments.specs.changes import freed
from compartments.specs.errors import ModelError
from compartments.specs.priors import Prior
from compartments.specs.spec import Spec
from compartments.specs.system import system_of

_DIFFERENCE = 1e-5
_LEAST_SIZE = 1e-4  # of its range, when a difference is taken of a value near zero


class FitProblem:
    """Points are rows, in the unit box of `space`. `spreads` has one for each of the `ties`."""

    def __init__(
        self,
        spec: Spec,
        observed: Observed,
        settings: FitOptions,
        spreads: Sequence[float] | None = None,
    ) -> None:
        self.spec, self.observed, self.settings = spec, observed, settings
        names = list(settings.ranges)
        self.loss = Loss(settings.loss, observed, spec.fit.noise, settings.priors)
        self.predictor = Predictor(spec, observed, names)
        system = system_of(freed(spec, tuple(names)))
        self.space = space = Space(system, settings.ranges, settings.constraints)
        self.ties = ties_of(spec, settings.ranges)
        self.spreads = spreads or [
            tie.widest / 2 if isinstance(tie.spread, Prior) else tie.spread for tie in self.ties
        ]
        priors = [spec.inputs[key].prior if settings.priors else None for key in names]
        self.penalty = Penalty(
            {i: prior for i, prior in enumerate(priors) if prior and prior.kind != "uniform"},
            self.ties,
            self.spreads,
        )
        if not self.loss.is_likelihood and (self.penalty or observed.is_target.any()):
            raise ModelError(
                "relative_norm is not a likelihood, so it cannot be weighed against targets, "
                "priors, pooling or smoothing. Fit with the loss normal."
            )
        self.runs = self.over_budget = 0
        self._executor: Executor | None = None
        self._widths = space.high - space.low
        self._least_sizes = np.where(space.logarithmic, 0, _LEAST_SIZE * self._widths)

    def __reduce__(self) -> tuple[type["FitProblem"], tuple[object, ...]]:
        return FitProblem, (self.spec, self.observed, self.settings, self.spreads)

    @property
    def is_penalised(self) -> bool:
        return bool(self.penalty) or self.loss.uses_priors

    def with_spreads(self, spreads: Sequence[float]) -> "FitProblem":
        return self._changed(spreads=spreads, penalty=self.penalty.with_spreads(spreads))

    def emphasising(self, part: int, factor: float, rounds: int) -> "FitProblem":
        """For a short search, in which one part of the loss counts so many times."""
        settings = replace(self.settings, rounds=rounds)
        return self._changed(loss=self.loss.emphasising(part, factor), settings=settings)

    def _changed(self, **changes: object) -> "FitProblem":
        other = object.__new__(FitProblem)  # copy() would build it afresh, through __reduce__
        vars(other).update(vars(self), **changes)
        return other

    @contextmanager
    def using(self, executor: Executor | None) -> Iterator[None]:
        """Only for a while, since a fit outlives the executor that it was given."""
        check_executor(executor)
        self._executor = executor
        try:
            yield
        finally:
            self._executor = None

    def predict(self, points: Array) -> Array:
        """(point, datum), NaN where the run failed."""
        return self.predict_values(self.space.values(points))

    def predict_values(self, values: Array, is_paired: bool = False) -> Array:
        threads = self.settings.threads
        predicted, batches = self.predictor.run(values, threads, self._executor, is_paired)
        self.runs += len(values) * len(batches)
        self.over_budget += sum(batch.over_budget for batch in batches)
        return predicted

    def cost(self, points: Array, data: Array) -> Array:
        values = self.space.values(points)
        return self.cost_of(values, self.predict_values(values), data)

    def cost_of(self, values: Array, predicted: Array, data: Array) -> Array:
        cost = self.loss.cost(predicted, data)
        return cost + self.penalty.cost(values) if self.penalty else cost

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
        runs = self.predict_values(shifted.reshape(-1, size), True).reshape(count, size, 2, -1)
        slopes = (runs[:, :, 0] - runs[:, :, 1]) * (space.slopes(values) / (2 * steps))[:, :, None]
        return _finite(slopes).transpose(0, 2, 1)

    def quadratic(self, points: Array, predicted: Array, data: Array) -> tuple[Array, Array]:
        """The cost's gradient, and its Fisher information in place of its Hessian."""
        jacobian = self.jacobian(points)
        slopes, curvatures = map(_finite, self.loss.score(predicted, data))
        gradient = (slopes[:, None] @ jacobian)[:, 0]
        information = jacobian.transpose(0, 2, 1) @ (curvatures[:, :, None] * jacobian)
        if self.penalty:
            values = self.space.values(points)
            rows = self.penalty.rows(values) * self.space.slopes(values)[:, None]
            gradient += self.penalty.gradient(values) * self.space.slopes(values)
            information += rows.transpose(0, 2, 1) @ rows
        return gradient, information

    def scaled_jacobians(self, point: Array) -> tuple[Array, Array]:
        """Of the data and of the penalty, at one point, in standard deviations."""
        values = self.space.values(point)
        roots = np.sqrt(self.loss.score(self.predict(point[None])[0], self.loss.data)[1])
        of_data = roots[:, None] * self.jacobian(point[None])[0]
        return of_data, self.penalty.rows(values) * self.space.slopes(values)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)
