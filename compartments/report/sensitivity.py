"""A Sobol study that keeps to where the model means something, with as many runs as it needs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from compartments.analysis.sensitivity.inputs import inputs_of
from compartments.analysis.sensitivity.sobol import Sobol, sobol
from compartments.analysis.sensitivity.study import Study
from compartments.compile.threads import Progress
from compartments.report.calibration import Basis
from compartments.report.effects import uncertainty_of
from compartments.report.outcomes import Outcome
from compartments.report.request import Request
from compartments.specs.errors import ModelError, SolverError, collected_warnings, warn
from compartments.specs.priors import Prior
from compartments.specs.system import system_of

_MOST_INPUTS = 100
_MOST_HALVINGS = 4
_MOST_WORK = 4_000_000  # runs times compartments
_SPREAD = 0.1
_CENTRAL = np.array([0.025, 0.975])


class SoundStudy(NamedTuple):
    """`scope` says in words what the inputs were varied over."""

    sobol: Sobol
    scope: str
    narrowing: str


def study_of(
    request: Request, basis: Basis, outcomes: list[Outcome], progress: Progress | None
) -> SoundStudy:
    spec, (whole, scope) = basis.spec, _inputs(basis, request.seed)
    if len(whole) > _MOST_INPUTS:
        raise ModelError(
            f"{len(whole):,} inputs are too many for a report. Screen them with "
            "'compartments sensitivity --method morris'."
        )
    outputs, period = (
        [own.output for own in outcomes],
        (spec.time.start, spec.time.end_or_ask("use 'compartments sensitivity --at'")),
    )
    n, halvings, breakdown = request.n, 0, ""
    while halvings <= _MOST_HALVINGS:
        inputs = {key: _narrowed(basis, key, own, halvings) for key, own in whole.items()}
        study = Study(spec, outputs, over=period, threads=request.threads, progress=progress)
        with collected_warnings() as doubts:
            found = _attempt(study, inputs, n, request.seed)
        if found is None:
            halvings, breakdown = halvings + 1, breakdown or study.breakdown
        elif not found._is_ranked and 4 * found.runs * len(spec.compartments) <= _MOST_WORK:
            n *= 4
        else:
            for doubt in doubts if found._is_ranked else [*doubts, found.notes[-1]]:
                warn(doubt)
            scope += f", but only within 1/{2**halvings} of that" if halvings else ""
            return SoundStudy(study.titled(found), scope, _narrowing(halvings, breakdown))
    raise ModelError(f"The model breaks down even close to its own values. {breakdown}")


def _attempt(study: Study, inputs: dict[str, Prior], n: int, seed: int) -> Sobol | None:
    try:
        found = sobol(study, inputs, n, False, seed)
    except SolverError:
        return None
    return None if study.breakdown else found


def _inputs(basis: Basis, seed: int) -> tuple[dict[str, Prior], str]:
    spec, draws = basis.spec, basis.draws
    if draws and (basis.method or spec.draws):
        ends = uncertainty_of(basis, seed).samples.quantile(_CENTRAL)
        inputs = {str(key): Prior("uniform", (), *own) for key, own in ends.items()}
        scope = "over the 95% interval of its draws, as if it were independent of the others"
    elif draws:
        inputs = inputs_of(spec, None, None)
        has_priors = any(spec.inputs[key].prior for key in inputs)
        scope = "by its prior, or else evenly over its range" if has_priors else "over its range"
    else:
        # An outcome would follow the size of the population, which says nothing.
        inputs = inputs_of(spec, None, _SPREAD)
        inputs = {key: own for key, own in inputs.items() if not key.endswith("(0)")}
        scope = f"within {_SPREAD:.0%} of its value, since the spec gives no ranges"
    varied = {
        key: own for key, own in inputs.items() if own.low < own.high and key not in spec.held
    }
    if not varied:
        raise ModelError("There is nothing to vary. Give parameters a 'range' in the spec.")
    return varied, scope


def _narrowed(basis: Basis, key: str, prior: Prior, halvings: int) -> Prior:
    """Towards the model's own value."""
    if not halvings:
        return prior
    ends = prior.quantiles(_CENTRAL) if prior.has_tails else np.array([prior.low, prior.high])
    centre = np.clip(system_of(basis.spec).declared_value(key), *ends)
    low, high = centre + (ends - centre) / 2**halvings
    return replace(prior, low=float(low), high=float(high))


def _narrowing(halvings: int, breakdown: str) -> str:
    if not halvings:
        return ""
    return (
        f"For the sensitivity study each input was kept to 1/{2**halvings} of its span, about its "
        f"own value, since further out the model breaks down. {breakdown}"
    )
