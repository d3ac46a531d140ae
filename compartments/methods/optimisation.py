"""`Model`'s methods for calibration and optimal control."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Self

from compartments.methods.base import HasSpec

if TYPE_CHECKING:
    from compartments.analysis.arguments import Names
    from compartments.analysis.control.optimal import OptimalControl
    from compartments.analysis.fitting.data.lining_up import BySeries
    from compartments.analysis.fitting.fit import Fit
    from compartments.analysis.fitting.sampling.draws import Draws
    from compartments.analysis.running.remote import Executor
    from compartments.analysis.structural.result import Identifiability
    from compartments.compile.threads import Progress
    from compartments.data.for_fit import Data
    from compartments.specs.likelihoods import LossName


class OptimisationMethods(HasSpec):
    __slots__ = ()

    def fit(
        self,
        data: Data | None = None,
        *,
        estimate: Names | None = None,
        loss: LossName | str | Mapping[str, str] | None = None,
        weights: BySeries | None = None,
        standard_errors: BySeries | None = None,
        trials: BySeries | None = None,
        replicates: bool | str | None = None,
        difference: Names | None = None,
        constraints: Names | None = None,
        priors: bool | None = None,
        starts: int = 20,
        rounds: int = 300,
        seed: int = 0,
        threads: int | None = None,
        progress: Progress | None = None,
        executor: Executor | None = None,
    ) -> Fit[Self]:
        """Calibrate the model: estimate values by least squares or maximum likelihood.

        The search stays within each value's range, and runs from many starts. Whatever is not given
        comes from the spec's ``fit`` section, which also holds targets, shared noise, pooling and
        smoothing.

        Parameters
        ----------
        data : DataFrame, path or dict, optional
            Indexed by time, with a column for each observation or compartment. See `read_data`.
            A dict gives the data of each scenario by its name, with "baseline" for none.
        estimate : str or list of str, optional
            The parameters and initial values to estimate. Default: all that have a range.
        loss : str or dict, optional
            "least_squares" (the default), "relative_norm", or a likelihood: "normal", "lognormal",
            "student_t", "poisson", "negative_binomial" or "binomial". A dict gives each series
            its own likelihood.
        weights : dict or DataFrame, optional
            For each series, a number or a column of the data. Or a table shaped like the data.
        standard_errors : dict or DataFrame, optional
            Of the data, where they are known. Given in the same way, in place of `weights`.
        trials : dict or DataFrame, optional
            For the binomial loss, how many were tested. Given in the same way.
        replicates : bool or str, optional
            Rows that share a time are repeated measurements: True, or the column that names them.
        difference : str or list of str, optional
            Series that are running totals, to be fitted by their increases.
        constraints : str or list of str, optional
            Inequalities among the values, such as ``"beta > 2 * gamma"``.
        priors : bool, optional
            Find the mode of the posterior under the spec's priors. Default: they are not used.
        starts : int
            How many starts. The first is the model's own values.
        rounds : int
            The most steps that each start may take.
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
        from compartments.analysis.fitting.data.lining_up import Factors
        from compartments.analysis.fitting.fit import fit
        from compartments.analysis.fitting.settings import settings_of
        from compartments.data.for_fit import data_for

        spec, tables = self._spec, data_for(self._spec, data, replicates=replicates)
        settings = settings_of(
            spec,
            estimate=estimate,
            loss=loss,
            constraints=constraints,
            difference=difference,
            priors=priors,
            starts=starts,
            rounds=rounds,
            seed=seed,
            threads=threads,
        )
        factors = Factors(weights, standard_errors, trials)
        return fit(spec, tables, factors, settings, progress, executor, type(self))

    def draws(self, n: int | None = None, *, level: float = 0.95, seed: int = 0) -> Draws:
        """Draw the uncertain inputs: from the spec's table of ``draws``, its priors and its ranges.

        If the model was saved with a fit's draws, these are those.

        Parameters
        ----------
        n : int, optional
            How many. Default: each row of the table once, or else 1,000.
        level : float
            The coverage of intervals and bands.
        seed : int
            Of the random numbers. The same seed gives the same result.

        Returns
        -------
        Draws
            Their ``predict`` gives any output a band.

        Examples
        --------
        >>> cm.load("sir").draws(200).predict([30], outputs="I").table.shape
        (1, 5)
        """
        from compartments.analysis import arguments
        from compartments.analysis.fitting.sampling.draws import draws_of_model

        count = None if n is None else arguments.whole_number(n, "n", 2)
        seed = arguments.whole_number(seed, "seed", 0)
        return draws_of_model(self._spec, count, arguments.level(level), seed)

    def identifiability(
        self, outputs: Names | None = None, unknown: Names | None = None, *, seed: int = 0
    ) -> Identifiability:
        """Find which values these outputs could ever determine, given perfect data.

        This is local structural identifiability, by the test of Sedoglavic (2002). A model that
        it cannot treat exactly gets a numerical rank, and the result says so.

        Parameters
        ----------
        outputs : str or list of str, optional
            The names or formulas that would be observed. Default: the spec's observations.
        unknown : str or list of str, optional
            Parameters, and initial values such as ``"S(0)"``. The others are taken as known.
            Default: those that a fit would estimate, or else every parameter.
        seed : int
            Of the random point that is tested.

        Returns
        -------
        Identifiability
            A verdict on each unknown, and the combinations that can be determined.

        Examples
        --------
        >>> table = cm.load("sir").identifiability("I", ["beta", "gamma"]).table
        >>> table["identifiable"].tolist()
        [True, True]
        """
        from compartments.analysis.structural.result import identifiability

        return identifiability(self._spec, outputs, unknown, seed)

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
