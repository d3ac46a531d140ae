"""The value of a parameter at which an output meets a target."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from compartments.analysis import arguments
from compartments.analysis.policy.goals import Goal
from compartments.analysis.policy.paired import Effort, Uncertainty, certain
from compartments.analysis.policy.roots import Roots, roots_of
from compartments.analysis.results import Result, counted, figure, percent
from compartments.analysis.times import ends_on_the_clock
from compartments.compile.tolerances import DIFFERENCES, of_study
from compartments.specs.arrays import Array, Indices
from compartments.specs.changes import check_variable, with_scenarios
from compartments.specs.errors import Aside, ModelError, SolverError, listing, warn
from compartments.specs.spec import Range, Spec
from compartments.specs.strata.totals import members_of
from compartments.specs.system import system_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartments.analysis.plots.canvas import Panels

_POINTS, _POINTS_FOR_A_DRAW = 256, 24
_FARTHEST = 100  # times its own value, for a parameter that has no range
_NO_EFFECT = 1e-8  # of the output


class Aim(NamedTuple):
    """The goal's output is to be `level`, or that many times the baseline's if `is_relative`."""

    parameter: str
    goal: Goal
    level: float
    is_relative: bool
    scenarios: tuple[str, ...]


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Result):
    """The value at which an output meets its target, from `Model.solve_for`.

    Attributes
    ----------
    parameter : str
    value : float
        At the model's own values. NaN if no value in the range does it, or if several do.
    values : tuple of float
        Every value in the range that does.
    interval : pair of float
        Over the draws, or NaN without any. An end that lies beyond the range is infinite.
    samples : Series
        The value in each draw, likewise.
    curve : Series
        The output across the range.

    Examples
    --------
    >>> round(cm.load("sir").solve_for("gamma", "r0()", 2).value, 6)
    0.15
    """

    _model: Spec
    _aim: Aim
    _target: float
    _level: float
    parameter: str
    value: float
    values: tuple[float, ...]
    interval: tuple[float, float]
    samples: "pd.Series[float]"
    curve: "pd.Series[float]"
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """A row for each `value`; then the draws' `median`, interval and `chance_in_range`."""
        table = pd.DataFrame({"value": self.values or [np.nan]})
        if len(draws := self.samples.to_numpy()):
            median = float(np.quantile(draws, 0.5, method="inverted_cdf"))
            (low, high), chance = self.interval, np.isfinite(draws).mean()
            table = table.assign(median=median, low=low, high=high, chance_in_range=chance)
        return table.set_axis(pd.Index([self.parameter] * len(table), name="parameter"))

    @property
    def headline(self) -> str:
        aim = f"{self._aim.goal.label} to {figure(self._target)}"
        if len(self.values) == 1:
            return f"{self.parameter} = {figure(self.value)} brings {aim}"
        if self.values:
            return f"{len(self.values)} values of {self.parameter} bring {aim}"
        low, high = map(figure, self.curve.index[[0, -1]])
        return f"No value of {self.parameter} from {low} to {high} brings {aim}"

    def plot(self, *, ax: "Panels | None" = None) -> "Figure":
        """Draw the output across the range, with the target and the values that meet it.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes it to a file.

        Examples
        --------
        >>> figure = cm.load("sir").solve_for("gamma", "r0()", 2).plot()
        """
        from compartments.analysis.plots.policy import plot_solution

        return plot_solution(
            self._model, self.curve, self._target, self.values, self.interval, self._level, ax
        )


class _RootSearch(NamedTuple):
    grid: Array
    targets: Array  # by draw
    gaps: Array  # (draw, point of the grid)
    roots: Roots
    notes: list[str]


def solve_for(
    drawn: Uncertainty, aim: Aim, within: object, level: float, effort: Effort
) -> Solution:
    spec, key, level = drawn.spec, aim.parameter, arguments.level(level)
    members = members_of(spec, [key])
    for member in members:
        check_variable(with_scenarios(spec, aim.scenarios), member)
    ends, notes = _range(spec, key, members, within)
    found = _search(certain(spec), aim, _grid(ends, _POINTS), effort)
    curve = pd.Series(
        found.gaps[0] + found.targets[0], pd.Index(found.grid, name=key), name=aim.goal.label
    )
    if not np.ptp(curve.dropna()) > _NO_EFFECT * curve.abs().max():
        raise ModelError(
            f"{aim.goal.label} does not depend on {key} by then. "
            "If a scenario uses it, give 'scenario', and a time after that begins."
        )
    values = tuple(found.roots.values.tolist())
    notes += [*_doubts(aim, found, curve), *found.notes]
    samples, interval = pd.Series(dtype=float), (np.nan, np.nan)
    if drawn.without(members).is_drawn:
        many = _search(drawn, aim, _grid(ends, _POINTS_FOR_A_DRAW), effort)
        samples = pd.Series(_one_for_each_draw(many, values), drawn.samples.index).dropna()
        tails = [(1 - level) / 2, (1 + level) / 2]
        low, high = np.quantile(samples, tails, method="inverted_cdf") if len(samples) else interval
        interval = float(low), float(high)
        notes += [*_of_draws(many, samples, level), *many.notes, *drawn.account]
        if any(member in drawn.samples for member in members):
            but = " The target is relative to runs in which it is." * aim.is_relative
            notes.append(Aside(f"Where it is solved for, {key} itself is not drawn.{but}"))
    for note in (notes := list(dict.fromkeys([*notes, *aim.goal.notes(spec, aim.scenarios)]))):
        warn(note)
    value, target = values[0] if len(values) == 1 else np.nan, float(found.targets[0])
    return Solution(
        spec,
        aim,
        target,
        level,
        key,
        value,
        values,
        interval,
        samples.rename(key),
        curve,
        tuple(notes),
    )


