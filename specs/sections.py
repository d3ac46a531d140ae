"""Reads the entries of each section of a merged document."""

from dataclasses import replace
from typing import Any

from compartments.specs.document import Document, Text, key_of
from compartments.specs.errors import Problems, listing, suggest
from compartments.specs.formulas.tree import ONE, ZERO
from compartments.specs.schema import READING_KEYS, SECTIONS, Record, Table, spec_shape
from compartments.specs.scope import Scope
from compartments.specs.series import growth_formula, series_formula
from compartments.specs.shapes import Invalid
from compartments.specs.spec import (
    Compartment,
    DiagramSettings,
    Observation,
    Quantity,
    Series,
    Time,
    Window,
    initial_name,
)


def check_required(document: Document, problems: Problems) -> None:
    """Run after merging, since a variant's entries may be partial."""
    for section, shape in spec_shape().fields.items():
        if isinstance(shape, Table) and isinstance(shape.entry, Record):
            for key, entry in document.get(section, {}).items():
                if missing := [
                    f"'{field}'" for field in shape.entry.required if field not in entry
                ]:
                    cause = f"{SECTIONS[section]} '{key}' lacks {listing(missing)}"
                    problems.add(key.place, cause, "Add it.")


def read_time(entry: Document, calendar: Time, scope: Scope) -> Time:
    start = scope.constant(entry["start"]) if "start" in entry else 0.0
    end = scope.constant(entry["end"]) if "end" in entry else None
    if end is not None and end <= start:
        cause = f"the end time {end:g} is not after the start {start:g}"
        scope.problems.add(entry["end"].place, cause, "Give a later end.")
    if text(entry, "origin") and calendar.origin is None:
        cause = f"the origin '{entry['origin']}' is not a date"
        scope.problems.add(entry["origin"].place, cause, "Write it as 2020-03-01.")
    return replace(
        calendar, start=start, end=end, from_equilibrium=entry.get("from_equilibrium") == "true"
    )


def read_compartment(key: Text, entry: Document, scope: Scope) -> Compartment:
    initial = scope.formula(entry["initial"]) if "initial" in entry else ZERO
    infected = entry.get("infected") == "true"
    return Compartment(formula=initial, infected=infected, **_described(key, entry))


def read_parameter(key: Text, entry: Document, scope: Scope) -> Quantity:
    return Quantity(formula=scope.formula(entry.get("value")), **_described(key, entry))


def read_definition(key: Text, entry: Document, scope: Scope) -> Quantity:
    return Quantity(formula=scope.formula(entry.get("formula")), **_described(key, entry))


def read_series(key: Text, entry: Document, scope: Scope) -> Series:
    times, values = (tuple(map(scope.formula, listed(entry, k))) for k in ("times", "values"))
    between, growth = (
        text(entry, "between") or "hold",
        tuple(map(scope.formula, listed(entry, "growth"))),
    )
    if growth and len(values) != 1:
        cause = f"series '{key}' has 'growth', and {len(values)} values"
        scope.problems.add(key.place, cause, "Give one value: its level at the first time.")
    by_time, noun = (growth, "rates of growth") if growth else (values, "values")
    usable = len(times) == len(by_time) > 0 and len(values) > 0
    if not usable and all(isinstance(entry.get(k), list) for k in ("times", "values")):
        cause = f"series '{key}' has {len(times)} times and {len(by_time)} {noun}"
        scope.problems.add(key.place, cause, "Give one value for each time, and at least one.")
    formula = ONE
    if usable and growth:
        formula = values[0] * growth_formula(times, growth, between)
    elif usable:
        formula = series_formula(times, values, between)
    return Series(
        formula=formula,
        times=times,
        values=values,
        growth=growth,
        between=between,
        **_described(key, entry),
    )


def read_observation(key: Text, entry: Document, scope: Scope) -> Observation:
    window = None
    if entry.get("window") == "since_start":
        window = Window("since_start", ZERO)
    elif "window" in entry:
        ending = entry.get("ending") == "true"
        window = Window("ending" if ending else "starting", scope.formula(entry["window"]))
    elif entry.get("ending") == "true":
        cause = f"observation '{key}' has 'ending' but no 'window'"
        scope.problems.add(key_of(entry, "ending").place, cause, "Add its length, as in window: 1.")
    formula = scope.formula(entry.get("formula"), observing=True)
    lag = scope.formula(entry["lag"]) if "lag" in entry else None
    return Observation(formula=formula, window=window, lag=lag, **_described(key, entry))


def reading_options(entry: Document) -> dict[str, Any]:
    given = {key: entry[key] for key in READING_KEYS if entry.get(key) is not None}
    return given | {key: given[key] == "true" for key in given.keys() & {"day_first"}}


def read_diagram(document: Document, scope: Scope) -> DiagramSettings:
    entry = document.get("diagram", {})
    pins = {key: pair for key, pair in entry.get("positions", {}).items() if pair is not Invalid}
    known_words(list(pins), document.get("compartments", {}), "compartment", scope.problems)
    positions = {str(key): (scope.constant(x), scope.constant(y)) for key, (x, y) in pins.items()}
    stubs = known_words(listed(entry, "stubs"), document.get("flows", {}), "flow", scope.problems)
    boxes = {
        str(title): tuple(map(str, listed(entry["boxes"], title)))
        for title in entry.get("boxes", {})
    }
    return DiagramSettings(
        positions, stubs if "stubs" in entry else None, boxes if "boxes" in entry else None
    )


def text(entry: Document, key: str) -> str:
    value = entry.get(key)
    return str(value) if isinstance(value, str) else ""


def listed(entry: Document, key: str) -> list[Text]:
    value = entry.get(key)
    return value if isinstance(value, list) else []


def _described(key: Text, entry: Document) -> dict[str, Any]:
    descriptions = {field: text(entry, field) for field in ("label", "unit", "source", "symbol")}
    return {"name": str(key), "place": key.place, **descriptions}


def settable_names(scope: Scope, sections: tuple[str, ...]) -> list[str]:
    return [
        initial_name(word) if section == "compartments" else word
        for word, section in scope.sections.items()
        if section in (*sections, "compartments")
    ]


def known_words(words: list[Text], known: Any, kind: str, problems: Problems) -> tuple[str, ...]:
    known, seen = dict.fromkeys(known), set()
    for word in words:
        if word not in known:
            start = initial_name(word)
            remedy = f"Did you mean '{start}'?" if start in known else suggest(word, known)
            problems.add(word.place, f"unknown {kind} '{word}'", remedy)
        elif word in seen:
            problems.add(word.place, f"'{word}' is listed twice", "List it once.")
        seen.add(word)
    return tuple(str(word) for word in words if word in known)
