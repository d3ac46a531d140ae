"""The ways in to a `Spec`, and the passes that every one of them goes through."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from . import sections, validation
from .control import read_control
from .document import Document, Text, from_python
from .errors import ModelError, Place, Problems, suggest, warn
from .flows import read_flow
from .formulas.tree import name
from .observations import resolve_observations
from .scope import Scope
from .sources import document_of_file, locate, long_form, with_base
from .spec import Spec, initial_name
from .strata.expansion import expand
from .strata.layout import is_stratified
from .strata.totals import by_member
from .system import System, system_of
from .variants import merge
from .yaml_reader import read_yaml

T = TypeVar("T")


def read_file(reference: str) -> Spec:
    """The spec with this bundled name or at this path."""
    problems = Problems()
    path = locate(Text(reference, Place(reference)), Path(), problems)
    return replace(build(document_of_file(path, None, problems), problems), origin=path.resolve())


def read_text(text: str) -> Spec:
    problems, file = Problems(), "<text>"
    content = read_yaml(text.lstrip("\ufeff").replace("\r\n", "\n"), file, problems)
    own = long_form(content, Place(file), Path(), problems)
    return build(with_base(own, Path(), problems), problems)


def read_mapping(content: Mapping[str, Any], quiet: bool = False) -> Spec:
    problems = Problems()
    return build(with_base(_from_python(content, problems), Path(), problems), problems, quiet)


def read_variant(base: Spec, changes: Mapping[str, Any]) -> Spec:
    problems = Problems()
    own = _from_python(changes, problems)
    if "extends" in own:
        raise ModelError("A variant extends the model that it is made from. Remove 'extends'.")
    # The base has had its warnings; only a change of formulas can earn a new one.
    quiet = not {"flows", "define"} & own.keys()
    return replace(build(merge(base.document, own, problems), problems, quiet), origin=base.origin)


def with_values(spec: Spec, values: Any, source: str | None = None) -> Spec:
    """`spec` with new parameter or initial values. A definition or series becomes a parameter."""
    if not hasattr(values, "items"):
        raise ModelError(f"Values are given by name, as in {{'beta': 0.1}}, not as {values!r}.")
    starts = {initial_name(key): key for key in spec.compartments}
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
    return read_variant(spec, changes)


def with_scenario(spec: Spec, scenario: object) -> Spec:
    if not isinstance(scenario, str) or scenario not in spec.scenarios:
        remedy = suggest(str(scenario), spec.scenarios)
        raise ModelError(f"{spec.name} has no scenario '{scenario}'. {remedy}")
    return read_variant(spec, {"apply": list(dict.fromkeys([*spec.applied, scenario]))})


@lru_cache(maxsize=32)
def freed(spec: Spec, varied: tuple[str, ...]) -> Spec:
    """`spec` with each varied name a plain number, so that a run can give it another."""
    for key in varied:
        check_variable(spec, key)
    system = system_of(spec)
    bound = {key: system.declared_value(key) for key in varied if name(key) not in system.values}
    return with_values(spec, bound) if bound else spec


def check_variable(spec: Spec, key: str) -> None:
    check_settable(spec, key)
    if scenario := spec.overridden.get(key):
        raise ModelError(
            f"'{key}' cannot vary: the scenario {scenario} sets it for the whole run. "
            "Leave out one or the other."
        )


def check_settable(spec: Spec, key: object) -> None:
    settable = spec.inputs | spec.named_formulas
    if key not in settable:
        is_compartment = key in spec.compartments
        remedy = f"Did you mean '{key}(0)'?" if is_compartment else suggest(str(key), settable)
        raise ModelError(f"'{key}' is not a parameter or an initial value of {spec.name}. {remedy}")


def build(document: Document, problems: Problems, quiet: bool = False) -> Spec:
    """The checked spec for a merged document; raises `SpecError` with every slip found."""
    plain, strata = expand(document, problems) if is_stratified(document) else (document, None)
    scope = Scope.of(plain, problems)
    sections.check_required(plain, problems)
    spec = replace(_read_sections(plain, scope), document=document, strata=strata)
    spec = validation.without_cycles(spec, problems)
    system = System(spec)
    resolve_observations(system, problems)
    validation.check_rates(system, scope)
    if validation.check_constants(system, problems):
        validation.check_values(system, problems)
        spec = replace(validation.with_ranges(system, scope), control=read_control(system, scope))
    problems.raise_if_any()
    for warning in [] if quiet else problems.warnings:
        warn(str(warning))
    return spec


def _from_python(content: object, problems: Problems) -> Document:
    return long_form(from_python(content, problems), Place("the spec"), Path(), problems)


def _read_sections(document: Document, scope: Scope) -> Spec:
    def each(section: str, read: Callable[[Text, Document, Scope], T]) -> dict[str, T]:
        return {str(k): read(k, entry, scope) for k, entry in document.get(section, {}).items()}

    compartments = each("compartments", sections.read_compartment)
    if not compartments:
        place = next(iter(document), Text("")).place
        remedy = "Add them, as in 'compartments: {S: 990, I: 10}'."
        raise scope.problems.fatal(Place(place.file), "the spec declares no compartments", remedy)
    infected = {key for key, compartment in compartments.items() if compartment.infected}
    flows = each("flows", lambda key, entry, scope: read_flow(key, entry, scope, infected))
    return Spec(
        name=sections.text(document, "name") or "model",
        title=sections.text(document, "title"),
        description=sections.text(document, "description"),
        source=sections.text(document, "source"),
        time=sections.read_time(document.get("time", {}), scope),
        compartments=compartments,
        parameters=each("parameters", sections.read_parameter),
        definitions=each("define", sections.read_definition),
        series=each("series", sections.read_series),
        flows=tuple(branch for branches in flows.values() for branch in branches),
        observations=each("observe", sections.read_observation),
        scenarios=each("scenarios", sections.read_scenario),
        applied=sections.read_applied(document, scope.problems),
        fit=sections.read_fit(document.get("fit", {}), scope),
        diagram=sections.read_diagram(document, scope),
        document=document,
        expanded=document,
    )
