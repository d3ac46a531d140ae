"""The model's value for each data point, under whichever scenarios the data were gathered."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from compartments.analysis.fitting.data.observed import Observed
from compartments.analysis.running.remote import Executor
from compartments.analysis.running.runner import Batch, Runner
from compartments.compile.tolerances import FIT
from compartments.specs.arrays import Array, Indices
from compartments.specs.changes import with_scenarios
from compartments.specs.spec import Spec

# Smaller batches are done before another thread, or another process, could have begun.
_FEWEST_FOR_THREADS, _FEWEST_FOR_AN_EXECUTOR = 257, 64


class _Setting(NamedTuple):
    """The runs under one set of scenarios."""

    runner: Runner
    paired: Runner
    varied: Indices  # of the unknowns
    points: Indices
    places: tuple[Indices, Indices]  # of its points, among the runner's times and outputs


class Predictor:
    def __init__(self, spec: Spec, observed: Observed, unknowns: list[str]) -> None:
        every = dict.fromkeys(column.scenarios for column in observed.columns)
        self._settings = [_setting(spec, observed, unknowns, scenarios) for scenarios in every]
        self.specs = [with_scenarios(spec, scenarios) for scenarios in every]
        self._count = len(observed.places[0])
        self._differenced = [
            points
            for column, points in zip(observed.columns, observed.points_by_column, strict=True)
            if column.is_differenced
        ]

    def run(
        self,
        values: Array,
        threads: int = 1,
        executor: Executor | None = None,
        is_paired: bool = False,
    ) -> tuple[Array, list[Batch]]:
        """From (run, unknown) to (run, point), with NaN where a run failed."""
        threads = threads if len(values) >= _FEWEST_FOR_THREADS else 1
        executor = executor if len(values) >= _FEWEST_FOR_AN_EXECUTOR else None
        predicted, batches = np.empty((len(values), self._count)), []
        for setting in self._settings:
            runner = setting.paired if is_paired else setting.runner
            batches.append(runner.run(values.T[setting.varied], threads, executor=executor))
            predicted[:, setting.points] = batches[-1].values[:, *setting.places]
        for points in self._differenced:
            predicted[:, points] = np.diff(predicted[:, points], axis=1, prepend=0)
        return predicted, batches


def _setting(
    spec: Spec, observed: Observed, unknowns: list[str], scenarios: tuple[str, ...]
) -> _Setting:
    own = with_scenarios(spec, scenarios)
    is_own = np.array([column.scenarios == scenarios for column in observed.columns])
    points = np.flatnonzero(is_own[observed.places[1]])
    rows, times = np.unique(observed.places[0][points], return_inverse=True)
    outputs = list(dict.fromkeys(c.output for c in observed.columns if c.scenarios == scenarios))
    ranks = {output: rank for rank, output in enumerate(outputs)}
    columns = np.array([ranks.get(column.output, -1) for column in observed.columns])
    varied = [index for index, key in enumerate(unknowns) if key not in own.overridden]
    names = [unknowns[index] for index in varied]
    runner = Runner(own, outputs, observed.times[rows], FIT, names, lengths=observed.lengths[rows])
    return _Setting(
        runner,
        runner.with_tolerances(replace(FIT, paired=True)),
        np.array(varied, dtype=np.intp),
        points,
        (times, columns[observed.places[1][points]]),
    )
