"""Fits to the same data, ranked by AICc (Burnham and Anderson 2002)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from compartments.analysis.fitting.fit import Fit
from compartments.analysis.fitting.problem import FitProblem
from compartments.analysis.results import Result
from compartments.specs.errors import DataError, ModelError, listing


@dataclass(frozen=True, repr=False, eq=False)
class Ranking(Result):
    """Fits to the same data, ranked by AICc. See `compare`.

    Examples
    --------
    >>> model = cm.load("illicit_opioid")
    >>> fits = {key: model.fit(loss="lognormal", estimate=key) for key in ("beta", "omega")}
    >>> float(cm.compare(fits).table["delta"].iloc[0])
    0.0
    """

    _table: pd.DataFrame
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """Best first: `loss`, `parameters` with the noise counted, `AICc`, `delta` and `weight`."""
        return self._table

    @property
    def headline(self) -> str:
        by = "AICc" if self._table["AICc"].notna().any() else "loss alone"
        return f"By {by}, the best of {len(self._table)} fits is {self._table.index[0]}"


def _with_trials(problem: FitProblem) -> set[str]:
    return {column.label for column in problem.observed.columns if column.has_trials}


def _parameters(fit: Fit[Any]) -> float:
    """Priors, pooling and smoothing leave fewer in effect."""
    problem = fit._problem
    unknowns = fit._diagnosis.identifiability.rank if problem.penalty else len(fit.values)
    return unknowns + len(problem.loss.noisy)


def _log_likelihood(fit: Fit[Any]) -> float:
    loss, predicted = fit._problem.loss, fit._found.predicted[0]
    return -float(loss.cost_at(predicted, loss.data, loss.noise(predicted, loss.data)))


def rank_fits(fits: Mapping[str, Fit[Any]]) -> Ranking:
    if len(fits) < 2:
        raise ModelError("There is nothing to compare. Give two fits or more.")
    (first_name, first), *others = ((name, fit._problem) for name, fit in fits.items())
    for name, problem in others:
        if _with_trials(problem) != _with_trials(first):
            raise ModelError(
                f"One of {first_name} and {name} is binomial where the other is not. The chance of "
                "a count and the density of a share cannot be compared. Use one loss for both."
            )
        if problem.observed.digest != first.observed.digest:
            raise DataError(
                f"{first_name} and {name} were fitted to different data, so their likelihoods "
                "cannot be compared. Fit both to the same series, times and values."
            )
        if problem.loss.is_likelihood != first.loss.is_likelihood:
            raise ModelError(
                "relative_norm cannot be compared with a likelihood. Use one loss for both."
            )
    count = first.loss.count
    rows = {name: (fit.loss, _parameters(fit), _log_likelihood(fit)) for name, fit in fits.items()}
    table = pd.DataFrame.from_dict(rows, "index", columns=["loss", "parameters", "log_likelihood"])
    size, notes = table["parameters"], []
    if not first.loss.is_likelihood:
        table["parameters"], table["log_likelihood"] = (
            [len(fit.values) for fit in fits.values()],
            np.nan,
        )
        notes.append(
            "relative_norm is not a likelihood, so there is no AICc. For one, fit with the "
            "loss normal."
        )
    elif (crowded := size >= count - 1).any():
        notes.append(
            f"{listing(table.index[crowded])} has too many parameters for {count} points to "
            "have an AICc."
        )
    notes += [
        f"Of {name}: {note}" for name, fit in fits.items() for note in fit._diagnosis.caveats[1:]
    ]
    penalty = (2 * size * count / (count - size - 1)).where(size < count - 1)
    table["AICc"] = penalty - 2 * table["log_likelihood"]
    table["delta"] = table["AICc"] - table["AICc"].min()
    table["weight"] = np.exp(-table["delta"] / 2) / (np.exp(-table["delta"] / 2).sum() or np.nan)
    if len({fit.loss_name for fit in fits.values()}) > 1:
        table.insert(0, "loss_name", [fit.loss_name for fit in fits.values()])
    return Ranking(table.sort_values(["AICc", "loss"]).rename_axis("fit"), tuple(notes))
