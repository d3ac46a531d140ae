"""A model that starts later, from the state that it has reached by then."""

import math
import numbers
from dataclasses import replace
from typing import Any

from ..compile.program import Tolerances
from ..specs.clock import date_of, has_calendar, time_of
from ..specs.dates.periods import begins_month
from ..specs.dating import without_dates
from ..specs.errors import Problems
from ..specs.reader import read_variant
from ..specs.spec import Spec, initial_name
from .arguments import Moment
from .caveats import scenario_span, warned_caveats
from .simulate import plain_run


def restarted(spec: Spec, at: Moment) -> Spec:
    """An end that is not after `at` moves on, so that the run keeps its length."""
    start, end = time_of(at, spec.time, "at"), spec.time.end
    warned_caveats(spec, start)
    state = plain_run(spec, [start], list(spec.compartments), Tolerances(1e-11)).table.iloc[0]
    # Below zero by no more than the solver's error is zero.
    state = state.mask((state < 0) & (state > -1e-10 * state.max()), 0.0)
    if end is not None and end <= start:
        end += start - spec.time.start
    source = f"reached by t = {start:g}"
    changes: dict[str, Any] = {
        "time": {"start": start, "end": end},
        "compartments": {
            k: {"initial": v, "range": None, "prior": None, "source": source}
            for k, v in state.items()
        },
        # A scenario's changes to the old start are already in the state.
        "scenarios": {
            key: {
                part: {initial_name(c): None for c in spec.compartments}
                for part in ("set", "scale")
            }
            for key in spec.scenarios
        },
    }
    # So is all that a scenario in force has done by now.
    spans = {key: scenario_span(spec, key) for key in spec.applied}
    for key, (begins, ends) in spans.items():
        if -math.inf < begins < start < ends:
            changes["scenarios"][key]["at"] = start
    if over := [key for key, (_, ends) in spans.items() if ends <= start]:
        changes["apply"] = [key for key in spec.applied if key not in over] or None
    is_dated = not isinstance(at, numbers.Real)
    if has_calendar(spec.time) and not spec.time.origin and (spec.time.first_day or is_dated):
        # A model of years counts days from its dated start, so its other dates become numbers.
        day = date_of(start, spec.time)
        changes["time"]["start"] = day if is_dated and begins_month(day) else start
        spec = replace(spec, document=without_dates(spec.document, Problems()))
    return read_variant(spec, changes)
