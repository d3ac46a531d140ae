"""One run, or many."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from compartments.analysis import arguments
from compartments.analysis.arguments import Names, Times, reported_outputs
from compartments.analysis.caveats import caveats, warned_caveats
from compartments.analysis.curves import drawable
from compartments.analysis.results import Result, counted
from compartments.analysis.running.remote import Executor
from compartments.analysis.running.runner import Runner, budget_note
from compartments.analysis.times import on_the_clock, reported_times
from compartments.compile.threads import Progress
from compartments.compile.tolerances import Tolerances
from compartments.specs.arrays import Array, Flags
from compartments.specs.errors import ModelError, SolverError, warn
from compartments.specs.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartments.analysis.plots.canvas import Panels

Samples: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike]


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Result):
    """One run, from `Model.simulate`.

    Examples
    --------
    >>> list(cm.load("sir").simulate().table.columns)
    ['S', 'I', 'R', 'new_cases']
    """

    _spec: Spec
    _table: pd.DataFrame
    notes: tuple[str, ...] = ()
    _redraw_with: Tolerances | None = None  # if the times were not chosen

    @property
    def table(self) -> pd.DataFrame:
        """A row for each time and a column for each output."""
        return self._table

    @property
    def headline(self) -> str:
        return f"A run of {self._spec.name}, at {counted(len(self._table), 'time')}"

    def plot(self, *, ax: "Panels | None" = None) -> "Figure":
        """Draw a panel for each output. Up to eight groups get a line each, and more a total.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
            Where to draw. One is divided among the panels.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes it to a file.

        Examples
        --------
        >>> figure = cm.load("sir").simulate().plot()
        """
        from compartments.analysis.plots.trajectories import plot_run

        tolerances = self._redraw_with
        table = drawable(self._spec, self._table, tolerances) if tolerances else self._table
        return plot_run(self._spec, table, ax)


@dataclass(frozen=True, repr=False, eq=False)
class Runs(Result):
    """A batch of runs, from `Model.simulate_many`.

    Attributes
    ----------
    values : ndarray
        Of shape (run, time, output).
    failed : ndarray of bool
        By run: whether it failed, and so is NaN throughout.
    times : ndarray
    outputs : tuple of str

    Examples
    --------
    >>> cm.load("sir").simulate_many({"beta": [0.2, 0.3]}).failed.tolist()
    [False, False]
    """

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

    def plot(self, *, ax: "Panels | None" = None) -> "Figure":
        """Draw the median of each output, with bands that hold 50% and 95% of the runs.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
            Where to draw. One is divided among the panels.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes it to a file.

        Examples
        --------
        >>> figure = cm.load("sir").simulate_many({"beta": np.linspace(0.2, 0.5, 50)}).plot()
        """
        from compartments.analysis.plots.trajectories import plot_bands

        return plot_bands(self._spec, self.times, self.outputs, self.values[~self.failed], ax)


def simulate(
    spec: Spec, times: Times | None, outputs: Names | None, tolerances: Tolerances
) -> Simulation:
    moments = reported_times(spec, times)
    doubts = warned_caveats(spec, moments.max())
    run = plain_run(spec, moments, outputs, tolerances)
    return replace(
        run, notes=(*doubts, *run.notes), _redraw_with=tolerances if times is None else None
    )


def plain_run(
    spec: Spec, times: Times | None, outputs: Names | None, tolerances: Tolerances
) -> Simulation:
    """For an analysis that gives the model's caveats itself."""
    moments, columns = reported_times(spec, times), reported_outputs(spec, outputs)
    batch = Runner(spec, columns, moments, tolerances).run(np.empty((0, 1)))
    if batch.first_failure:
        raise SolverError(batch.first_failure)
    for note in batch.warnings:
        warn(note)
    table = pd.DataFrame(
        batch.values[0], pd.Index(moments, name="time"), _header(tuple(columns)).copy()
    )
    return Simulation(spec, table, batch.notes)


@lru_cache(maxsize=32)
def _header(columns: tuple[str, ...]) -> "pd.Index[str]":
    """pandas takes as long to make one as a run takes."""
    return pd.Index(columns)


def simulate_many(
    spec: Spec,
    samples: Samples,
    times: Times | None,
    outputs: Names | None,
    tolerances: Tolerances,
    threads: int | None,
    executor: Executor | None,
    progress: Progress | None,
) -> Runs:
    moments, columns = reported_times(spec, times), reported_outputs(spec, outputs)
    varied, numbers = _sample_columns(spec, samples)
    runner = Runner(spec, columns, moments, tolerances, varied)
    batch = runner.stream(
        numbers.shape[1],
        lambda runs: numbers[:, runs],
        arguments.thread_count(threads),
        progress,
        executor,
    )
    notes = [*caveats(spec, moments.max()), *(f"In some runs: {note}" for note in batch.warnings)]
    if batch.first_failure:
        notes.append(
            f"{batch.failed.sum():,} of {counted(len(batch.failed), 'run')} failed, and their "
            f"values are NaN. The first is run {batch.failed.argmax()}. {batch.first_failure}"
        )
    if batch.over_budget:
        notes[-1] += f" {budget_note(batch, tolerances)}"
    for note in notes:
        warn(note)
    return Runs(spec, batch.values, batch.failed, moments, tuple(columns), (*notes, *batch.asides))


def _sample_columns(spec: Spec, samples: Samples) -> tuple[list[str], Array]:
    remedy = "Give a DataFrame with a row for each run and a column of numbers for each parameter."
    try:
        table = pd.DataFrame(samples)
        for index, (key, column) in enumerate(table.items()):
            if pd.api.types.infer_dtype(column).startswith(("date", "timedelta", "period")):
                table = table.copy()
                table.isetitem(index, on_the_clock(spec, column, str(key)))
        numbers = table.to_numpy(dtype=float, na_value=np.nan).T
    except (TypeError, ValueError) as error:
        raise ModelError(f"The samples cannot be read: {error}. {remedy}") from None
    if not all(isinstance(column, str) for column in table.columns):
        raise ModelError(f"The samples' columns have no names. {remedy}")
    return arguments.name_list(list(table.columns), "samples") if len(numbers) else [], numbers
