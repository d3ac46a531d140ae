"""Fits to the past alone, and scores their forecasts against what came next."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from compartments.analysis.fitting.data.observed import Observed
from compartments.analysis.fitting.problem import FitProblem
from compartments.analysis.fitting.sampling.draws import Draws
from compartments.analysis.results import Result, counted, percent
from compartments.compile.threads import Progress
from compartments.specs.arrays import Array, Flags, Indices
from compartments.specs.clock import shown_time
from compartments.specs.errors import ModelError, SolverError, warn
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.tree import postorder
from compartments.specs.observations import WINDOW_NODES, resolve_outputs
from compartments.specs.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from compartments.analysis.plots.canvas import Panels

# The median and 11 central intervals, as the forecast hubs use (Bracher et al. 2021).
_QUANTILES = np.r_[0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99]
_FORECASTS = 4000  # of each point: the draws are used in turn, each time with new noise
_SAME_TIME = 1e-9  # relative

# From some of the data to the draws of a fit to them.
Refit: TypeAlias = Callable[[Observed], Draws]


@dataclass(frozen=True, repr=False, eq=False)
class Backtest(Result):
    """Forecasts from fits to the past, scored against the data. See `Fit.backtest`.

    Attributes
    ----------
    forecasts : DataFrame
        A row for each origin, series and time: what was `observed`, the median `forecast` with its
        95% interval from `low` to `high`, whether the 50% and 95% intervals held the datum, and
        the weighted interval score `wis`. Then the flat `baseline`, and its `baseline_wis`.

    Examples
    --------
    >>> data = pd.DataFrame({"I": [27, 62, 140, 240, 298, 289]}, index=[5, 10, 15, 20, 25, 30])
    >>> fit = cm.load("sir").fit(data, estimate="beta", loss="poisson")
    >>> fit.backtest([15, 20], horizon=10).forecasts["time"].tolist()
    [20.0, 25.0, 25.0, 30.0]
    """

    _model: Spec
    _observed: Observed
    forecasts: pd.DataFrame
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """By series: the number of `forecasts`, the shares that their intervals held, their mean
        `wis`, the baseline's, and the ratio `relative_wis`. Below 1, the model did better."""
        groups = self.forecasts.groupby("series", sort=False)
        table = groups[["within_50", "within_95", "wis", "baseline_wis"]].mean()
        table.columns = ["coverage_50", "coverage_95", "wis", "baseline_wis"]
        table.insert(0, "forecasts", groups.size())
        return table.assign(relative_wis=table["wis"] / table["baseline_wis"])

    @property
    def headline(self) -> str:
        origins = counted(self.forecasts["origin"].nunique(), "origin")
        return (
            f"{counted(len(self.forecasts), 'forecast')} from {origins}: the 95% intervals held "
            f"{percent(round(self.forecasts['within_95'].mean(), 2))} of the data"
        )

    def plot(self, *, ax: "Panels | None" = None) -> "Figure":
        """Draw the forecasts from each origin, with their 95% intervals, over the data.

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
        >>> data = pd.DataFrame({"I": [27, 62, 140, 240, 298]}, index=[5, 10, 15, 20, 25])
        >>> fit = cm.load("sir").fit(data, estimate="beta", loss="poisson")
        >>> figure = fit.backtest([15], horizon=10).plot()
        """
        from compartments.analysis.plots.fits import plot_backtest

        return plot_backtest(self._model, self._observed, self.forecasts, ax)


def backtest(
    problem: FitProblem,
    refit: Refit,
    origins: Array,
    horizon: float,
    seed: int,
    progress: Progress | None,
) -> Backtest:
    observed, known_at = problem.observed, _when_known(problem)
    rounding = _SAME_TIME * max(np.abs(known_at).max(), horizon)
    tables = []
    doubts: dict[str, list[str]] = {}
    splits = {
        origin: _split(problem, known_at - rounding, origin, horizon) for origin in origins.tolist()
    }
    for origin, (past, future) in splits.items():
        when = shown_time(origin, problem.spec.time)
        try:
            draws = refit(observed.only(past))
            forecasts, remarks = _forecasts(problem, draws, future, np.random.default_rng(seed))
        except ModelError as error:
            raise ModelError(f"With the data up to {when}: {error}") from None
        tables.append(_scored(problem, origin, past, future, forecasts, seed))
        for note in (*draws.notes, *remarks):
            doubts.setdefault(note, []).append(when)
        if progress:
            progress(len(tables), len(splits))
    notes = [
        "Each fit used only the data whose periods had ended by its origin. The model's "
        "series, values and ranges never change, and may have been chosen with hindsight.",
        *(f"At {', '.join(whens)}: {note}" for note, whens in doubts.items() if note[-1] != ":"),
    ]
    if np.isnan(problem.loss.data).any():
        notes.append("Censored values were fitted, but not scored, and the baseline skips them.")
    return Backtest(problem.spec, observed, pd.concat(tables, ignore_index=True), tuple(notes))


def weighted_interval_score(quantiles: Array, observed: Array) -> Array:
    """Twice the mean pinball loss. `quantiles` is (quantile, point)."""
    errors, shares = observed - quantiles, _QUANTILES[:, None]
    return np.asarray(2 * np.maximum(shares * errors, (shares - 1) * errors).mean(axis=0))


