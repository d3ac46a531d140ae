"""Reads scenarios, and writes out the packages among them."""

from collections.abc import Iterable, Mapping

import networkx as nx

from compartments.specs.document import Document, Text, key_of
from compartments.specs.errors import Problems
from compartments.specs.formulas.tree import Expr
from compartments.specs.scope import Scope, check_name
from compartments.specs.sections import known_words, listed, settable_names, text
from compartments.specs.spec import Scenario

_TIMING = ("at", "until", "phase_in")


def read_scenarios(document: Document, scope: Scope) -> dict[str, Scenario]:
    entries = document.get("scenarios", {})
    scenarios = {str(key): _scenario(key, entry, entries, scope) for key, entry in entries.items()}
    graph = nx.DiGraph((key, part) for key, own in scenarios.items() for part in own.include)
    if loop := next(nx.simple_cycles(graph), None):
        cause = f"the scenario '{loop[0]}' includes itself: {' -> '.join([*loop, loop[0]])}"
        raise scope.problems.fatal(scenarios[loop[0]].place, cause, "Take it out of 'include'.")
    return scenarios


def read_applied(
    document: Document, scenarios: Mapping[str, Scenario], problems: Problems
) -> tuple[str, ...]:
    return with_parts(
        scenarios, known_words(listed(document, "apply"), scenarios, "scenario", problems)
    )


def with_parts(scenarios: Mapping[str, Scenario], names: Iterable[str]) -> tuple[str, ...]:
    """Each once, and a package after its parts."""
    found: dict[str, None] = {}
    waiting = [(key, False) for key in reversed(list(names))]
    while waiting:
        key, has_its_parts = waiting.pop()
        if has_its_parts:
            found[key] = None
        elif key not in found:
            waiting += [(key, True), *((part, False) for part in reversed(scenarios[key].include))]
    return tuple(found)


def _scenario(key: Text, entry: Document, every: Document, scope: Scope) -> Scenario:
    problems = scope.problems
    check_name(key, problems)
    at, until, phase_in = (scope.formula(entry[k]) if k in entry else None for k in _TIMING)
    new, scale, trend = (
        _changes(entry.get(k, {}), at is not None, scope) for k in ("set", "scale", "trend")
    )
    include = known_words(listed(entry, "include"), every, "scenario", problems)
    if at is None and (needs := [word for word in ("phase_in", "trend") if entry.get(word)]):
        cause = f"scenario '{key}' has '{needs[0]}' but no 'at'"
        problems.add(key_of(entry, needs[0]).place, cause, "Say when it begins.")
    if include and entry.keys() & {*_TIMING} and not (new or scale or trend):
        cause = f"the timing of '{key}' does not reach the scenarios that it includes"
        problems.add(key.place, cause, "Give each of them its own.")
    for word in trend.keys() & new.keys():
        cause = f"scenario '{key}' both sets '{word}' and gives it a trend"
        problems.add(key.place, cause, "Keep one. A trend begins from the level that was reached.")
    return Scenario(
        str(key), text(entry, "label"), key.place, at, until, new, scale, phase_in, trend, include
    )


def _changes(entries: Document, starts_later: bool, scope: Scope) -> dict[str, Expr]:
    settable = settable_names(scope, ("parameters", "define", "series"))
    known = known_words(list(entries), settable, "parameter", scope.problems)
    for key in entries:
        if starts_later and key.endswith("(0)"):
            cause = f"'{key}' is an initial value, so it cannot change later"
            scope.problems.add(key.place, cause, "Set it in a scenario without 'at'.")
    return {key: scope.formula(entries[key]) for key in known}
