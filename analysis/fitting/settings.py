"""What a fit was asked to do: its arguments, checked, with the spec's defaults."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from compartments.analysis import arguments
from compartments.analysis.arguments import Names
from compartments.specs.changes import check_variable, unknowns_meant
from compartments.specs.errors import ModelError
from compartments.specs.priors import Prior
from compartments.specs.spec import Range, Spec

_TAIL = 1e-6  # of a prior that stands in for a range: its ends are sought well beyond this


@dataclass(frozen=True)
class FitOptions:
    ranges: Mapping[str, Range]
    loss: str | Mapping[str, str]
    constraints: Sequence[str]
    difference: Sequence[str]
    priors: bool
    starts: int
    rounds: int
    seed: int
    threads: int


def settings_of(
    spec: Spec,
    *,
    estimate: Names | None,
    loss: str | Mapping[str, str] | None,
    constraints: Names | None,
    difference: Names | None,
    priors: bool | None,
    starts: int,
    rounds: int,
    seed: int,
    threads: int | None,
) -> FitOptions:
    """What is not given comes from the spec."""
    limits = spec.fit.constraints if constraints is None else constraints
    totals = spec.fit.difference if difference is None else difference
    if not isinstance(priors, bool | None):
        raise ModelError(f"'priors' is True or False, not {priors!r}. Give each in the spec.")
    uses_priors = spec.fit.priors if priors is None else priors
    return FitOptions(
        ranges=_estimated_ranges(spec, estimate, uses_priors),
        loss=spec.fit.loss if loss is None else loss,
        constraints=arguments.name_list(limits, "constraints") if limits else [],
        difference=arguments.name_list(totals, "difference") if totals else [],
        priors=uses_priors,
        starts=arguments.whole_number(starts, "starts", 1),
        rounds=arguments.whole_number(rounds, "rounds", 1),
        seed=arguments.whole_number(seed, "seed", 0),
        threads=arguments.thread_count(threads),
    )


def _estimated_ranges(spec: Spec, estimate: Names | None, uses_priors: bool) -> dict[str, Range]:
    ranged = spec.ranges
    if estimate is None:
        free = [key for key, (low, high) in ranged.items() if low < high]
        listed = list(spec.fit.estimate)
        # If a scenario sets all that is listed, the check below says so.
        estimate = [key for key in listed if key not in spec.overridden] or listed or free
        if not estimate:
            raise ModelError(
                "There is nothing to estimate. Give each parameter to be fitted a range, "
                "as in 'beta: {value: 0.3, range: [0.1, 1]}'."
            )
    ranges = {}
    for key in unknowns_meant(spec, arguments.name_list(estimate, "estimate")):
        check_variable(spec, key)
        prior = spec.inputs[key].prior if key in spec.inputs else None
        if prior and key not in ranged:
            ranges[key] = _far_ends(prior)
        elif prior and uses_priors:
            ranges[key] = max(ranged[key][0], prior.low), min(ranged[key][1], prior.high)
            if prior.low >= ranged[key][1] or prior.high <= ranged[key][0]:
                raise ModelError(f"The prior of '{key}' lies outside its range. Check both.")
        elif key in ranged:
            ranges[key] = ranged[key]
        else:
            raise ModelError(
                f"'{key}' has no range, so it cannot be estimated. "
                "Give it bounds in the spec, as in '{value: 0.3, range: [0.1, 1]}'."
            )
    return {key: arguments.bounds(ends, key) for key, ends in ranges.items()}


def _far_ends(prior: Prior) -> Range:
    """Data may be at odds with a prior, and must be able to pull a value well out of it."""
    low, high = prior.quantiles(np.array([_TAIL, 1 - _TAIL]))
    if prior.low == 0:
        return low / 30, min(30 * high, prior.high)
    return max(low - 3 * (high - low), prior.low), min(high + 3 * (high - low), prior.high)
