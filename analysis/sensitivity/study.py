"""What every sensitivity method is given: the inputs to vary, and the outputs to watch."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias
from warnings import catch_warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...compile.program import Tolerances
from ...compile.threads import Progress
from ...specs.errors import ModelError, SolverError, listing, suggest, warn
from ...specs.formulas.evaluate import Array, Flags, evaluate
from ...specs.formulas.tree import name
from ...specs.priors import Prior, read_prior
from ...specs.reader import check_variable
from ...specs.spec import Range, Spec
from ...specs.system import system_of
from .. import arguments
from ..arguments import Names
from ..results import Result, counted
from ..running.remote import Executor
from ..running.runner import Batch, Runner

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# For each input, (low, high) or a distribution such as "loguniform(0.01, 1)".
Inputs: TypeAlias = Mapping[str, Sequence[float] | str]

_CHECKED_RUNS = 32


class Study:
    """Collects `notes` as it goes; `finish` warns of them."""

    def __init__(
        self,
        spec: Spec,
        outputs: Names | None = None,
        at: ArrayLike | None = None,
        rtol: float = 1e-7,
        threads: int | None = None,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.spec, self.executor, self.progress = spec, executor, progress
        self.outputs = (
            list(spec.compartments) if outputs is None else arguments.name_list(outputs, "outputs")
        )
        self.times = arguments.time_list(
            spec.time.end_or_ask("give 'at'") if at is None else at, spec.time.start
        )
        self.tolerances = Tolerances(arguments.relative_tolerance(rtol))
        self.threads = arguments.thread_count(threads)
        self.notes: list[str] = []
        self._error = np.zeros((len(self.times), len(self.outputs)))
        self._unusable: dict[str, dict[str, None]] = {}

    def run(self, names: Sequence[str], samples: Array, paired: bool = False) -> Batch:
        """`samples` has a row for each run. Ranks and ratios need small values to be right too."""
        tolerances = replace(self.tolerances, paired=paired, resolve_small=True)
        return self._noted(self._solve(names, len(samples), lambda r: samples[r].T, tolerances))

    def stream(
        self, names: Sequence[str], count: int, samples_of: Callable[[slice], Array]
    ) -> Batch:
        """For a variance, small values matter only if the output is small throughout."""
        batch = self._solve(names, count, samples_of, self.tolerances)
        with catch_warnings(action="ignore"):
            top, bottom = np.nanmax(batch.values, axis=0), np.nanmin(batch.values, axis=0)
        varies = top - bottom > 10 * self.tolerances.rtol * np.maximum(top, -bottom)
        if (varies & (self._error > 1e-3 * (top - bottom))).any():
            batch = self._solve(
                names, count, samples_of, replace(self.tolerances, resolve_small=True)
            )
        return self._noted(batch)

    def _solve(
        self,
        names: Sequence[str],
        count: int,
        samples_of: Callable[[slice], Array],
        tolerances: Tolerances,
    ) -> Batch:
        """Also measures the solver's error, by repeating a few runs more strictly."""
        runner = Runner(self.spec, self.outputs, self.times, tolerances, names)
        batch = runner.stream(count, samples_of, self.threads, self.progress, self.executor)
        rows = np.unique(np.linspace(0, count - 1, _CHECKED_RUNS).astype(int))
        strict = Tolerances(max(tolerances.rtol / 10, 1e-14), resolve_small=True)
        again = Runner(self.spec, self.outputs, self.times, strict, names).run(
            np.hstack([samples_of(slice(row, row + 1)) for row in rows])
        )
        with np.errstate(invalid="ignore"):
            self._error = np.nan_to_num(np.abs(again.values - batch.values[rows])).max(axis=0)
        return batch

    def _noted(self, batch: Batch) -> Batch:
        self.notes += [f"In some runs: {note}" for note in batch.notes]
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
        for (column, output), (moment, time) in product(
            enumerate(self.outputs), enumerate(self.times)
        ):
            own, reason = np.ascontiguousarray(values[..., moment, column]), None
            if not np.isfinite(own).all():
                reason = "it is undefined in some runs"
            # Variation this small is the solver's error, and apportioning it would give nonsense.
            elif np.ptp(own) <= 10 * max(
                self.tolerances.rtol * np.abs(own).max(), self._error[moment, column]
            ):
                reason = "it is constant, to the solver's tolerance"
            if reason:
                self._unusable.setdefault(reason, {})[output] = None
            yield output, float(time), None if reason else own

    def finish(self) -> tuple[str, ...]:
        self.notes += [
            f"No indices for {listing(names)} where {why}." for why, names in self._unusable.items()
        ]
        for note in self.notes:
            warn(note)
        return tuple(self.notes)


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Result):
    """`table` has a row for each output, time and parameter."""

    title: ClassVar[str]
    plots: ClassVar[tuple[str, ...]]

    _spec: Spec
    _table: pd.DataFrame
    ranges: dict[str, Range]
    runs: int
    notes: tuple[str, ...] = field()  # with no default, so that subclasses can add fields

    @property
    def table(self) -> pd.DataFrame:
        return self._table

    @property
    def headline(self) -> str:
        return f"{self.title} of {self._spec.name}, from {counted(self.runs, 'run')}"

    def plot(self, kind: str | None = None) -> "Figure":
        """One of `plots`; by default the first, or "over_time" if there are many times."""
        from ..plots.sensitivity import plot_study

        if kind is None:
            many = self._table["time"].nunique() > 3 and "over_time" in self.plots
            kind = "over_time" if many else self.plots[0]
        if kind not in self.plots:
            raise ModelError(
                f"There is no plot '{kind}' for this method. {suggest(str(kind), self.plots)}"
            )
        return plot_study(self, self._spec, kind)


