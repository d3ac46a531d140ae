"""Doubts about a model that hold for every result made from it."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache

from compartments.compile.derivatives import differentiate
from compartments.specs.clock import shown_time
from compartments.specs.errors import Aside, warn
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.functions import shape_of
from compartments.specs.formulas.printer import TEXT
from compartments.specs.formulas.timing import instant_tests
from compartments.specs.formulas.tree import TIME, Expr, name, names_in, postorder, substitute
from compartments.specs.spec import NEVER, Range, Spec
from compartments.specs.system import system_of
from compartments.specs.units.clashes import time_clashes

_FAR_BEFORE = 20  # times the series' own length


def caveats(spec: Spec, last: float, ends_there: bool = False) -> tuple[str, ...]:
    """For a result that reaches the time `last`.

    Unless it `ends_there`, a scenario may begin as late as the model's own end: a look at the
    early part of a run is no mistake.
    """
    end = last if spec.time.end is None else max(last, spec.time.end)
    return (
        *time_clashes(spec),
        *idle_scenarios(spec, spec.applied, last if ends_there else end),
        *jumping_trends(spec),
        *idle_series(spec, end),
        *idle_events(spec, end),
        *idle_tests(spec.template),
        *map(Aside, spec.inherited_notes),
    )


def warned_caveats(spec: Spec, last: float) -> tuple[str, ...]:
    for doubt in (doubts := caveats(spec, last)):
        warn(doubt)
    return doubts


def idle_scenarios(spec: Spec, names: Iterable[str], end: float | None = None) -> Iterator[str]:
    """Of the scenarios that are dated outside the run, wholly or in part."""
    time = spec.time
    end = time.end if end is None else end
    for key in names:
        begins, ends = scenario_span(spec, key)
        if begun(key) in spec.resumed:
            continue
        if ends <= time.start and not spec.scenarios[key].trend:
            yield (
                f"The scenario {key} has no effect: it is over at t = {shown_time(ends, time)}, "
                f"and the run starts at {shown_time(time.start, time)}. Check its 'until', and the "
                "model's clock."
            )
        elif -math.inf < begins < time.start:
            yield (
                f"The scenario {key} is dated t = {shown_time(begins, time)}, but can act only "
                f"from the run's start at {shown_time(time.start, time)}. For its whole effect, "
                "start the run earlier, or put it in force before a restart."
            )
        elif end is not None and time.start < end <= begins < NEVER:
            yield (
                f"The scenario {key} is outside the run, and has no effect: it begins at t = "
                f"{shown_time(begins, time)}, and the run ends at {shown_time(end, time)}. "
                "Check its 'at' against the model's clock, or end the run later."
            )


def begun(scenario: str) -> str:
    """In `resumed`, it says that the run before a restart had this scenario in force."""
    return f"{scenario} begun"


def jumping_trends(spec: Spec) -> Iterator[str]:
    """Of a dated change to a parameter, such as d in `e + d * t`, that only sets a slope."""
    for scenario in (spec.scenarios[key] for key in spec.applied):
        system, start = system_of(spec), spec.time.start
        if not (scenario.at and start < (at := scenario_span(spec, scenario.name)[0]) < NEVER):
            continue
        slopes = [
            node for node in map(name, (*scenario.set, *scenario.scale)) if node in system.values
        ]
        for key, entry in spec.definitions.items():
            meaning = system.unchanged[name(key)]
            nodes = postorder([meaning])
            is_timed = TIME in nodes and system.state_set.isdisjoint(nodes)
            if not is_timed or any(shape_of(node) in ("wave", "test", "stairs") for node in nodes):
                continue
            for slope in (node for node in slopes if node.value in names_in(entry.formula)):
                (effect,) = differentiate([meaning], slope)
                first, then = (evaluate(effect, {**system.values, TIME: t}) for t in (start, at))
                if first == 0 and then != 0 and not scenario.phase_in:
                    yield Aside(
                        f"The scenario {scenario.name} changes {slope.value} as if it had always "
                        f"been so, and {key} jumps at t = {shown_time(at, spec.time)}. To go on "
                        f"from the level reached, give {key} a 'trend' instead."
                    )
                    return


def idle_series(spec: Spec, end: float | None) -> Iterator[str]:
    """Of those that lie so far outside the run that they are likely on another clock."""
    start = spec.time.start
    for key, series in spec.series.items():
        first, last = (_declared(spec, series.times[place]) for place in (0, -1))
        is_late = end is not None and start < end and first > end + (end - start)
        if first < last and (is_late or start - last > _FAR_BEFORE * (last - first)):
            yield (
                f"The series {key} is constant throughout the run, since its times are {first:g} "
                f"to {last:g} and the run starts at {start:g}. Check them against the "
                "model's clock."
            )
            return


def idle_events(spec: Spec, end: float | None) -> Iterator[str]:
    """Of the dated events that lie outside the run. A restart has had those before it."""
    time = spec.time
    for event in spec.events.values():
        if not event.at:
            continue
        at = _event_date(spec, event.at)
        until = _event_date(spec, event.until) if event.until else math.inf
        is_over = (until if event.every else at) < time.start and not spec.is_resumed
        if is_over or (end is not None and time.start < end < at < NEVER):
            limit = (
                f"starts at {shown_time(time.start, time)}"
                if is_over
                else f"ends at {shown_time(end or 0, time)}"
            )
            yield (
                f"The event {event.name} is outside the run, and has no effect: it is dated t = "
                f"{shown_time(at, time)}, and the run {limit}. Check it against the model's clock."
            )
            return


def events_at(spec: Spec, time: float) -> list[str]:
    """Those that are dated then, by the declared values."""
    found = []
    for event in spec.events.values():
        if event.at and (at := _event_date(spec, event.at)) <= time:
            every = _event_date(spec, event.every) if event.every else math.inf
            is_over = event.until and _event_date(spec, event.until) < time
            if not is_over and abs(math.remainder(time - at, every)) <= 1e-12 * abs(time):
                found.append(event.name)
    return found


@lru_cache(maxsize=32)
def idle_tests(spec: Spec) -> tuple[str, ...]:
    """A flow that lasts an instant moves nobody."""
    formulas = [entry.formula for entry in spec.definitions.values()] + [
        f.formula for f in spec.flows
    ]
    if not (tests := instant_tests(formulas)):
        return ()
    system = system_of(spec)
    in_flows = set(postorder(system.flows))
    return tuple(
        f"{TEXT.show(test)} holds only for an instant, in which a flow moves nobody. To move "
        "people at an instant, declare that under 'events', as in "
        "{at: 10, move: {from: S, to: V, total: 30}}."
        for test in tests
        if system.resolve(test) in in_flows
    )[:1]


def _event_date(spec: Spec, date: Expr) -> float:
    system = system_of(spec)
    return evaluate(system.at_start(system.resolve(date)), system.values)


def _declared(spec: Spec, time: Expr) -> float:
    system = system_of(spec)
    return evaluate(substitute(time, system.unchanged), system.values)


def scenario_span(spec: Spec, key: str) -> Range:
    """When a scenario begins and ends, by the declared values."""
    at, until = spec.scenarios[key].at, spec.scenarios[key].until
    return _declared(spec, at) if at else -math.inf, _declared(spec, until) if until else math.inf
