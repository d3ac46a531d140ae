"""What a fit was asked to do: its arguments, checked, with the spec's defaults."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from compartments.analysis import arguments
from compartments.analysis.arguments import Names
from compartments.specs.changes import check_variable
from compartments.specs.errors import ModelError
from compartments.specs.spec import Range, Spec
from compartments.specs.strata.totals import members_of


@dataclass(frozen=True)
class FitOptions:
    ranges: Mapping[str, Range]
    loss: str | Mapping[str, str]
    constraints: Sequence[str]
    starts: int
    seed: int
    threads: int


def settings_of(
    spec: Spec,
    estimate: Names | None,
    loss: str | Mapping[str, str] | None,
    constraints: Names | None,
    starts: int,
    seed: int,
    threads: int | None,
) -> FitOptions:
    """What is not given comes from the spec."""
    limits = spec.fit.constraints if constraints is None else constraints
    return FitOptions(
        ranges=_estimated_ranges(spec, estimate),
        loss=spec.fit.loss if loss is None else loss,
        constraints=arguments.name_list(limits, "constraints") if limits else [],
        starts=arguments.whole_number(starts, "starts", 1),
        seed=arguments.whole_number(seed, "seed", 0),
        threads=arguments.thread_count(threads),
    )


def _estimated_ranges(spec: Spec, estimate: Names | None) -> dict[str, Range]:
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
    names = members_of(spec, arguments.name_list(estimate, "estimate"))
    for key in names:
        check_variable(spec, key)
        if key not in ranged:
            raise ModelError(
                f"'{key}' has no range, so it cannot be estimated. "
                "Give it bounds in the spec, as in '{value: 0.3, range: [0.1, 1]}'."
            )
    return {key: arguments.bounds(ranged[key], key) for key in names}