def _range(spec: Spec, key: str, members: list[str], within: object) -> tuple[Range, list[str]]:
    if within is not None:
        return ends_on_the_clock(spec, within, key), []
    if len(ranges := {spec.ranges.get(member) for member in members}) == 1 and (
        own := ranges.pop()
    ):
        return arguments.bounds(own, key), []
    if (value := max(system_of(spec).declared_value(member) for member in members)) <= 0:
        raise ModelError(f"'{key}' has no range. Say where to look, with 'within'.")
    note = f"{key} has no range, so the search was from 0 to {_FARTHEST} times its value."
    return (0, _FARTHEST * value), [Aside(note)]


def _grid(ends: Range, count: int) -> Array:
    """Even steps; and even ratios too, where the range is wide."""
    (low, high), even = ends, np.linspace(*ends, count)
    if low < 0 or high < 20 * low:
        return even
    return np.unique(np.r_[even, np.geomspace(max(low, 1e-5 * high), high, count // 2)[:-1]])


def _search(drawn: Uncertainty, aim: Aim, grid: Array, effort: Effort) -> _RootSearch:
    spec, count = drawn.spec, len(drawn.samples)
    tolerances = of_study(DIFFERENCES.rtol * (100 if drawn.is_drawn else 1))
    threads, progress, executor = effort.checked
    targets = np.full(count, aim.level)
    if aim.is_relative:
        cases = aim.goal.cases(spec, [()], tolerances, list(drawn.samples.columns))
        targets *= cases.run(drawn.samples.to_numpy(float).T, threads).values.ravel()
    others = drawn.samples.drop(columns=members_of(spec, [aim.parameter]), errors="ignore")
    cases = aim.goal.cases(spec, [aim.scenarios], tolerances, [aim.parameter, *others])
    numbers = others.to_numpy(float).T

    def gap(values: Array, rows: Indices) -> Array:
        rows = rows.astype(np.intp)
        return cases.run(np.r_[[values], numbers[:, rows]], threads).values.ravel() - targets[rows]

    rows = np.arange(count).repeat(len(grid))
    batch = cases.run(np.r_[[np.tile(grid, count)], numbers[:, rows]], threads, progress, executor)
    gaps = batch.values.reshape(count, -1) - targets[:, None]
    if not np.isfinite(gaps).any():
        cause = batch.first_failure or " ".join(batch.notes) or "It is undefined there."
        raise SolverError(f"{aim.goal.label} has no value anywhere in the range. {cause}")
    notes: list[str] = [Aside(f"Somewhere in the range: {note}") for note in batch.notes]
    return _RootSearch(grid, targets, gaps, roots_of(gap, grid, gaps), notes)


def _doubts(aim: Aim, found: _RootSearch, curve: "pd.Series[float]") -> Iterator[str]:
    key, label, roots = aim.parameter, aim.goal.label, found.roots
    if not len(roots.values):
        nearest = (curve - found.targets[0]).abs().idxmin()
        yield (
            f"No value of {key} in the range brings {label} to {figure(found.targets[0])}. "
            f"The nearest is {figure(curve[nearest])}, at {key} = {figure(float(nearest))}. "
            "To look further, give 'within'."
        )
    elif len(roots.values) > 1:
        shown = listing(map(figure, roots.values[:6])) + (
            " and more" if len(roots.values) > 6 else ""
        )
        yield f"Several values of {key} meet the target: {shown}. To choose one, narrow 'within'."
    for value in roots.values[roots.is_jump][:1]:
        yield f"{label} jumps across the target at {key} = {figure(value)}, and never equals it."
    if len(gaps := curve.index[curve.isna()]):
        yield Aside(
            f"{label} has no value at some {key} from {figure(gaps[0])} to {figure(gaps[-1])}, so "
            "nothing was found there."
        )


def _one_for_each_draw(found: _RootSearch, central: tuple[float, ...]) -> Array:
    """Infinite beyond the end that comes nearer the target, and NaN if neither does."""
    distances = np.nan_to_num(np.abs(found.gaps), nan=np.inf)
    least, is_whole = distances.min(axis=1) * (1 + 1e-6), np.isfinite(distances).mean(axis=1) > 0.9
    is_nearest = (distances[:, [0, -1]] <= least[:, None]) & is_whole[:, None]
    is_nearest &= ~is_nearest.all(axis=1, keepdims=True)
    values = np.select([is_nearest[:, 0], is_nearest[:, 1]], [-np.inf, np.inf], np.nan)
    owners, roots, _ = found.roots
    # The root nearest the model's own is written last.
    order = np.argsort(-np.abs(roots - (central[0] if central else found.grid[0])), kind="stable")
    values[owners[order]] = roots[order]
    return values


def _of_draws(found: _RootSearch, samples: "pd.Series[float]", level: float) -> Iterator[str]:
    count = len(found.targets)
    yield Aside(f"The interval holds {percent(level)} of {counted(len(samples), 'draw')}.")
    if beyond := int(np.isinf(samples).sum()):
        yield Aside(f"In {beyond:,} of them the value lies beyond the range, if there is one.")
    if lost := count - len(samples):
        yield (
            f"{lost:,} of {count:,} draws failed, or met the target nowhere and pointed to neither "
            "end of the range. They were left out, which makes the interval too narrow."
        )
    if several := int((np.bincount(found.roots.owners) > 1).sum()):
        yield (
            f"In {counted(several, 'draw')} several values meet the target. Each gave the one "
            "nearest to the first that was found at the model's own values."
        )
