"""Which scenarios a question is about, and whether they change anything."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from compartments.analysis import arguments
from compartments.analysis.arguments import Names
from compartments.analysis.caveats import caveats, scenario_span
from compartments.specs.arrays import Array
from compartments.specs.changes import freed, with_scenarios
from compartments.specs.clock import shown_time
from compartments.specs.errors import Aside, ModelError, listing, suggest
from compartments.specs.formulas.evaluate import Evaluator
from compartments.specs.formulas.tree import TIME, name
from compartments.specs.scenarios import with_parts
from compartments.specs.spec import Spec
from compartments.specs.system import system_of

BASELINE = "baseline"
Direction: TypeAlias = Literal["lower", "higher"]

_TIMES_TRIED, _DRAWS_TRIED = 200, 8


def chosen_scenarios(
    spec: Spec, scenarios: Names | None, end: float, samples: pd.DataFrame
) -> tuple[list[str], list[str]]:
    """And the caveats of runs under them. By default, all that would change something."""
    if scenarios is None:
        listed = [key for key in spec.scenarios if key not in spec.applied]
    else:
        listed = arguments.name_list(scenarios, "scenarios")
    idle = {key: why for key in listed if (why := why_idle(spec, key, end, samples))}
    if idle and (scenarios is not None or len(idle) == len(listed)):
        key, why = next(iter(idle.items()))
        raise ModelError(f"The scenario {key} changes nothing: {why}")
    if not listed:
        raise ModelError("There is no policy to compare. Declare one under 'scenarios'.")
    chosen = [key for key in listed if key not in idle]
    notes: list[str] = (
        [Aside(f"Left out, since they change nothing: {listing(idle)}.")] if idle else []
    )
    for own in (spec, *(with_scenarios(spec, (key,)) for key in chosen)):
        notes += caveats(own, end, ends_there=True)
    return chosen, list(dict.fromkeys([*notes, *_overruled(spec, chosen)]))


def why_idle(spec: Spec, key: str, end: float, samples: pd.DataFrame) -> str | None:
    """With a remedy. `samples` holds values that it might depend on."""
    changed_spec = with_scenarios(spec, (key,))
    if key in spec.applied:
        return "it is in force already. Leave it out of the baseline."
    parts = [part for part in changed_spec.applied if part not in spec.applied]
    if _differs(spec, key, parts, end, samples.head(_DRAWS_TRIED)):
        return None
    spans = [scenario_span(spec, part) for part in parts if spec.scenarios[part].changed]
    if not spans:
        return "it has nothing to 'set' or 'scale'. Give it something."
    if (begins := min(span[0] for span in spans)) >= end:
        first, last = (shown_time(time, spec.time) for time in (begins, end))
        return f"it begins at t = {first}, and the period ends at {last}. End the period later."
    if max(span[1] for span in spans) <= spec.time.start:
        return "it is over before the run starts. Check its 'until'."
    return "it leaves each value as it is. Check what it sets and scales."


def signs_of(better: Direction | Mapping[str, Direction], outputs: Sequence[str]) -> Array:
    """1 where more is better, and -1 where less is. An output's groups go with it."""
    given = better if isinstance(better, Mapping) else dict.fromkeys(outputs, better)
    for key, word in given.items():
        if key not in outputs:
            raise ModelError(f"'better' names '{key}', which is no output. {suggest(key, outputs)}")
        if word not in ("lower", "higher"):
            raise ModelError(f"'better' is 'lower' or 'higher', not {word!r}.")
    words = [given.get(key) or given.get(key.rpartition(" [")[0]) for key in outputs]
    return np.where(np.array(words) == "higher", 1.0, -1.0)


def _differs(spec: Spec, key: str, parts: list[str], end: float, samples: pd.DataFrame) -> bool:
    base = freed(spec, tuple(samples.columns))
    before, after = system_of(base), system_of(with_scenarios(base, (key,)))
    nodes = [name(word) for part in parts for word in spec.scenarios[part].changed]
    ends = [time for part in parts for time in scenario_span(spec, part)]
    edges = np.unique(np.clip([spec.time.start, *ends, end], spec.time.start, end))
    times = np.r_[np.linspace(edges[0], end, _TIMES_TRIED)[:-1], (edges[1:] + edges[:-1]) / 2]
    states = np.random.default_rng(0).lognormal(0, 8, (len(before.states), len(times)))
    drawn = {name(str(word)): own.to_numpy()[:, None] for word, own in samples.items()}
    values = {**before.values, **drawn, **dict(zip(before.states, states, strict=True))}
    shape = (max(len(samples), 1), len(times))
    old, new = (
        Evaluator([system.meanings[node] for node in nodes]).stacked({**values, TIME: times}, shape)
        for system in (before, after)
    )
    # An event may set a value that the scenario would scale from zero, or put back.
    is_set_by_events = any(name(word) in nodes for e in spec.events.values() for word in e.set)
    is_in_time = any(scenario_span(spec, part)[0] < end for part in parts)
    return (is_set_by_events and is_in_time) or not np.allclose(old, new, 1e-14, 0, equal_nan=True)


def _overruled(spec: Spec, scenarios: Sequence[str]) -> Iterator[str]:
    """Where one part of a package undoes another."""
    for package in scenarios:
        changers: dict[str, str] = {}
        for part in (spec.scenarios[key] for key in with_parts(spec.scenarios, [package])):
            for key in (key for key in part.set if key in changers):
                if key not in spec.behind(part.set[key]):
                    yield Aside(
                        f"In {package}, {part.name} sets {key}, which undoes what {changers[key]} "
                        "does to it while both are in force."
                    )
            changers |= dict.fromkeys(part.changed, part.name)
