"""`Model`'s methods for policy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from compartments.analysis.policy.questions import PolicyQuestions
from compartments.methods.base import HasSpec

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from compartments.analysis.arguments import Moment, Names
    from compartments.analysis.policy.best_policy import PolicyMap
    from compartments.analysis.policy.choices import Direction
    from compartments.analysis.policy.paired import Uncertainty
    from compartments.analysis.running.remote import Executor
    from compartments.compile.threads import Progress


class PolicyMethods(HasSpec, PolicyQuestions):
    __slots__ = ()

    def best_policy(
        self,
        grid: Mapping[str, ArrayLike | None],
        scenarios: Names | None = None,
        output: str | None = None,
        *,
        over: Sequence[Moment] | None = None,
        better: Direction = "lower",
        n: int = 51,
        threads: int | None = None,
        progress: Progress | None = None,
        executor: Executor | None = None,
    ) -> PolicyMap:
        """Find which policy is best at each point of a grid of one parameter or two.

        Parameters
        ----------
        grid : dict
            For each name: a list of values, a tuple of its two ends, or None for its range.
        scenarios : str or list of str, optional
            To be set beside the baseline. Default: all that are not in force.
        output : str, optional
            A name or a formula. Default: the net benefit, by the spec's ``economics``.
        over : pair of float or date, optional
            The period, as in `impact`. Default: the whole run.
        better : {"lower", "higher"}
            Which way is a benefit, for an `output`.
        n : int
            How many values lie from one end to the other.
        threads : int, optional
            Default: every core. It never changes the result.
        progress : callable, optional
            Called now and then with the work done and the total.
        executor : Executor, optional
            A Dask client, or any from ``concurrent.futures``, to do the runs.

        Returns
        -------
        PolicyMap
            The best at each point, and by how much.

        Examples
        --------
        >>> found = cm.load("sick_sicker").best_policy({"c_A": [1000, 30000]}, ["A"])
        >>> found.table["best"].tolist()
        ['A', 'baseline']
        """
        from compartments.analysis.policy.best_policy import best_policy
        from compartments.analysis.policy.paired import Effort

        effort = Effort(threads, progress, executor)
        return best_policy(self._spec, grid, scenarios, output, over, better, n, effort)

    def _uncertainty(self, n: int | None, seed: int, progress: Progress | None) -> Uncertainty:
        from compartments.analysis.policy.paired import of_model

        return of_model(self._spec, n, seed)

    def _draws_if_any(self, n: int | None) -> int | None:
        return 0 if n is None and not self._spec.draws else n
