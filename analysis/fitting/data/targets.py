"""Published figures as data: an estimate with its interval, or a range to stay within."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from compartments.analysis.fitting.data.observed import DataColumn, Observed
from compartments.specs.arrays import Array, Indices
from compartments.specs.calibration import Target
from compartments.specs.changes import with_scenarios
from compartments.specs.clock import shown_time
from compartments.specs.errors import DataError, ModelError
from compartments.specs.formulas.tree import TIME, postorder
from compartments.specs.likelihoods import Family
from compartments.specs.observations import OF_THE_RUN, resolve_outputs
from compartments.specs.running import running_system_of
from compartments.specs.spec import Spec

_SDS = float(ndtri(0.975))
# Outside a range the likelihood falls as a normal's, whose sd is this share of the range's size.
_EDGE = 1e-4
_MET = 5  # such sds


def observed_target(spec: Spec, key: str, target: Target) -> Observed:
    system = running_system_of(with_scenarios(spec, target.scenarios))
    try:
        nodes = postorder(resolve_outputs(system, [target.output]))
    except ModelError as error:
        raise ModelError(f"The target '{key}' cannot be worked out: {error}") from None
    notes = []
    if target.at is None:
        if any(
            node is TIME or node in system.state_set or (node.op in OF_THE_RUN and node.op != "r0")
            for node in nodes
        ):
            raise DataError(f"The target '{key}' changes over time. Say when it holds, with 'at'.")
        if any(node.op == "r0" for node in nodes):
            notes.append(f"The target {key} has no 'at', so it holds at the start.")
    elif target.at < spec.time.start:
        raise DataError(
            f"The target '{key}' is at {shown_time(target.at, spec.time)}, before the model's "
            "start. Start the model earlier, or check the model's clock."
        )
    time = spec.time.start if target.at is None else target.at
    label = key if key not in spec.observable else f"{key} (target)"
    return Observed(
        times=np.array([time]),
        lengths=np.array([np.nan]),
        columns=[DataColumn(label, target.output, target.scenarios, target=target)],
        values=np.array([[_datum(target)]]),
        named=np.array([[time]]),
        weights=np.ones((1, 1)),
        limits=np.full((2, 1, 1), np.nan),
        stems={},
        notes=tuple(notes),
        doubts=(),
    )


def _datum(target: Target) -> float:
    if target.value is not None:
        return target.value
    return target.low if math.isfinite(target.low) else target.high


class TargetLikelihood(Family):
    """Half a normal distribution on each side, so that an interval may be lopsided.

    A range has a flat part between the two halves.
    """

    def __init__(self, targets: Sequence[Target], groups: Indices) -> None:
        data = np.array(list(map(_datum, targets)))
        super().__init__(data, np.ones(len(data)), groups)
        self.data = data
        self._is_range = np.array([target.value is None for target in targets])
        reach = np.array([[target.low, target.high] for target in targets]).T - data
        width = reach[1] - reach[0]
        size = np.where(np.isfinite(width), width, np.where(data == 0, _EDGE, np.abs(data)))
        self._flat = np.where(self._is_range, reach, 0)
        self._sds = np.where(self._is_range, _EDGE * size, np.abs(reach) / _SDS)
        self._constants = np.where(self._is_range, 0, np.log(np.sqrt(np.pi / 2) * self._sds.sum(0)))

    def _scores(self, predicted: Array, data: Array) -> tuple[Array, Array]:
        """How many sds the prediction lies beyond the flat part, and the sd on that side."""
        beyond = predicted - data - np.clip(predicted - data, self._flat[0], self._flat[1])
        sds = np.where(beyond < 0, self._sds[0], self._sds[1])
        return beyond / sds, sds

    def cost(self, predicted: Array, data: Array, noise: Array) -> Array:
        return np.asarray(self._scores(predicted, data)[0] ** 2 / 2 + self._constants)

    def score(self, predicted: Array, data: Array, noise: Array) -> tuple[Array, Array]:
        scores, sds = self._scores(predicted, data)
        return scores / sds, np.where(self._is_range & (scores == 0), 0, 1 / sds**2)

    def draw(self, rng: np.random.Generator, predicted: Array, noise: Array) -> Array:
        scores = rng.normal(size=predicted.shape)
        estimates = predicted + scores * np.where(scores < 0, self._sds[0], self._sds[1])
        return np.where(self._is_range, self.data, estimates)

    def are_met(self, predicted: Array) -> Array:
        scores = np.abs(self._scores(predicted, self.data)[0])
        return np.asarray(scores <= np.where(self._is_range, _MET, _SDS))


def table_of_targets(observed: Observed, predicted: Array) -> pd.DataFrame:
    rows, columns = (own[observed.is_target] for own in observed.places)
    targets, fitted = observed.targets, predicted[observed.is_target]
    met = TargetLikelihood(targets, np.arange(len(rows))).are_met(fitted) if targets else fitted
    table = {
        "output": [target.output for target in targets],
        "time": observed.times[rows],
        "value": np.array([target.value for target in targets], dtype=float),
        "low": [target.low for target in targets],
        "high": [target.high for target in targets],
        "fitted": fitted,
        "met": np.array(met, dtype=bool),
    }
    labels = [observed.labels[index].removesuffix(" (target)") for index in columns]
    return pd.DataFrame(table, pd.Index(labels, name="target")).iloc[columns.argsort()]
