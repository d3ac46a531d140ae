"""The same sets of values, run under several scenarios."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from compartments.analysis.running.periods import observing
from compartments.analysis.running.remote import Executor
from compartments.analysis.running.runner import Batch, Runner
from compartments.compile.threads import Progress
from compartments.compile.tolerances import Tolerances
from compartments.specs.arrays import Array
from compartments.specs.changes import freed, with_scenarios
from compartments.specs.formulas.tree import Expr
from compartments.specs.spec import Spec
from compartments.specs.strata.totals import by_member

SamplesOf = Callable[[slice], Array]


class Cases:
    """Each case is some scenarios, and a name that one sets for the whole run is not varied in it.

    Windows reach back to `since` from each time. Without that, they are as declared.
    """

    def __init__(
        self,
        spec: Spec,
        cases: Sequence[tuple[str, ...]],
        formulas: tuple[Expr, ...],
        times: Array,
        since: float | None,
        tolerances: Tolerances,
        varied: Sequence[str],
    ) -> None:
        rows = by_member(spec, {key: row for row, key in enumerate(varied)})
        base, lengths = freed(spec, tuple(rows)), None if since is None else times - since
        self._cases, self._runners, self._rows = cases, [], []
        for scenarios in cases:
            own = with_scenarios(base, scenarios)
            names = [key for key in rows if key not in own.overridden]
            observed, outputs = observing(own, formulas, since is not None)
            self._runners.append(Runner(observed, outputs, times, tolerances, names, None, lengths))
            self._rows.append([rows[key] for key in names])

    def with_tolerances(self, tolerances: Tolerances) -> "Cases":
        other = copy(self)
        other._runners = [runner.with_tolerances(tolerances) for runner in self._runners]
        return other

    def stream(
        self,
        count: int,
        samples_of: SamplesOf,
        threads: int = 1,
        progress: Progress | None = None,
        executor: Executor | None = None,
    ) -> Batch:
        """Its values are (case, run, time, output). A run that fails in any case fails in all."""
        batches, remarks, failure = [], dict[str, str](), None
        for index, (runner, rows) in enumerate(zip(self._runners, self._rows, strict=True)):
            tell = progress and partial(_of_all, progress, index, len(self._runners))
            batch = runner.stream(
                count, partial(_some_rows, samples_of, rows), threads, tell, executor
            )
            where = f"Under {' and '.join(self._cases[index])}: " if self._cases[index] else ""
            remarks = {topic: where + note for topic, note in batch.remarks.items()} | remarks
            failure = failure or (batch.first_failure and where + batch.first_failure)
            batches.append(batch)
        values = np.stack([batch.values for batch in batches])
        failed = np.any([batch.failed for batch in batches], axis=0)
        values[:, failed] = np.nan
        return Batch(values, failed, failure, remarks, max(b.over_budget for b in batches))

    def run(
        self,
        samples: Array,
        threads: int = 1,
        progress: Progress | None = None,
        executor: Executor | None = None,
    ) -> Batch:
        """`samples` has shape (varied input, run)."""
        count = samples.shape[1]
        return self.stream(count, lambda runs: samples[:, runs], threads, progress, executor)


class Effect:
    """Runs as a `Runner` does, and gives the second case less the first; or the only case."""

    def __init__(self, cases: Cases, tolerances: Tolerances) -> None:
        self._cases, self._tolerances = cases, tolerances

    def with_tolerances(self, tolerances: Tolerances) -> "Effect":
        return Effect(self._cases.with_tolerances(tolerances), tolerances)

    def stream(
        self,
        count: int,
        samples_of: SamplesOf,
        threads: int = 1,
        progress: Progress | None = None,
        executor: Executor | None = None,
    ) -> Batch:
        batch = self._cases.stream(count, samples_of, threads, progress, executor)
        base, *changed = batch.values
        if not changed:
            return replace(batch, values=base)
        effect = changed[0] - base
        # Only where it is noise in every run, so that no derivative sees a step.
        is_noise = ~(np.abs(effect) > 10 * self._tolerances.rtol * np.abs(base))
        return replace(batch, values=np.where(is_noise.all(axis=0), 0 * effect, effect))

    def run(self, samples: Array) -> Batch:
        return self.stream(samples.shape[1], lambda runs: samples[:, runs])


def _some_rows(samples_of: SamplesOf, rows: list[int], runs: slice) -> Array:
    return samples_of(runs)[rows]


def _of_all(progress: Progress, index: int, cases: int, done: int, total: int) -> None:
    progress(1000 * index + 1000 * done // total, 1000 * cases)
