"""Bounded multistart fitting."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np
import pandas as pd

from ...compile.program import Tolerances
from ...compile.threads import Progress, run_tasks
from ...specs.errors import DataError, ModelError, SolverError, listing
from ...specs.formulas.evaluate import Array
from ...specs.reader import check_variable, with_values
from ...specs.spec import Range, Spec
from .. import arguments
from ..arguments import Names
from ..results import Result, counted, figure
from ..running.runner import Runner
from .losses import loss_named
from .observed import Observed, line_up
from .search import Descent, Objective, descend
from .space import Space

if TYPE_CHECKING:
    from matplotlib.figure import Figure

M = TypeVar("M")

# A search meets many poor points, and must give up on them sooner than a single run would.
_TOLERANCES = Tolerances(rtol=1e-9, most_steps=100_000, negative_starts=True)
_SAME_LOSS = 1e-4


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result, Generic[M]):
    """The best `values`, their `loss`, and the `model` that has them.

    `starts` holds the loss and the values that each start reached, best first.
    """

    values: "pd.Series[float]"
    loss: float
    loss_name: str
    model: M
    data: pd.DataFrame
    starts: pd.DataFrame
    _spec: Spec
    _ranges: dict[str, Range]
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """Each estimate, its range, and the bound that it sits on, if any."""
        table = pd.DataFrame(self._ranges, ["low", "high"]).T.rename_axis("parameter")
        table.insert(0, "value", self.values)
        table["on_bound"] = [_bound(self.values[key], ends) for key, ends in self._ranges.items()]
        return table

    @property
    def headline(self) -> str:
        points = counted(int(self.data.count().sum()), "data point")
        return f"Fit of {self._spec.name} to {points}: {self.loss_name} loss {figure(self.loss)}"

    def plot(self) -> "Figure":
        """The fitted model drawn over the data, a panel for each series."""
        from ..plots.fits import plot_fit

        return plot_fit(self._spec, self.data)


def fit(
    spec: Spec,
    data: pd.DataFrame,
    *,
    estimate: Names | None,
    loss: str | None,
    constraints: Names | None,
    starts: int,
    seed: int,
    threads: int | None,
    progress: Progress | None,
    as_model: Callable[[Spec], M],
) -> Fit[M]:
    """`as_model` wraps the fitted spec in the model class, which lies in the layer above."""
    observed, loss_name = line_up(spec, data), spec.fit.loss if loss is None else loss
    ranges = _estimated_ranges(spec, estimate)
    runner = Runner(spec, observed.series, observed.times, _TOLERANCES, list(ranges))
    limits = spec.fit.constraints if constraints is None else constraints
    space = Space(
        runner.system, ranges, arguments.name_list(limits, "constraints") if limits else []
    )
    objective = Objective(runner, observed, loss_named(loss_name, observed), space)
    count, seed = (
        arguments.whole_number(starts, "starts", 1),
        arguments.whole_number(seed, "seed", 0),
    )
    points = space.starting_points(count, seed, objective.defined)
    descents = run_tasks(
        partial(descend, objective), list(points), arguments.thread_count(threads), progress
    )
    descents.sort(key=lambda descent: descent.loss)
    if not np.isfinite(descents[0].loss):
        raise _no_start_ran(runner, observed, space.values(points[:1].T))

    reached = pd.DataFrame(
        space.values(np.array([d.point for d in descents]).T).T, columns=space.names
    )
    losses = [descent.loss * objective.scale**2 for descent in descents]
    values = pd.Series(reached.iloc[0], name="value")
    reached.insert(0, "loss", losses, allow_duplicates=True)
    fitted = with_values(spec, values.to_dict(), source="fitted")
    notes = tuple(_notes(descents, values, ranges, observed))
    return Fit(
        values,
        losses[0],
        loss_name,
        as_model(fitted),
        observed.table,
        reached,
        fitted,
        ranges,
        notes,
    )


def _estimated_ranges(spec: Spec, estimate: Names | None) -> dict[str, Range]:
    ranged = spec.ranges
    if estimate is None and not (spec.fit.estimate or ranged):
        raise ModelError(
            "There is nothing to estimate. Give each parameter to be fitted a range, "
            "as in 'beta: {value: 0.3, range: [0.1, 1]}'."
        )
    names = arguments.name_list(
        (spec.fit.estimate or ranged) if estimate is None else estimate, "estimate"
    )
    for key in names:
        check_variable(spec, key)
        if key not in ranged:
            raise ModelError(
                f"'{key}' has no range, so it cannot be estimated. "
                "Give it bounds in the spec, as in '{value: 0.3, range: [0.1, 1]}'."
            )
    return {key: arguments.bounds(ranged[key], key) for key in names}


def _no_start_ran(runner: Runner, observed: Observed, first: Array) -> ModelError:
    batch = runner.run(first)
    if batch.first_failure:
        return SolverError(f"The model failed at every start. At the first: {batch.first_failure}")
    undefined = np.argwhere(observed.present & ~np.isfinite(batch.values[0]))
    if not len(undefined):
        return SolverError("The loss overflows at every start. Narrow the ranges.")
    moment, series = undefined[0]
    return DataError(
        f"The model has no value of '{observed.series[series]}' at {observed.times[moment]:g} to "
        "compare with the data: its window begins before the run, or its formula is undefined "
        "there. Drop that point, or start the model earlier."
    )


def _bound(value: float, ends: Range) -> str:
    near = [abs(value - end) <= 1e-6 * min(ends[1] - ends[0], abs(end) or np.inf) for end in ends]
    return "low" if near[0] else "high" if near[1] else ""


def _notes(
    descents: Sequence[Descent],
    values: "pd.Series[float]",
    ranges: dict[str, Range],
    observed: Observed,
) -> Iterator[str]:
    best = descents[0]
    agreeing = sum(d.loss <= best.loss * (1 + _SAME_LOSS) + 1e-14 for d in descents)
    advice = " Try more starts." if agreeing == 1 else ""
    yield f"{agreeing} of {counted(len(descents), 'start')} reached the best loss.{advice}"
    if not best.converged:
        yield "The best start was still improving when it was stopped."
    if bounded := [key for key, ends in ranges.items() if _bound(values[key], ends)]:
        yield f"On a bound, so set by the range and not by the data: {listing(bounded)}."
    if (points := int(observed.present.sum())) < len(ranges):
        yield (
            f"{counted(points, 'data point')} cannot determine {len(ranges)} unknowns: "
            "these values owe as much to the ranges and the starts as to the data."
        )
