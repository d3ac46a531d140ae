"""Trends that would rewrite the past, or erase another change. Each gives a cause and a remedy."""

import math
from collections.abc import Iterator

from compartments.specs.errors import Place
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.tree import TIME, Expr, name, substitute
from compartments.specs.spec import Scenario
from compartments.specs.system import System

Misuse = tuple[Place, str, str]


def misused_trends(system: System) -> Iterator[Misuse]:
    spec = system.spec
    applied = [spec.scenarios[key] for key in spec.applied]
    for key, series in spec.series.items():
        # With `linear`, a rate counts from the time before its own.
        since = series.times[:1] * (series.between == "linear") + series.times
        for time, rate in zip(since, series.growth, strict=False):
            yield from _changed_rates(system, applied, key, rate, time)
    for index, scenario in enumerate(applied):
        for key, rate in scenario.trend.items() if scenario.at else ():
            yield from _changed_rates(system, applied, key, rate, scenario.at)
            yield from _erased(system, applied[:index], scenario, key)
            ends = _time(system, scenario.until)
            if ends < math.inf and _declared(system, name(key), ends) == 0:
                cause = f"'{key}' would be zero at the end of its trend, and could not go on"
                yield scenario.place, cause, "End the trend at another time."


def _changed_rates(
    system: System, scenarios: list[Scenario], key: str, rate: Expr, since: Expr | None
) -> Iterator[Misuse]:
    """A rate of growth holds from `since`, so a later change would act as if it had been then."""
    spec, begins = system.spec, _time(system, since)
    used = spec.behind(rate)
    changers = [
        (own.place, used & {*own.changed})
        for own in scenarios
        if _last_change(system, own) > max(begins, spec.time.start)
    ]
    changers += [(own.place, used & own.set.keys()) for own in spec.events.values()]
    for place, names in changers:
        if names:
            cause = f"changing '{min(names)}' during the run would rewrite the past of '{key}'"
            yield place, cause, f"Give '{key}' a new 'trend' from that time, in a scenario."


def _erased(
    system: System, earlier: list[Scenario], scenario: Scenario, key: str
) -> Iterator[Misuse]:
    begins, ends = _time(system, scenario.at), _time(system, scenario.until)
    for other in (own for own in earlier if key in own.changed):
        first = _time(system, other.at) if other.at else -math.inf
        last = first if key in other.trend else _last_change(system, other)
        if begins < last and first < ends:
            cause = f"the trend of '{key}' in {scenario.name} would undo the timing of {other.name}"
            yield scenario.place, cause, f"List {scenario.name} before {other.name}."


def _last_change(system: System, scenario: Scenario) -> float:
    if scenario.until:
        return _time(system, scenario.until)
    if not scenario.at:
        return -math.inf
    if scenario.trend:
        return math.inf
    return _time(system, scenario.at + scenario.phase_in if scenario.phase_in else scenario.at)


def _time(system: System, formula: Expr | None) -> float:
    return _declared(system, formula, system.spec.time.start) if formula else math.inf


def _declared(system: System, formula: Expr, time: float) -> float:
    return evaluate(substitute(formula, system.unchanged), {**system.values, TIME: time})
