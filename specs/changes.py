"""A spec with other values, or with a scenario in force."""

from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Any

from compartments.specs.document import from_python
from compartments.specs.errors import ModelError, Problems, suggest, warn
from compartments.specs.formulas.parser import is_name
from compartments.specs.formulas.tree import name
from compartments.specs.reader import read_variant
from compartments.specs.revaluing import revalued
from compartments.specs.spec import Spec, initial_name
from compartments.specs.strata.totals import by_member, members_of
from compartments.specs.system import system_of


def with_values(spec: Spec, values: Any, source: str | None = None) -> Spec:
    """`spec` with new parameter or initial values. A definition or series becomes a parameter."""
    if not hasattr(values, "items"):
        raise ModelError(f"Values are given by name, as in {{'beta': 0.1}}, not as {values!r}.")
    starts = {initial_name(key): key for key in spec.declared_compartments}
    changes: dict[str, dict[str, Any]] = {"parameters": {}, "compartments": {}}
    cited = {"source": source} if source else {}
    for key, value in by_member(spec, values).items():
        check_settable(spec, key)
        if value is None:
            raise ModelError(f"The value given for '{key}' is None. Give a number or a formula.")
        if scenario := spec.overridden.get(key):
            warn(f"The value given for '{key}' has no effect while scenario {scenario} sets it.")
        if key in starts:
            changes["compartments"][starts[key]] = {"initial": value, **cited}
        else:
            changes["parameters"][key] = {"value": value, **cited}
    return revalued(spec, from_python(changes, Problems())) or read_variant(spec, changes)


def with_scenario(spec: Spec, scenario: object) -> Spec:
    if not isinstance(scenario, str) or scenario not in spec.scenarios:
        remedy = suggest(str(scenario), spec.scenarios)
        raise ModelError(f"{spec.name} has no scenario '{scenario}'. {remedy}")
    return read_variant(spec, {"apply": list(dict.fromkeys([*spec.applied_by_name, scenario]))})


@lru_cache(maxsize=32)
def with_scenarios(spec: Spec, scenarios: tuple[str, ...]) -> Spec:
    return reduce(with_scenario, scenarios, spec)


@lru_cache(maxsize=32)
def freed(spec: Spec, varied: tuple[str, ...]) -> Spec:
    """`spec` with each varied name a plain number, so that a run can give it another."""
    for key in varied:
        check_variable(spec, key)
    system = system_of(spec)
    bound = {key: system.declared_value(key) for key in varied if name(key) not in system.values}
    return with_values(spec, bound) if bound else spec


def unknowns_meant(spec: Spec, names: Sequence[str]) -> list[str]:
    """A name with groups stands for its members, and a series for the parameters at its knots."""
    meant = []
    for key in members_of(spec, names):
        values = spec.series[key].values if key in spec.series else ()
        meant += [each.value for each in values if each.op == "name"] or [key]
    return list(dict.fromkeys(meant))


def check_variable(spec: Spec, key: str) -> None:
    check_settable(spec, key)
    if scenario := spec.overridden.get(key):
        raise ModelError(
            f"'{key}' cannot vary: the scenario {scenario} sets it for the whole run. "
            "Leave out one or the other."
        )


def check_settable(spec: Spec, key: object) -> None:
    if key in spec.inputs:
        return
    declared = (spec.unstaged or spec).named_formulas
    if not (isinstance(key, str) and key in declared and is_name(key)):
        settable = [*spec.inputs, *filter(is_name, declared)]
        is_compartment = key in spec.declared_compartments
        remedy = f"Did you mean '{key}(0)'?" if is_compartment else suggest(str(key), settable)
        raise ModelError(f"'{key}' is not a parameter or an initial value of {spec.name}. {remedy}")
