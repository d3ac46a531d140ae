"""Scenarios or variants side by side."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from compartments.analysis.arguments import Moment, Names, reported_outputs
from compartments.analysis.caveats import caveats
from compartments.analysis.curves import drawable
from compartments.analysis.results import Result
from compartments.analysis.running.cases import Cases
from compartments.analysis.running.periods import (
    covers_the_period,
    has_window_function,
    in_words,
    named_outputs,
    observing,
)
from compartments.analysis.running.runner import Runner
from compartments.analysis.times import round_times
from compartments.compile.tolerances import PRECISE
from compartments.specs.clock import shown_time, time_of
from compartments.specs.dates.periods import as_moment, written
from compartments.specs.dates.units import unit_named
from compartments.specs.errors import ModelError, SolverError, listing, short_listing, warn
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.printer import TEXT
from compartments.specs.spec import Range, Spec
from compartments.specs.system import system_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartments.analysis.plots.canvas import Panels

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
    _asked: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """A row for each case and quantity: `baseline`, `value`, `difference` and `percent`.

        It has the total of each flow too. Where outputs were named, only they are printed.
        """
        return self._table

    @property
    def _printed_table(self) -> pd.DataFrame:
        """Where outputs were named, the totals of every flow would bury them."""
        is_asked = self._table.index.get_level_values("quantity").isin(self._asked)
        return self._table[is_asked] if self._asked else self._table

    @property
    def headline(self) -> str:
        return f"Differences from {next(iter(self.runs))}"

    def plot(self, *, ax: "Panels | None" = None) -> "Figure":
        """Draw a panel for each output, with a line for each case.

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
        >>> figure = cm.load("illicit_opioid").compare().plot()
        """
        from compartments.analysis.plots.trajectories import plot_runs

        curves = {
            case: drawable(self._cases[case], run, PRECISE) for case, run in self.runs.items()
        }
        return plot_runs(self._spec, curves, ax)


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
            runs[case], remarks = _curves(spec, reported_outputs(spec, outputs), start, end)
            doubts += [f"In {case}: {remark}" for remark in remarks]
            totals = _totals(spec, start, end, by_group=outputs is None)
            finals[case] = pd.concat([runs[case].iloc[-1], totals])
        except SolverError as error:
            raise SolverError(f"In {case}: {error}") from None
    base = finals.pop(baseline_name)
    table = pd.concat({case: _differences(base, final) for case, final in finals.items()})
    first, last = (shown_time(time, baseline.time) for time in (start, end))
    asked = () if outputs is None else tuple(reported_outputs(baseline, outputs))
    note = (
        f"Outputs are at t = {last}. A total counts the people who passed through a flow from "
        f"t = {first} to {last}; a negative difference is that many averted."
    )
    if asked:
        note = " ".join(_when(baseline, asked, (start, end)))
    if len({spec.time.start for spec in cases.values()}) > 1:
        note += (
            " The models start at different times, so a since_start output covers different spans."
        )
    return Comparison(
        baseline, table.rename_axis(["case", "quantity"]), runs, cases, (note, *doubts), asked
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
        added = [key for key in spec.applied_by_name if index == 0 or key not in specs[0].applied]
        is_baseline_model = index > 0 and spec.name == specs[0].name
        case = " + ".join(added if added and is_baseline_model else [spec.name, *added])
        cases.append(f"{case} ({index + 1})" if case in cases else case)
    return cases


def _curves(
    spec: Spec, outputs: list[str], start: float, end: float
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """A formula's own window functions cover the run so far."""
    observed, names = observing(spec, named_outputs(spec, outputs).formulas, False)
    times = round_times(start, end)
    batch = Runner(observed, names, times, PRECISE).run(np.empty((0, 1)))
    if batch.first_failure:
        raise SolverError(batch.first_failure)
    for note in batch.warnings:
        warn(note)
    return pd.DataFrame(batch.values[0], pd.Index(times, name="time"), outputs), batch.notes


def _when(spec: Spec, outputs: Sequence[str], span: Range) -> Iterator[str]:
    """What time or period each output is for."""
    system = system_of(spec)
    periods: dict[str, list[str]] = {}
    for key, formula in zip(*named_outputs(spec, outputs), strict=True):
        entry = spec.observations.get(key)
        window, end = entry and entry.window, span[1]
        if entry and entry.lag:
            end -= evaluate(system.resolve(entry.lag), system.values)
        when = f"At t = {shown_time(end, spec.time)}"
        if has_window_function(formula) or (window and window.anchor == "since_start"):
            when = f"Over {in_words((spec.time.start, end), spec)}"
        elif window:
            width = evaluate(system.resolve(window.width), system.values)
            ends = (end, end + width) if window.anchor == "starting" else (end - width, end)
            when = f"Over its own window, {in_words(ends, spec)}"
        elif covers_the_period(spec, formula):
            when += ", from the windows of the observations in it"
        periods.setdefault(when, []).append(key)
    yield from (f"{when}: {short_listing(keys)}." for when, keys in periods.items())
    yield "For another period, or for intervals, use impact."


def _totals(spec: Spec, start: float, end: float, by_group: bool) -> "pd.Series[float]":
    """The count over the whole span of each flow, each event, and each observation that is one."""
    declared, strata = spec.unstaged or spec, None if by_group else spec.strata
    routes = [route.name for route in declared.routes]
    if strata:
        owners = {each.name: str(key) for key, own in strata.branches.items() for each in own}
        routes = [owners.get(route, route) for route in routes]
    counts = {f"total of {route}": f"count({route})" for route in routes}
    members = strata.stems() if strata else {}
    for key, entry in spec.observations.items():
        if entry.formula.op == "count" and key not in members and not entry.lag:
            counts.setdefault(f"total of {key}", TEXT.show(entry.formula))
    if not counts:
        return pd.Series(dtype=float)
    formulas = named_outputs(spec, list(counts.values())).formulas
    batch = Cases(spec, [()], formulas, np.array([end]), start, PRECISE, []).run(np.empty((0, 1)))
    if batch.first_failure:
        raise SolverError(batch.first_failure)
    return pd.Series(batch.values.ravel(), list(counts))


def _differences(base: "pd.Series[float]", other: "pd.Series[float]") -> pd.DataFrame:
    table = pd.concat({"baseline": base, "value": other}, axis=1, sort=False)
    difference = table["value"] - table["baseline"]
    table["difference"] = difference.mask(difference.abs() <= _NOISE * table["baseline"].abs(), 0.0)
    table["percent"] = 100 * table["difference"] / table["baseline"].abs().replace(0, np.nan)
    return table
