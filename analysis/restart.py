"""A model that starts from a state that a run has reached: later, or at equilibrium."""

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from compartments.analysis.arguments import Moment
from compartments.analysis.caveats import begun, scenario_span, warned_caveats
from compartments.analysis.running.failures import explain_unsettled
from compartments.analysis.running.runner import Runner
from compartments.compile.engine import engine_of
from compartments.compile.threads import cancel_flag, run_tasks
from compartments.compile.tolerances import PRECISE, RESTART, Tolerances
from compartments.specs.arrays import Array
from compartments.specs.changes import with_values
from compartments.specs.clock import date_of, has_calendar, time_of
from compartments.specs.dates.periods import begins_month
from compartments.specs.dating import without_dates
from compartments.specs.errors import Problems, SolverError, listing, warn
from compartments.specs.formulas.printer import TEXT
from compartments.specs.formulas.tree import Expr, name, names_in, postorder
from compartments.specs.reader import read_variant
from compartments.specs.running import fired, running_system_of
from compartments.specs.spec import NEVER, Spec, initial_name

Reached = Mapping[Expr, float]
REACHED = "reached by t ="  # begins the source of a restarted model's starts
_SOLVER_ERROR = 1e-10  # of the largest compartment


def restarted(spec: Spec, at: Moment) -> Spec:
    """An end that is not after `at` moves on, so that the run keeps its length."""
    start, end = time_of(at, spec.time, "at"), spec.time.end
    warned_caveats(spec, start)
    idle = (own for key, own in spec.scenarios.items() if key not in spec.applied)
    if lost := [own.name for own in idle if _starts_in(own.changed)]:
        warn(
            f"After a restart, {listing(lost)} can no longer change an initial value. To keep "
            "that, put the scenario in force first."
        )
    reached = _reached(spec, start, RESTART)
    if end is not None and end <= start:
        end += start - spec.time.start
    state = np.array([reached[name(key)] for key in spec.compartments])
    changes = _starting_from(spec, state, f"{REACHED} {start:g}")
    changes["time"] |= {"start": start, "end": end}
    changes["resumed"] |= _memory(spec, reached) | ({"t": start} if spec.events else {})
    # All that a scenario in force has done by now is in the state.
    spans = {key: scenario_span(spec, key) for key in spec.applied}
    for key, (begins, ends) in spans.items():
        scenario = spec.scenarios[key]
        if begins < start and (scenario.trend or (scenario.phase_in and start < ends)):
            changes["resumed"][begun(key)] = 1  # what it does now depends on its own date
        elif -math.inf < begins < start < ends:
            changes["scenarios"][key]["at"] = start
    if over := [
        k for k, (_, ends) in spans.items() if ends <= start and not spec.scenarios[k].trend
    ]:
        changes["apply"] = [key for key in spec.applied if key not in over] or None
        for key in spec.applied:
            parts = [part for part in spec.scenarios[key].include if part not in over]
            changes["scenarios"][key]["include"] = parts or None
    spec = _with_settings(spec, reached, start)
    is_dated = not isinstance(at, numbers.Real)
    if has_calendar(spec.time) and not spec.time.origin and (spec.time.first_day or is_dated):
        # A model of years counts days from its dated start, so its other dates become numbers.
        day = date_of(start, spec.time)
        changes["time"]["start"] = day if is_dated and begins_month(day) else start
        spec = replace(spec, document=without_dates(spec.document, Problems()))
    return read_variant(spec, changes | {"resumed": changes["resumed"] or None})


def from_settled_start(spec: Spec) -> Spec:
    """If it starts from equilibrium, the same model with that state as its declared start."""
    if not spec.time.from_equilibrium:
        return spec
    engine = engine_of(running_system_of(spec))
    values, settler = engine.system.values, engine.settler
    settler.load()
    (found,) = run_tasks(lambda count: settler.settle(values, count, cancel_flag()), [1], threads=1)
    starts = {node: float(row[0]) for node, row in settler.starts(found).items()}
    if cause := explain_unsettled(engine, values | starts, int(found.restless[0])):
        raise SolverError(cause)
    changes = _starting_from(spec, found.state[:, 0], "at equilibrium")
    return read_variant(spec, changes | {"resumed": changes["resumed"] or None})


def as_set_by_events(spec: Spec, time: float) -> Spec:
    """The model with the values that events have set by `time` as its own."""
    if not running_system_of(spec).held or time < spec.time.start:
        return spec
    return _with_settings(spec, _reached(spec, time, PRECISE), time)


