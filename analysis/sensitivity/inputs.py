"""What a study varies, and over which values."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import networkx as nx
import numpy as np

from compartments.analysis import arguments
from compartments.analysis.arguments import Names
from compartments.analysis.times import ends_on_the_clock
from compartments.specs.arrays import Array
from compartments.specs.changes import check_variable
from compartments.specs.clock import without_dates
from compartments.specs.dating import names_a_date
from compartments.specs.errors import ModelError, listing, warn
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.tree import name
from compartments.specs.priors import Prior, read_prior
from compartments.specs.spec import Range, Spec
from compartments.specs.strata.totals import by_member, members_of
from compartments.specs.system import dependency_graph, system_of

# For each input, (low, high) or a distribution such as "loguniform(0.01, 1)".
Inputs: TypeAlias = Mapping[str, Sequence[float] | str]


def inputs_of(spec: Spec, ranges: Inputs | None, spread: float | None) -> dict[str, Prior]:
    """The spec's ranges and priors, or those given, or every number give or take `spread`."""
    if ranges is not None and spread is not None:
        raise ModelError("Give either 'ranges' or 'spread', not both.")
    if spread is not None:
        ranges = _spread_out(spec, arguments.positive_number(spread, "spread"))
    if ranges is None:
        inputs = {
            key: entry.prior or Prior("uniform", (), *entry.range or ())
            for key, entry in spec.inputs.items()
            if key not in spec.overridden
            and (entry.prior or (entry.range and entry.range[0] < entry.range[1]))
        }
    elif isinstance(ranges, Mapping):
        inputs = {
            key: _distribution(spec, key, given) for key, given in by_member(spec, ranges).items()
        }
    else:
        raise ModelError("'ranges' gives each name its ends, as in {'beta': (0.1, 0.5)}.")
    if not inputs:
        raise ModelError(
            "There is nothing to vary. Give parameters a 'range' in the spec, "
            "or pass 'ranges' by name, or a 'spread' such as 0.1."
        )
    return inputs


def values_at(inputs: Mapping[str, Prior], shares: Array) -> Array:
    """From the unit cube to the inputs' own distributions; the last axis is the input."""
    return np.stack(
        [prior.quantiles(shares[..., i]) for i, prior in enumerate(inputs.values())], axis=-1
    )


def ends_of(inputs: Mapping[str, Prior]) -> dict[str, Range]:
    return {key: (prior.low, prior.high) for key, prior in inputs.items()}


def present_values(
    spec: Spec, parameters: Names | None, otherwise: Sequence[str]
) -> dict[str, float]:
    """The values of things that hold still throughout a run."""
    system, values = system_of(spec), {}
    keys = otherwise if parameters is None else arguments.name_list(parameters, "parameters")
    for key in members_of(spec, keys):
        check_variable(spec, key)
        try:
            values[key] = evaluate(system.unchanged[name(key)], system.values)
        except KeyError:
            raise ModelError(
                f"'{key}' changes during a run. Vary the parameters in its formula."
            ) from None
    if not values:
        raise ModelError("There is nothing to vary: the model has no parameters.")
    return values


def plain_numbers(spec: Spec) -> dict[str, float]:
    """The parameters and initial values that follow no others."""
    values = system_of(spec).values
    return {
        key: values[name(key)]
        for key in spec.inputs
        if name(key) in values and key not in spec.overridden
    }


def cut_loose(spec: Spec, varied: Sequence[str]) -> Iterator[str]:
    """A note for each value that is varied beside those which its formula uses."""
    formulas = {key: entry.formula for key, entry in (spec.named_formulas | spec.inputs).items()}
    graph = dependency_graph(formulas)
    for key in varied:
        used = nx.ancestors(graph, key)
        if leaders := [other for other in varied if other in used]:
            yield (
                f"{key} is varied on its own, so it no longer follows {listing(leaders)}. "
                "Leave it out to keep its formula."
            )


def hidden_by_scenarios(spec: Spec, only_uncertain: bool) -> Iterator[str]:
    """For a study that picks its own inputs: all of them, or those with a range or a prior."""
    hidden: dict[str, list[str]] = {}
    for key, scenario in spec.overridden.items():
        entry = spec.inputs.get(key)
        if entry and (entry.range or entry.prior or not only_uncertain):
            hidden.setdefault(scenario, []).append(key)
    for scenario, keys in hidden.items():
        yield (
            f"The study leaves out {listing(keys)}, which the scenario {scenario} sets. To vary "
            "what it sets, let it set a parameter of its own, or use 'scale'."
        )


def _distribution(spec: Spec, key: str, given: object) -> Prior:
    check_variable(spec, key)
    if isinstance(given, str):
        prior = read_prior(
            without_dates(given, spec.time, names_a_date(key, spec)),
            None if "(" in given else spec.ranges.get(key),
        )
        if prior.doubt:
            warn(f"For '{key}', {prior.doubt}.")
        return prior
    return Prior("uniform", (), *ends_on_the_clock(spec, given, key))


def _spread_out(spec: Spec, spread: float) -> dict[str, Range]:
    if spread > 1:
        raise ModelError(
            f"'spread' is a share of each value, at most 1, not {spread:g}. 10% is 0.1."
        )
    return {
        k: (v - spread * abs(v), v + spread * abs(v)) for k, v in plain_numbers(spec).items() if v
    }
