"""Runs a model for a sensitivity method, and notes what makes its outputs doubtful."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import TypeVar

import numpy as np
import pandas as pd

from compartments.analysis import arguments
from compartments.analysis.arguments import Names, Times
from compartments.analysis.caveats import caveats
from compartments.analysis.policy.choices import why_idle
from compartments.analysis.results import counted
from compartments.analysis.running.cases import Cases, Effect
from compartments.analysis.running.periods import in_words, named_outputs, period_note, period_of
from compartments.analysis.running.remote import Executor
from compartments.analysis.running.runner import Batch, Runner, budget_note
from compartments.analysis.sensitivity.inputs import cut_loose
from compartments.analysis.sensitivity.result import Sensitivity
from compartments.analysis.times import asked_times
from compartments.analysis.titles import title_of
from compartments.compile.threads import Progress
from compartments.compile.tolerances import Tolerances, of_study, stricter
from compartments.specs.arrays import Array, Flags
from compartments.specs.changes import with_scenarios
from compartments.specs.errors import ModelError, SolverError, listing, warn
from compartments.specs.quiet import quietly
from compartments.specs.spec import Spec
from compartments.specs.strata.totals import by_member, members_of

Studied = TypeVar("Studied")

_CHECKED_RUNS = 32
_TOLERABLE_ERROR = 1e-3  # the solver's, as a share of an output's spread


class Study:
    """Collects `notes` and `asides` as it goes; `finish` gives both, and warns of the notes."""

    def __init__(
        self,
        spec: Spec,
        outputs: Names | None = None,
        at: Times | None = None,
        over: object = None,
        effect_of: str | None = None,
        rtol: float = 1e-7,
        threads: int | None = None,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.spec, self.executor, self.progress = spec, executor, progress
        self.outputs = (
            list(spec.declared_compartments)
            if outputs is None
            else arguments.name_list(outputs, "outputs")
        )
        self._since = None
        if over is not None:
            if at is not None:
                raise ModelError("Give 'at' or 'over', not both.")
            self._since, at = period_of(spec, over)
        self.times = asked_times(spec, spec.time.end_or_ask("give 'at'") if at is None else at)
        if not isinstance(effect_of, str | None):
            raise ModelError(f"'effect_of' is the name of one scenario, not {effect_of!r}.")
        self._scenario = effect_of
        changed = with_scenarios(spec, (effect_of,) if effect_of else ())
        self.tolerances = of_study(arguments.relative_tolerance(rtol))
        self.threads = arguments.thread_count(threads)
        self.notes = list(caveats(changed, self.times.max()))
        self.asides: list[str] = []
        if effect_of:
            self.asides.append(f"Each output is the effect of {effect_of}: with it, less without.")
        if self._since is not None:
            period = self._since, self.times[0]
            self.asides.append(period_note(spec, named_outputs(spec, self.outputs), period))
        self.runs = 0
        self.breakdown = ""  # the first sign that the model means nothing at some of the values
        self._error: Callable[[], Array]
        self._unusable: dict[str, dict[str, None]] = {}

    def run(self, names: Sequence[str], samples: Array, paired: bool = False) -> Batch:
        """`samples` has a row for each run. Ranks and ratios need small values to be right too."""
        tolerances = replace(self.tolerances, paired=paired, resolve_small=True)
        return self._noted(
            names, self._solve(names, len(samples), lambda r: samples[r].T, tolerances)
        )

    def stream(
        self, names: Sequence[str], count: int, samples_of: Callable[[slice], Array]
    ) -> Batch:
        """For a variance, small values matter only if the output is small throughout."""
        batch = self._solve(names, count, samples_of, self.tolerances)
        with quietly():
            top, bottom = np.nanmax(batch.values, axis=0), np.nanmin(batch.values, axis=0)
        varies = top - bottom > 10 * self.tolerances.rtol * np.maximum(top, -bottom)
        if (varies & (self._error() > _TOLERABLE_ERROR * (top - bottom))).any():
            batch = self._solve(
                names, count, samples_of, replace(self.tolerances, resolve_small=True)
            )
        return self._noted(names, batch)

    def note_failures(self, batch: Batch) -> None:
        if batch.first_failure:
            self.notes.append(
                f"{batch.failed.sum():,} of the runs failed, and give NaN. The first: "
                f"{batch.first_failure}"
            )

    def places(self) -> Iterator[tuple[str, float, tuple[int, int]]]:
        """Every output and time, with its index into the last two axes of a batch."""
        for column, output in enumerate(self.outputs):
            for moment, time in enumerate(self.times):
                yield output, float(time), (moment, column)

    def _solve(
        self,
        names: Sequence[str],
        count: int,
        samples_of: Callable[[slice], Array],
        tolerances: Tolerances,
    ) -> Batch:
        runner = self._runner(names, tolerances, samples_of(slice(0, min(count, 8))))
        batch = runner.stream(count, samples_of, self.threads, self.progress, self.executor)
        rows = np.unique(np.linspace(0, count - 1, _CHECKED_RUNS).astype(int))
        checked = batch.values[rows]

        @cache
        def error() -> Array:
            """The solver's, from repeating a few runs more strictly."""
            samples = np.hstack([samples_of(slice(row, row + 1)) for row in rows])
            again = runner.with_tolerances(stricter(tolerances)).run(samples).values
            with np.errstate(invalid="ignore"):
                return np.asarray(np.nan_to_num(np.abs(again - checked)).max(axis=0))

        self._error = error
        return batch

    def _runner(self, names: Sequence[str], tolerances: Tolerances, some: Array) -> Runner | Effect:
        spec, key = self.spec, self._scenario
        if key is None and self._since is None:
            return Runner(spec, self.outputs, self.times, tolerances, names)
        if key and not self.runs:
            samples = pd.DataFrame(by_member(spec, dict(zip(names, some, strict=True))))
            if why := why_idle(spec, key, self.times.max(), samples):
                raise ModelError(f"The scenario {key} changes nothing: {why}")
        formulas, cases = named_outputs(spec, self.outputs).formulas, [(), (key,)] if key else [()]
        return Effect(
            Cases(spec, cases, formulas, self.times, self._since, tolerances, names), tolerances
        )

    def titled(self, result: Studied) -> Studied:
        """So that its headline and its plots say what was studied."""
        spec = self.spec
        subject = f"the effect of {self._scenario} on {spec.name}" if self._scenario else ""
        if self._since is not None:
            period = f"over {in_words((self._since, self.times[0]), spec)}"
            subject = f"{subject or spec.name} {period}"
            if isinstance(result, Sensitivity):
                result = replace(result, _period=period)
            plain = {
                key: replace(entry, label=title_of(spec, key, is_total=True))
                for key, entry in spec.observations.items()
            }
            spec = replace(spec, observations={**spec.observations, **plain})
        return replace(result, _subject=subject, _spec=spec)  # type: ignore[type-var]

    def _noted(self, names: Sequence[str], batch: Batch) -> Batch:
        self.runs += len(batch.failed)
        self.breakdown = self.breakdown or batch.first_failure or batch.remarks.get("negative", "")
        self.notes += [
            *cut_loose(self.spec, members_of(self.spec, names)),
            *(f"In some runs: {n}" for n in batch.warnings),
        ]
        self.asides += batch.asides
        if batch.over_budget:
            self.notes.append(budget_note(batch, self.tolerances))
        return batch

    def whole_groups(
        self, batch: Batch, groups: int, noun: str, fewest: int = 2
    ) -> tuple[Array, Flags]:
        """Outputs as (group, run in it, time, output), and which groups have no failed run."""
        grouped = batch.values.reshape(groups, -1, *batch.values.shape[1:])
        kept = np.asarray(~batch.failed.reshape(groups, -1).any(axis=1))
        if kept.all():
            return grouped, kept
        failures = f"{batch.failed.sum():,} of {counted(len(batch.failed), 'run')} failed"
        if kept.mean() < 0.5 or kept.sum() < fewest:
            raise SolverError(
                f"{failures}, too many for this method. The first: {batch.first_failure}"
            )
        self.notes.append(
            f"{failures}, so {(~kept).sum():,} of the {groups:,} {noun} were left out. The results "
            f"are biased towards the part of the ranges that runs. The first: {batch.first_failure}"
        )
        return grouped[kept], kept

    def each(self, values: Array) -> Iterator[tuple[str, float, Array | None]]:
        """Every output and time with its values, whose last axes are those; None if unusable."""
        for output, time, at in self.places():
            own, reason = np.ascontiguousarray(values[..., *at]), None
            if not np.isfinite(own).all():
                reason = "it is undefined in some runs"
            # Variation this small is the solver's error, and apportioning it would give nonsense.
            elif np.ptp(own) <= 10 * max(
                self.tolerances.rtol * np.abs(own).max(), self._error()[at]
            ):
                reason = "it is constant, to the solver's tolerance"
            if reason:
                self._unusable.setdefault(reason, {})[output] = None
            yield output, time, None if reason else own

    def finish(self) -> tuple[str, ...]:
        self.notes += [
            f"No indices for {listing(names)} where {why}." for why, names in self._unusable.items()
        ]
        notes = tuple(dict.fromkeys(self.notes))
        for note in notes:
            warn(note)
        return (*notes, *dict.fromkeys(self.asides))
