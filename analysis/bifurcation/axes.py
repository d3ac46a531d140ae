"""The parameters being varied, and the coordinates in which they are stepped."""

from collections.abc import Iterator, Mapping

import numpy as np

from compartments.analysis.arguments import Moment
from compartments.analysis.caveats import warned_caveats
from compartments.analysis.equilibria.equilibria import reduction_notes
from compartments.analysis.equilibria.field import Field
from compartments.analysis.frozen import frozen_notes, lags_of_state, left_out
from compartments.analysis.restart import as_set_by_events
from compartments.analysis.scale import Scale
from compartments.analysis.times import ends_on_the_clock, frozen_time
from compartments.compile.switches import Switches
from compartments.compile.variability import curves_of_time
from compartments.specs.arrays import Array
from compartments.specs.changes import check_settable, freed
from compartments.specs.errors import ModelError
from compartments.specs.formulas.evaluate import Evaluator
from compartments.specs.formulas.tree import TIME, names_in
from compartments.specs.spec import Range, Spec
from compartments.specs.system import system_of

# Crossing a parameter's range counts as much as this many e-folds of a compartment.
SPAN = 10.0
_WIDE = 100


class ParameterAxes(Scale):
    """Each coordinate runs from 0 to `SPAN`; a wide positive range is stepped in its logarithm."""

    def __init__(self, spec: Spec, ranges: Mapping[str, object], at: Moment | None) -> None:
        self.spec, self.time, self.names = spec, frozen_time(spec, at), list(ranges)
        ranges = {key: _own_range(spec, key) if e is None else e for key, e in ranges.items()}
        low, high = np.array([ends_on_the_clock(spec, e, key) for key, e in ranges.items()]).T
        super().__init__(low, high, _WIDE, SPAN)
        spec = as_set_by_events(spec, self.time)
        system = system_of(freed(spec, tuple(key for key in ranges if key != "t")))
        if lags_of_state(system):
            raise ModelError(
                "Branches cannot be followed through smooth(), whose lag can change their "
                "stability. Use equilibria at chosen values, or write the lag as a compartment."
            )
        for key in ranges:
            if key not in names_in(*system.flows, *system.initial):
                raise ModelError(
                    f"No flow or initial value depends on '{key}'. Vary something else."
                )
        typical = self.values(np.full(len(ranges), 0.618 * SPAN))
        self.field = Field(system, self.time, self.names, list(typical))
        self.field.check_size()
        self.landmarks = {
            axis: self._landmarks(axis) for axis, key in enumerate(ranges) if key == "t"
        }

    def notes(self) -> Iterator[str]:
        """What to know of the model, and how it was reduced to have equilibria."""
        yield from warned_caveats(self.spec, self.time)
        if "t" not in self.names:
            yield from frozen_notes(self.field.system, self.time)
        else:
            yield from left_out(self.field.system, f"by t = {self.time:g}, whatever t is here")
        yield from reduction_notes(self.field)

    def longest_step(self, axis: int, coordinate: float) -> float:
        """In time, short enough not to stride over a season, a knot or a pulse."""
        marks = self.landmarks.get(axis, np.empty(0))
        if len(marks) < 3:
            return SPAN / 40
        gaps = np.minimum(np.diff(marks)[:-1], np.diff(marks)[1:])
        return min(SPAN / 40, float((np.abs(marks[1:-1] - coordinate) + gaps / 4).min()))

    def _landmarks(self, axis: int) -> Array:
        """The coordinates of the switches, and of the turning points of every function of time."""
        field, system = self.field, self.field.system
        values = field.values_with(field.typical)
        low, high = self.low[axis], self.high[axis]
        edges = Switches(system.flows, system.states).edges(values, 1, low, high)[:, 0]
        curved = curves_of_time(system.flows, system.states)
        times = np.linspace(low, high, 100_001)
        rises = np.sign(np.diff(Evaluator(curved).stacked({**values, TIME: times}, times.shape)))
        marks = np.r_[edges, times[1:-1][(rises[:, 1:] * rises[:, :-1] < 0).any(axis=0)]]
        found = np.unique(self.coordinates(np.tile(marks[:, None], len(self.names)))[:, axis])
        return found[np.r_[True, np.diff(found) > 1e-7]]


def _own_range(spec: Spec, key: str) -> Range:
    if key == "t":
        return spec.time.start, spec.time.end_or_ask("give the times to vary between")
    check_settable(spec, key)
    if key not in spec.inputs or (ends := spec.inputs[key].range) is None:
        raise ModelError(f"'{key}' has no range in the spec. Give the bounds to vary it between.")
    return ends
