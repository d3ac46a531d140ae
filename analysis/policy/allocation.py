"""The best split of a fixed budget among levers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, minimize

from compartments.analysis import arguments
from compartments.analysis.arguments import Names
from compartments.analysis.policy.choices import Direction, signs_of
from compartments.analysis.policy.goals import Goal
from compartments.analysis.policy.paired import Effort, Uncertainty
from compartments.analysis.results import Result, figure
from compartments.compile.tolerances import DIFFERENCES, of_study
from compartments.specs.arrays import Array
from compartments.specs.changes import check_variable, with_scenarios
from compartments.specs.errors import Aside, ModelError, SolverError, warn
from compartments.specs.quiet import quietly
from compartments.specs.spec import Range, Spec
from compartments.specs.strata.totals import by_member

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartments.analysis.plots.canvas import Panels

_SPLITS_TRIED, _SPLITS_REFINED = 512, 6
_STEP = 1e-5  # of what is free to spend
_NO_EFFECT = 1e-8  # of the output


@dataclass(frozen=True, repr=False, eq=False)
class Allocation(Result):
    """The best split of a budget, from `Model.allocate`.

    Attributes
    ----------
    values : Series
        Each lever's value, as `Model.with_values` takes them.
    outcome : float
        The output with those values. With draws, its mean.

    Examples
    --------
    >>> levers = {"parameters": {"masks": 0, "care": 0}, "flows": {
    ...     "infection": {"rate": "beta / (1 + masks)"}, "recovery": {"rate": "gamma + care / 50"}}}
    >>> best = cm.load("sir").variant(levers).allocate(["masks", "care"], 1, "count(infection)")
    >>> best.values.round(3).tolist()
    [1.0, 0.0]
    """

    _table: pd.DataFrame
    _output: str
    values: "pd.Series[float]"
    outcome: float
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """For each lever: its `value`, what is `spent` on it, that as a `share` of the budget, and
        the `marginal` change in the output for one more unit of money."""
        return self._table

    @property
    def headline(self) -> str:
        spent = figure(self._table["spent"].sum())
        return f"The best split spends {spent}, and brings {self._output} to {figure(self.outcome)}"

    def plot(self, *, ax: "Panels | None" = None) -> "Figure":
        """Draw what is spent on each lever.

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
        >>> figure = cm.load("sir").allocate({"gamma": 100}, 15, "count(infection)").plot()
        """
        from compartments.analysis.plots.policy import plot_allocation

        return plot_allocation(self._table["spent"], ax)


class _Spending:
    """A split is the share of the free money, beyond the levers' least, that goes to each."""

    def __init__(
        self,
        drawn: Uncertainty,
        prices: Mapping[str, float],
        budget: float,
        goal: Goal,
        scenarios: tuple[str, ...],
        effort: Effort,
    ) -> None:
        spec, self.prices = drawn.spec, np.array(list(prices.values()))
        ends = np.array([_limits(spec, key) for key in prices]).T
        self.least, self.free = ends[0], budget - self.prices @ ends[0]
        if self.free <= 0:
            raise ModelError(
                f"The lower ends of the levers' ranges cost {figure(budget - self.free)}, which "
                "leaves nothing to split. Raise the budget, or lower them."
            )
        self.most = np.minimum((ends[1] - ends[0]) * self.prices / self.free, 1)
        tolerances = replace(of_study(DIFFERENCES.rtol), paired=True)
        self._cases = goal.cases(spec, [scenarios], tolerances, [*prices, *drawn.samples])
        self._draws, self._effort = drawn.samples.to_numpy(float), effort.checked
        self.failure: str | None = None
        self.doubts: dict[str, None] = {}

    def values(self, splits: Array) -> Array:
        return np.asarray(self.least + splits * self.free / self.prices)

    def outputs(self, splits: Array) -> Array:
        """(split,): the mean over the draws. Neighbours in twos take the same solver steps."""
        even = np.r_[splits, splits[: len(splits) % 2]]
        levers = np.tile(self.values(even), (len(self._draws), 1))
        samples = np.c_[levers, self._draws.repeat(len(even), axis=0)]
        batch = self._cases.run(samples.T, self._effort[0], None, self._effort[2])
        self.failure, self.doubts = (
            self.failure or batch.first_failure,
            dict.fromkeys(batch.warnings),
        )
        return np.asarray(batch.values.reshape(len(self._draws), -1).mean(axis=0)[: len(splits)])

    def slopes(self, split: Array) -> Array:
        steps = _STEP * np.diag(self.most)
        ends = np.clip(np.stack([split + steps, split - steps], axis=1), 0, None)
        changes = -np.diff(self.outputs(ends.reshape(-1, len(split))).reshape(-1, 2))[:, 0]
        return np.asarray(changes / np.maximum(np.diagonal(ends[:, 0] - ends[:, 1]), 1e-300))

    def filled(self, weights: Array) -> Array:
        """Splits in these proportions, with what a full lever cannot take passed to the others."""
        splits = np.zeros(weights.shape)
        for _ in self.most:
            open_weights = (weights + 1e-12) * (splits < self.most)
            shares = open_weights / np.maximum(open_weights.sum(axis=1, keepdims=True), 1e-300)
            splits = np.minimum(
                splits + shares * (1 - splits.sum(axis=1, keepdims=True)), self.most
            )
        return splits


