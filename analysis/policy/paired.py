"""Runs of the baseline and of each scenario, from the same draws."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from compartments.analysis import arguments
from compartments.analysis.running.cases import Cases
from compartments.analysis.running.periods import NamedOutputs
from compartments.analysis.running.remote import Executor
from compartments.analysis.sensitivity.inputs import cut_loose
from compartments.analysis.uncertain import NOTHING_TO_DRAW, drawn_inputs
from compartments.compile.threads import Progress
from compartments.compile.tolerances import DIFFERENCES, OF_DIFFERENCES_CHECKED, of_study
from compartments.specs.arrays import Array
from compartments.specs.errors import Aside, ModelError, SolverError, short_listing
from compartments.specs.spec import Spec

_CHECKED_DRAWS = 32
_TOLERABLE_ERROR = 1e-4  # the solver's, as a share of a typical difference
_NOISE = 10  # tolerances: a smaller difference is the solver's own
_NOT_DRAWN = "Nothing was drawn, so these are single runs, with no intervals."


class Uncertainty(NamedTuple):
    """`samples` has a row for each draw, and no columns if nothing is drawn.

    `spec` has the values to use where nothing is drawn, and `source` is the draws' in words.
    """

    spec: Spec
    samples: pd.DataFrame
    source: str = ""
    notes: tuple[str, ...] = ()

    @property
    def is_drawn(self) -> bool:
        return len(self.samples.columns) > 0

    @property
    def account(self) -> list[str]:
        said = f"The uncertainty is that of {self.source}." if self.is_drawn else _NOT_DRAWN
        return [Aside(said), *map(Aside, self.notes)]

    def without(self, names: Sequence[str]) -> "Uncertainty":
        kept = self.samples.drop(columns=list(names), errors="ignore")
        return self._replace(samples=kept if len(kept.columns) else kept.head(1))


def certain(spec: Spec) -> Uncertainty:
    return Uncertainty(spec, pd.DataFrame(index=range(1)))


def of_model(spec: Spec, count: int | None, seed: int) -> Uncertainty:
    """By default it draws whatever is uncertain, which may be nothing."""
    if count == 0:
        return certain(spec)
    drawn = drawn_inputs(spec, count, np.random.default_rng(seed))
    if not drawn.names and count:
        raise ModelError(f"{NOTHING_TO_DRAW} For single runs, give n=0.")
    if not drawn.names:
        return certain(spec)
    notes = (*drawn.notes, *cut_loose(spec, drawn.names), *held_fixed(spec, drawn.names))
    return Uncertainty(spec, drawn.samples[drawn.names], drawn.account, notes)


def held_fixed(spec: Spec, drawn: Sequence[str]) -> Iterator[str]:
    ranged = [
        key
        for key, (low, high) in spec.ranges.items()
        if low < high and key not in (*drawn, *spec.held)
    ]
    if ranged:
        yield (
            f"These have a range, but were held at their values: {short_listing(ranged)}. Beside a "
            "fit, only what has a prior is drawn."
        )


class Effort(NamedTuple):
    threads: int | None = None
    progress: Progress | None = None
    executor: Executor | None = None

    @property
    def checked(self) -> tuple[int, Progress | None, Executor | None]:
        return arguments.thread_count(self.threads), self.progress, self.executor


class Paired(NamedTuple):
    values: Array  # (case, draw, time, output), with the baseline first
    samples: pd.DataFrame  # the draws that ran in every case
    notes: list[str]
    noise: float = 0  # as a share of a value: a smaller change may be the solver's own


def paired_runs(
    drawn: Uncertainty,
    scenarios: Sequence[str],
    outputs: NamedOutputs,
    times: Array,
    since: float,
    effort: Effort,
) -> Paired:
    samples, every = drawn.samples.to_numpy(float).T, [(), *((key,) for key in scenarios)]
    cases = Cases(
        drawn.spec, every, outputs.formulas, times, since, DIFFERENCES, list(drawn.samples.columns)
    )
    rtol = _loosest_that_serves(cases, samples) if drawn.is_drawn else DIFFERENCES.rtol
    tolerances = replace(of_study(rtol), resolve_small=rtol == DIFFERENCES.rtol)
    batch = cases.with_tolerances(tolerances).run(samples, *effort.checked)
    if batch.failed.mean() > 0.5:
        share = (
            f"{batch.failed.sum():,} of {len(batch.failed):,} draws" if drawn.is_drawn else "A run"
        )
        raise SolverError(f"{share} failed. {batch.first_failure}")
    notes = [*(f"In some runs: {note}" for note in batch.warnings), *map(Aside, batch.asides)]
    is_defined = np.asarray(np.isfinite(batch.values[:, :, -1]).all(axis=0))
    for label, flags in zip(outputs.labels, is_defined.T, strict=True):
        if flags[~batch.failed].mean() < 0.5:
            raise ModelError(
                f"'{label}' is undefined over this period: it divides by zero, or its lag reaches "
                "back before the run. Choose another output, or a later period."
            )
    if not (kept := np.asarray(is_defined.all(axis=1))).all():
        notes.append(
            f"{(~kept).sum():,} of {len(kept):,} draws failed in some scenario, and were left out "
            "of them all. That biases the result towards values that run. "
            f"{batch.first_failure or 'An output was undefined.'}"
        )
    values = batch.values[:, kept]
    is_noise = np.abs(values - values[0]) <= _NOISE * rtol * np.abs(values[0])
    return Paired(np.where(is_noise, values[0], values), drawn.samples[kept], notes, _NOISE * rtol)


def _loosest_that_serves(cases: Cases, samples: Array) -> float:
    """A difference keeps fewer digits than either run, so some draws are tried more strictly."""
    some = samples[:, :_CHECKED_DRAWS]
    exact = cases.with_tolerances(replace(of_study(DIFFERENCES.rtol), resolve_small=True)).run(some)
    if exact.failed.all():
        return DIFFERENCES.rtol
    ran = exact.values[:, ~exact.failed, -1]
    sizes, differences = np.abs(ran[0]), ran[1:] - ran[0]
    is_none = np.abs(differences) <= _NOISE * DIFFERENCES.rtol * sizes
    typical = np.abs(differences).mean(axis=1, keepdims=True)
    for rtol in OF_DIFFERENCES_CHECKED:
        rough = cases.with_tolerances(of_study(rtol)).run(some).values[:, ~exact.failed, -1]
        errors = np.maximum(np.abs(rough[1:] - rough[0] - differences), rtol * sizes / 10)
        is_close = np.where(
            is_none, errors <= _NOISE * rtol * sizes, errors <= _TOLERABLE_ERROR * typical
        )
        if is_close.all() and np.allclose(rough, ran, rtol=_TOLERABLE_ERROR, atol=0):
            return rtol
    return DIFFERENCES.rtol
