"""Whether the flows and formulas agree with the units that are given."""

from collections.abc import Iterator

from compartments.analysis.checks.finding import Finding
from compartments.specs.formulas.tree import names_in
from compartments.specs.spec import Flow, Spec, initial_name
from compartments.specs.system import system_of
from compartments.specs.units.clashes import time_clashes
from compartments.specs.units.dimensions import (
    DURATION,
    PEOPLE,
    Dimension,
    Dimensions,
    dimension_of_unit,
)
from compartments.specs.units.reading import time_powers

_MOST_SHOWN = 10
_MASS_ACTION = Dimension(people=2, time=-1)


def findings(spec: Spec) -> Iterator[Finding]:
    entries = [*spec.compartments.values(), *spec.named_formulas.values()]
    if not any(entry.unit for entry in entries):
        return
    faults = list(dict.fromkeys([*time_clashes(spec), *_faults(spec)]))
    for message in faults[:_MOST_SHOWN]:
        yield Finding("units", "warning", message)
    if len(faults) > _MOST_SHOWN:
        yield Finding("units", "note", f"{len(faults) - _MOST_SHOWN} more faults of units follow.")
    unread = [e.unit for e in entries if dimension_of_unit(e.unit) is None and e.unit]
    if unread := [unit for unit in dict.fromkeys(unread) if not time_powers(unit)]:
        message = f"These units are free text, and were not checked: {', '.join(unread[:10])}."
        yield Finding("units", "note", message)


def _faults(spec: Spec) -> Iterator[str]:
    declared = {key: dimension_of_unit(entry.unit) for key, entry in spec.compartments.items()}
    dimensions = Dimensions(spec, declared)
    presumed = Dimensions(spec, declared | dict.fromkeys(_presumably_people(spec), PEOPLE))
    for flow in spec.flows:
        # A bare number has whatever unit its place needs.
        if not all(names_in(flow.keys[key]) for key in flow.keys.keys() & {"rate", "total"}):
            continue
        ends = [end for end in (flow.source, flow.target) if end]
        found, held = dimensions.of(flow.formula, f"In the flow {flow.name}"), declared
        as_people = presumed.of(flow.formula, "")
        if as_people == _MASS_ACTION and presumed.known[ends[0]] == PEOPLE:
            yield _lacks_population(flow)
            continue
        # A compartment that is only filled may be a tally of anything, but a source holds people.
        if flow.source and held[flow.source] is None and as_people and as_people.time:
            found, held, ends = as_people, presumed.known, [flow.source]
        needed = {end: unit.times(DURATION, -1) for end in ends if (unit := held[end])}
        if found and (unlike := [end for end in needed if needed[end] != found]):
            yield (
                f"The flow {flow.name} has {found}, but {unlike[0]} changes by "
                f"{needed[unlike[0]]}. Check its formula and the units in it. 'rate' is per member "
                "of the source."
            )
    yield from dimensions.faults


def _presumably_people(spec: Spec) -> list[str]:
    """Compartments with no unit hold people, unless they start as shares or percentages."""
    size = sum(system_of(spec).declared_value(initial_name(key)) for key in spec.compartments)
    return [key for key, entry in spec.compartments.items() if not entry.unit] if size > 2 else []


def _lacks_population(flow: Flow) -> str:
    remedy = "'over: N'" if flow.kind == "mass_action" else "'/ N'"
    return (
        f"The flow {flow.name} has the unit {_MASS_ACTION}, where people/time is needed. Does it "
        f"lack {remedy}, a division by the population? If not, give its rate a unit such as "
        "1/(people day)."
    )
