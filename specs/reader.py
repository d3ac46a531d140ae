"""The ways in to a `Spec`, and the passes that every one of them goes through."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from compartments.specs import sections, validation
from compartments.specs.control import read_control
from compartments.specs.dating import calendar_of, without_dates
from compartments.specs.document import Document, Text, from_python
from compartments.specs.economics import read_economics
from compartments.specs.errors import ModelError, Place, Problems, printable, warn
from compartments.specs.events import read_event
from compartments.specs.fit_section import read_draws_file, read_fit
from compartments.specs.flows import flow_sizes, read_flow
from compartments.specs.formulas.tree import name, number
from compartments.specs.knots import with_knots
from compartments.specs.observations import resolve_observations
from compartments.specs.ranges import with_ranges
from compartments.specs.running import RunningSystem
from compartments.specs.scenarios import read_applied, read_scenarios
from compartments.specs.scope import Scope
from compartments.specs.sources import (
    document_of_file,
    locate,
    long_form,
    merged_with_files,
    with_base,
)
from compartments.specs.spec import Spec, Time
from compartments.specs.stages import with_stages
from compartments.specs.strata.expansion import expand
from compartments.specs.strata.layout import is_stratified
from compartments.specs.system import System
from compartments.specs.yaml_reader import read_yaml

T = TypeVar("T")


def read_file(reference: str) -> Spec:
    """The spec with this bundled name or at this path."""
    problems = Problems()
    path = locate(Text(reference, Place(reference)), Path(), problems)
    spec = build(document_of_file(path, None, problems), problems)
    return replace(spec, files=tuple(problems.files))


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
    # The base has had its warnings; only a change of formulas or priors can earn a new one.
    entries = [e for key in ("parameters", "compartments") for e in (own.get(key) or {}).values()]
    has_priors = any(entry and entry.get("prior") for entry in entries)
    quiet = not (has_priors or {"flows", "define", "events"} & own.keys())
    spec = build(merged_with_files(base.document, own, Path(), problems), problems, quiet)
    return replace(
        spec,
        files=base.files,
        held=base.held,
        inherited_notes=spec.inherited_notes or base.inherited_notes,
    )


def build(document: Document, problems: Problems, quiet: bool = False) -> Spec:
    """The checked spec for a merged document; raises `SpecError` with every mistake found."""
    earlier = len(problems.errors)
    dated = without_dates(document, problems)
    if len(problems.errors) > earlier:  # read as arithmetic, the same text would fail again
        problems.raise_if_any()
    plain, strata = expand(dated, problems) if is_stratified(dated) else (dated, None)
    plain = with_knots(plain, problems)
    scope = Scope.of(plain, problems)
    sections.check_required(plain, problems)
    spec = _read_sections(plain, calendar_of(document.get("time", {})), scope)
    spec = replace(spec, document=document, strata=strata)
    spec = validation.without_cycles(spec, problems)
    system = System(spec)
    resolve_observations(system, problems)
    validation.check_rates(system, scope)
    if validation.check_constants(system, problems):
        validation.check_values(system, problems)
        spec = replace(
            with_ranges(system, scope),
            control=read_control(system, scope),
            economics=read_economics(system, scope),
        )
        if spec.events or spec.time.from_equilibrium:
            validation.check_run(RunningSystem(system), problems)
    problems.raise_if_any()
    spec = with_stages(spec, problems)
    problems.raise_if_any()
    for warning in [] if quiet else problems.warnings:
        warn(str(warning))
    return spec


def _from_python(content: object, problems: Problems) -> Document:
    return long_form(from_python(content, problems), Place("the spec"), Path(), problems)


def _read_sections(document: Document, calendar: Time, scope: Scope) -> Spec:
    def each(section: str, read: Callable[[Text, Document, Scope], T]) -> dict[str, T]:
        return {str(k): read(k, entry, scope) for k, entry in document.get(section, {}).items()}

    resumed = {
        str(key): scope.constant(value) for key, value in document.get("resumed", {}).items()
    }
    scope.earlier_starts = {name(k): number(v) for k, v in resumed.items() if k.endswith("(0)")}
    compartments = each("compartments", sections.read_compartment)
    if not compartments:
        place = next(iter(document), Text("")).place
        remedy = "Add them, as in 'compartments: {S: 990, I: 10}'."
        raise scope.problems.fatal(Place(place.file), "the spec declares no compartments", remedy)
    infected = {key for key, compartment in compartments.items() if compartment.infected}
    flows = each("flows", lambda key, entry, scope: read_flow(key, entry, scope, infected))
    spec = Spec(
        name=sections.text(document, "name") or "model",
        title=sections.text(document, "title"),
        description=sections.text(document, "description"),
        source=sections.text(document, "source"),
        time=sections.read_time(document.get("time", {}), calendar, scope),
        compartments=compartments,
        parameters=each("parameters", sections.read_parameter),
        definitions=each("define", sections.read_definition),
        series=each("series", sections.read_series),
        flows=tuple(branch for branches in flows.values() for branch in branches),
        observations=each("observe", sections.read_observation),
        scenarios=(scenarios := read_scenarios(document, scope)),
        applied=read_applied(document, scenarios, scope.problems),
        fit=read_fit(document, scope),
        draws=read_draws_file(document, scope.problems),
        diagram=sections.read_diagram(document, scope),
        inherited_notes=tuple(
            printable(str(note)) for note in sections.listed(document.get("fitted", {}), "caveats")
        ),
        document=document,
        expanded=document,
        events=each("events", lambda key, entry, scope: read_event(key, entry, scope, flows)),
        resumed=resumed,
    )
    return replace(spec, definitions={**spec.definitions, **flow_sizes(spec.flows, scope)})
