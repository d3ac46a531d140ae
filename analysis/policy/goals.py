"""One output, as a function of some inputs: what a search for a policy works with."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from compartments.analysis.caveats import caveats
from compartments.analysis.running.cases import Cases
from compartments.analysis.running.periods import (
    NamedOutputs,
    has_window_function,
    named_outputs,
    period_note,
    period_of,
)
from compartments.analysis.times import asked_times
from compartments.compile.tolerances import Tolerances
from compartments.specs.changes import with_scenarios
from compartments.specs.clock import shown_time
from compartments.specs.errors import Aside, ModelError
from compartments.specs.spec import Spec


class Goal(NamedTuple):
    """Its windows reach back to `since`, or else are as declared."""

    outputs: NamedOutputs
    time: float
    since: float | None

    @property
    def label(self) -> str:
        return self.outputs.labels[0]

    def cases(
        self,
        spec: Spec,
        cases: Sequence[tuple[str, ...]],
        tolerances: Tolerances,
        varied: Sequence[str],
    ) -> Cases:
        times = np.array([self.time])
        return Cases(spec, cases, self.outputs.formulas, times, self.since, tolerances, varied)

    def notes(self, spec: Spec, scenarios: tuple[str, ...]) -> list[str]:
        when = f"{self.label} is taken at t = {shown_time(self.time, spec.time)}."
        if self.since is not None:
            when = period_note(spec, self.outputs, (self.since, self.time))
        return [Aside(when), *caveats(with_scenarios(spec, scenarios), self.time)]


def goal_of(spec: Spec, output: object, at: object, over: object) -> Goal:
    """R0 is at the start by default, and anything else over the whole run."""
    if not isinstance(output, str):
        raise ModelError(f"'output' is one name or formula, such as 'r0()', not {output!r}.")
    if at is not None and over is not None:
        raise ModelError("Give 'at' or 'over', not both.")
    outputs = named_outputs(spec, [output])
    if at is None and over is None and outputs.formulas[0].op == "r0":
        at = spec.time.start
    if at is None:
        since, time = period_of(spec, over)
        return Goal(outputs, time, since)
    if len(times := asked_times(spec, at)) > 1:
        raise ModelError("'at' is one time. For a period, give 'over'.")
    is_total = has_window_function(*outputs.formulas) and times[0] > spec.time.start
    return Goal(outputs, float(times[0]), spec.time.start if is_total else None)
