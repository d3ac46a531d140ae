"""Sobol indices: the share of an output's variance that each input accounts for."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...compile.program import Tolerances
from ...compile.threads import Progress
from ...specs.errors import ModelError, SolverError, listing, warn
from ...specs.formulas.evaluate import Array
from ...specs.spec import Range, Spec
from .. import arguments
from ..arguments import Names, Ranges
from ..results import Result, counted, figure
from ..running.runner import Batch, Runner
from .inputs import varied_ranges
from .saltelli import Design, Indices, estimate, resampling_weights

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BASE_POINTS = 2**22


@dataclass(frozen=True, repr=False, eq=False)
class Sobol(Result):
    """`second_order` has a row for each pair of inputs, if that was asked for."""

    _spec: Spec
    _table: pd.DataFrame
    second_order: pd.DataFrame | None
    ranges: dict[str, Range]
    runs: int
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """First-order (S1) and total (ST) indices, with the ends of their 95% intervals."""
        return self._table

    @property
    def headline(self) -> str:
        return f"Sobol indices of {self._spec.name}, from {counted(self.runs, 'run')}"

    def _as_text(self, most_rows: int | None) -> str:
        text = super()._as_text(most_rows)
        if self.second_order is None:
            return text
        pairs = self.second_order.to_string(max_rows=most_rows, float_format=figure, index=False)
        return f"{text}\n\n{pairs}"

    def plot(self) -> "Figure":
        """Bars for each output at the last time."""
        from ..plots.sensitivity import plot_sobol

        return plot_sobol(self._spec, self._table)


def sobol(
    spec: Spec,
    *,
    n: int,
    outputs: Names | None,
    at: ArrayLike | None,
    second_order: bool,
    ranges: Ranges | None,
    spread: float | None,
    seed: int,
    rtol: float,
    threads: int | None,
    progress: Progress | None,
) -> Sobol:
    varied = varied_ranges(spec, ranges, spread)
    columns = (
        list(spec.compartments) if outputs is None else arguments.name_list(outputs, "outputs")
    )
    times = arguments.time_list(
        spec.time.end_or_ask("give 'at'") if at is None else at, spec.time.start
    )
    n, seed = arguments.whole_number(n, "n", 2), arguments.whole_number(seed, "seed", 0)
    if n > _MOST_BASE_POINTS:
        raise ModelError(f"'n' can be at most {_MOST_BASE_POINTS:,}. Choose a smaller one.")
    tolerances = Tolerances(arguments.relative_tolerance(rtol))
    runner = Runner(spec, columns, times, tolerances, list(varied))
    design = Design(np.array(list(varied.values())), n, bool(second_order), seed)
    batch = runner.stream(design.runs, design.samples, arguments.thread_count(threads), progress)

    notes = [f"In some runs: {note}" for note in batch.notes]
    grouped = _complete_groups(batch, n, notes)
    weights = resampling_weights(len(grouped), seed)
    singles, pairs = [], []
    unusable: dict[str, dict[str, None]] = {}
    for (column, output), (moment, time) in product(enumerate(columns), enumerate(times)):
        values = grouped[:, :, moment, column]
        if reason := _why_unusable(values, rtol):
            unusable.setdefault(reason, {})[output] = None
            values = np.full_like(values, np.nan)
        indices, widths = estimate(values, len(varied), weights)
        singles += [(output, time, *row) for row in _single_rows(list(varied), indices, widths)]
        pairs += [(output, time, *row) for row in _pair_rows(list(varied), indices, widths)]
    notes += [f"No indices for {listing(names)} where {why}." for why, names in unusable.items()]
    for note in notes:
        warn(note)
    table = pd.DataFrame(singles, columns=_SINGLE_COLUMNS)
    pair_table = pd.DataFrame(pairs, columns=_PAIR_COLUMNS) if second_order else None
    return Sobol(spec, table, pair_table, varied, design.runs, tuple(notes))


_SINGLE_COLUMNS = [
    "output",
    "time",
    "parameter",
    "S1",
    "ST",
    "S1_low",
    "S1_high",
    "ST_low",
    "ST_high",
]
_PAIR_COLUMNS = ["output", "time", "parameter", "other", "S2", "S2_low", "S2_high"]


def _complete_groups(batch: Batch, n: int, notes: list[str]) -> Array:
    """Outputs as (base point, run in its group, time, output), less the groups with a failure."""
    grouped = batch.values.reshape(n, -1, *batch.values.shape[1:])
    lost = batch.failed.reshape(n, -1).any(axis=1)
    if not lost.any():
        return grouped
    failures = f"{batch.failed.sum():,} of {counted(len(batch.failed), 'run')} failed"
    if lost.mean() > 0.5 or n - lost.sum() < 2:
        raise SolverError(
            f"{failures}, too many for Sobol indices. The first: {batch.first_failure}"
        )
    notes.append(
        f"{failures}, so {lost.sum():,} of the {n:,} base points were left out. The indices are "
        f"biased towards the part of the ranges that runs. The first: {batch.first_failure}"
    )
    return grouped[~lost]


def _why_unusable(values: Array, rtol: float) -> str | None:
    if not np.isfinite(values).all():
        return "it is undefined in some runs"
    # Variation this small is the solver's error, and apportioning it would give nonsense.
    if np.ptp(values) <= 10 * rtol * np.abs(values).max():
        return "it is constant, to the solver's tolerance"
    return None


def _single_rows(names: list[str], found: Indices, widths: Indices) -> Iterator[tuple[object, ...]]:
    for name, s1, st, w1, wt in zip(
        names, found.first, found.total, widths.first, widths.total, strict=True
    ):
        yield name, s1, st, s1 - w1, s1 + w1, st - wt, st + wt


def _pair_rows(names: list[str], found: Indices, widths: Indices) -> Iterator[tuple[object, ...]]:
    for pair, s2, width in zip(combinations(names, 2), found.second, widths.second, strict=False):
        yield *pair, s2, s2 - width, s2 + width
