"""Chosen outputs of a model at chosen times, for any number of sets of values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from compartments.analysis.results import counted
from compartments.analysis.running.doubts import QUIET
from compartments.analysis.running.failures import explain_failure, explain_unsettled
from compartments.analysis.running.readout import Readout, Timetable, readout_of
from compartments.analysis.running.remote import Executor, run_remotely
from compartments.analysis.running.thresholds import ThresholdOutputs
from compartments.compile.engine import Engine, OdeEngine
from compartments.compile.lanes import LANES
from compartments.compile.solver.job import FINISHED, STATISTICS, TOO_MANY_STEPS
from compartments.compile.threads import Progress, cancel_flag, run_tasks
from compartments.compile.tolerances import Tolerances
from compartments.specs.arrays import Array, Flags
from compartments.specs.changes import freed
from compartments.specs.errors import ModelError
from compartments.specs.formulas.evaluate import Values, of_runs
from compartments.specs.formulas.tree import TIME, Expr, name
from compartments.specs.running import running_system_of
from compartments.specs.spec import Spec
from compartments.specs.strata.totals import by_member
from compartments.specs.system import system_of

_MOST_RUNS_A_CHUNK = 16_400  # with a power of two, a run's inputs would compete for the cache
_ASSUMED_WORKERS = 32
_NUMBERS_A_CHUNK = 2_000_000
_MOST_NUMBERS = 1_000_000_000


class _Report(NamedTuple):
    """Of some runs."""

    first_failure: str | None
    remarks: dict[str, str]  # by topic
    over_budget: int  # how many failed for want of steps


@dataclass(frozen=True)
class Batch:
    values: Array  # (run, time, output); NaN throughout a failed run
    failed: Flags
    first_failure: str | None
    remarks: dict[str, str]  # by topic
    over_budget: int

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self.remarks[topic] for topic in sorted(self.remarks))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(note for note in self.notes if note not in self.asides)

    @property
    def asides(self) -> tuple[str, ...]:
        """The notes that say what was done, and are no cause for a warning."""
        return tuple(note for topic, note in self.remarks.items() if topic.startswith(QUIET))


class Runner:
    """`varied` names the inputs whose values the caller gives for each run. A name with groups
    gives its value to each member.

    `lengths` gives the windows a length of their own at each time, or NaN for the declared one.
    """

    def __init__(
        self,
        spec: Spec,
        outputs: Sequence[str | Expr],
        times: Array,
        tolerances: Tolerances,
        varied: Sequence[str] = (),
        engine: Engine | None = None,
        lengths: Array | None = None,
    ) -> None:
        rows = by_member(spec, {key: row for row, key in enumerate(varied)})
        self.system = engine.system.declared if engine else system_of(freed(spec, tuple(rows)))
        if engine:
            self._readout = Readout(engine.system, outputs, engine)
        else:
            self._readout = readout_of(running_system_of(self.system.spec.template), tuple(outputs))
        self.engine = self._readout.engine
        self._outputs_given, self.times, self.tolerances = outputs, times, tolerances
        self._lengths = np.full(len(times), np.nan) if lengths is None else lengths
        self._varied_given, self._rows = list(varied), {name(key): row for key, row in rows.items()}
        if widths := set(rows).intersection(self._readout.widths):
            raise ModelError(f"'{min(widths)}' sets the length of a window, so it cannot vary.")
        self._thresholds = None
        if wanted := self._readout.thresholds:
            self._thresholds = ThresholdOutputs(self.system.spec, self.engine, wanted)
        self._timetable = self._timetable_for(self._readout.lags.stacked(self.system.values, ()))
        self._chunk = self._chunk_size()
        self.engine.load()

    def __reduce__(self) -> tuple[type["Runner"], tuple[object, ...]]:
        """Compiled code belongs to its process."""
        run = (self.system.spec, self._outputs_given, self.times, self.tolerances)
        return Runner, (*run, self._varied_given, None, self._lengths)

    def with_tolerances(self, tolerances: Tolerances) -> "Runner":
        other = object.__new__(Runner)  # copy() would build it afresh, through __reduce__
        vars(other).update(vars(self), tolerances=tolerances)
        return other

    def run(
        self,
        samples: Array,
        threads: int = 1,
        progress: Progress | None = None,
        executor: Executor | None = None,
    ) -> Batch:
        """`samples` has shape (varied input, run)."""
        return self.stream(
            samples.shape[1], lambda runs: samples[:, runs], threads, progress, executor
        )

    def stream(
        self,
        count: int,
        samples_of: Callable[[slice], Array],
        threads: int = 1,
        progress: Progress | None = None,
        executor: Executor | None = None,
    ) -> Batch:
        """Asks for the samples a chunk at a time, so that only the outputs are ever held whole."""
        shape = (count, len(self.times), self._readout.outputs.count)
        if count * shape[1] * shape[2] > _MOST_NUMBERS:
            raise ModelError(
                f"{count:,} runs, {shape[1]:,} times and {shape[2]} outputs come to more than "
                f"{_MOST_NUMBERS:,} numbers. Ask for fewer, or split the work into several calls."
            )
        values, failed = np.empty(shape), np.empty(count, dtype=np.bool_)

        def run_chunk(runs: slice) -> _Report:
            return self._run_chunk(samples_of(runs), values[runs], failed[runs])

        # Several chunks for each worker even out their loads, unless that makes them small.
        workers = threads if executor is None else _ASSUMED_WORKERS
        parts = workers * min(max(count // (workers * 2048), 1), 8) if workers > 1 else 1
        size = min(self._chunk, LANES * max(1, -(-count // (LANES * parts))))
        chunks = [slice(first, min(first + size, count)) for first in range(0, count, size)]
        if executor is None:
            reports = run_tasks(run_chunk, chunks, threads, progress)
        else:
            reports = []
            batches = run_remotely(executor, self, map(samples_of, chunks))
            for runs, batch in zip(chunks, batches, strict=True):
                values[runs], failed[runs] = batch.values, batch.failed
                reports.append(_Report(batch.first_failure, batch.remarks, batch.over_budget))
                if progress:
                    progress(len(reports), len(chunks))
        return Batch(values, failed, *_joined(reports))

    def _timetable_for(self, lags: Array) -> Timetable:
        return self._readout.timetable(self.times, self._lengths, lags, self.system.values)

    def _run_chunk(self, samples: Array, outputs: Array, failed: Flags) -> _Report:
        """Fills `outputs` and `failed`."""
        values = {**self.system.values, **{node: samples[row] for node, row in self._rows.items()}}
        if self._rows.keys().isdisjoint(self._readout.lags.needs):
            return self._run_together(values, self._timetable, outputs, failed)
        # The runs of one call to the solver share their times.
        lags, reports = (
            np.nan_to_num(self._readout.lags.stacked(values, failed.shape).T, nan=-1),
            [],
        )
        for own in np.unique(lags, axis=0):
            runs = np.flatnonzero((lags == own).all(axis=1))
            part, part_failed = outputs[runs], failed[runs]
            is_paired = self.tolerances.paired and set(runs ^ 1) == set(runs)
            runner = self.with_tolerances(replace(self.tolerances, paired=is_paired))
            reports.append(
                runner._run_together(
                    of_runs(values, runs), self._timetable_for(own), part, part_failed
                )
            )
            outputs[runs], failed[runs] = part, part_failed
        return _joined(reports)

    def _run_together(
        self, values: Values, timetable: Timetable, outputs: Array, failed: Flags
    ) -> _Report:
        count, engine = len(failed), self.engine
        notes: dict[str, str] = {}
        settled = None
        if isinstance(engine, OdeEngine) and engine.system.settled:
            settled = engine.settler.settle(values, count, cancel_flag())
            values = {**values, **engine.settler.starts(settled)}
            notes |= self._readout.doubts.of_start(settled)
        schedule = timetable.windows.schedule
        results = engine.solve(values, count, schedule, self.tolerances, cancel_flag())
        cancel_flag()  # raises if the solver was stopped part-way
        np.not_equal(results.outcome, FINISHED, out=failed)
        if any_failed := failed.any():
            results.recorded[..., failed] = np.nan
        states = results.recorded
        if not np.array_equal(timetable.moments, np.arange(states.shape[1])):
            states = states.take(timetable.moments, axis=1)
        known = {**values, **dict(zip(engine.variables, states, strict=True))}
        known[TIME] = timetable.times[:, None]
        states = states[: len(self.system.states)]
        notes |= self._readout.doubts.of_runs(
            values, results, states, timetable.times, self.tolerances
        )
        known |= timetable.windows.values(results, known)
        if self._thresholds:
            numbers, remarks = self._thresholds(values, known, states)
            known, notes = known | numbers, notes | remarks
        for column, output in zip(
            outputs.T, self._readout.outputs(known, timetable.missing), strict=True
        ):
            column[:] = output
        if not (
            any_failed and isinstance(engine, OdeEngine)
        ):  # a Markov chain raises its own errors
            return _Report(None, notes, 0)
        outputs[failed], run = np.nan, int(failed.argmax())
        own = _of_run(values, run)
        cause = explain_unsettled(engine, own, int(settled.restless[run])) if settled else None
        cause = cause or explain_failure(engine, own, results, run, self.tolerances)
        return _Report(cause, notes, int((results.outcome == TOO_MANY_STEPS).sum()))

    def _chunk_size(self) -> int:
        schedule, engine = self._timetable.windows.schedule, self.engine
        starts = dict.fromkeys(engine.system.settled, 1.0)
        numbers_a_run = (
            len(schedule.times) * (len(engine.variables) + self._readout.outputs.count)
            + len(schedule.edges) * STATISTICS * len(engine.subjects)
            + engine.input_numbers(self.system.values | starts, schedule)
        )
        return LANES * max(1, min(_MOST_RUNS_A_CHUNK, _NUMBERS_A_CHUNK // numbers_a_run) // LANES)


def budget_note(batch: Batch, tolerances: Tolerances) -> str:
    return (
        f"{batch.over_budget:,} of {counted(len(batch.failed), 'run')} met the budget of "
        f"{tolerances.most_steps:,} steps, or were far too slow to finish within it."
    )


def _of_run(values: Values, run: int) -> dict[Expr, float]:
    return {node: float(v[run] if isinstance(v, np.ndarray) else v) for node, v in values.items()}


def _joined(reports: Sequence[_Report]) -> _Report:
    return _Report(
        next((report.first_failure for report in reports if report.first_failure), None),
        {topic: note for report in reversed(reports) for topic, note in report.remarks.items()},
        sum(report.over_budget for report in reports),
    )
