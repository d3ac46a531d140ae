"""The values that a report rests on, and the draws that give it intervals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from compartments.analysis.curves import drawable
from compartments.analysis.fitting.fit import Fit
from compartments.analysis.fitting.sampling.draws import Draws
from compartments.analysis.fitting.sampling.prediction import Prediction
from compartments.analysis.people import headline_outputs
from compartments.analysis.simulate import plain_run
from compartments.compile.threads import Progress
from compartments.compile.tolerances import PREDICTION
from compartments.data.for_fit import data_for
from compartments.methods.analyses import Analyses
from compartments.report.request import Request
from compartments.specs.changes import unknowns_meant, with_scenarios
from compartments.specs.errors import ModelError
from compartments.specs.spec import Spec
from compartments.specs.system import system_of

_SAME_FIT = 0.5  # in log-likelihood
_MOST_NUMBERS_IN_BANDS = 20_000_000
_MOST_PANELS = 24


class Basis(NamedTuple):
    """`spec` has the values that everything is worked out at."""

    spec: Spec
    draws: Draws | None = None
    is_saved: bool = False  # whether these are the spec's own values and draws

    def under(self, scenarios: tuple[str, ...]) -> "Basis":
        if not scenarios:
            return self
        spec = replace(with_scenarios(self.spec, scenarios), held=self.spec.held)
        return self._replace(spec=spec, draws=self.draws and replace(self.draws, _spec=spec))

    @property
    def method(self) -> str:
        """Posterior or bootstrap. It is empty if the draws owe nothing to a fit."""
        return self.draws._method if self.draws else ""


def fit_of(request: Request, progress: Progress | None) -> Fit[Analyses]:
    """What was given a value on the command line keeps it."""
    spec, estimate = request.as_observed, None
    data = data_for(spec, request.data)
    if spec.held:
        free = [key for key, (low, high) in spec.ranges.items() if low < high]
        listed = unknowns_meant(spec, spec.fit.estimate or free)
        if not (estimate := [key for key in listed if key not in (*spec.held, *spec.overridden)]):
            raise ModelError("There is nothing left to estimate, since --set gives every value.")
    return Analyses(spec).fit(
        data,
        estimate=estimate,
        starts=request.starts,
        seed=request.seed,
        threads=request.threads,
        progress=progress,
    )


def basis_of(request: Request, fit: Fit[Analyses] | None, progress: Progress | None) -> Basis:
    spec, seed = request.as_observed, request.seed
    if fit is None or _has_its_draws(request, fit):
        return Basis(spec, Analyses(spec).draws(seed=seed), is_saved=True)
    # A bootstrap understates what the data leave undetermined.
    if fit._problem.loss.is_likelihood and (fit.undetermined or not fit._suits_a_bootstrap):
        return Basis(fit.model._spec, fit.sample(seed=seed, progress=progress))
    return Basis(fit.model._spec, fit.bootstrap(seed=seed, progress=progress))


def _has_its_draws(request: Request, fit: Fit[Analyses]) -> bool:
    """Whether the spec was saved from this same fit, with draws that can serve again."""
    spec, problem = request.as_observed, fit._problem
    names, digest = problem.space.names, problem.observed.digest
    if not (spec.draws and spec.draws.method) or set(spec.held) & set(spec.fit.estimate):
        return False
    recorded = spec.document.get("fitted", {}).get("data_sha256")
    if str(recorded) != digest if recorded else request.data is not None:
        return False
    if not set(names) <= set(Analyses(spec).draws()._drawn):
        return False
    declared = np.array([system_of(spec).declared_value(key) for key in names])
    points = np.array([problem.space.point(declared), fit._best])
    as_declared, best = problem.cost(points, problem.loss.data)
    return bool(as_declared <= best + _SAME_FIT)


def bands_of(basis: Basis, draws: Draws, fit: Fit[Analyses] | None) -> Prediction:
    """The observations and then the compartments, over any data."""
    spec = basis.spec
    outputs = sorted(headline_outputs(spec), key=lambda key: key in spec.document["compartments"])
    outputs = outputs[:_MOST_PANELS]
    times = drawable(spec, plain_run(spec, None, outputs, PREDICTION).table, PREDICTION).index
    most = max(100, _MOST_NUMBERS_IN_BANDS // (len(times) * len(outputs)))
    fewer = draws.samples.iloc[:: -(-len(draws.samples) // most)]
    bands = replace(draws, samples=fewer).predict(times.to_numpy(), outputs=outputs)
    return replace(bands, _observed=fit._problem.observed if fit else None)


def misses_of(fit: Fit[Analyses]) -> "pd.Series[float]":
    """For each series, the mean size of its residuals as a share of the mean size of its data."""
    data = fit.data.abs().mean()
    return (fit.residuals.abs().mean() / data)[data > 0].dropna()


def estimates_of(fit: Fit[Analyses], basis: Basis, declared: Spec) -> pd.DataFrame:
    table = fit.table[["value", "low", "high", "range_low", "range_high", "status"]].copy()
    if basis.draws and basis.method:
        table[["low", "high"]] = basis.draws.table[["low", "high"]]
    table.insert(3, "in_the_spec", [system_of(declared).declared_value(key) for key in table.index])
    return table
