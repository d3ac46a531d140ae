"""`Model`'s methods that search: calibration and optimal control."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Self

from compartments.methods.base import HasSpec

if TYPE_CHECKING:
    import pandas as pd

    from compartments.analysis.arguments import Names
    from compartments.analysis.control.optimal import OptimalControl
    from compartments.analysis.fitting.data.observed import BySeries
    from compartments.analysis.fitting.fit import Fit
    from compartments.compile.threads import Progress
    from compartments.specs.likelihoods import LossName


class OptimisationMethods(HasSpec):
    __slots__ = ()

    def fit(
        self,
        data: pd.DataFrame | str | os.PathLike[str] | None = None,
        *,
        estimate: Names | None = None,
        loss: LossName | Mapping[str, LossName] | None = None,
        weights: BySeries | None = None,
        standard_errors: BySeries | None = None,
        constraints: Names | None = None,
        starts: int = 20,
        seed: int = 0,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Fit[Self]:
        """Calibrate the model: estimate values by least squares or maximum likelihood.

        The search stays within each value's range, and runs from many starts. Whatever is not given
        comes from the spec's ``fit`` section.

        Parameters
        ----------
        data : DataFrame or path, optional
            Indexed by time, with a column for each observation or compartment. See `read_data`.
        estimate : str or list of str, optional
            The parameters and initial values to estimate. Default: all that have a range.
        loss : str or dict, optional
            "least_squares" (the default), "relative_norm", or a likelihood: "normal", "lognormal",
            "poisson" or "negative_binomial". A dict gives each series its own likelihood.
        weights : dict or DataFrame, optional
            For each series, a number or a column of the data. Or a table shaped like the data.
        standard_errors : dict or DataFrame, optional
            Of the data, where they are known. Given in the same way, in place of `weights`.
        constraints : str or list of str, optional
            Inequalities among the values, such as ``"beta > 2 * gamma"``.
        starts : int
            How many starts. The first is the model's own values.
        seed : int
            Of the random numbers. The same seed gives the same result.
        threads : int, optional
            Default: every core. It never changes the result.
        progress : callable, optional
            Called now and then with the work done and the total.

        Returns
        -------
        Fit
            The estimates, their confidence intervals, and the fitted model.

        Raises
        ------
        DataError
            If the data cannot be lined up with the model's outputs or clock.

        Examples
        --------
        >>> sir = cm.load("sir")
        >>> data = sir.with_values({"beta": 0.4}).simulate([10, 20, 30], outputs="I").table
        >>> print(round(sir.fit(data, estimate="beta").values["beta"], 4))
        0.4
        """
        from compartments.analysis.fitting.fit import fit
        from compartments.analysis.fitting.settings import settings_of
        from compartments.data.for_fit import data_for

        spec, table = self._spec, data_for(self._spec, data)
        settings = settings_of(spec, estimate, loss, constraints, starts, seed, threads)
        return fit(spec, table, weights, standard_errors, settings, progress, type(self))

    def optimal_control(
        self, *, intervals: int = 100, progress: Progress | None = None
    ) -> OptimalControl[Self]:
        """Find the best schedule for the problem in the spec's ``control`` section.

        Parameters
        ----------
        intervals : int
            The schedule is a straight line over each of this many equal parts of the run.
        progress : callable, optional
            Called now and then with the work done and the total.

        Returns
        -------
        OptimalControl
            The schedule, its cost, and the model that follows it.

        Examples
        --------
        >>> problem = {"vary": {"beta": [0.1, 0.3]}, "minimize": "I + 5000 * (0.3 - beta)^2"}
        >>> best = cm.load("sir").variant({"control": problem}).optimal_control(intervals=4)
        >>> best.schedule.shape
        (5, 1)
        """
        from compartments.analysis.control.optimal import optimal_control

        return optimal_control(self._spec, intervals, progress, type(self))
