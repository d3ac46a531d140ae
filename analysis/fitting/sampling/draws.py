"""Sets of plausible values, and the predictions that follow from them."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from compartments.analysis import arguments
from compartments.analysis.arguments import Names, Times, reported_outputs
from compartments.analysis.caveats import warned_caveats
from compartments.analysis.fitting.problem import FitProblem
from compartments.analysis.fitting.sampling.new_data import (
    NoiseByOutput,
    noise_as_columns,
    saved_noise,
    with_noise,
)
from compartments.analysis.fitting.sampling.prediction import Prediction
from compartments.analysis.fitting.saving import FitRecord, save_draws
from compartments.analysis.policy.paired import Uncertainty, certain, held_fixed
from compartments.analysis.policy.questions import PolicyQuestions
from compartments.analysis.results import Result, counted, percent
from compartments.analysis.running.runner import Runner
from compartments.analysis.times import reported_times
from compartments.analysis.uncertain import NOTHING_TO_DRAW, DrawnInputs, drawn_inputs
from compartments.compile.threads import Progress
from compartments.compile.tolerances import PREDICTION
from compartments.specs.arrays import Array
from compartments.specs.changes import with_scenario
from compartments.specs.errors import ModelError, SolverError, short_listing, warn
from compartments.specs.files import as_path
from compartments.specs.spec import Spec
from compartments.specs.system import system_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartments.analysis.plots.canvas import Panels

_MOST_RUNS = 2000  # of a fit's draws, in a prediction


class FitBehind(NamedTuple):
    """`levels` is the noise, as (draw, part of the loss)."""

    record: FitRecord
    levels: Array

    @property
    def problem(self) -> FitProblem:
        return self.record.problem


@dataclass(frozen=True, repr=False, eq=False)
class Draws(Result, PolicyQuestions):
    """Sets of plausible values, from `Fit.bootstrap` or `Model.draws`.

    Attributes
    ----------
    values : Series
        For a bootstrap, the best fit. Otherwise the median.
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

    _spec: Spec
    _fit: FitBehind | None
    _method: str  # posterior or bootstrap, or empty if they are not a fit's
    values: "pd.Series[float]"
    samples: pd.DataFrame
    _noise: NoiseByOutput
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
            f"{counted(len(self.samples), f'{self._method} draw'.strip())}"
        )

    def plot(self, *, ax: "Panels | None" = None) -> "Figure":
        """Draw a histogram for each value.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
            Where to draw. One is divided among the panels.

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

        return plot_draws(self._spec, self.samples, self.table, ax)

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
        spec = self._spec if scenario is None else with_scenario(self._spec, scenario)
        moments, problem = reported_times(spec, times), self._fit.problem if self._fit else None
        columns = reported_outputs(spec, outputs)
        if noise and outputs is None and self._noise:
            columns = list(self._noise)
        most = _MOST_RUNS if self._method else len(self.samples)
        rows = np.unique(np.linspace(0, len(self.samples) - 1, most).round().astype(int))
        others = self._unfitted(len(rows))
        samples = self.samples.iloc[rows].reset_index(drop=True).join(others.samples[others.names])
        varied = [key for key in (*self._drawn, *others.names) if key not in spec.overridden]
        first = [self.values.get(key, system_of(spec).declared_value(key)) for key in varied]
        threads = problem.settings.threads if problem else arguments.thread_count(None)
        runner = Runner(spec, columns, moments, PREDICTION, varied)
        batch = runner.run(np.r_[[first], samples[varied].to_numpy()].T, threads)
        failed, runs = batch.failed[1:], batch.values[1:]
        is_about_the_best = self._method == "bootstrap"
        if failed.mean() > 0.5 or (is_about_the_best and batch.failed[0]):
            raise SolverError(f"The model cannot be run that far. {batch.first_failure}")
        notes = [*warned_caveats(spec, moments.max()), *self.notes, *others.notes, *batch.notes]
        if others.names:
            notes.append(
                f"The bands also draw {others.account}. The fit held them at their values: to let "
                "the data inform them, estimate them too."
            )
        if failed.any():
            notes.append(
                f"{counted(int(failed.sum()), 'draw')} failed and were left out. "
                f"{batch.first_failure}"
            )
            warn(notes[-1])
        # On a ridge, the medians of the values are no likely set of values.
        centre = batch.values[0] if is_about_the_best else np.median(runs[~failed], axis=0)
        if noise:
            runs = with_noise(self._rng().spawn(1)[0], runs, columns, self._noise, rows)
        low, high = np.quantile(runs[~failed], _tails(self.level), axis=0)
        index = pd.Index(moments, name="time")
        values, low, high = (pd.DataFrame(part, index, columns) for part in (centre, low, high))
        data = problem.observed if problem else None, (scenario,) if scenario else ()
        return Prediction(spec, *data, values, low, high, self.level, tuple(dict.fromkeys(notes)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, and the draws in a CSV file beside it. `Model.draws` gives them back.

        A fit's draws are saved with that fit, as `Fit.save` would write it.

        Parameters
        ----------
        path : path
            A ``.yaml`` file. For ``fitted.yaml``, the draws go in ``fitted.draws.csv``.

        Examples
        --------
        >>> fit = cm.load("illicit_opioid").fit(loss="lognormal", estimate="beta")
        >>> fit.bootstrap(50).save("fitted.yaml")
        >>> cm.load("fitted.yaml").draws().samples.shape
        (50, 1)
        """
        others = self._unfitted(len(self.samples))
        # What has only a prior is drawn afresh, so that a change to the prior counts.
        table = self.samples[self._drawn].join(others.samples[others.from_table])
        table = table.assign(**noise_as_columns(self._noise))
        origin = self._fit.record if self._fit else self._spec
        save_draws(as_path(path), origin, table, self._method, self.notes)

    def _uncertainty(self, n: int | None, seed: int, progress: Progress | None) -> Uncertainty:
        spec = self._fit.record.fitted if self._fit else self._spec
        if n == 0:
            return certain(spec)
        rng, count = np.random.default_rng(seed), len(self.samples)
        samples = self.samples[self._drawn]
        if n is not None and n != count:
            samples = samples.iloc[np.resize(rng.permutation(count), n)].reset_index(drop=True)
        source = f"{short_listing(self._drawn)}, from the {self._method or 'draws'}"
        if self._fit and (others := drawn_inputs(self._spec, len(samples), rng, self._drawn)).names:
            samples, source = (
                samples.join(others.samples[others.names]),
                f"{source}; {others.account}",
            )
        notes = [note for note in self.notes if note not in spec.inherited_notes]
        if n and n > count:
            notes.append(
                f"There are only {counted(count, 'draw')}, so each is used more than once."
            )
        return Uncertainty(
            spec, samples, source, (*notes, *held_fixed(spec, list(samples.columns)))
        )

    @property
    def _drawn(self) -> list[str]:
        """The model's own values among the samples, which may hold noise levels too."""
        return self._fit.problem.space.names if self._fit else list(self.samples.columns)

    def _unfitted(self, count: int) -> DrawnInputs:
        """What a fit held fixed, though the spec gives it a prior or draws."""
        if not self._fit:
            return DrawnInputs(pd.DataFrame(index=range(count)), {}, [], [])
        return drawn_inputs(self._spec, count, self._rng(), self._fit.problem.space.names)

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng([1, self._fit.problem.settings.seed if self._fit else 0])


def draws_of_model(spec: Spec, count: int | None, level: float, seed: int) -> Draws:
    drawn = drawn_inputs(spec, count, np.random.default_rng(seed))
    if not drawn.names:
        raise ModelError(NOTHING_TO_DRAW)
    samples, method = drawn.samples[drawn.names], spec.draws.method if spec.draws else ""
    values = samples.median()
    if method == "bootstrap":
        values[:] = [system_of(spec).declared_value(key) for key in drawn.names]
    notes = (f"The draws are of {drawn.account}.", *drawn.notes, *spec.inherited_notes)
    return Draws(spec, None, method, values, samples, saved_noise(drawn.samples), level, notes)


def _tails(level: float) -> list[float]:
    return [(1 - level) / 2, (1 + level) / 2]