def _reached(spec: Spec, time: float, tolerances: Tolerances) -> Reached:
    """Every variable of the run just after `time`, and each start."""
    variables = engine_of(running_system_of(spec)).variables
    wanted = [
        *variables,
        *_written_lags(spec),
        *(name(initial_name(key)) for key in spec.declared_compartments),
    ]
    batch = Runner(spec, wanted, np.array([time]), tolerances).run(np.empty((0, 1)))
    if batch.first_failure:
        raise SolverError(batch.first_failure)
    for note in batch.warnings:
        warn(note)
    return dict(zip(wanted, batch.values[0, 0].tolist(), strict=True))


def _written_lags(spec: Spec) -> list[Expr]:
    """Those that nothing uses yet may matter under a scenario that is put in force later."""
    formulas = [entry.formula for entry in spec.definitions.values()]
    formulas += [formula for each in spec.scenarios.values() for formula in each.formulas]
    return [node for node in postorder(formulas) if node.op == "smooth"]


def _starting_from(spec: Spec, state: Array, source: str) -> dict[str, Any]:
    # Below zero by no more than the solver's error is zero.
    state = np.where((state < 0) & (state > -_SOLVER_ERROR * state.max()), 0.0, state)
    sizes = dict(zip(spec.compartments, state.tolist(), strict=True))
    shares: dict[str, float | None] = {}
    for key, stages in spec.stages.items():
        sizes[key] = whole = sum(sizes[stage] for stage in stages)
        shares |= {stage: sizes[stage] / whole if whole else None for stage in stages}
    wholes = spec.declared_compartments
    return {
        "time": {"from_equilibrium": None},
        "compartments": {
            key: {"initial": sizes[key], "range": None, "prior": None, "source": source}
            for key in wholes
        },
        # A scenario's changes to the old start are already in the state.
        "scenarios": {
            key: {part: dict.fromkeys(_starts_in(entry.get(part, {}))) for part in ("set", "scale")}
            for key, entry in spec.document.get("scenarios", {}).items()
        },
        "resumed": shares,
    }


def _starts_in(changes: Iterable[str]) -> list[str]:
    return [key for key in changes if key.endswith("(0)")]


def _memory(spec: Spec, reached: Reached) -> dict[str, float]:
    """What the run would forget: its lags, the events that fire once, and the starts it uses."""
    lags = engine_of(running_system_of(spec)).dynamics.motion.lags.values()
    spent = [fired(key) for key, event in spec.events.items() if event.once]
    declared = spec.unstaged or spec
    entries = [*declared.named_formulas.values(), *declared.observations.values()]
    formulas = [entry.formula for entry in entries] + [flow.formula for flow in declared.flows]
    formulas += [formula for event in spec.events.values() for formula in event.formulas]
    starts = [
        name(word) for word in names_in(*formulas) if word.endswith("(0)") and name(word) in reached
    ]
    return {node.value: reached[node] for node in (*_written_lags(spec), *lags, *spent, *starts)}


def _settings(spec: Spec, reached: Reached) -> dict[str, float]:
    held = running_system_of(spec).held
    return {key: reached[value] for key, (value, since) in held.items() if reached[since] > -NEVER}


def _with_settings(spec: Spec, reached: Reached, time: float) -> Spec:
    """A setting takes the place of the declared value, and of any that a scenario set before it."""
    if not (settings := _settings(spec, reached)):
        return spec
    held = running_system_of(spec).held
    scenarios = {}
    for key in spec.applied:
        begins, written = (
            scenario_span(spec, key)[0],
            spec.expanded["scenarios"][key].get("set", {}),
        )
        if outdated := [
            word for word in written if word in settings and begins <= reached[held[word].since]
        ]:
            kept = {
                word: TEXT.show(value)
                for word, value in spec.scenarios[key].set.items()
                if word not in outdated
            }
            scenarios[key] = {"set": dict.fromkeys(spec.document["scenarios"][key]["set"]) | kept}
    spec = read_variant(spec, {"scenarios": scenarios}) if scenarios else spec
    # The starts keep their values, whatever they followed.
    starts = {key: reached[name(key)] for key in map(initial_name, spec.declared_compartments)}
    following = {key: start for key, start in starts.items() if names_in(spec.inputs[key].formula)}
    return with_values(spec, following | settings, source=f"set by an event by t = {time:g}")
