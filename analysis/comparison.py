"""Scenarios or variants side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from compartments.analysis.arguments import Moment, Names, reported_outputs
from compartments.analysis.caveats import caveats
from compartments.analysis.curves import drawable
from compartments.analysis.results import Result
from compartments.analysis.simulate import plain_run
from compartments.analysis.times import round_times
from compartments.compile.tolerances import PRECISE
from compartments.specs.clock import shown_time, time_of
from compartments.specs.dates.periods import as_moment, written
from compartments.specs.dates.units import unit_named
from compartments.specs.errors import ModelError, SolverError, listing, warn
from compartments.specs.formulas.printer import TEXT
from compartments.specs.reader import read_variant
from compartments.specs.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A difference between two runs keeps fewer digits than either run has.
_NOISE = 1e-9


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """Models or scenarios side by side, from `Model.compare` or `compare`.

    Attributes
    ----------
    runs : dict of DataFrame
        Each case's trajectories. The first is the baseline.

    Examples
    --------
    >>> list(cm.load("illicit_opioid").compare("more_places").runs)
    ['illicit_opioid', 'more_places']
    """

    _spec: Spec
    _table: pd.DataFrame
    runs: dict[str, pd.DataFrame]
    _cases: Mapping[str, Spec]
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """A row for each case and quantity: `baseline`, `value`, `difference` and `percent`."""
        return self._table

    @property
    def headline(self) -> str:
        return f"Differences from {next(iter(self.runs))}"

    def plot(self) -> "Figure":
        """Draw a panel for each output, with a line for each case.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes it to a file.

        Examples
        --------
        >>> figure = cm.load("illicit_opioid").compare().plot()
        """
        from compartments.analysis.plots.trajectories import plot_runs

        curves = {
            case: drawable(self._cases[case], run, PRECISE) for case, run in self.runs.items()
        }
        return plot_runs(self._spec, curves)


def compare_runs(cases: Mapping[str, Spec], outputs: Names | None, at: Moment | None) -> Comparison:
    if len(cases) < 2:
        raise ModelError("There is nothing to compare. Give two models, or one with a scenario.")
    (baseline_name, baseline), *_ = cases.items()
    _check_one_clock(list(cases.values()))
    start = max(spec.time.start for spec in cases.values())
    end = baseline.time.end_or_ask("give 'at'") if at is None else time_of(at, baseline.time, "at")
    if end <= start:
        raise ModelError(f"The comparison ends at {end:g}, before all the models have started.")

    every = (doubt for spec in cases.values() for doubt in caveats(spec, end, ends_there=True))
    for doubt in (doubts := list(dict.fromkeys(every))):
        warn(doubt)
    runs, finals = {}, {}
    for case, spec in cases.items():
        try:
            columns = reported_outputs(spec, outputs)
            run = plain_run(spec, round_times(start, end), columns, PRECISE)
            runs[case] = run.table
            doubts += [f"In {case}: {remark}" for remark in run.notes]
            finals[case] = pd.concat([runs[case].iloc[-1], _totals(spec, start, end)])
        except SolverError as error:
            raise SolverError(f"In {case}: {error}") from None
    base = finals.pop(baseline_name)
    table = pd.concat({case: _differences(base, final) for case, final in finals.items()})
    first, last = (shown_time(time, baseline.time) for time in (start, end))
    note = (
        f"Outputs are at t = {last}. A total counts the people who passed through a flow from "
        f"t = {first} to {last}; a negative difference is that many averted."
    )
    if len({spec.time.start for spec in cases.values()}) > 1:
        note += (
            " The models start at different times, so a since_start output covers different spans."
        )
    return Comparison(
        baseline, table.rename_axis(["case", "quantity"]), runs, cases, (note, *doubts)
    )


def _check_one_clock(specs: Sequence[Spec]) -> None:
    units = {unit_named(spec.time.unit) or spec.time.unit for spec in specs} - {""}
    if len(units) > 1:
        raise ModelError(f"The models count time in different units: {', '.join(sorted(units))}.")
    if len(origins := {written(as_moment(s.time.origin)) for s in specs if s.time.origin}) > 1:
        raise ModelError(
            f"The models count time from different days: {listing(sorted(origins))}. "
            "Give them one 'origin' under 'time'; each may have its own 'start'."
        )


def case_names(specs: Sequence[Spec]) -> list[str]:
    """Names that tell the cases apart: a scenario's own, else the model's, else a number."""
    cases: list[str] = []
    for index, spec in enumerate(specs):
        added = [key for key in spec.applied if index == 0 or key not in specs[0].applied]
        is_baseline_model = index > 0 and spec.name == specs[0].name
        case = " + ".join(added if added and is_baseline_model else [spec.name, *added])
        cases.append(f"{case} ({index + 1})" if case in cases else case)
    return cases


def _totals(spec: Spec, start: float, end: float) -> "pd.Series[float]":
    """The count over the whole span of each flow, each event, and each observation that is one."""
    declared = spec.unstaged or spec
    routes = [route.name for route in declared.flows] + [move.name for move in declared.moves]
    counts = {f"total of {route}": f"count({route})" for route in routes}
    for key, entry in spec.observations.items():
        if entry.formula.op == "count":
            counts.setdefault(f"total of {key}", TEXT.show(entry.formula))
    if not counts:
        return pd.Series(dtype=float)
    taken = (*spec.compartments, *spec.named_formulas, *spec.observations)
    prefix = "_" * (1 + max(map(len, taken)))  # longer than any name, and so unlike them all
    observe = {
        f"{prefix}{index}": {"formula": formula, "window": end - start}
        for index, formula in enumerate(counts.values())
    }
    run = plain_run(read_variant(spec, {"observe": observe}), [start], list(observe), PRECISE)
    return pd.Series(run.table.iloc[0].to_numpy(), list(counts))


def _differences(base: "pd.Series[float]", other: "pd.Series[float]") -> pd.DataFrame:
    table = pd.concat({"baseline": base, "value": other}, axis=1, sort=False)
    difference = table["value"] - table["baseline"]
    table["difference"] = difference.mask(difference.abs() <= _NOISE * table["baseline"].abs(), 0.0)
    table["percent"] = 100 * table["difference"] / table["baseline"].abs().replace(0, np.nan)
    return table
