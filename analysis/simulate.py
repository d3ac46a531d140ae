"""One run, or many."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..compile.program import Tolerances
from ..compile.roots import tidy_times
from ..compile.threads import Progress
from ..specs.errors import ModelError, SolverError, warn
from ..specs.formulas.evaluate import Array, Flags
from ..specs.reader import read_variant
from ..specs.spec import Spec, initial_name
from . import arguments
from .arguments import Names
from .results import Result, counted
from .running.remote import Executor
from .running.runner import Runner

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Samples: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike]


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Result):
    _spec: Spec
    _table: pd.DataFrame
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """A row for each time and a column for each output."""
        return self._table

    @property
    def headline(self) -> str:
        return f"A run of {self._spec.name}, at {counted(len(self._table), 'time')}"

    def plot(self) -> "Figure":
        """A panel for each output."""
        from .plots.trajectories import plot_run

        return plot_run(self._spec, self._table)


@dataclass(frozen=True, repr=False, eq=False)
class Runs(Result):
    """`values` has shape (run, time, output). `failed` marks the runs that are all NaN."""

    _spec: Spec
    values: Array
    failed: Flags
    times: Array
    outputs: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """A row for each run and time, and a column for each output."""
        rows = pd.MultiIndex.from_product(
            [range(len(self.values)), self.times], names=["run", "time"]
        )
        return pd.DataFrame(self.values.reshape(-1, len(self.outputs)), rows, list(self.outputs))

    @property
    def headline(self) -> str:
        return (
            f"{counted(len(self.values), 'run')} of {self._spec.name}, {self.failed.sum():,} failed"
        )

    def plot(self) -> "Figure":
        """The median of each output, with bands that hold 50% and 95% of the runs."""
        from .plots.trajectories import plot_bands

        return plot_bands(self._spec, self.times, self.outputs, self.values[~self.failed])


def simulate(
    spec: Spec, times: ArrayLike | None, outputs: Names | None, tolerances: Tolerances
) -> Simulation:
    moments, columns = reported_times(spec, times), reported_outputs(spec, outputs)
    batch = Runner(spec, columns, moments, tolerances).run(np.empty((0, 1)))
    if batch.first_failure:
        raise SolverError(batch.first_failure)
    for note in batch.notes:
        warn(note)
    table = pd.DataFrame(batch.values[0], pd.Index(moments, name="time"), columns)
    return Simulation(spec, table, batch.notes)


def simulate_many(
    spec: Spec,
    samples: Samples,
    times: ArrayLike | None,
    outputs: Names | None,
    tolerances: Tolerances,
    threads: int | None,
    executor: Executor | None,
    progress: Progress | None,
) -> Runs:
    moments, columns = reported_times(spec, times), reported_outputs(spec, outputs)
    varied, numbers = _sample_columns(samples)
    runner = Runner(spec, columns, moments, tolerances, varied)
    batch = runner.stream(
        numbers.shape[1],
        lambda runs: numbers[:, runs],
        arguments.thread_count(threads),
        progress,
        executor,
    )
    notes = [f"In some runs: {note}" for note in batch.notes]
    if batch.first_failure:
        notes.append(
            f"{batch.failed.sum():,} of {counted(len(batch.failed), 'run')} failed, and their "
            f"values are NaN. The first is run {batch.failed.argmax()}. {batch.first_failure}"
        )
    for note in notes:
        warn(note)
    return Runs(spec, batch.values, batch.failed, moments, tuple(columns), tuple(notes))


def restarted(spec: Spec, at: float) -> Spec:
    """An end that is not after `at` moves on, so that the run keeps its length."""
    start, end = arguments.finite_number(at, "at"), spec.time.end
    state = simulate(spec, [start], list(spec.compartments), Tolerances(1e-11)).table.iloc[0]
    # Below zero by no more than the solver's error is zero.
    state = state.mask((state < 0) & (state > -1e-10 * state.max()), 0.0)
    if end is not None and end <= start:
        end += start - spec.time.start
    source = f"reached by t = {start:g}"
    changes = {
        "time": {"start": start, "end": end},
        "compartments": {
            k: {"initial": v, "range": None, "source": source} for k, v in state.items()
        },
        # A scenario's changes to the old start are already in the state.
        "scenarios": {
            key: {
                part: {initial_name(c): None for c in spec.compartments}
                for part in ("set", "scale")
            }
            for key in spec.scenarios
        },
    }
    return read_variant(spec, changes)


def tolerances_of(rtol: object, atol: object, max_steps: object) -> Tolerances:
    return Tolerances(
        arguments.relative_tolerance(rtol),
        None if atol is None else arguments.positive_number(atol, "atol"),
        min(arguments.whole_number(max_steps, "max_steps", 1), 2**53),
    )


def reported_times(spec: Spec, times: ArrayLike | None) -> Array:
    if times is None:
        return round_times(spec.time.start, spec.time.end_or_ask("give the times to report"))
    return arguments.time_list(times, spec.time.start)


def round_times(start: float, end: float) -> Array:
    """100 to 250 round steps."""
    decade = 10 ** np.floor(np.log10((end - start) / 100))
    step = max(m * decade for m in (1, 2, 5) if m * decade <= (end - start) / 100 * (1 + 1e-9))
    return even_times(start, end, step)


def even_times(start: float, end: float, step: float) -> Array:
    """From `start` in equal steps, and `end` itself."""
    count = np.ceil((end - start) / step - 1e-9)
    if count > 1e7:
        raise ModelError(f"A step of {step:g} gives over ten million times. Choose a longer one.")
    return np.append(tidy_times(start + step * np.arange(count), abs(start)), end)


def reported_outputs(spec: Spec, outputs: Names | None) -> list[str]:
    if outputs is None:
        return [*spec.compartments, *spec.observations]
    return arguments.name_list(outputs, "outputs")


def _sample_columns(samples: Samples) -> tuple[list[str], Array]:
    remedy = "Give a DataFrame with a row for each run and a column of numbers for each parameter."
    try:
        table = pd.DataFrame(samples)
        numbers = table.to_numpy(dtype=float, na_value=np.nan).T
    except (TypeError, ValueError) as error:
        raise ModelError(f"The samples cannot be read: {error}. {remedy}") from None
    if not all(isinstance(column, str) for column in table.columns):
        raise ModelError(f"The samples' columns have no names. {remedy}")
    return arguments.name_list(list(table.columns), "samples") if len(numbers) else [], numbers
