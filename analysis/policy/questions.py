"""The questions of policy, which a model, a fit and a set of draws all answer.

A `Model` must be quick to import, so the work is imported when it is asked for.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from compartments.specs.errors import ModelError

if TYPE_CHECKING:
    from compartments.analysis.arguments import Moment, Names
    from compartments.analysis.policy.allocation import Allocation
    from compartments.analysis.policy.choices import Direction
    from compartments.analysis.policy.cost_effectiveness import CostEffectiveness
    from compartments.analysis.policy.impact import Impact
    from compartments.analysis.policy.paired import Uncertainty
    from compartments.analysis.policy.solving import Solution
    from compartments.analysis.running.remote import Executor
    from compartments.compile.threads import Progress


class PolicyQuestions(ABC):
    __slots__ = ()

    @abstractmethod
    def _uncertainty(self, n: int | None, seed: int, progress: Progress | None) -> Uncertainty:
        """`n` is None for the usual number of draws, and 0 for none."""

    def _checked_uncertainty(
        self, n: int | None, seed: int, progress: Progress | None
    ) -> Uncertainty:
        from compartments.analysis.arguments import whole_number

        if n is not None and whole_number(n, "n", 0) == 1:
            raise ModelError("One draw gives no interval. Ask for more, or for none with n=0.")
        return self._uncertainty(n, whole_number(seed, "seed", 0), progress)

    def impact(
        self,
        scenarios: Names | None = None,
        outputs: Names | None = None,
        *,
        over: Sequence[Moment] | None = None,
        by: Names | None = None,
        better: Direction | Mapping[str, Direction] = "lower",
        n: int | None = None,
        level: float = 0.95,
        stochastic: bool = False,
        population: int | None = None,
        seed: int = 0,
        threads: int | None = None,
        progress: Progress | None = None,
        executor: Executor | None = None,
    ) -> Impact:
        """What each scenario changes, and how sure that is. The same draws serve them all.

        A model draws from its table of draws, its priors and its ranges; a fit, from a bootstrap.

        Parameters
        ----------
        scenarios : str or list of str, optional
            Default: all that are not in force.
        outputs : str or list of str, optional
            Names or formulas. A window function, such as ``"count(overdose)"`` or an observation
            that has one, covers the whole period. Anything else is taken at its end. Default: the
            observations that have a window.
        over : pair of float or date, optional
            The period. Default: the whole run.
        by : str or list of str, optional
            Axes. Each output is then given for each of their groups too.
        better : {"lower", "higher"} or dict
            Which way is a benefit, for all the outputs or by name.
        n : int, optional
            How many draws; 0 draws nothing. Default: all that there are, or 400 of a bootstrap,
            or else 1,000.
        level : float
            The intervals' coverage.
        stochastic : bool
            Pair `n` stochastic runs of a model at its own values, in place of draws.
        population : int, optional
            For stochastic runs of a model in fractions, the number of people.
        seed : int
            Of the random numbers. The same seed gives the same result.
        threads : int, optional
            Default: every core. It never changes the result.
        progress : callable, optional
            Called now and then with the work done and the total.
        executor : Executor, optional
            A Dask client, or any from ``concurrent.futures``, to do the runs.

        Returns
        -------
        Impact
            The medians and intervals of the differences, scenario less baseline.

        Examples
        --------
        >>> model = cm.load("illicit_opioid")
        >>> table = model.impact("more_places", "count(overdose)", over=(2010, 2020), n=0).table
        >>> bool(table["difference"].iloc[0] < 0)
        True
        """
        from compartments.analysis.arguments import whole_number
        from compartments.analysis.policy.impact import Chance, impact
        from compartments.analysis.policy.paired import Effort
        from compartments.analysis.results import Result

        chance = None
        if stochastic and isinstance(self, Result):
            raise ModelError(
                "Stochastic runs are paired at one set of values, and cannot take a fit's draws. "
                "Ask its model, as in fit.model.impact(stochastic=True)."
            )
        if stochastic:
            chance, n = Chance(whole_number(1000 if n is None else n, "n", 2), population, seed), 0
        elif population is not None:
            raise ModelError("'population' is for stochastic runs. Give 'stochastic' too.")
        drawn, effort = (
            self._checked_uncertainty(n, seed, progress),
            Effort(threads, progress, executor),
        )
        return impact(drawn, scenarios, outputs, over, by, better, level, effort, chance)

    def cost_effectiveness(
        self,
        scenarios: Names | None = None,
        *,
        over: Sequence[Moment] | None = None,
        n: int | None = None,
        seed: int = 0,
        threads: int | None = None,
        progress: Progress | None = None,
        executor: Executor | None = None,
    ) -> CostEffectiveness:
        """Compare the baseline and the scenarios by the spec's ``economics``.

        Parameters
        ----------
        scenarios : str or list of str, optional
            Default: all that are not in force.
        over : pair of float or date, optional
            The period, to whose start everything is discounted. Default: the whole run.
        n : int, optional
            How many draws, as in `impact`; 0 draws nothing.
        seed : int
            Of the random numbers. The same seed gives the same result.
        threads : int, optional
            Default: every core. It never changes the result.
        progress : callable, optional
            Called now and then with the work done and the total.
        executor : Executor, optional
            A Dask client, or any from ``concurrent.futures``, to do the runs.

        Returns
        -------
        CostEffectiveness
            The frontier and its ratios, net benefits, and the value of information.

        Examples
        --------
        >>> table = cm.load("sick_sicker").cost_effectiveness(["A", "B"], n=0).table
        >>> table.loc["A", "status"]
        'dominated'
        """
        from compartments.analysis.policy.economics import cost_effectiveness
        from compartments.analysis.policy.paired import Effort

        drawn = self._checked_uncertainty(n, seed, progress)
        return cost_effectiveness(drawn, scenarios, over, Effort(threads, progress, executor))

    def solve_for(
        self,
        parameter: str,
        output: str,
        equals: float | None = None,
        *,
        relative: float | None = None,
        at: Moment | None = None,
        over: Sequence[Moment] | None = None,
        within: Sequence[Moment] | None = None,
        scenario: str | None = None,
        n: int | None = None,
        level: float = 0.95,
        seed: int = 0,
        threads: int | None = None,
        progress: Progress | None = None,
        executor: Executor | None = None,
    ) -> Solution:
        """Find the value of a parameter at which an output meets a target.

        Parameters
        ----------
        parameter : str
            Or an initial value. A name with groups gives each the same value.
        output : str
            A name or a formula.
        equals : float, optional
            The target.
        relative : float, optional
            In its place, a multiple of the output's value in the model as it stands: 0.5 halves it.
        at : float or date, optional
            When. Default: the start for ``"r0()"``, and otherwise as for `over`.
        over : pair of float or date, optional
            In its place, a period, as in `impact`. Default: the whole run.
        within : pair of float, optional
            Where to look. Default: the parameter's range.
        scenario : str, optional
            Put this in force, though not for the value that `relative` multiplies.
        n : int, optional
            How many draws of the other inputs, for an interval. By default a model draws only a
            table of draws that it has, and anything else as in `impact`.
        level : float
            The interval's coverage.
        seed : int
            Of the random numbers. The same seed gives the same result.
        threads : int, optional
            Default: every core. It never changes the result.
        progress : callable, optional
            Called now and then with the work done and the total.
        executor : Executor, optional
            A Dask client, or any from ``concurrent.futures``, to do the runs.

        Returns
        -------
        Solution
            Its `value` is NaN, with a warning, if no value in the range does it or several do.

        Examples
        --------
        >>> round(cm.load("sir").solve_for("beta", "r0()", equals=2).value, 6)
        0.2
        """
        from compartments.analysis.arguments import finite_number, name_list
        from compartments.analysis.policy.goals import goal_of
        from compartments.analysis.policy.paired import Effort
        from compartments.analysis.policy.solving import Aim, solve_for

        if (equals is None) == (relative is None):
            raise ModelError("Give the target as 'equals' or as 'relative', and not both.")
        target = finite_number(*((relative, "relative") if equals is None else (equals, "equals")))
        drawn = self._checked_uncertainty(self._draws_if_any(n), seed, progress)
        key, *others = name_list(parameter, "parameter")
        if others:
            raise ModelError("One parameter can be solved for. To split a budget, use allocate.")
        goal, scenarios = goal_of(drawn.spec, output, at, over), (scenario,) if scenario else ()
        aim = Aim(key, goal, target, equals is None, scenarios)
        return solve_for(drawn, aim, within, level, Effort(threads, progress, executor))

    def _draws_if_any(self, n: int | None) -> int | None:
        """For a question whose usual answer needs no draws."""
        return n

    def allocate(
        self,
        levers: Names | Mapping[str, float],
        budget: float,
        output: str,
        *,
        better: Direction = "lower",
        over: Sequence[Moment] | None = None,
        scenario: str | None = None,
        n: int = 0,
        seed: int = 0,
        threads: int | None = None,
        progress: Progress | None = None,
        executor: Executor | None = None,
    ) -> Allocation:
        """Find the best split of a fixed budget among levers.

        Parameters
        ----------
        levers : list of str, or dict
            Parameters that say what is spent; or for each parameter, the price of one unit of it.
            Each stays within its range, or else at zero or more. Groups are levers of their own.
        budget : float
            The most that may be spent in all.
        output : str
            The name or formula to improve.
        better : {"lower", "higher"}
            Which way is a benefit.
        over : pair of float or date, optional
            The period, as in `impact`. Default: the whole run.
        scenario : str, optional
            Put this in force, as when it is what makes the levers act.
        n : int
            Improve the mean over so many draws. By default nothing is drawn.
        seed : int
            Of the random numbers. The same seed gives the same result.
        threads : int, optional
            Default: every core. It never changes the result.
        progress : callable, optional
            Called now and then with the work done and the total.
        executor : Executor, optional
            A Dask client, or any from ``concurrent.futures``, to do the runs.

        Returns
        -------
        Allocation
            Each lever's value, and what one more unit of money would do there.

        Examples
        --------
        >>> best = cm.load("sir").allocate({"gamma": 100}, 15, "count(infection)")
        >>> best.values.round(6).tolist()
        [0.15]
        """
        from compartments.analysis.policy.allocation import allocate
        from compartments.analysis.policy.goals import goal_of
        from compartments.analysis.policy.paired import Effort

        drawn, effort = (
            self._checked_uncertainty(n, seed, progress),
            Effort(threads, progress, executor),
        )
        goal, scenarios = goal_of(drawn.spec, output, None, over), (scenario,) if scenario else ()
        return allocate(drawn, levers, budget, goal, better, scenarios, seed, effort)
