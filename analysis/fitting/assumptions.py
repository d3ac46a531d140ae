"""Tests of what a fit's intervals assume: independent errors, of the size that the loss expects."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc, ndtri

from compartments.analysis.fitting.data.targets import table_of_targets
from compartments.analysis.fitting.loss import Loss
from compartments.analysis.fitting.problem import FitProblem
from compartments.specs.arrays import Array, Flags
from compartments.specs.errors import short_listing
from compartments.specs.spec import Spec

_UNLIKELY = 0.005  # the chance of a false alarm, for all the series together
_NOTABLE_VARIANCE, _NOTABLE_CORRELATION = 1.5, 0.3  # less changes an interval by little
_FEWEST_IN_A_TREND = 5  # points
_EXACT, _COLLAPSED = 1e-6, 2e-3  # residuals, as shares of the data


def broken_assumptions(problem: FitProblem, predicted: Array, rank: float) -> Iterator[str]:
    """`rank` is how many combinations of the unknowns the data determine."""
    loss, observed = problem.loss, problem.observed
    if not loss.is_likelihood:
        return
    slopes, curvatures = loss.score(predicted, loss.data)
    with np.errstate(all="ignore"):
        residuals = slopes / np.sqrt(curvatures)
    is_usable = np.isfinite(residuals + loss.data) & ~observed.is_target
    points, totals = {}, []
    for column, every in zip(observed.columns, observed.points_by_column, strict=True):
        own = every[is_usable[every]]
        if not np.allclose(predicted[own], loss.data[own], rtol=_EXACT, atol=0):
            points[column.label] = own
            if not column.is_differenced and _is_cumulative(
                problem.spec, column.output, loss.data[own]
            ):
                totals.append(column.label)
    if totals:
        yield (
            f"If the data of {short_listing(totals)} are running totals, each holds the errors "
            "of all before it, and the intervals are far too narrow. To fit their increases "
            "instead, list them under 'difference'."
        )
    level = -ndtri(_UNLIKELY / len(observed.columns))
    if runs := [
        k for k, own in points.items() if k not in totals and _is_correlated(residuals[own], level)
    ]:
        yield (
            f"The residuals of {short_listing(runs)} run above or below the model for long "
            "stretches, so the intervals are too narrow. The model may lack a trend or a season."
        )
    yield from _overdispersion(problem, np.where(is_usable, residuals, np.nan), rank)
    yield from _collapse(problem, predicted, rank)
    if observed.targets and not (met := table_of_targets(observed, predicted)["met"]).all():
        yield (
            f"The fit lies outside the interval or the range of {short_listing(met.index[~met])}. "
            "The targets, the data and the model may be at odds."
        )


def _is_cumulative(spec: Spec, key: str, data: Array) -> bool:
    if entry := spec.observations.get(key):
        only_grows = entry.formula.op in ("count", "ever", "integral") and bool(
            entry.window and entry.window.anchor == "since_start"
        )
    else:
        only_grows = key in spec.compartments and all(route.source != key for route in spec.routes)
    return only_grows and len(data) >= _FEWEST_IN_A_TREND and bool((np.diff(data) >= 0).all())


def _is_correlated(residuals: Array, level: float) -> bool:
    if len(residuals) < _FEWEST_IN_A_TREND:
        return False
    correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    return bool(correlation > max(level / np.sqrt(len(residuals)), _NOTABLE_CORRELATION))


def _overdispersion(problem: FitProblem, residuals: Array, rank: float) -> Iterator[str]:
    """Pearson's test, of the parts whose noise is not fitted."""
    loss = problem.loss
    spare = 1 - rank / max(loss.count, 1)
    ratios = {}
    for part in (part for part in loss.parts if not part.noise_name):
        own = residuals[part.points]
        freedom, squares = spare * np.isfinite(own).sum(), np.nansum(own**2)
        is_large = freedom >= 1 and squares > _NOTABLE_VARIANCE * freedom
        if is_large and chdtrc(freedom, squares) < _UNLIKELY / len(loss.parts):
            ratios[part.series] = squares / freedom
    if ratios:
        subject = "The data" if "all" in ratios else f"The data of {short_listing(ratios)}"
        yield (
            f"{subject} scatter about the model with up to {max(ratios.values()):.3g} times the "
            "variance that the loss allows, so the intervals are too narrow. Use a loss that "
            "estimates its noise: negative_binomial for counts, or normal without standard errors."
        )


def collapsed(loss: Loss, predicted: Array, unknowns: float) -> Flags:
    """By part: whether it has few points, and the model passes through them or nearly."""
    has_few = np.array([part.has_scale and len(part.points) <= unknowns for part in loss.parts])
    return has_few & (loss.noise(predicted, loss.data) < _COLLAPSED * loss.sizes)


def _collapse(problem: FitProblem, predicted: Array, rank: float) -> Iterator[str]:
    loss = problem.loss
    is_inexact = loss.noise(predicted, loss.data) > _EXACT * loss.sizes
    flags = collapsed(loss, predicted, rank) & is_inexact & (rank < loss.count)
    if series := [part.series for part, flag in zip(loss.parts, flags, strict=True) if flag]:
        yield (
            f"The noise of {short_listing(series)} has collapsed: the model passes almost "
            "through its few points, which then outweigh the other data. Give standard errors, "
            "or let it share a noise level with other series."
        )
