"""Sets of plausible values, from a bootstrap or a posterior, and the predictions that follow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from compartments.analysis.arguments import Names, Times, reported_outputs
from compartments.analysis.caveats import warned_caveats
from compartments.analysis.fitting.problem import FitProblem
from compartments.analysis.results import Result, counted, percent
from compartments.analysis.running.runner import Runner
from compartments.analysis.times import reported_times
from compartments.compile.tolerances import PREDICTION
from compartments.specs.arrays import Array, Indices
from compartments.specs.changes import with_scenario
from compartments.specs.errors import ModelError, SolverError, short_listing, warn
from compartments.specs.spec import Spec
from compartments.specs.system import system_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Prediction(Result):
    """Outputs with their uncertainty, from `Fit.predict` or `Draws.predict`.

    Attributes
    ----------
    values, low, high : DataFrame
        The estimate and the ends of its band, by time and output. The estimate is the best fit's
        run or, from a posterior, the median of the drawn runs.
    level : float
        The share of the draws that the band holds.

    Examples
    --------
    >>> fit = cm.load("illicit_opioid").fit(loss="lognormal", estimate="beta")
    >>> list(fit.predict([2030], n=50).table.columns[-3:])
    ['value', 'low', 'high']
    """

    _spec: Spec
    _data: pd.DataFrame
    values: pd.DataFrame
    low: pd.DataFrame
    high: pd.DataFrame
    level: float
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """A row for each output and time: `value`, `low` and `high`."""
        parts = {"value": self.values, "low": self.low, "high": self.high}
        joined = pd.concat({key: part.unstack() for key, part in parts.items()}, axis=1)
        return joined.rename_axis(["output", "time"]).reset_index()

    @property
    def headline(self) -> str:
        return f"Predictions of {self._spec.name}, with {percent(self.level)} bands"

    def plot(self) -> "Figure":
        """Draw each output with its band, and any data.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes it to a file.

        Examples
        --------
        >>> fit = cm.load("illicit_opioid").fit(loss="lognormal", estimate="beta")
        >>> figure = fit.predict(n=50).plot()
        """
        from compartments.analysis.plots.fits import plot_prediction

        return plot_prediction(
            self._spec, self._data, self.values, (self.low, self.high), self.level
        )


@dataclass(frozen=True, repr=False, eq=False)
class Draws(Result):
    """Sets of plausible values, from `Fit.bootstrap`.

    Attributes
    ----------
    values : Series
        The best fit. For a `Posterior`, the median.
    samples : DataFrame
        A row for each draw.
    level : float
        The share of the draws that an interval holds.

    Examples
    --------
    >>> fit = cm.load("illicit_opioid").fit(loss="lognormal", estimate="beta")
    >>> list(fit.bootstrap(50).table.columns)
    ['value', 'sd', 'low', 'high']
    """

    _problem: FitProblem
    _method: str
    values: "pd.Series[float]"
    samples: pd.DataFrame
    _noise: Array
    level: float
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """Each value, the standard deviation of its draws, and their central interval."""
        low, high = np.quantile(self.samples, _tails(self.level), axis=0)
        columns = {"value": self.values, "sd": self.samples.std(), "low": low, "high": high}
        return pd.DataFrame(columns).rename_axis("parameter")

    @property
    def headline(self) -> str:
        return (
            f"{percent(self.level)} intervals from "
            f"{counted(len(self.samples), f'{self._method} draw')}"
        )

    def plot(self) -> "Figure":
        """Draw a histogram for each value.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes it to a file.

        Examples
        --------
        >>> fit = cm.load("illicit_opioid").fit(loss="lognormal", estimate="beta")
        >>> figure = fit.bootstrap(50).plot()
        """
        from compartments.analysis.plots.fits import plot_draws

        return plot_draws(self._problem.spec, self.samples, self.table)

    def predict(
        self,
        times: Times | None = None,
        *,
        outputs: Names | None = None,
        scenario: str | None = None,
        noise: bool = False,
    ) -> Prediction:
        """Run the model for each draw, to give its outputs bands.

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

        Returns
        -------
        Prediction
            Each output with its band.

        Examples
        --------
        >>> fit = cm.load("illicit_opioid").fit(loss="lognormal", estimate="beta")
        >>> fit.bootstrap(50).predict([2030], outputs="deaths").level
        0.95
        """
        problem = self._problem
        spec = problem.spec if scenario is None else with_scenario(problem.spec, scenario)
        moments = reported_times(spec, times)
        columns = (
            problem.observed.series
            if noise and outputs is None
            else reported_outputs(spec, outputs)
        )
        varied = [key for key in problem.space.names if key not in spec.overridden]
        rows = np.unique(np.linspace(0, len(self.samples) - 1, 2000).astype(int))
        samples = np.r_[[self.values[varied]], self.samples[varied].to_numpy()[rows]]
        unfitted = self._unfitted(spec, len(rows))
        runner = Runner(spec, columns, moments, PREDICTION, [*varied, *unfitted])
        batch = runner.run(np.vstack([samples.T, *unfitted.values()]), problem.settings.threads)
        if batch.failed[0] or batch.failed.mean() > 0.5:
            raise SolverError(f"The model cannot be run that far. {batch.first_failure}")
        runs = self._with_noise(batch.values[1:], columns, rows) if noise else batch.values[1:]
        notes = [*warned_caveats(spec, moments.max()), *self.notes, *batch.notes]
        if unfitted:
            notes.append(
                f"The bands also draw {short_listing(unfitted)} from the priors. The fit held "
                "them at their values: to let the data inform them, estimate them too."
            )
        if batch.failed.any():
            notes.append(
                f"{counted(int(batch.failed.sum()), 'draw')} failed and were left out. "
                f"{batch.first_failure}"
            )
            warn(notes[-1])
        low, high = np.quantile(runs[~batch.failed[1:]], _tails(self.level), axis=0)
        index = pd.Index(moments, name="time")
        centre = self._centre(batch.values[0], batch.values[1:][~batch.failed[1:]])
        tables = [pd.DataFrame(part, index, columns) for part in (centre, low, high)]
        return Prediction(
            spec, problem.observed.table, tables[0], tables[1], tables[2], self.level, tuple(notes)
        )

    def _centre(self, at_values: Array, runs: Array) -> Array:
        return at_values

    def _unfitted(self, spec: Spec, count: int) -> dict[str, Array]:
        """For each other value that has a prior: its own value, and then draws."""
        problem, system = self._problem, system_of(spec)
        rng = np.random.default_rng(problem.settings.seed)
        return {
            key: np.r_[system.declared_value(key), entry.prior.quantiles(rng.random(count))]
            for key, entry in spec.inputs.items()
            if entry.prior and key not in problem.space.names and key not in spec.overridden
        }

    def _with_noise(self, runs: Array, columns: Sequence[str], rows: Indices) -> Array:
        loss, observed = self._problem.loss, self._problem.observed
        noisy, rng = runs.copy(), np.random.default_rng(self._problem.settings.seed)
        for column, key in enumerate(columns):
            if key not in observed.series:
                raise ModelError(
                    f"'{key}' was not fitted, so its noise is unknown. Leave out 'noise'."
                )
            index = observed.series.index(key)
            weights = observed.weights[observed.present[:, index], index]
            if np.ptp(weights):
                raise ModelError(
                    f"The noise of '{key}' differs by point, so it is unknown at new times."
                )
            # Least squares has one part for all the series.
            part = min(index, len(loss.parts) - 1)
            family = loss.parts[part].kind(np.ones(1), weights[:1], np.zeros(1, dtype=np.intp))
            noisy[:, :, column] = family.draw(
                rng, runs[:, :, column], self._noise[rows, part, None]
            )
        return np.where(np.isnan(runs), np.nan, noisy)


def _tails(level: float) -> list[float]:
    return [(1 - level) / 2, (1 + level) / 2]