def _when_known(problem: FitProblem) -> Array:
    """By point: its time, or the end of a window that starts there."""
    observed, system = problem.observed, problem.space.system
    rows, known_at = observed.places[0], observed.times[observed.places[0]]
    formulas = resolve_outputs(system, [column.output for column in observed.columns])
    for formula, points in zip(formulas, observed.points_by_column, strict=True):
        windows = [
            n for n in postorder([formula]) if n.op in WINDOW_NODES and n.value == "starting"
        ]
        if windows:
            declared = max(evaluate(node.args[1], system.values) for node in windows)
            known_at[points] += np.nan_to_num(observed.lengths[rows[points]], nan=declared)
    return known_at


def _split(
    problem: FitProblem, known_at: Array, origin: float, horizon: float
) -> tuple[Flags, Indices]:
    """The points to fit, and those to score. A series needs a past for its baseline."""
    observed, when = problem.observed, shown_time(origin, problem.spec.time)
    past, columns = known_at <= origin, observed.places[1]
    is_datum = ~observed.is_target & ~np.isnan(problem.loss.data)
    has_past = np.bincount(columns[past & is_datum], minlength=len(observed.columns)) >= 2
    ahead = is_datum & ~past & (known_at <= origin + horizon)
    if not has_past.any():
        raise ModelError(f"No series has two data points by {when}. Choose a later origin.")
    if not len(future := np.flatnonzero(ahead & has_past[columns])):
        raise ModelError(
            f"There are no data to score within {horizon:g} of the origin {when}. Choose an "
            "earlier origin, or a longer horizon, in the model's unit of time."
        )
    if len(future) < ahead.sum():
        warn(f"A series with fewer than two data points by {when} is not scored from there.")
    return past, future


def _forecasts(
    problem: FitProblem, draws: Draws, future: Indices, rng: np.random.Generator
) -> tuple[Array, list[str]]:
    """New data, as (forecast, point), and any doubts."""
    assert draws._fit is not None
    loss, earlier = problem.loss, draws._fit.problem.loss
    rows = np.unique(np.linspace(0, len(draws.samples) - 1, _FORECASTS).astype(int))
    predicted = problem.predict_values(draws.samples[problem.space.names].to_numpy()[rows])
    ran = np.flatnonzero(np.isfinite(predicted[:, future]).all(axis=1))
    if len(ran) < len(rows) / 2:
        raise SolverError("Most draws cannot be run as far as the data go. Narrow the ranges.")
    fitted = {part.series: index for index, part in enumerate(earlier.parts) if part.noise_name}
    levels = np.ones((len(rows), len(loss.parts)))
    for index, part in enumerate(loss.parts):
        if part.noise_name and part.series in fitted:
            levels[:, index] = draws._fit.levels[rows, fitted[part.series]]
    chosen = np.resize(ran, _FORECASTS)
    forecasts = loss.draw(rng, predicted[chosen], levels[chosen], censor=False)[:, future]
    failed = len(rows) - len(ran)
    return forecasts, [f"{counted(failed, 'draw')} failed and were left out."] if failed else []


def _scored(
    problem: FitProblem, origin: float, past: Flags, future: Indices, forecasts: Array, seed: int
) -> pd.DataFrame:
    observed, data = problem.observed, problem.loss.data[future]
    rows, columns = (own[future] for own in observed.places)
    quantiles = np.quantile(forecasts, _QUANTILES, axis=0)
    flat = np.array(list(_flat_forecasts(problem, past, future, np.random.default_rng(seed)))).T

    def at(share: float, table: Array = quantiles) -> Array:
        return np.asarray(table[np.abs(_QUANTILES - share).argmin()])

    table = {
        "origin": origin,
        "series": np.array(observed.labels)[columns],
        "time": observed.times[rows],
        "observed": data,
        "forecast": at(0.5),
        "low": at(0.025),
        "high": at(0.975),
        "within_50": (at(0.25) <= data) & (data <= at(0.75)),
        "within_95": (at(0.025) <= data) & (data <= at(0.975)),
        "wis": weighted_interval_score(quantiles, data),
        "baseline": at(0.5, flat),
        "baseline_wis": weighted_interval_score(flat, data),
    }
    return pd.DataFrame(table).iloc[columns.argsort(kind="stable")]


def _flat_forecasts(
    problem: FitProblem, past: Flags, future: Indices, rng: np.random.Generator
) -> Iterator[Array]:
    """Each point's quantiles: the last datum, and a random walk of past changes, up or down."""
    observed, data = problem.observed, problem.loss.data
    for point in future:
        own = observed.points_by_column[observed.places[1][point]]
        seen = own[past[own] & ~np.isnan(data[own])]
        steps = np.count_nonzero((own > seen[-1]) & (own <= point))
        changes = np.diff(data[seen])
        walks = rng.choice(np.r_[changes, -changes], (_FORECASTS, steps)).sum(axis=1)
        quantiles = data[seen[-1]] + np.quantile(np.r_[walks, -walks], _QUANTILES)
        yield np.maximum(quantiles, 0) if data[seen].min() >= 0 else quantiles
