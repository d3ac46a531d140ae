"""The result of a fit, and what can be asked of it."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

import numpy as np
import pandas as pd

from compartments.analysis import arguments
from compartments.analysis.arguments import Names, Times
from compartments.analysis.caveats import warned_caveats
from compartments.analysis.fitting.backtest import Backtest, backtest
from compartments.analysis.fitting.data.assembly import FitData, assembled
from compartments.analysis.fitting.data.lining_up import Factors
from compartments.analysis.fitting.data.observed import Observed
from compartments.analysis.fitting.data.targets import table_of_targets
from compartments.analysis.fitting.diagnosis import FitDiagnosis
from compartments.analysis.fitting.identifiability import on_bound
from compartments.analysis.fitting.problem import FitProblem
from compartments.analysis.fitting.profiles.profile import Profile, plot_together, profile
from compartments.analysis.fitting.sampling.bootstrap import bootstrap
from compartments.analysis.fitting.sampling.draws import Draws
from compartments.analysis.fitting.sampling.posterior import Posterior, sample
from compartments.analysis.fitting.sampling.prediction import Prediction
from compartments.analysis.fitting.saving import FitRecord, save_fit, without_draws_of
from compartments.analysis.fitting.search.multistart import Search, search
from compartments.analysis.fitting.settings import FitOptions
from compartments.analysis.policy.paired import Uncertainty, certain
from compartments.analysis.policy.questions import PolicyQuestions
from compartments.analysis.results import Result, counted, figure
from compartments.analysis.running.remote import Executor
from compartments.analysis.times import on_the_clock
from compartments.analysis.uncertain import FITTED
from compartments.compile.threads import Progress
from compartments.specs.changes import with_values
from compartments.specs.errors import ModelError, listing, suggest
from compartments.specs.files import as_path
from compartments.specs.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartments.analysis.plots.canvas import Panels

M = TypeVar("M")

Derived = TypeVar("Derived", Draws, Posterior, Profile)
_PLOTS = ("fit", "residuals", "starts", "profiles")


class Fit(Result, PolicyQuestions, Generic[M]):
    """A calibration, from `Model.fit`.

    Attributes
    ----------
    loss : float
        At the best values. For a likelihood, it is the negative log-likelihood with its constants.
    loss_name : str

    Examples
    --------
    >>> fit = cm.load("illicit_opioid").fit(loss="lognormal", estimate="beta")
    >>> fit.model.values["beta"] == float(fit.values["beta"])
    True
    """

    def __init__(
        self,
        result: Search,
        as_model: Callable[[Spec], M],
        source: Mapping[str, Any],
    ) -> None:
        """`as_model` is the model class, from the layer above. `source` locates the data."""
        self._problem, self._found, self._source = result.problem, result.found, source
        self._best = self._found.points[0]
        self._as_model, self._diagnosis = as_model, FitDiagnosis(result, self.values)
        self.loss = float(self._problem.loss.reported(self._found.predicted[0]))
        self.loss_name = self._problem.loss.name

    @cached_property
    def values(self) -> "pd.Series[float]":
        """The best estimates, by name."""
        space = self._problem.space
        return pd.Series(space.values(self._best), space.names, name="value")

    @cached_property
    def data(self) -> pd.DataFrame:
        """The data as they were fitted, indexed by time on the model's clock."""
        return self._problem.observed.table

    @cached_property
    def model(self) -> M:
        """The model with the best values. Its results carry this fit's caveats."""
        return self._as_model(self._spec_with_caveats)

    @cached_property
    def _spec_with_caveats(self) -> Spec:
        return replace(self._spec, inherited_notes=self._diagnosis.caveats)

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """What was done with the data, and how far the estimates can be trusted."""
        return tuple(self._diagnosis.notes())

    def _with_caveats(self, result: Derived) -> Derived:
        return replace(result, notes=(*result.notes, *self._diagnosis.caveats))

    @cached_property
    def _spec(self) -> Spec:
        spec = without_draws_of(self._problem.spec, self._problem.space.names)
        return with_values(spec, self.values, source=FITTED)

    @property
    def _record(self) -> FitRecord:
        return FitRecord(self._spec_with_caveats, self._problem, self.loss, self._source)

    @property
    def table(self) -> pd.DataFrame:
        """Each estimate, its `standard_error` and 95% profile interval where those mean
        something, its range, and a `status`: on a bound, or undetermined."""
        space, spread = self._problem.space, self._diagnosis.identifiability.spread
        low, high = self._diagnosis.intervals.ends
        flags = zip(self.on_bound.reindex(space.names), self._diagnosis.undetermined, strict=True)
        columns = {
            "value": self.values,
            "standard_error": spread * space.slopes(space.values(self._best)),
            "low": low,
            "high": high,
            "range_low": space.low,
            "range_high": space.high,
            "status": [_status(side, is_undetermined) for side, is_undetermined in flags],
        }
        return pd.DataFrame(columns).rename_axis("parameter")

    @property
    def headline(self) -> str:
        is_target = self._problem.observed.is_target
        counts = {"data point": int((~is_target).sum()), "target": int(is_target.sum())}
        points = listing(counted(count, noun) for noun, count in counts.items() if count)
        return f"Fit of {self._spec.name} to {points}: {self.loss_name} loss {figure(self.loss)}"

    @property
    def on_bound(self) -> "pd.Series[str]":
        """For each value on a bound, which: lower or upper."""
        sides = pd.Series(
            np.where(self._best < 0.5, "lower", "upper"), self.values.index, dtype=str
        )
        return sides[on_bound(self._best)]

    @property
    def undetermined(self) -> list[str]:
        """The values that these data cannot identify, alone or at all."""
        return list(self.values.index[self._diagnosis.undetermined])

    @property
    def starts(self) -> pd.DataFrame:
        """The loss and the values that each start reached, best first."""
        table = pd.DataFrame(
            self._problem.space.values(self._found.points), columns=self.values.index
        )
        table.insert(
            0, "loss", self._problem.loss.reported(self._found.predicted), allow_duplicates=True
        )
        return table

    @property
    def converged(self) -> bool:
        """Whether the best start had stopped improving. If not, allow more ``rounds``."""
        return bool(self._found.converged[0])

    @property
    def converged_starts(self) -> "pd.Series[bool]":
        """The same, for each row of `starts`."""
        return pd.Series(self._found.converged, name="converged")

    @property
    def targets(self) -> pd.DataFrame:
        """Each of the spec's targets, the `fitted` value, and whether that is inside it (`met`)."""
        return table_of_targets(self._problem.observed, self._found.predicted[0])

    @property
    def spreads(self) -> dict[str, float]:
        """Of what is pooled or smoothed, as given or as estimated."""
        return dict(self._diagnosis.spreads)

    @property
    def residuals(self) -> pd.DataFrame:
        """The data less the model."""
        return self.data - self._problem.observed.table_of(self._found.predicted[0])

    @property
    def noise(self) -> dict[str, float]:
        """The estimated standard deviation, or dispersion, of each series."""
        loss = self._problem.loss
        levels = zip(loss.parts, loss.noise(self._found.predicted[0], loss.data), strict=True)
        return {part.series: float(level) for part, level in levels if part.noise_name}

    def profile(self, parameter: str, *, level: float = 0.95) -> Profile:
        """The profile likelihood: the best fit as one value is held at each point of its range.

        It gives a confidence interval, and shows whether the value is practically identifiable.
        The cut-off is chi-squared if the noise level is known, and Student's t if it is fitted.

        Parameters
        ----------
        parameter : str
            One that was estimated.
        level : float
            The interval's coverage.

        Returns
        -------
        Profile
            The curve, its interval and a verdict.

        Examples
        --------
        >>> fit = cm.load("illicit_opioid").fit(loss="lognormal", estimate="beta")
        >>> fit.profile("beta").bounded
        (True, True)
        """
        names = self._problem.space.names
        if parameter not in names:
            raise ModelError(f"'{parameter}' was not estimated. {suggest(str(parameter), names)}")
        index, level = names.index(parameter), arguments.level(level)
        return self._with_caveats(
            profile(self._problem, index, self._best, self._diagnosis.identifiability, level)
        )

    def bootstrap(
        self,
        n: int = 400,
        *,
        level: float = 0.95,
        seed: int = 0,
        progress: Progress | None = None,
        executor: Executor | None = None,
    ) -> Draws:
        """The parametric bootstrap: fit again to many data sets that are drawn from this fit.

        Parameters
        ----------
        n : int
            How many data sets.
        level : float
            The interval's coverage.
        seed : int
            Of the random numbers. The same seed gives the same result.
        progress : callable, optional
            Called now and then with the work done and the total.
        executor : Executor, optional
            A Dask client, or any from ``concurrent.futures``, to do the runs.

        Returns
        -------
        Draws
            The estimates from each data set.

        Examples
        --------
        >>> fit = cm.load("illicit_opioid").fit(loss="lognormal", estimate="beta")
        >>> fit.bootstrap(100).samples.shape
        (100, 1)
        """
        n, seed = arguments.whole_number(n, "n", 2), arguments.whole_number(seed, "seed", 0)
        rank, level = self._diagnosis.identifiability.rank, arguments.level(level)
        with self._problem.using(executor):
            draws = bootstrap(self._record, self._diagnosis.optima, rank, n, level, seed, progress)
        draws = self._with_caveats(draws)
        if not self.undetermined:
            return draws
        doubt = (
            f"The data do not determine {listing(self.undetermined)}, and a bootstrap understates "
            "that. Trust only what does not depend on them."
        )
        return replace(draws, notes=(doubt, *draws.notes))

    def predict(
        self,
        times: Times | None = None,
        *,
        outputs: Names | None = None,
        scenario: str | None = None,
        noise: bool = False,
        n: int = 400,
        level: float = 0.95,
        seed: int = 0,
    ) -> Prediction:
        """Run the fitted model, with bands from a bootstrap.

        If the fit uses priors, pooling or smoothing, they come from the posterior instead.

        Parameters
        ----------
        times : list of float or date, optional
            When to report. Default: 100 to 250 even steps from the start to the end.
        outputs : str or list of str, optional
            Names or formulas, such as ``"I / N"``. Default: the compartments and observations.
        scenario : str, optional
            Put this scenario in force.
        noise : bool
            Make the band one for new data on the fitted series, and not for the model alone.
        n : int
            How many bootstrap draws.
        level : float
            The interval's coverage.
        seed : int
            Of the random numbers. The same seed gives the same result.

        Returns
        -------
        Prediction
            Each output with its band.

        Examples
        --------
        >>> fit = cm.load("illicit_opioid").fit(loss="lognormal", estimate="beta")
        >>> fit.predict([2025, 2030], outputs="deaths", scenario="more_places").low.shape
        (2, 1)
        """
        draws = self._draws(n, level, seed)
        return draws.predict(times, outputs=outputs, scenario=scenario, noise=noise)

    def _draws(
        self,
        n: int,
        level: float,
        seed: int,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> Draws:
        """By the quickest method that is sound for this fit."""
        if self._suits_a_bootstrap:
            return self.bootstrap(n, level=level, seed=seed, progress=progress, executor=executor)
        return self.sample(level=level, seed=seed, progress=progress, executor=executor)

    def _uncertainty(self, n: int | None, seed: int, progress: Progress | None) -> Uncertainty:
        if n == 0:
            return certain(self._spec_with_caveats)
        draws = self._draws(n or 400, 0.95, seed, progress=progress)
        return draws._uncertainty(None if self._suits_a_bootstrap else n, seed, progress)

    @property
    def _suits_a_bootstrap(self) -> bool:
        return self._problem.loss.count > 0 and not self._problem.is_penalised

    def sample(
        self,
        steps: int = 3000,
        *,
        walkers: int | None = None,
        level: float = 0.95,
        seed: int = 0,
        progress: Progress | None = None,
        executor: Executor | None = None,
    ) -> Posterior:
        """Sample the posterior under the spec's priors, until independent populations agree.

        It warns if they do not agree within `steps`.

        Parameters
        ----------
        steps : int
            The most that each walker may take, once it has been led to the posterior.
        walkers : int, optional
            In each of the four populations. Default: 256. At least 64 are used.
        level : float
            The interval's coverage.
        seed : int
            Of the random numbers. The same seed gives the same result.
        progress : callable, optional
            Called now and then with the work done and the total.
        executor : Executor, optional
            A Dask client, or any from ``concurrent.futures``, to do the runs.

        Returns
        -------
        Posterior
            The draws, with their diagnostics.

        Examples
        --------
        >>> data = pd.DataFrame({"I": [62, 240, 289]}, index=[10, 20, 30])
        >>> fit = cm.load("sir").fit(data, estimate="beta", loss="poisson")
        >>> fit.sample().converged
        True
        """
        steps, seed = (
            arguments.whole_number(steps, "steps", 8),
            arguments.whole_number(seed, "seed", 0),
        )
        count = None if walkers is None else arguments.whole_number(walkers, "walkers", 2)
        level = arguments.level(level)
        with self._problem.using(executor):
            posterior = sample(self._record, self._best, steps, count, level, seed, progress)
        return self._with_caveats(posterior)

    def backtest(
        self,
        origins: Times,
        horizon: float,
        *,
        posterior: bool = False,
        n: int = 400,
        seed: int = 0,
        progress: Progress | None = None,
        executor: Executor | None = None,
    ) -> Backtest:
        """Fit again to the data up to each origin, and score the forecasts of what came next.

        The scores are coverage and the weighted interval score (Bracher et al. 2021), beside
        those of a flat forecast from the last datum.

        Parameters
        ----------
        origins : list of float or date
            Each fit uses the data whose periods have ended by then.
        horizon : float
            How far past each origin to score, in the model's unit of time.
        posterior : bool
            Forecast from the posterior. By default the draws are those of `predict`.
        n : int
            How many bootstrap draws.
        seed : int
            Of the random numbers. The same seed gives the same result.
        progress : callable, optional
            Called now and then with the work done and the total.
        executor : Executor, optional
            A Dask client, or any from ``concurrent.futures``, to do the runs.

        Returns
        -------
        Backtest
            The scores of each series, and every forecast.

        Examples
        --------
        >>> data = pd.DataFrame({"I": [27, 62, 140, 240, 298]}, index=[5, 10, 15, 20, 25])
        >>> fit = cm.load("sir").fit(data, estimate="beta", loss="poisson")
        >>> bool(fit.backtest([15], horizon=10).table.loc["I", "relative_wis"] < 1)
        True
        """
        whole, seed = self._problem, arguments.whole_number(seed, "seed", 0)
        moments = np.unique(on_the_clock(whole.spec, origins, "origins"))
        horizon = arguments.positive_number(horizon, "horizon")

        def refit(past: Observed) -> Draws:
            problem = FitProblem(whole.spec, past, whole.settings)
            earlier = Fit(search(problem, None, executor), self._as_model, {})
            if posterior:
                return earlier.sample(seed=seed, executor=executor)
            return earlier._draws(n, 0.95, seed, executor)

        return backtest(whole, refit, moments, horizon, seed, progress)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a spec that extends the model with the best values, and records how they were got.

        To keep the uncertainty too, save a bootstrap or a posterior: see `Draws.save`.

        Parameters
        ----------
        path : path
            A ``.yaml`` file.

        Examples
        --------
        >>> fit = cm.load("illicit_opioid").fit(loss="lognormal", estimate="beta")
        >>> fit.save("fitted.yaml")
        """
        save_fit(as_path(path), self._record)

    def plot(
        self,
        kind: Literal["fit", "residuals", "starts", "profiles"] = "fit",
        *,
        ax: "Panels | None" = None,
    ) -> "Figure":
        """Draw the fit, or a check on it.

        Parameters
        ----------
        kind : {"fit", "residuals", "starts", "profiles"}
            The model over the data, the residuals over time, the loss that each start reached, or
            the profile likelihood of each value.
        ax : Axes or list of Axes, optional
            Where to draw. One is divided among the panels.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes it to a file.

        Examples
        --------
        >>> fit = cm.load("illicit_opioid").fit(loss="lognormal", estimate="beta")
        >>> figure = fit.plot("residuals")
        """
        from compartments.analysis.plots import fits

        check_plot(kind)
        if kind == "profiles":
            return plot_together([self.profile(key) for key in self.values.index], ax)
        if kind == "starts":
            return fits.plot_starts(
                self.starts.iloc[:, 0], len(self._diagnosis.optima), self.loss_name, ax
            )
        if kind == "residuals":
            if self.data.empty:
                raise ModelError(
                    "This fit has targets alone, and so no residuals. See its targets."
                )
            return fits.plot_residuals(self._spec, self.residuals, ax)
        return fits.plot_fit(self._spec, self._problem.observed, self._found.predicted[0], ax)


def _status(side: object, is_undetermined: bool) -> str:
    """`side` is NaN for a value that is on neither bound."""
    status = []
    if isinstance(side, str):
        status.append(f"at {side} bound")
    if is_undetermined:
        status.append("undetermined")
    return ", ".join(status)


def check_plot(kind: str) -> None:
    if kind not in _PLOTS:
        raise ModelError(f"There is no plot '{kind}'. {suggest(str(kind), _PLOTS)}")


def fit(
    spec: Spec,
    data: FitData,
    factors: Factors,
    settings: FitOptions,
    progress: Progress | None,
    executor: Executor | None,
    as_model: Callable[[Spec], M],
) -> Fit[M]:
    if factors.weights is None and factors.standard_errors is None:
        factors = Factors(spec.fit.weights, spec.fit.standard_errors, factors.trials)
    if factors.trials is None:
        factors = factors._replace(trials=spec.fit.trials)
    if spec.inherited_notes:  # they were of the values that this fit replaces
        spec = replace(spec, inherited_notes=())
    is_likelihood = not (isinstance(settings.loss, str) and "relative" in settings.loss.lower())
    observed = assembled(spec, data, factors, settings.difference, may_censor=is_likelihood)
    problem = FitProblem(spec, observed, settings)
    for own in problem.predictor.specs:
        warned_caveats(own, observed.times.max())
    given = {key: own for key, own in factors._asdict().items() if own is not None}
    written = {key: own for key, own in given.items() if _fits_in_a_spec(own)}
    # The data file alone, without a table of weights, would give another fit.
    source = data.source if len(written) == len(given) else {}
    return Fit(search(problem, progress, executor), as_model, {**source, **written})


def _fits_in_a_spec(factors: object) -> bool:
    return isinstance(factors, Mapping) and all(map(np.isscalar, factors.values()))