def allocate(
    drawn: Uncertainty,
    levers: Names | Mapping[str, float],
    budget: float,
    goal: Goal,
    better: Direction,
    scenarios: tuple[str, ...],
    seed: int,
    effort: Effort,
) -> Allocation:
    prices, budget = (
        _prices(drawn.spec, levers, scenarios),
        arguments.positive_number(budget, "budget"),
    )
    drawn, sign = drawn.without(list(prices)), -signs_of(better, [goal.label])[0]
    spending, size = _Spending(drawn, prices, budget, goal, scenarios, effort), len(prices)
    weights = np.random.default_rng(seed).dirichlet(np.full(size, 0.6), _SPLITS_TRIED)
    tried = np.r_[[np.zeros(size)], spending.filled(np.r_[[np.ones(size)], np.eye(size), weights])]
    tried[-_SPLITS_TRIED // 4 :] *= np.linspace(0, 1, _SPLITS_TRIED // 4)[:, None]
    outputs = spending.outputs(tried)
    if not np.isfinite(outputs).all():
        cause = spending.failure or f"{goal.label} is undefined."
        raise SolverError(f"Some splits cannot be run. Give the levers narrower ranges. {cause}")
    if not (spread := float(np.ptp(outputs))) > _NO_EFFECT * np.abs(outputs).max():
        raise ModelError(
            f"{goal.label} does not depend on the levers. If a scenario uses them, give 'scenario'."
        )
    order = (sign * outputs).argsort(kind="stable")
    ends = [tried[order[0]]]
    for done, start in enumerate(
        tried[order[:: len(order) // 8 // _SPLITS_REFINED][:_SPLITS_REFINED]], 1
    ):
        ends.append(_refined(spending, start, sign / spread))
        if effort.progress:
            effort.progress(done, _SPLITS_REFINED)
    best = ends[np.nan_to_num(sign * spending.outputs(np.array(ends)), nan=np.inf).argmin()]
    values = pd.Series(spending.values(best), pd.Index(prices, name="lever"), name="value")
    spent, marginal = values * spending.prices, spending.slopes(best) / spending.free
    table = pd.DataFrame(
        {"value": values, "spent": spent, "share": spent / budget, "marginal": marginal}
    )
    outcome = float(spending.outputs(best[None])[0])
    notes = [*map(Aside, _remarks(goal, drawn, outputs, best)), *spending.doubts]
    notes += [*goal.notes(drawn.spec, scenarios), *(drawn.account if drawn.is_drawn else [])]
    for note in (notes := list(dict.fromkeys(notes))):
        warn(note)
    return Allocation(table, goal.label, values, outcome, tuple(notes))


def _prices(
    spec: Spec, levers: Names | Mapping[str, float], scenarios: tuple[str, ...]
) -> dict[str, float]:
    if not (isinstance(levers, Mapping) and levers):
        levers = dict.fromkeys(arguments.name_list(levers, "levers"), 1.0)
    prices = by_member(spec, levers)
    for key in prices:
        check_variable(with_scenarios(spec, scenarios), key)
    return {
        key: arguments.positive_number(own, f"the price of {key}") for key, own in prices.items()
    }


def _limits(spec: Spec, key: str) -> Range:
    entry = spec.inputs.get(key)
    if entry and entry.range:
        return entry.range
    low, high = (entry.prior.low, entry.prior.high) if entry and entry.prior else (0, np.inf)
    return max(low, 0), high


def _refined(spending: _Spending, start: Array, factor: float) -> Array:
    with quietly():
        found = minimize(  # type: ignore[call-overload]
            lambda split: factor * spending.outputs(np.maximum(split, 0)[None])[0],
            start,
            jac=lambda split: factor * spending.slopes(np.maximum(split, 0)),
            method="SLSQP",
            bounds=Bounds(0, spending.most),
            constraints=LinearConstraint(np.ones(len(start)), ub=1),
            options={"ftol": 1e-12, "maxiter": 200},
        )
    split = np.minimum(np.where(found.x < 1e-9, 0, found.x), spending.most)
    return np.asarray(split / max(split.sum(), 1))


def _remarks(goal: Goal, drawn: Uncertainty, outputs: Array, best: Array) -> Iterator[str]:
    yield (
        f"With each lever at its least, {goal.label} is {figure(outputs[0])}. With the rest of the "
        f"budget split evenly, it is {figure(outputs[1])}."
    )
    if best.sum() < 1 - 1e-6:
        yield "Some of the budget is left: more would not help, or the levers' ranges are used up."
    if drawn.is_drawn:
        yield f"The output is the mean of {len(drawn.samples):,} draws."
