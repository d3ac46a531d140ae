"""Strategies' costs and effects, and the decisions that follow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from compartments.analysis import arguments
from compartments.analysis.arguments import Names
from compartments.analysis.policy.decisions import (
    EFFICIENT,
    chances_of_being_best,
    frontier,
    value_of_knowing,
)
from compartments.analysis.policy.learning import is_within_chance, worth_of_learning
from compartments.analysis.results import Result, counted, figure
from compartments.specs.arrays import Array
from compartments.specs.errors import ModelError, short_listing, suggest, warn
from compartments.specs.spec import Spec
from compartments.specs.strata.totals import members_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartments.analysis.plots.canvas import Panels

ByStrategy: TypeAlias = "pd.DataFrame | pd.Series[float] | Mapping[str, ArrayLike]"

_PLOTS = ("frontier", "plane", "acceptability", "evpi")
_POINTS_OF_A_CURVE, _FEWEST_FOR_PARTIAL = 201, 100


@dataclass(frozen=True, repr=False, eq=False)
class CostEffectiveness(Result):
    """A cost-effectiveness analysis, from `Model.cost_effectiveness` or `of`.

    Attributes
    ----------
    costs, effects : DataFrame
        A row for each draw, and a column for each strategy.
    samples : DataFrame
        The inputs that were drawn, in the same rows.
    willingness : float or None
        The most that would be paid for a unit of effect, if the spec says.

    Examples
    --------
    >>> cm.load("sick_sicker").cost_effectiveness(n=0).table["status"].tolist()
    ['efficient', 'efficient', 'dominated', 'efficient']
    """

    costs: pd.DataFrame
    effects: pd.DataFrame
    samples: pd.DataFrame
    willingness: float | None = None
    notes: tuple[str, ...] = ()
    _model: Spec | None = None

    @classmethod
    def of(
        cls, costs: ByStrategy, effects: ByStrategy, samples: pd.DataFrame | None = None
    ) -> "CostEffectiveness":
        """Analyse costs and effects that were worked out elsewhere.

        Parameters
        ----------
        costs : dict, Series or DataFrame
            For each strategy, a number or a column of draws.
        effects : dict, Series or DataFrame
            The same, with the same strategies and rows.
        samples : DataFrame, optional
            The inputs of each draw, for `evppi`.

        Returns
        -------
        CostEffectiveness
            Its baseline is the first strategy.

        Examples
        --------
        >>> found = cm.CostEffectiveness.of({"old": 100, "new": 300}, {"old": 1.0, "new": 1.5})
        >>> float(found.table.loc["new", "icer"])
        400.0
        """
        framed = [own for own in (costs, effects, samples) if isinstance(own, pd.DataFrame)]
        for first, second in combinations((own.index for own in framed), 2):
            if not first.equals(second) and set(first) == set(second):
                raise ModelError("The tables have their rows in different orders. Sort them alike.")
        cost, effect = _by_strategy(costs, "costs"), _by_strategy(effects, "effects")
        inputs = pd.DataFrame(index=cost.index) if samples is None else pd.DataFrame(samples)
        if set(cost) != set(effect) or not len(cost) == len(effect) == len(inputs):
            raise ModelError(
                "The costs, effects and samples must have the same strategies and rows."
            )
        return cls(cost, effect[cost.columns], inputs.reset_index(drop=True))

    @cached_property
    def table(self) -> pd.DataFrame:
        """By rising cost: the mean `cost` and `effect`, the `icer` against the last efficient
        strategy with its increments, and the `status`: efficient, or (extendedly) dominated."""
        return frontier(self.costs.mean(), self.effects.mean())

    @property
    def headline(self) -> str:
        count = len(self.costs)
        drawn = f", as means of {counted(count, 'draw')}" if count > 1 else ""
        text = f"Costs and effects of {len(self.table)} strategies{drawn}"
        if self.willingness is None:
            return text
        best = self.net_benefit()["net_benefit"].idxmax()
        return f"{text}. At {figure(self.willingness)} for a unit of effect, {best} is best"

    def net_benefit(self, willingness: float | None = None) -> pd.DataFrame:
        """Each strategy's net monetary benefit: its effect at this price, less its cost.

        Parameters
        ----------
        willingness : float, optional
            The most that would be paid for a unit of effect. Default: the spec's.

        Returns
        -------
        DataFrame
            The mean `net_benefit`; its `increment` over the baseline, with a 95% interval from
            `low` to `high`; the `chance_best`; and the `expected_loss` of choosing it.

        Examples
        --------
        >>> found = cm.load("sick_sicker").cost_effectiveness(n=200)
        >>> found.net_benefit(90_000)["net_benefit"].idxmax()
        'B'
        """
        benefits = self._benefits(self._price(willingness))
        increments = benefits - benefits[:, :1]
        low, high = np.quantile(increments, [0.025, 0.975], axis=0)
        known = 1.0 if len(benefits) > 1 else np.nan
        columns = {
            "net_benefit": benefits.mean(axis=0),
            "increment": increments.mean(axis=0),
            "low": known * low,
            "high": known * high,
            "chance_best": known * chances_of_being_best(benefits),
            "expected_loss": (benefits.max(axis=1, keepdims=True) - benefits).mean(axis=0),
        }
        return pd.DataFrame(columns, self.costs.columns).rename_axis("strategy")

    def acceptability(self, willingness: ArrayLike | None = None) -> pd.DataFrame:
        """The acceptability curves: the chance that each strategy is the best.

        Parameters
        ----------
        willingness : list of float, optional
            Prices for a unit of effect. Default: from zero to beyond the highest ratio.

        Returns
        -------
        DataFrame
            A row for each price, and a column for each strategy.

        Examples
        --------
        >>> found = cm.load("sick_sicker").cost_effectiveness(n=200)
        >>> found.acceptability([0]).iloc[0].tolist()
        [1.0, 0.0, 0.0, 0.0]
        """
        prices = self._prices(willingness)
        chances = [chances_of_being_best(self._benefits(price)) for price in prices]
        return pd.DataFrame(np.array(chances), prices, self.costs.columns)

    def evpi(self, willingness: ArrayLike | None = None) -> "pd.Series[float]":
        """The expected value of perfect information: what ending all the uncertainty is worth.

        Parameters
        ----------
        willingness : float or list of float, optional
            Prices for a unit of effect. Default: from zero to beyond the highest ratio.

        Returns
        -------
        Series
            At each price, in the units of the costs.

        Examples
        --------
        >>> float(cm.load("sick_sicker").cost_effectiveness(n=200).evpi(0).iloc[0])
        0.0
        """
        prices = self._prices(willingness)
        return pd.Series([value_of_knowing(self._benefits(p)) for p in prices], prices, name="evpi")

    def evppi(
        self, inputs: Sequence[Names] | str | None = None, willingness: float | None = None
    ) -> "pd.Series[float]":
        """The expected value of perfect information about some of the inputs, by regression.

        Parameters
        ----------
        inputs : list, optional
            Each is a name, or a list of names that would be learnt together. Default: each alone.
        willingness : float, optional
            The most that would be paid for a unit of effect. Default: the spec's.

        Returns
        -------
        Series
            In the units of the costs, largest first.

        Examples
        --------
        >>> found = cm.load("sick_sicker").cost_effectiveness(n=1000)
        >>> found.evppi(["c_B", "c_H"], 62_000).index[0]
        'c_B'
        """
        if not self._has_inputs:
            raise ModelError(f"This needs {_FEWEST_FOR_PARTIAL} draws or more, with their inputs.")
        benefits, values, doubtful = self._benefits(self._price(willingness)), {}, []
        increments, most = benefits[:, 1:] - benefits[:, :1], value_of_knowing(benefits)
        listed = [inputs] if isinstance(inputs, str) else inputs
        for group in map(str, self.samples.columns) if listed is None else listed:
            names = arguments.name_list(group, "inputs")
            known = self.samples[self._drawn(names)].to_numpy(float)
            estimate = worth_of_learning(known, increments)
            values[label := ", ".join(names)] = min(estimate, most)
            if estimate > 0 and is_within_chance(estimate, known, increments):
                doubtful.append(label)
        if doubtful:
            warn(
                f"The value of learning {short_listing(doubtful)} may be chance alone: shuffled "
                "draws can give as much. Take more draws."
            )
        found = pd.Series(values, name="evppi", dtype=float).rename_axis("inputs")
        return found.sort_values(ascending=False, kind="stable")

    def plot(
        self,
        kind: Literal["frontier", "plane", "acceptability", "evpi"] = "frontier",
        *,
        ax: "Panels | None" = None,
    ) -> "Figure":
        """Draw the analysis.

        Parameters
        ----------
        kind : {"frontier", "plane", "acceptability", "evpi"}
            Costs against effects, with the efficient frontier; each draw's increments over the
            baseline; the acceptability curves and their frontier; or the value of information.
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes it to a file.

        Examples
        --------
        >>> figure = cm.load("sick_sicker").cost_effectiveness(n=200).plot("acceptability")
        """
        from compartments.analysis.plots import economics

        check_plot(kind)
        if kind == "frontier":
            return economics.plot_frontier(self.table, ax)
        if kind == "plane":
            return economics.plot_plane(self._model, self.costs, self.effects, self.willingness, ax)
        if kind == "evpi":
            return economics.plot_evpi(self.evpi(), ax)
        curves = self.acceptability()
        best = [self._benefits(price).mean(axis=0).argmax() for price in curves.index]
        return economics.plot_acceptability(self._model, curves, best, ax)

    @property
    def _has_inputs(self) -> bool:
        return len(self.samples) >= _FEWEST_FOR_PARTIAL and len(self.samples.columns) > 0

    def _benefits(self, price: float) -> Array:
        return np.asarray(price * self.effects.to_numpy() - self.costs.to_numpy())

    def _price(self, given: float | None) -> float:
        if (price := self.willingness if given is None else given) is None:
            raise ModelError(
                "Give 'willingness': the most that would be paid for a unit of effect."
            )
        if arguments.finite_number(price, "willingness") < 0:
            raise ModelError(f"'willingness' must be zero or more, not {price:g}.")
        return float(price)

    def _prices(self, given: ArrayLike | None) -> "pd.Index[float]":
        if len(self.costs) < 2:
            raise ModelError("This needs draws. Give the inputs priors, and 'n' above zero.")
        if given is not None:
            prices = np.array([self._price(each) for each in np.ravel(np.array(given, object))])
        else:
            ratios = self.table["icer"][self.table["status"] == EFFICIENT].dropna()
            spans = np.ptp(self.costs.mean()), np.ptp(self.effects.mean())
            usual = spans[0] / spans[1] if all(spans) else 1.0
            highest = max([*ratios, self.willingness or 0]) or usual
            prices = np.linspace(0, 2 * highest, _POINTS_OF_A_CURVE)
        return pd.Index(prices, name="willingness")

    def _drawn(self, names: list[str]) -> list[str]:
        members = members_of(self._model, names) if self._model else names
        for key in members:
            if key not in self.samples:
                raise ModelError(f"'{key}' was not drawn. {suggest(key, map(str, self.samples))}")
        return members


def check_plot(kind: str) -> None:
    if kind not in _PLOTS:
        raise ModelError(f"There is no plot '{kind}'. {suggest(str(kind), _PLOTS)}")


def _by_strategy(given: ByStrategy, argument: str) -> pd.DataFrame:
    try:
        table = pd.DataFrame({key: np.ravel(own) for key, own in given.items()}, dtype=float)
    except (AttributeError, TypeError, ValueError):
        table = pd.DataFrame()
    if table.shape[1] < 2 or table.empty or not np.isfinite(table).all(axis=None):
        raise ModelError(
            f"'{argument}' must give two strategies or more a finite number, or draws."
        )
    return table
