"""Which policy is best, at each point of a grid of one parameter or two."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from compartments.analysis import arguments
from compartments.analysis.arguments import Names
from compartments.analysis.policy.choices import BASELINE, Direction, chosen_scenarios, signs_of
from compartments.analysis.policy.economics import assumptions, discounted, economics_of
from compartments.analysis.policy.paired import Effort
from compartments.analysis.results import Result
from compartments.analysis.running.cases import Cases
from compartments.analysis.running.periods import (
    NamedOutputs,
    named_outputs,
    period_note,
    period_of,
)
from compartments.analysis.sensitivity.sweep import axes_of, points_of
from compartments.compile.tolerances import DIFFERENCES, of_study
from compartments.specs.arrays import Array
from compartments.specs.errors import Aside, ModelError, SolverError, listing, warn
from compartments.specs.spec import Range, Spec, unused_name
from compartments.specs.strata.totals import by_member

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartments.analysis.plots.canvas import Panels

_TIE = 10 * DIFFERENCES.rtol  # relative


@dataclass(frozen=True, repr=False, eq=False)
class PolicyMap(Result):
    """The best policy across a grid of values, from `Model.best_policy`.

    Attributes
    ----------
    grid : dict of ndarray
        The values of each parameter.
    strategies : tuple of str
        The baseline, and then the scenarios. Of those that tie, the first counts as best.
    output : str

    Examples
    --------
    >>> found = cm.load("sick_sicker").best_policy({"c_B": [5000, 30000]})
    >>> found.table["best"].tolist()
    ['B', 'baseline']
    """

    _model: Spec
    grid: dict[str, Array]
    strategies: tuple[str, ...]
    output: str
    _values: Array  # (point, strategy)
    _sign: float
    notes: tuple[str, ...] = ()

    @cached_property
    def table(self) -> pd.DataFrame:
        """For each point: the `best`, its `margin` over the next, and each strategy's output."""
        scores = self._sign * self._values
        top = np.sort(scores, axis=1)[:, -2:]
        is_best = scores >= top[:, 1:] - _TIE * np.abs(top[:, 1:])
        best = np.where(is_best.any(axis=1), np.array(self.strategies)[is_best.argmax(axis=1)], "")
        rows = pd.MultiIndex.from_product(
            list(map(list, self.grid.values())), names=list(self.grid)
        )
        table = pd.DataFrame(self._values, rows, list(self.strategies))
        table.insert(0, "margin", (top[:, 1] - top[:, 0]) * (is_best.sum(axis=1) < 2), True)
        table.insert(0, "best", best, True)
        return table

    @property
    def headline(self) -> str:
        shares = self.table.iloc[:, 0].value_counts(normalize=True).drop("", errors="ignore")
        each = listing(f"{key} at {share:.0%}" for key, share in shares.items())
        return f"By {self.output}, the best is {each} of the points"

    def plot(self, *, ax: "Panels | None" = None) -> "Figure":
        """Draw each strategy's line for one parameter, or a map of the best for two.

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
        >>> figure = cm.load("sick_sicker").best_policy({"c_B": (5000, 30000)}, n=11).plot()
        """
        from compartments.analysis.plots.policy import plot_policy_map

        return plot_policy_map(self._model, self.grid, self.table, self.output, ax)


def best_policy(
    spec: Spec,
    grid: Mapping[str, ArrayLike | None],
    scenarios: Names | None,
    output: str | None,
    over: object,
    better: Direction,
    n: int,
    effort: Effort,
) -> PolicyMap:
    period, axes = period_of(spec, over), axes_of(spec, grid, n)
    points = points_of(axes)
    columns = by_member(spec, dict(zip(axes, points.T, strict=True)))
    spread_out = pd.DataFrame(columns).iloc[np.linspace(0, len(points) - 1, 8).astype(int)]
    chosen, doubts = chosen_scenarios(spec, scenarios, period[1], spread_out)
    outputs, sign, notes = _criterion(spec, output, better, period)
    every, end = [(), *((key,) for key in chosen)], np.array(period[1:])
    cases = Cases(
        spec, every, outputs.formulas, end, period[0], of_study(DIFFERENCES.rtol), list(axes)
    )
    batch = cases.run(points.T, *effort.checked)
    values = batch.values[:, :, 0, 0].T
    if (is_unknown := ~np.isfinite(values).all(axis=1)).any():
        cause = batch.first_failure or "The output is undefined."
        if is_unknown.all():
            raise SolverError(f"No point could be run under every scenario. {cause}")
        notes.append(f"{is_unknown.sum():,} of the points failed, and have no best. {cause}")
    notes += [*(f"In some runs: {note}" for note in batch.warnings), *doubts]
    for note in notes:
        warn(note)
    names = (unused_name(BASELINE, chosen), *chosen)
    return PolicyMap(spec, axes, names, outputs.labels[0], values, sign, tuple(notes))


def _criterion(
    spec: Spec, output: str | None, better: Direction, period: Range
) -> tuple[NamedOutputs, float, list[str]]:
    """What to compare, 1 if more of it is better or else -1, and notes."""
    if output is not None:
        outputs = named_outputs(spec, arguments.name_list(output, "output")[:1])
        note = f"{period_note(spec, outputs, period)} The {better} is better."
        return outputs, float(signs_of(better, outputs.labels)[0]), [Aside(note)]
    if not (spec.economics and (price := economics_of(spec).willingness)):
        raise ModelError(
            "Say what makes a policy best: give an 'output', or for the net benefit give the spec "
            "'economics' with a 'willingness'."
        )
    cost, effect = discounted(spec, period).formulas
    notes: list[str] = list(map(Aside, assumptions(spec, period)))
    return NamedOutputs(["net benefit"], (price * effect - cost,)), 1.0, notes