def long_table(
    blocks: Sequence[tuple[str, float, Mapping[str, Any]]], names: Sequence[str]
) -> pd.DataFrame:
    """From the columns for each output and time, which have an entry for each parameter."""
    columns = {
        "output": np.repeat([output for output, _, _ in blocks], len(names)),
        "time": np.repeat([time for _, time, _ in blocks], len(names)),
        "parameter": list(names) * len(blocks),
    }
    for key in blocks[0][2]:
        columns[key] = np.concatenate(
            [np.broadcast_to(block[key], len(names)) for *_, block in blocks]
        )
    return pd.DataFrame(columns)


def inputs_of(spec: Spec, ranges: Inputs | None, spread: float | None) -> dict[str, Prior]:
    """The spec's ranges and priors, or those given, or every number give or take `spread`."""
    if ranges is not None and spread is not None:
        raise ModelError("Give either 'ranges' or 'spread', not both.")
    if spread is not None:
        ranges = _spread_out(spec, arguments.positive_number(spread, "spread"))
    if ranges is None:
        inputs = {
            key: entry.prior or Prior("uniform", (), *entry.range or ())
            for key, entry in spec.inputs.items()
            if key not in spec.overridden
            and (entry.prior or (entry.range and entry.range[0] < entry.range[1]))
        }
    elif isinstance(ranges, Mapping):
        inputs = {key: _distribution(spec, key, given) for key, given in ranges.items()}
    else:
        raise ModelError("'ranges' gives each name its ends, as in {'beta': (0.1, 0.5)}.")
    if not inputs:
        raise ModelError(
            "There is nothing to vary. Give parameters a 'range' in the spec, "
            "or pass 'ranges' by name, or a 'spread' such as 0.1."
        )
    return inputs


def values_at(inputs: Mapping[str, Prior], shares: Array) -> Array:
    """From the unit cube to the inputs' own distributions; the last axis is the input."""
    return np.stack(
        [prior.quantiles(shares[..., i]) for i, prior in enumerate(inputs.values())], axis=-1
    )


def ends_of(inputs: Mapping[str, Prior]) -> dict[str, Range]:
    return {key: (prior.low, prior.high) for key, prior in inputs.items()}


def present_values(
    spec: Spec, parameters: Names | None, otherwise: Sequence[str]
) -> dict[str, float]:
    """The values of things that hold still throughout a run."""
    system, values = system_of(spec), {}
    for key in otherwise if parameters is None else arguments.name_list(parameters, "parameters"):
        check_variable(spec, key)
        try:
            values[key] = evaluate(system.unchanged[name(key)], system.values)
        except KeyError:
            raise ModelError(
                f"'{key}' changes during a run. Vary the parameters in its formula."
            ) from None
    if not values:
        raise ModelError("There is nothing to vary: the model has no parameters.")
    return values


def plain_numbers(spec: Spec) -> dict[str, float]:
    """The parameters and initial values that follow no others."""
    values = system_of(spec).values
    return {
        key: values[name(key)]
        for key in spec.inputs
        if name(key) in values and key not in spec.overridden
    }


def _distribution(spec: Spec, key: str, given: object) -> Prior:
    check_variable(spec, key)
    if isinstance(given, str):
        return read_prior(given, None if "(" in given else spec.ranges.get(key))
    return Prior("uniform", (), *arguments.bounds(given, key))


def _spread_out(spec: Spec, spread: float) -> dict[str, Range]:
    if spread > 1:
        raise ModelError(
            f"'spread' is a share of each value, at most 1, not {spread:g}. 10% is 0.1."
        )
    return {
        k: (v - spread * abs(v), v + spread * abs(v)) for k, v in plain_numbers(spec).items() if v
    }
