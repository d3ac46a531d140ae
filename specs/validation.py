"""The checks that need the whole spec: cycles, what may depend on what, and values."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import networkx as nx

from compartments.specs.document import Text
from compartments.specs.errors import Place, Problems
from compartments.specs.flows import warn_of_doubled_sources
from compartments.specs.formulas.evaluate import evaluate
from compartments.specs.formulas.functions import FUNCTIONS
from compartments.specs.formulas.timing import has_smooth
from compartments.specs.formulas.tree import (
    Expr,
    depending_on,
    name,
    names_in,
    postorder,
    substitute,
)
from compartments.specs.running import RunningSystem
from compartments.specs.scope import FAULTY, Scope
from compartments.specs.sections import listed
from compartments.specs.spec import Entry, Event, Scenario, Spec, initial_name
from compartments.specs.system import System, dependency_graph
from compartments.specs.trends import misused_trends

# Where, the values at fault, the cause and the remedy.
Fault = tuple[Place, list[float], str, str]

_EVALUABLE = ("number", *FUNCTIONS)
# Rounding can leave `1 - 0.9 - 0.1` just below zero.
NEGLIGIBLE_START = 1e-14
_GROWTH = "Growth is a share for each unit of time: a fall of 5% is -0.05."


def without_cycles(spec: Spec, problems: Problems) -> Spec:
    """Report each cycle of formulas and cut it, so that the other checks can run."""
    starts = {initial_name(key): entry for key, entry in spec.compartments.items()}
    entries = {**spec.named_formulas, **spec.observations, **starts}
    graph = dependency_graph({key: entry.formula for key, entry in entries.items()})
    cut = set()
    for group in nx.strongly_connected_components(graph):
        first = next(key for key in entries if key in group) if len(group) > 1 else min(group)
        if len(group) > 1 or graph.has_edge(first, first):
            cycle = [edge[0] for edge in nx.find_cycle(graph.subgraph(group).reverse(), first)]
            cause = f"these formulas form a cycle: {' -> '.join([*cycle, cycle[0]])}"
            remedy = "Give one of them a value of its own."
            if has_smooth(*(entries[key].formula for key in cycle)):
                remedy = (
                    "A smooth(f, time) that f depends on has no start. Declare it as a compartment "
                    "Z, with a flow {to: Z, total: (f - Z) / time}."
                )
            problems.add(entries[cycle[0]].place, cause, remedy)
            cut |= group

    def mended(section: Mapping[str, Entry]) -> dict[str, Entry]:
        return {k: replace(e, formula=FAULTY) if k in cut else e for k, e in section.items()}

    return replace(
        spec,
        compartments=dict(zip(spec.compartments, mended(starts).values(), strict=True)),
        parameters=mended(spec.parameters),
        definitions=mended(spec.definitions),
        series=mended(spec.series),
        observations=mended(spec.observations),
    )


def check_constants(system: System, problems: Problems) -> bool:
    """Whether all that must be known before a run starts is independent of the run."""
    sound, constants = True, list(_constants(system))
    words = map(name, names_in(*(formula for _, formula, _, _ in constants)))
    meanings = [system.unchanged.get(word, word) for word in words]
    changing = depending_on(meanings, set(map(name, names_in(*meanings))) - system.values.keys())
    for subject, formula, place, remedy in constants:
        for word in names_in(formula):
            if (meaning := system.unchanged.get(name(word), name(word))) in changing:
                moving = [used for used in names_in(meaning) if name(used) not in system.values]
                through = "" if word == moving[0] else f" (through '{word}')"
                what = "time" if moving[0] == "t" else f"the compartment '{moving[0]}'"
                problems.add(place, f"{subject} depends on {what}{through}", remedy)
                sound = False
                break
    return sound


def check_values(system: System, problems: Problems) -> None:
    # After another mistake, a NaN is most likely that mistake's stand-in and no news.
    excused = bool(problems.errors)
    for place, values, cause, remedy in (*_faulty_inputs(system), *_faulty_times(system)):
        if not (excused and any(map(math.isnan, values))):
            problems.add(place, cause, remedy)


def _faulty_inputs(system: System) -> Iterator[Fault]:
    spec = system.spec
    declared = zip(spec.parameters.items(), system.declared_parameters.values(), strict=True)
    for (key, entry), value in declared:
        if not math.isfinite(value):
            cause = f"parameter '{key}' is {value}, which is not finite"
            yield entry.place, [value], cause, "Look for a division by zero, a log or a root."
    starts = [evaluate(initial, system.values) for initial in system.initial]
    least = -NEGLIGIBLE_START * max((abs(s) for s in starts if math.isfinite(s)), default=0)
    for entry, start in zip(spec.compartments.values(), starts, strict=True):
        if not least <= start < math.inf:
            fault = "negative" if start < 0 else "not finite"
            cause = f"the initial value of '{entry.name}' is {start:g}, which is {fault}"
            yield entry.place, [start], cause, "A compartment starts at zero or a finite size."


def _faulty_times(system: System) -> Iterator[Fault]:
    spec = system.spec
    for key, series in spec.series.items():
        times, levels = ([_declared(x, system) for x in xs] for xs in (series.times, series.values))
        if not all(map(math.isfinite, levels)):
            cause = f"series '{key}' holds a value that is not finite"
            yield series.place, levels, cause, "Give finite values."
        rates = [_declared(rate, system) for rate in series.growth]
        if not all(-1 < rate < math.inf for rate in rates):
            yield series.place, rates, f"series '{key}' falls by 100% or more", _GROWTH
        if not _increasing(times):
            cause = f"the times of series '{key}' do not increase"
            yield series.place, times, cause, "List each time once, earliest first."
    for key, observed in spec.observations.items():
        if observed.window and observed.window.anchor != "since_start":
            span = [0, _declared(observed.window.width, system)]
            if not _increasing(span):
                cause = f"the window of '{key}' is not a positive length of time"
                yield observed.place, span, cause, "Write window: 1 for one unit of time, say."
        if observed.lag and not 0 <= (lag := _declared(observed.lag, system)) < math.inf:
            yield observed.place, [lag], f"the lag of '{key}' is {lag:g}", "Give zero or more."
    for event in spec.events.values():
        yield from _faulty_event(event, system)
    yield from _faulty_scenarios(system)


def _faulty_scenarios(system: System) -> Iterator[Fault]:
    spec = system.spec
    for key, scenario in spec.scenarios.items():
        span = [_declared(time, system) for time in (scenario.at, scenario.until) if time]
        if not _increasing(span):
            cause = f"scenario '{key}' never takes effect"
            yield scenario.place, span, cause, "Give finite times, with 'until' later than 'at'."
        yield from _faulty_changes(scenario, system)
    if not any(any(_faulty_changes(own, system)) for own in spec.scenarios.values()):
        yield from ((place, [], cause, remedy) for place, cause, remedy in misused_trends(system))


def _faulty_changes(scenario: Scenario, system: System) -> Iterator[Fault]:
    place, spec = scenario.place, system.spec
    if scenario.phase_in and not 0 <= (length := _declared(scenario.phase_in, system)) < math.inf:
        cause = f"scenario '{scenario.name}' phases in over {length:g}"
        yield place, [length], cause, "Give a length of time, zero or more."
    set_by_events = {key for event in spec.events.values() for key in event.set}
    for key, growth in scenario.trend.items():
        if not -1 < (rate := _declared(growth, system)) < math.inf:
            yield place, [rate], f"the trend of '{key}' is {rate:g}", _GROWTH
        moving = spec.behind(name(key)) & set_by_events
        moving |= spec.compartments.keys() & names_in(system.meanings[name(key)])
        if key in moving:
            cause = f"an event sets '{key}', so it cannot be given a trend"
            yield place, [], cause, "Multiply it by another parameter, and give that the trend."
        elif moving or has_smooth(system.meanings[name(key)]):
            cause = f"'{key}' follows {min(moving, default='a lag')}, so it cannot be given a trend"
            yield place, [], cause, "Give the trend to a parameter in its formula."


def _faulty_event(event: Event, system: System) -> Iterator[Fault]:
    at, every, until = (
        _declared(time, system) if time else default
        for time, default in ((event.at, 0), (event.every, 1), (event.until, math.inf))
    )
    if not (math.isfinite(at) and 0 < every < math.inf and at <= until):
        cause = f"the times of event '{event.name}' are not usable"
        remedy = (
            "Give a finite 'at', an 'every' above zero, and an 'until' that is not before 'at'."
        )
        yield event.place, [at, every, until], cause, remedy
    for move in event.moves:
        formula = substitute(move.size, system.unchanged)
        if all(node.op in _EVALUABLE or node in system.values for node in postorder([formula])):
            size = evaluate(formula, system.values)
            if not 0 <= size <= (1 if move.is_share else math.inf):
                part = "a share of" if move.is_share else "a total of"
                remedy = "A share lies between 0 and 1, and a total is zero or more."
                yield event.place, [size], f"event '{event.name}' moves {part} {size:g}", remedy


def check_run(system: RunningSystem, problems: Problems) -> None:
    """What must be known before a run may not be changed by it."""
    for event in system.events:
        timing = filter(None, (event.at, event.every, event.until))
        if any(name(word) not in system.values for word in names_in(*timing)):
            cause = f"the timing of event '{event.name}' is changed during the run"
            remedy = "Give it parameters that no event sets, and no scenario with 'at' or 'until'."
            problems.add(event.place, cause, remedy)
    for flow, size in zip(system.spec.flows, system.flows, strict=True):
        if system.settled and not set(system.settled).isdisjoint(postorder([size])):
            cause = (
                f"flow '{flow.name}' uses the start of a compartment, which depends on the flows"
            )
            remedy = "With 'from_equilibrium', give it a parameter instead."
            problems.add(flow.place, cause, remedy)


def _increasing(times: list[float]) -> bool:
    return all(map(math.isfinite, times)) and all(a < b for a, b in pairwise(times))


def check_rates(system: System, scope: Scope) -> None:
    flows = system.spec.expanded.get("flows", {})
    rates = {
        key: substitute(scope.formula(entry["rate"]), system.unchanged)
        for key, entry in flows.items()
        if isinstance(entry.get("rate"), Text) and listed(entry, "from")
    }
    warn_of_doubled_sources(flows, rates, scope.problems)


def _declared(formula: Expr, system: System) -> float:
    return evaluate(substitute(formula, system.unchanged), system.values)


def _constants(system: System) -> Iterator[tuple[str, Expr, Place, str]]:
    spec = system.spec
    only_parameters = "Use numbers and parameters."
    for key, entry in spec.parameters.items():
        yield f"parameter '{key}'", entry.formula, entry.place, "Move it to 'define'."
    for entry, start in zip(spec.compartments.values(), system.initial, strict=True):
        remedy = "Use numbers and parameters. The start of a compartment is written I(0)."
        yield f"the initial value of '{entry.name}'", start, entry.place, remedy
    for series in spec.series.values():
        for part in (*series.times, *series.values, *series.growth):
            yield f"series '{series.name}'", part, series.place, only_parameters
    for observed in spec.observations.values():
        if observed.window:
            subject = f"the window of '{observed.name}'"
            yield subject, observed.window.width, observed.place, only_parameters
        if observed.lag:
            yield f"the lag of '{observed.name}'", observed.lag, observed.place, only_parameters
    for event in spec.events.values():
        for time in filter(None, (event.at, event.every, event.until)):
            remedy = f"{only_parameters} For a test, write 'when'."
            yield f"the timing of event '{event.name}'", time, event.place, remedy
    for key, scenario in spec.scenarios.items():
        for part in (*scenario.timing, *scenario.trend.values()):
            role = "timing" if part in scenario.timing else "trend"
            yield f"the {role} of scenario '{key}'", part, scenario.place, only_parameters
